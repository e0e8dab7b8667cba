"""The manual's site: `sphinx-build -W docs build/site`. It needs no connection."""

import os
import sys
from pathlib import Path

import xpofd

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = "xpofd"
author = copyright = "The xpofd authors"
release = xpofd.__version__

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "generated_reference",
    "mathml",
    "run_notebooks",
]

myst_heading_anchors = 4
myst_enable_extensions = ["deflist", "dollarmath"]

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_timeout = 900
nb_execution_show_tb = True
nb_merge_streams = True
nb_output_stderr = "remove"  # `run_notebooks` reports the warnings there
nb_code_prompt_show = "Show how the data is made"
os.environ["TQDM_DISABLE"] = "1"  # a page would show every state of a progress bar

smartquotes = False  # they would turn --known into a dash
default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_google_docstring = False
napoleon_custom_sections = ["Returns"]  # ours are sentences, not a type and its description

html_math_renderer = "mathml"
html_theme = "furo"
html_title = f"xpofd {release}"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_show_sourcelink = html_copy_source = False
