"""Frames to checked observations."""
