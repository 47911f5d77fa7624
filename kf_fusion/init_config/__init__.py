"""Drafts a config from what a recording holds."""
