"""Sphinx settings."""

import inspect
from typing import Any

from sphinx import addnodes

import ordtest

project = "ordtest"
release = ordtest.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx.ext.viewcode",
]
templates_path = ["api/templates"]
exclude_patterns = ["_build", *templates_path]
html_theme = "furo"
html_show_copyright = False
default_role = "py:obj"
myst_heading_anchors = 2
napoleon_google_docstring = False
# Unlike the default style, this one reads an entry for two names, such as "lower, upper".
napoleon_custom_sections = [("Attributes", "params_style")]
autodoc_member_order = "groupwise"
autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"
# The classes that users construct. The others do not show their arguments.
autosummary_context = {
    "constructed": ["LROrderTest", "AdjustedOrderTest", "PhiDivergence", "ChiBarSquared"]
}

# The module that defines each method or property, by its qualified name.
_homes: dict[str, str] = {}


def _name_by_definition(app: Any, doctree: Any) -> None:
    """Let viewcode link to properties and inherited methods, which it would not find."""
    for signature in doctree.findall(addnodes.desc_signature):
        owner, _, name = signature.get("fullname", "").partition(".")
        member = inspect.getattr_static(getattr(ordtest, owner, None), name, None)
        function = getattr(member, "fget", None) or getattr(member, "func", member)
        if inspect.isfunction(function):
            signature["fullname"] = function.__qualname__
            _homes[function.__qualname__] = function.__module__


def _keep_summary_whole(app: Any, what: str, name: str, obj: Any, _: Any, lines: Any) -> None:
    """Keep a docstring's first line from being cut at a colon or at three dots."""
    if not lines:
        return
    lines[0] = lines[0].replace("...", "\N{HORIZONTAL ELLIPSIS}")
    if what in ("property", "attribute") and lines[0]:
        # napoleon takes what stands before the first colon for a type.
        lines[0] = f": {lines[0]}"


def setup(app: Any) -> None:
    # A priority below the default of 500 runs before the extensions' own handlers.
    app.connect("doctree-read", _name_by_definition, priority=400)
    app.connect("viewcode-follow-imported", lambda app, module, name: _homes.get(name))
    app.connect("autodoc-process-docstring", _keep_summary_whole, priority=400)
