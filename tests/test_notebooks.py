import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from xpofd.io.sources.catalog_file import read_catalog
from xpofd.io.sources.download import in_data_dir

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def needs_download(name):
    entry = read_catalog(None)[name]
    if entry.prepared and in_data_dir(entry.prepared):
        return False
    return not all(in_data_dir(file.path) for file in entry.files_for(None))


@each_notebook
def test_a_notebook_is_stored_without_outputs(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert not any(cell.outputs or cell.execution_count for cell in code_cells(notebook))


@each_notebook
@pytest.mark.end_to_end
def test_a_notebook_runs_without_warnings_and_shows_its_pictures(
    path, tmp_path, monkeypatch, request
):
    notebook = nbformat.read(path, as_version=4)
    code = "\n".join(cell.source for cell in code_cells(notebook))
    for name in set(re.findall(r'catalog\.load\("(\w+)"\)', code)) - {"demo"}:
        # The kernel starts in another folder, where a relative path would find nothing.
        monkeypatch.setenv("XPOFD_DATA_DIR", str(request.getfixturevalue("data_dir")))
        if needs_download(name):
            pytest.skip(f"XPOFD_DATA_DIR has no copy of {name}")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))

    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()

    for cell in code_cells(notebook):
        pictures = [output for output in cell.outputs if "image/png" in output.get("data", {})]
        drawn = cell.source.count(".pofd.plot.") + cell.source.count("plt.show()")
        assert len(pictures) == drawn, cell.source
        printed = "".join(output.get("text", "") for output in cell.outputs)
        # tqdm warns in any notebook that lacks ipywidgets.
        assert set(re.findall(r"\w+Warning", printed)) <= {"TqdmWarning"}, printed
