"""Decides what to do when the filter and a sensor disagree."""
