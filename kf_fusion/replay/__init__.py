"""Runs a filter over a recording, and writes and scores its estimates."""
