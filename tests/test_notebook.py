"""The example notebook runs, and each of its cells shows a drawing, a table or a plot."""

from pathlib import Path

import nbclient
import nbformat

TOUR = Path(__file__).parent.parent / "examples" / "tour.ipynb"


def test_tour(tmp_path):
    notebook = nbformat.read(TOUR, as_version=4)
    nbformat.validate(notebook)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in cells), "the notebook is stored without outputs"
    nbclient.NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    for cell in cells:
        (output,) = cell.outputs
        last = cell.source.splitlines()[-1]
        if last.endswith(".plot()"):
            assert "image/png" in output.data, last
        elif last in ("model", "shop") or ".draw(" in last:
            assert output.data["image/svg+xml"].startswith("<svg"), last
        else:
            assert "<table>" in output.data["text/html"], last
