"""Sphinx's settings for `make docs`. Neither the build nor the pages need a network."""

import inspect
import os
import re
from pathlib import Path
from typing import Any

import matplotlib.font_manager  # noqa: F401 (its first import may say that it lists the fonts)
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

import gphamil

_SITE = Path(__file__).resolve().parent / "site"

project, release = "gphamil", gphamil.__version__
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
]
include_patterns = ["index.md", "CHANGELOG.md", "docs/*.md", "tutorials/*", "reference.rst", "reference/*"]
templates_path = [str(_SITE / "templates")]

myst_heading_anchors = 3
nb_custom_formats = {".py": ["jupytext.reads", {"fmt": "py:percent"}]}
nb_execution_mode = "force"
nb_execution_timeout = 600
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_merge_streams = True
nb_output_stderr = "error"  # a tutorial that warns fails the build
os.environ["PYTHONWARNINGS"] = "ignore::FutureWarning:arviz"  # but ArviZ 0.23 announces 1.0 once a day

default_role = "py:obj"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the shapes
autosummary_filename_map = {"gphamil.Fit": "gphamil.Fit-class"}  # apart from `fit` on any file system
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]  # so that shapes are not taken for links
napoleon_use_param = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"gphamil {release}"
html_static_path = ["site/static"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False

_REFERENCE = (_SITE / "reference.rst").read_text(encoding="utf-8")
_CLASSES = {name: path for path, name in re.findall(r"~(gphamil[\w.]*\.([A-Z]\w+))", _REFERENCE)}


def _signature(
    app: Sphinx, what: str, name: str, value: Any, options: Any, arguments: str | None, returns: str | None
) -> tuple[str | None, str | None] | None:
    """Show which result a call gives, and no constructor of a class that only gphamil makes."""
    if what == "class" and ("._" in name or value in (gphamil.Fit, gphamil.Forecast)):
        return None if arguments is None else ("", None)
    if what not in ("function", "method"):
        return None
    result = inspect.signature(value).return_annotation
    path = _CLASSES.get(result if isinstance(result, str) else getattr(result, "__name__", ""))
    return arguments, path and f"~{path}"


def _fields(app: Sphinx, what: str, name: str, value: Any, options: Any, lines: list[str]) -> None:
    """Drop Python's stock sentence about a named tuple's field, and keep a property's sentence whole."""
    if lines and lines[0].startswith("Alias for field number"):
        lines.clear()
    elif lines and what in ("property", "attribute") and ":" in lines[0]:
        lines[0] = f": {lines[0]}"  # Napoleon takes what stands before the first colon for a type


def _public_name(app: Sphinx, env: BuildEnvironment, node: Any, text: nodes.Element) -> nodes.Element | None:
    """Link `Fit.modes` from a docstring in any module."""
    if node.get("refdomain") != "py":
        return None
    target = f"gphamil.{node['reftarget']}"
    return env.domains["py"].resolve_xref(env, node["refdoc"], app.builder, "obj", target, node, text)


def _without_progress(app: Sphinx, page: nodes.document) -> None:
    """A notebook erases a slow fit's status line, and so must a tutorial's page."""
    for block in list(page.findall(nodes.literal_block)):
        if "stream" in block["classes"]:
            block.rawsource = re.sub(r"(?m)^(\[\d+ s\] .*| *)\n", "", block.astext())
            block[:] = [nodes.Text(block.rawsource)]
            if not block.rawsource:
                block.parent.remove(block)


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-signature", _signature)
    app.connect("autodoc-process-docstring", _fields, priority=400)  # before Napoleon
    app.connect("doctree-read", _without_progress)
    app.connect("missing-reference", _public_name)
