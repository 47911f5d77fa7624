"""The filters: mathematics on arrays."""
