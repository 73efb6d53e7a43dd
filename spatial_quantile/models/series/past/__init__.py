"""The past as seen from all periods: joint draws of every area's path."""
