"""Replaying a recording, and judging and showing the result."""
