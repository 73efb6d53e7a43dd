"""Shapes, true areas, centres, and which area a point is in."""
