"""Files to a fit to files, as plain functions."""
