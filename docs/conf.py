"""Sphinx settings."""

from docutils import nodes

from scvhodge import __version__

project, author, release = "scvhodge", "The scvhodge developers", __version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
exclude_patterns = ["tables", "_templates"]
templates_path = ["_templates"]
html_theme = "furo"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
default_role = "literal"
myst_heading_anchors = 3
myst_enable_extensions = ["deflist"]
napoleon_use_ivar = True
napoleon_preprocess_types = True
napoleon_type_aliases = {
    "AnnData": "~anndata.AnnData",
    "Axes": "~matplotlib.axes.Axes",
    "Decomposition": "~scvhodge.dec.Decomposition",
}
nb_execution_mode = "off"  # `make tutorials` runs them.

#: Where other packages document a name. Intersphinx would have to download their indexes, and
#: without a network its warnings would fail the build.
_PAGES = {
    "anndata": "https://anndata.readthedocs.io/en/stable/generated/{}.html",
    "matplotlib": "https://matplotlib.org/stable/api/_as_gen/{}.html",
    "numpy": "https://numpy.org/doc/stable/reference/generated/{}.html",
    "pandas": "https://pandas.pydata.org/docs/reference/api/{}.html",
    "scanpy": "https://scanpy.readthedocs.io/en/stable/generated/{}.html",
}


def _link_outside(app, env, node, content):
    """Link a name from one of those packages to its page."""
    target = node["reftarget"]
    page = _PAGES.get(target.split(".")[0])
    if node.get("refdomain") != "py" or page is None or "." not in target:
        return None
    return nodes.reference("", "", content, internal=False, refuri=page.format(target))


def _type_adata(app, what, name, obj, options, lines):
    """Give the parameter `adata` its type, which no docstring repeats."""
    lines[:] = ["adata : AnnData" if line == "adata" else line for line in lines]


def setup(app):
    """Connect the two hooks. The types must be in place before Napoleon reads a docstring."""
    app.connect("missing-reference", _link_outside)
    app.connect("autodoc-process-docstring", _type_adata, priority=100)
