"""Filter and sample each area's path through time."""
