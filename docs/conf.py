"""Sphinx settings."""

from scvhodge import __version__

project, author, release = "scvhodge", "The scvhodge developers", __version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["tables"]
html_theme = "furo"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
default_role = "literal"
myst_heading_anchors = 2
napoleon_use_ivar = True
nb_execution_mode = "off"  # `make tutorials` runs them.
