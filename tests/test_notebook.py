"""The notebook in docs/examples, run from its first cell to its last in a real kernel."""

import nbformat
from nbclient import NotebookClient

from myorelay import load_model
from tests.support import ROOT


def test_the_notebook_compares_exports_and_serves_a_model(tmp_path, monkeypatch):
    for variable in "IPYTHONDIR", "JUPYTER_DATA_DIR":  # so that no kernel of the user's own is taken
        monkeypatch.setenv(variable, str(tmp_path / ".jupyter"))
    notebook = nbformat.read(ROOT / "docs/examples/from-files-to-live.ipynb", 4)
    NotebookClient(notebook, timeout=240, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert outputs[-1].text == "The command is fist.\n"
    assert sum("image/png" in output.get("data", ()) for output in outputs) == 1
    assert len((tmp_path / "comparison/report.csv").read_text().splitlines()) == 1 + 3 * 2
    assert load_model(tmp_path / "me.onnx").card.family == "RandomForestClassifier"
