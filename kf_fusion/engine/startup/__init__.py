"""Starts a track from the first measurements, with no starting pose."""
