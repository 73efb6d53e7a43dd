"""The model in time: each area's path, and what comes next."""
