"""Compare a fit with values that it has not seen: scores and alerts."""
