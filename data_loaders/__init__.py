"""Example and simulated data sets."""
