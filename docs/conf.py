"""How Sphinx builds the manual: `make docs`."""

import sys
from pathlib import Path

import lst_polling

sys.path.insert(0, str(Path(__file__).parent / "tools"))

project = "lst-polling"
author = "The lst-polling developers"
release = lst_polling.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc", "mathml", "reference"]
exclude_patterns = ["tools"]
default_role = "literal"
smartquotes = False  # docstrings have "strings" and --flags in their text

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

autodoc_typehints = "none"  # the docstrings give the types in words
autosummary_generate = False  # tools/reference.py writes the pages
numpydoc_show_class_members = False
numpydoc_xref_param_type = True
numpydoc_xref_ignore = "all"  # but for the names that tools/reference.py lists
toc_object_entries_show_parents = "hide"

html_theme = "pydata_sphinx_theme"
html_title = project
html_math_renderer = "mathml"
html_show_copyright = False
html_show_sourcelink = False
html_static_path = ["tools/style.css"]
html_css_files = ["style.css"]
html_sidebars = {"index": [], "tutorial": []}
html_theme_options = {
    "navbar_align": "left",
    "show_toc_level": 2,
    "footer_start": [],
    "footer_end": [],
}
