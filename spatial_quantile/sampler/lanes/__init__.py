"""Arithmetic and random variates on several chains at once."""
