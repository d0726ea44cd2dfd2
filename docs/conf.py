"""Build the manual as a site, from the root of the clone: sphinx-build -W -c docs . build/site

The source folder is the root, so that the README is the front page and every relative link works
both on the site and in the repository.
"""

import inspect
import re
import shutil
from pathlib import Path

import ajdc_sklearn

project = "ajdc-sklearn"
copyright = "2026, the ajdc-sklearn developers"
release = ajdc_sklearn.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs/*.md", "docs/reference/*.rst"]
exclude_patterns = [".*", "build"]
# Absolute, because autosummary would look for a relative path in the source folder.
templates_path = [str(Path(__file__).with_name("templates"))]
myst_heading_anchors = 4

autodoc_typehints = "none"
# Text inherited from scikit-learn refers to its own site, and changes with its version.
autodoc_inherit_docstrings = False
numpydoc_show_class_members = False
numpydoc_class_members_toctree = False
default_role = "literal"

html_theme = "furo"
html_title = f"{project} {release}"
html_copy_source = False

# The steps of a separation call these on each other; they are no part of the interface.
INTERNAL_METHODS = {
    "Cospectra.clustered_by",
    "Cospectra.labelled",
    "Cospectra.pool",
    "Cospectra.whitener",
    "DiagonalizationSet.band_means",
    "DiagonalizationSet.select",
}


def add_navigation(app, docname, source):
    """The sidebar follows the README's table of pages, so the pages need no Sphinx markup."""
    if docname == root_doc:
        table = source[0].partition("\n## Manual\n")[2]
        pages = re.findall(r"^\|.*\[(.+)\]\((\S+)\.md\) \|$", table, re.M)
        entries = "".join(f"{title} <{page}>\n" for title, page in pages)
        source[0] += f"\n```{{toctree}}\n:hidden:\n\n{entries}```\n"


def skip_member(app, what, name, member, skip, options):
    """Keep this package's own methods, and those of its properties that have a docstring."""
    is_property = isinstance(member, property) or hasattr(member, "attrname")
    for holder in ("fget", "func", "__func__"):
        member = getattr(member, holder, member)
    if skip or not inspect.isfunction(member) or (is_property and not member.__doc__):
        return True
    is_own = member.__module__.startswith("ajdc_sklearn")
    return not is_own or member.__qualname__ in INTERNAL_METHODS


def write_front_page(app, error):
    """A web server opens index.html."""
    if error is None and app.builder.format == "html":
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", add_navigation)
    app.connect("autodoc-skip-member", skip_member)
    app.connect("build-finished", write_front_page)
