"""Sphinx's settings. Build with ``sphinx-build -W docs build/manual``."""

from spatial_quantile import __version__

project, release = "spatial_quantile", __version__
author = "The spatial_quantile developers"
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc"]
default_role = "literal"
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
numpydoc_show_class_members = False
html_theme = "furo"
html_title = project
html_show_copyright = False
