"""The kf-fusion command."""
