"""Sphinx settings."""

import ordtest

project = "ordtest"
release = ordtest.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
html_theme = "furo"
html_show_copyright = False
default_role = "py:obj"
myst_heading_anchors = 2
napoleon_use_ivar = True
autodoc_member_order = "bysource"
autodoc_typehints = "none"
