"""Simulated worlds and their sensors, with ground truth."""
