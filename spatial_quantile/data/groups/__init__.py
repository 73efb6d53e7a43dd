"""Counts by age, sex or kind: their columns, and the standards that weigh ages."""
