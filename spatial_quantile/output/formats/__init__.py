"""Data files, and the styles that QGIS reads from them."""
