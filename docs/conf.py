"""Sphinx settings. Build with ``python -m sphinx -W docs docs/_build``."""

import pysal_coarse

project = "pysal_coarse"
author = "The pysal_coarse developers"
project_copyright = f"2026, {author}"
release = pysal_coarse.__version__

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
exclude_patterns = ["_build"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
numpydoc_show_class_members = False
templates_path = ["_templates"]
html_theme = "pydata_sphinx_theme"
