"""Sphinx's settings. Build with tools/manual.py, which lays out the pages first."""

import moee

project, release, html_title = "moee", moee.__version__, "moee"
extensions = [
    "myst_nb",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_copybutton",
]
exclude_patterns = ["downloads"]

myst_heading_anchors = 3
nb_execution_mode = "off"  # they have been run, for their thumbnails and downloads

default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

copybutton_prompt_text, copybutton_prompt_is_regexp = r">>> |\.\.\. ", True

html_theme, html_static_path, html_css_files = "furo", ["manual.css"], ["manual.css"]
html_show_copyright = html_copy_source = False
