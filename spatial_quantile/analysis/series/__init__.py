"""A fitted series as levels, forecasts, changes, patterns and alerts."""
