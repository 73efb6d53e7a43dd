"""Observations and a graph to a posterior. No frames."""
