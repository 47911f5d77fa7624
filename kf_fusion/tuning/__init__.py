"""Fits the noise settings of a config to recordings."""
