"""The manual's settings. The build runs no notebook, and the site needs no network."""

import sys
from pathlib import Path

from qiskit_canoe import __version__

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = "qiskit-canoe"
release = __version__

extensions = [
    "api_entries",
    "command_entries",
    "generated_sections",
    "myst_nb",
    "qiskit_sphinx_theme",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_click",
    "sphinx-mathjax-offline",
]
exclude_patterns = ["_build", "**/.ipynb_checkpoints", "tutorials/*-run"]

html_theme = "qiskit-ecosystem"
html_title = f"{project} {release}"
html_show_copyright = False
html_static_path = ["_static"]
html_css_files = ["manual.css"]
templates_path = ["_templates"]
toc_object_entries_show_parents = "hide"

myst_enable_extensions = ["colon_fence", "dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"
nb_merge_streams = True

autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
napoleon_use_ivar = True
