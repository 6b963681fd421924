"""Tables, figures and the report in a real Jupyter kernel; pandas; and a controller's named signals."""

import base64
import io
import json
import re
import sys
import warnings
from html import unescape
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from results.test_mcap import read_mcap
from scipy.io import loadmat

import swarmlqg

CELLS = {
    "problem": "import sys, swarmlqg\nrun = swarmlqg.open_run(FOLDER)\nrun.problem",
    "design": "swarmlqg.design(run.problem)",
    "run": "run",
    "figures": "figures = run.figures('cost', 'inputs', overlay=True)\nfigures",
    "restyled": "figures['cost'].set_size_inches(2, 3)\nfigures['cost'].legends.clear()\nfigures['cost']",
    "plot": "run.plot('all.svg', overlay=True)",
    "report": "report = run.report('page.html')\nreport",
    "parent": "report.parent",
    "pandas": "run.to_pandas()",
    "pyplot": "'matplotlib.pyplot' in sys.modules",
    "flown": "swarmlqg.run(swarmlqg.build(['a'], model='car'), ticks=5, out='flown')",
}


@pytest.fixture(scope="module")
def shown(odd, tmp_path_factory):
    """By cell, its result in each media type. One kernel serves every check."""
    import nbformat
    from nbclient import NotebookClient

    folder = tmp_path_factory.mktemp("notebook")
    kernel = folder / "kernels" / "here"
    kernel.mkdir(parents=True)
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    (kernel / "kernel.json").write_text(
        json.dumps({"argv": command, "display_name": "", "language": "python"})
    )
    sources = [source.replace("FOLDER", repr(str(odd.path))) for source in CELLS.values()]
    book = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, sources)))
    with pytest.MonkeyPatch.context() as patch:
        for name in ("JUPYTER_PATH", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
            patch.setenv(name, str(folder))
        NotebookClient(book, kernel_name="here", resources={"metadata": {"path": folder}}).execute()
    # A display that fails is an error among the outputs, and does not stop the cell.
    assert [each for cell in book.cells for each in cell.outputs if each.output_type == "error"] == []
    results = [[each.data for each in cell.outputs if "data" in each] for cell in book.cells]
    return {name: result for name, (result,) in zip(CELLS, results, strict=True)} | {"folder": folder}


def cells(html):
    return [unescape(text) for text in re.findall(r"<td[^>]*>([^<]*)</td>", html)]


def pictures(html):
    return [base64.b64decode(data) for data in re.findall(r'src="data:image/[^,]+,([^"]+)"', html)]


@pytest.mark.slow
def test_a_notebook_shows_tables_figures_and_the_report(shown, odd):
    problem, design, run = (shown[name]["text/html"] for name in ("problem", "design", "run"))
    assert cells(problem)[::5] == list(odd.problem.names)
    assert f"{odd.summary['cost']['optimal']:.5g}" in cells(design)
    assert cells(run)[1].startswith(f"{odd.summary['cost']['measured']:.5g}")
    for table in (problem, design, run):
        assert "&lt;u&gt;odd&lt;/u&gt;" in table
        assert "</script>" not in table
    assert "complete, 1 agent, 5 ticks" in shown["flown"]["text/html"]

    assert [Image.open(io.BytesIO(each)).format for each in pictures(shown["figures"]["text/html"])] == [
        "PNG"
    ] * 2
    assert Image.open(io.BytesIO(base64.b64decode(shown["restyled"]["image/png"]))).size == (260, 390)
    assert pictures(shown["plot"]["text/html"]) == [(shown["folder"] / "all.svg").read_bytes()]
    assert shown["pyplot"]["text/plain"] == "False"

    (page,) = re.findall(r'srcdoc="([^"]*)"', shown["report"]["text/html"])
    assert unescape(page) == (shown["folder"] / "page.html").read_text()
    assert "text/html" not in shown["parent"]
    assert "<table" in shown["pandas"]["text/html"]


def test_a_table_of_a_big_swarm_stays_short():
    html = swarmlqg.build(model="car", layout={"shape": "star", "agents": 500})._repr_html_()
    assert (len(cells(html)), "and 488 more" in html) == (60, True)


def test_a_report_is_still_a_path(gappy):
    path = gappy.report()
    assert isinstance(path, Path)
    assert {path: repr(path)} == {gappy.path / "report.html": repr(gappy.path / "report.html")}


def test_pandas_has_every_signal_by_name(missions, gappy, monkeypatch):
    for run, letters in [(missions["route"], "xuyr"), (missions["leader"], "xuy"), (gappy, "xuy")]:
        frame = run.to_pandas()
        np.testing.assert_array_equal(frame.index, run.t)
        wanted = {(name, key): getattr(run, key)[name] for name in run.problem.names for key in letters}
        np.testing.assert_array_equal(frame, np.hstack(list(wanted.values())))
        with warnings.catch_warnings(action="error"):
            for key, rows in wanted.items():
                if rows.size:
                    np.testing.assert_array_equal(frame[key], rows)
    np.testing.assert_array_equal(frame["b", "x", "roll"], gappy.x["b"][:, 3])
    np.testing.assert_array_equal(frame["a", "y", "p"], gappy.y["a"][:, 6])
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        gappy.to_pandas()


def test_a_controller_connects_by_name_as_it_does_by_position():
    import control

    agents = {"a.1": {}, "a-1": {"C": [[2, 0, 0], [0, 1, 0]]}}
    design = swarmlqg.design(swarmlqg.build(agents, [("a.1", "a-1")], model="car"))
    K = design.controller()
    assert K.input_labels == ["y_a_1_position", "y_a_1_speed", "y_a_1[0]", "y_a_1_speed_2"]
    assert K.output_labels == ["u_a_1_torque", "u_a_1_torque_2"]
    assert design.controller(named=False).output_labels == ["u[0]", "u[1]"]
    cars = [
        control.ss(
            a.A, a.B, a.C, 0, inputs=K.output_labels[i], outputs=K.input_labels[2 * i : 2 * i + 2]
        ).sample(K.dt)
        for i, a in enumerate(design.problem.agents)
    ]
    by_name = control.interconnect([K, *cars[::-1]], inplist=K.output_labels, outlist=K.input_labels)
    by_position = control.feedback(control.append(*cars), K, sign=+1)
    np.testing.assert_allclose(by_name(1.1j), by_position(1.1j), rtol=1e-5, atol=1e-14)
    assert abs(by_position.poles()).max() < 1


@pytest.mark.slow
def test_missing_measurements_and_slow_actuators_reach_every_output(tmp_path):
    class Patchy:
        """Its position is measured at every third tick, and at every fifth nothing is."""

        def __init__(self, spec):
            self.tick = 0

        def measure(self):
            return None if self.tick % 5 == 4 else np.array([np.nan if self.tick % 3 else 0.5, 0.25])

        def apply(self, u):
            self.tick += 1

    agents = {"a": {"slot": [0], "lag": 0.2, "latency": 0.2}, "b": {"slot": [-20]}}
    problem = swarmlqg.build(agents, [("a", "b")], model="car", route=[[0, 0], [3, 6]])
    run = swarmlqg.run(problem, ticks=30, plants={"b": Patchy}, out=tmp_path / "run")
    assert (run.x["a"].shape, np.isnan(run.y["b"]).sum(axis=0).tolist()) == ((30, 3), [22, 6])
    frame = run.to_pandas()
    table = np.genfromtxt(run.export(tmp_path / "a.csv"), delimiter=",", skip_header=1)
    np.testing.assert_array_equal(table[:, 1:], frame)
    for loaded in (np.load(run.export(tmp_path / "a.npz")), loadmat(run.export(tmp_path / "a.mat"))):
        np.testing.assert_array_equal(loaded["y_b"], run.y["b"])
        np.testing.assert_array_equal(loaded["x_a"], run.x["a"])
        np.testing.assert_array_equal(loaded["r_a"], run.r["a"])
    messages = [each for _, each in read_mcap(run.export(tmp_path / "a.mcap"))["/agents/b"][2]]
    assert [each.get("y") or each.get("y_known") for each in messages[2:5]] == [
        {"y1": 0.25},
        [0.5, 0.25],
        None,
    ]
    figures = run.figures("states", "errors", overlay=True, pairs="edges")
    assert len(figures["states"].axes) == 3
    np.testing.assert_allclose(figures["states"].axes[2].lines[0].get_ydata(), run.x["a"][:, 2])
    assert '"names":["position (m)","speed (m/s)","drive (m/s\\u00b2)"]' in run.report().read_text()
