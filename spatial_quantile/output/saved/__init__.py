"""A whole fit in one file."""
