"""Equations as text in, generated Python with its Jacobians out."""
