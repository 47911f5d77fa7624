"""What can be wrong, how it is detected, and its wording: for the node, `check` and the report."""
