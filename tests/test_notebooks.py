"""Every notebook runs from top to bottom, and keeps small outputs."""

from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

QUICK = {"separate_and_listen"}
NOTEBOOKS = [
    pytest.param(path, marks=[pytest.mark.slow] * (path.stem not in QUICK))
    for path in sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
]


def is_picture(output):
    return bool({"image/png", "image/jpeg"} & output.get("data", {}).keys())


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_runs_and_plots(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(
        notebook, timeout=1200, kernel_name="python3", resources={"metadata": {"path": tmp_path}}
    ).execute()
    assert any(is_picture(output) for cell in notebook.cells for output in cell.get("outputs", ()))


@pytest.mark.parametrize("path", [case.values[0] for case in NOTEBOOKS], ids=lambda path: path.stem)
def test_a_notebook_keeps_small_outputs_of_one_whole_run(path):
    cells = [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1)), "run docs.notebooks"
    assert any(is_picture(output) for cell in cells for output in cell.outputs)
    assert path.stat().st_size < 1 << 20 and "site-packages" not in path.read_text(encoding="utf-8")
