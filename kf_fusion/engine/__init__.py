"""Fusion: start-up, time order and rewind, recovery and health."""
