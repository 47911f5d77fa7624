"""Fault detection and exclusion: finds the sensor that freezes or lies, and sets it aside."""
