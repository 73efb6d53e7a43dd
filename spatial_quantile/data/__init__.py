"""Frames and files to checked observations."""
