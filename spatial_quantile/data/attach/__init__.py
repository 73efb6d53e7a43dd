"""Bring values to the areas: by joining, widening or counting."""
