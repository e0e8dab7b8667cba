"""Bring `notebooks/` into the site, and check what every page that was run has shown."""

import os
import re
from pathlib import Path

import nbformat
from sphinx.util import logging

from xpofd.io.sources.catalog_file import read_catalog
from xpofd.io.sources.download import in_data_dir

NOT_RUN = """\
```{{note}}
This notebook was not run for this copy of the manual, because `XPOFD_DATA_DIR` named no folder with
the data set `{name}`. [The catalog](../catalog.md#where-files-come-from) says how to provide it.
```"""


def needs_download(name):
    entry = read_catalog(None)[name]
    if entry.prepared and in_data_dir(entry.prepared):
        return False
    return not all(in_data_dir(file.path) for file in entry.files_for(None))


def copy_notebooks(app):
    """Sphinx reads only below docs/. A notebook that would download its data is left unrun."""
    folder = Path(app.srcdir, "notebooks")
    folder.mkdir(exist_ok=True)
    for path in folder.parent.parent.glob("notebooks/*.ipynb"):
        notebook = nbformat.read(path, as_version=4)
        code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
        loaded = re.findall(r'catalog\.load\("(\w+)"', code)
        if "XPOFD_DATA_DIR" in code and not os.environ.get("XPOFD_DATA_DIR"):
            loaded = []  # it sees that for itself, and runs the rest
        if absent := [name for name in loaded if needs_download(name)]:
            notebook.metadata["mystnb"] = {"execution_mode": "off"}
            notebook.cells[0].source += "\n\n" + NOT_RUN.format(name=absent[0])
        text = nbformat.writes(notebook).replace("](../docs/", "](../")
        copy = folder / path.name
        if not copy.exists() or copy.read_text("utf-8") != text:
            copy.write_text(text, "utf-8")


def link_to_copies(app, docname, source):
    """A link that works in the repository leads to the site's copy."""
    source[0] = re.sub(r"\]\((\.\./)+notebooks/", "](/notebooks/", source[0])


def check_outputs(app, doctree):
    """Report a cell that gave a warning, or that lacks a picture."""
    name = app.env.docname
    if name not in app.env.nb_metadata or not app.env.nb_metadata[name].get("exec_data"):
        return
    path = Path(app.env.mystnb_config.output_folder, f"{name}.ipynb")
    for cell in nbformat.read(path, as_version=4).cells:
        outputs = cell.get("outputs", [])
        printed = "".join(output.get("text", "") for output in outputs)
        pictures = sum("image/png" in output.get("data", {}) for output in outputs)
        # tqdm warns in any notebook that lacks ipywidgets.
        if set(re.findall(r"\w+Warning", printed)) - {"TqdmWarning"}:
            logging.getLogger(__name__).warning(f"a cell warns: {printed}", location=name)
        # An indented call may be skipped, or draw a panel of a larger picture.
        drawn = re.findall(r"^(?:\w.*\.pofd\.plot\.|plt\.show\()", cell.source, re.MULTILINE)
        if cell.cell_type == "code" and pictures < len(drawn):
            logging.getLogger(__name__).warning(
                f"a picture is missing: {cell.source}", location=name
            )


def setup(app):
    app.connect("builder-inited", copy_notebooks)
    app.connect("source-read", link_to_copies)
    app.connect("doctree-read", check_outputs)
    return {"parallel_read_safe": True}
