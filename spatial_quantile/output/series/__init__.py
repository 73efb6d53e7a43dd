"""A series as maps, plots, a page, files and words."""
