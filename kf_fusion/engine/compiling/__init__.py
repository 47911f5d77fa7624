"""Builds, caches and switches to the Numba back end."""
