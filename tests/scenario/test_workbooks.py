"""Matrices and edge lists from Excel workbooks."""

import datetime

import pytest
from openpyxl import Workbook
from openpyxl.workbook.defined_name import DefinedName

from swarmlqg.agents.errors import InputError
from swarmlqg.launch.scenario import load
from swarmlqg.runtime.problem import Edge

A = [[0, 1], [1 / 3, -0.5]]


def book(**sheets):
    result = Workbook()
    result.remove(result.active)
    for title, rows in sheets.items():
        sheet = result.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return result


def test_the_only_sheet_with_cells_is_taken(read_as, tmp_path):
    rows = [[None, "Dynamics"], [], [None, None, "p", "v"], [None, "p", *A[0]], [None, "v", *A[1]]]
    workbook = book(Empty=[], Plant=rows, Old=[[9]])
    workbook["Old"].sheet_state = "hidden"
    workbook.save(tmp_path / "p.xlsx")
    matrix, notes = read_as("A", "{file: p.xlsx}")
    assert matrix == A
    assert all(words in notes for words in ("skipped: Old", "'Dynamics', is taken as a title", "(p, v)"))


@pytest.mark.parametrize(
    "keys", ["sheet: Plant, range: B4:C5", "range: Plant!$b$4:$c$5", "range: dynamics", "sheet: 2"]
)
def test_sheet_and_range(read_as, tmp_path, keys):
    workbook = book(Plant=[[1, 0], [], [], [7, *A[0], 7], [7, *A[1]], [7, 7, 7]], **{"2": A})
    workbook.defined_names["dynamics"] = DefinedName("dynamics", attr_text="Plant!$B$4:$C$5")
    workbook.save(tmp_path / "p.xlsx")
    assert read_as("A", f"{{file: p.xlsx, {keys}}}") == (A, "")


@pytest.mark.parametrize(
    ("sheets", "keys", "words"),
    [
        ({"C": [[1, 0]], "K": [[3, 4]]}, "", "2 sheets (C, K). Pick one"),
        ({"Plant": [[1, 0]]}, ", sheet: plant", "Did you mean 'Plant'?"),
        ({"C": [[1, 0]]}, ", range: first", "not a range"),
        ({"C": [[1, 0]]}, ", var: C", "`var` does not apply to a workbook"),
        ({"C": [[1, 0], [], [3, 4]]}, "", "`range: A1:B2`"),
        ({"C": [[1, 0, None, 3, 4]]}, "", "column 3 is empty"),
        ({"C": [[1, 0], [1, None]]}, "", "p.xlsx:2: this row has 1 number"),
        ({"C": [[1, 0], ["=1/3", "=A1"]]}, "", "the formula in cell A2 has no saved value"),
        ({"C": [[1, datetime.date(2024, 1, 2)]]}, "", "column 2 is '#DATE"),
        ({"C": [[0, 1], [1, 0.5]]}, "", "`header: true`"),
        ({"C": [[1, 0]], "D": [[2]]}, ", sheet: C", "D in p.xlsx is not zero"),
    ],
)
def test_refusals(read_as, tmp_path, sheets, keys, words):
    book(**sheets).save(tmp_path / "p.xlsx")
    with pytest.raises(InputError) as caught:
        read_as("C", f"{{file: p.xlsx{keys}}}")
    assert words in str(caught.value)


def test_an_edge_list_with_percentages(read, tmp_path):
    rows = [["From", "To", "Delay (ms)", "Loss (%)"], [1, "#2", 70, 0.05], ["#2", 3.0, None, 5]]
    workbook = book(Links=rows)
    workbook["Links"]["D2"].number_format = "0.0%"
    workbook.save(tmp_path / "n.xlsx")
    edges = (Edge("1", "#2", 0.07, 0.05), Edge("#2", "3", 0, 0.05))
    assert load(tmp_path / "n.xlsx", model="uav").edges == edges
    workbook.create_sheet("Notes").append(["text"])
    workbook.save(tmp_path / "n.xlsx")
    assert read("model: uav\nedges: {file: n.xlsx, sheet: Links, range: A1:D2}").edges == edges[:1]


@pytest.mark.parametrize(
    ("key", "code", "value"),
    [
        ("delay", '0.0 "ms"', 0.0005),
        ("delay", r"General\ \m\s;[Red]0", 0.0005),
        ("delay", "#,##0.00_);[Red](#,##0.00)", 0.5),
        ("delay", "0.00E+00", 0.5),
        ("delay", '0.0 "frames"', None),
        ("loss", '0.0"%"', 0.005),
    ],
)
def test_a_unit_in_the_format_of_a_cell(tmp_path, key, code, value):
    workbook = book(Links=[["from", "to", key], ["a", "b", 0.5]])
    workbook["Links"]["C2"].number_format = code
    workbook.save(path := tmp_path / "n.xlsx")
    if value is None:
        with pytest.raises(InputError, match="frames"):
            load(path, model="uav")
    else:
        assert getattr(load(path, model="uav").edges[0], key) == value


@pytest.mark.parametrize(("data", "words"), [(b"a,b", "not a workbook"), (b"\xd0\xcf\x11\xe0", "password")])
def test_what_is_not_a_workbook(refusal, data, words):
    assert words in refusal(data, "n.xlsx", model="uav")
