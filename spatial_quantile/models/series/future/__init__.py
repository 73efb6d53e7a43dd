"""What comes next: each area's forecast, and joint draws about it."""
