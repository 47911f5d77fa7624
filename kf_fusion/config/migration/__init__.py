"""Converts robot_localization's parameter files."""
