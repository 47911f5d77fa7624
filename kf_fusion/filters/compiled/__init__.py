"""The Kalman filters again, as loops for Numba. Tests hold them to the NumPy ones within 1e-9."""
