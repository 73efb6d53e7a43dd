"""Negative binomial counts, about a log rate that is θ plus each area's own effect."""
