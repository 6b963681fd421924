import pytest

STUDY = """
import swarmlqg
from swarmlqg.controllers import Consensus

class Mine(Consensus):
    pass

result = swarmlqg.study("carts.yaml", {"controller": {"best": "optimal", "<mine>": Mine}}, seeds=2)
result
"""


@pytest.mark.slow
def test_a_real_kernel_shows_the_table_the_figure_and_the_frame(carts, tmp_path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    carts()
    cells = [STUDY, "result.figure()", "result.to_pandas()", "print(result.rows[1]['cost']['mean'])"]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    nbclient.execute(notebook, cwd=tmp_path)
    # What goes to standard error may come before or after a cell's result.
    study, figure, frame, mean = (
        next(output for output in cell.outputs if output.get("name") != "stderr") for cell in notebook.cells
    )
    assert "&lt;mine&gt;</td>" in study.data["text/html"]
    assert "data:image/png;base64,iVBOR" in study.data["text/html"]
    assert figure.data["image/png"].startswith("iVBOR")
    assert f"{float(mean.text):.6f}" in frame.data["text/html"]
