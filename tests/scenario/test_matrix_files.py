"""Matrices from files, each written by another library or by hand."""

import struct

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csc_array, save_npz

from support import outside_file

M = np.array([[0.5, -1.25, 0], [1250.5, 0.001, 2]])


def scenario(value):
    return (
        f"agents: {{a: {{A: [[-1, 0], [0, -1]], B: {value}, C: [1, 0], W: 1, V: 1}}}}\ncost: {{Q: 1, R: 1}}"
    )


@pytest.fixture
def matrix(read):
    return lambda value: read(scenario(value)).agents[0].B


@pytest.mark.parametrize(
    "value",
    [
        '"[0.5 -1.25 0; 1250.5 1e-3 2]"',
        '"[ .5, -1.25, 0 ;\\n 1250.5, ... more\\n 1E-3, +2; % note\\n];"',
        '"[0.5 1250.5; -1.25 1e-3; 0 2]\'"',
        "{shape: [2, 3], entries: [[0, 0, 0.5], [0, 1, -1.25], [1, 0, 1250.5], [1, 1, 1e-3], [1, 2, 2]]}",
    ],
)
def test_inline_forms(matrix, value):
    assert_array_equal(matrix(value), M)


@pytest.mark.parametrize(
    "text",
    [
        "0.5,-1.25,0\n1250.5,1e-3,2",
        "\ufeffa,b,c\r\n0.5, -1.25, 0,\r\n\r\n1250.5, 0.001, 2,\r\n,,,\r\n",
        "Input matrix\n\nu1;u2;u3\n0,5;-1,25;0\n1250,5;0,001;2\n",
        "sep=;\n0,5;−1,25;0\n1250,5;1E-3;2\n",
        '"0,5","-1,25","0"\n"1250,5","0,001","2"\n',
        "0,5\t-1,25\t0\n1250,5\t0,001\t2\n",
        "0,5 -1,25 0\n1250,5 0,001 2\n",
        "# from savetxt\n  5.0e-01  -1.25e+00   0\n  1250.5   1.0e-03   2\n",
        ",0,1,2\n0,0.5,-1.25,0\n1,1250.5,0.001,2\n",
        "state,u1,u2,u3\npos,0.5,-1.25,0\nvel,1250.5,0.001,2\n",
    ],
)
def test_csv(matrix, tmp_path, text):
    (tmp_path / "B.CSV").write_text(text, encoding="utf-8", newline="")
    assert_array_equal(matrix("{file: B.CSV}"), M)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,2,x\n3,4,5\n6,7,8", "B.csv:1: column 3 is 'x'"),
        ("#N/A,2,3\n3,4,5\n6,7,8", "B.csv:1: column 1 is '#N/A'"),
        (",2.5,3\n3,4,5\n6,7,8", "B.csv:1: column 1 is empty"),
        ("1.5,2,3\n4,5", "B.csv:2: this row has 2 numbers"),
        ("a,b,c\n1.5,2,\n4,5,", "the header has 3"),
        ("1.250;0,5\n1;2", "has a comma, but '1.250' has a point"),
        ("1,250\t2\n3\t4", "decimals or thousands"),
        ("0,05\n1,5", "may be one number or two"),
        ("a,b\n", "holds no numbers"),
    ],
)
def test_ambiguous_csv(refusal, tmp_path, text, words):
    (tmp_path / "B.csv").write_text(text)
    assert words in refusal(scenario("{file: B.csv}"))


def test_numpy_files(matrix, refusal, tmp_path):
    (tmp_path / "data").mkdir()
    np.save(tmp_path / "data" / "B.npy", np.asfortranarray(M.astype(">f8")))
    np.savez_compressed(tmp_path / "two.npz", A=np.eye(2), B=M)
    save_npz(tmp_path / "sparse.npz", csc_array(M))
    for value in (r"{file: data\B.npy}", "{file: two.npz, var: B}", "{file: sparse.npz}"):
        assert_array_equal(matrix(value), M)
    np.save(tmp_path / "pickle.npy", np.array([{}], dtype=object))
    np.save(tmp_path / "complex.npy", M * 1j)
    (tmp_path / "cut.npz").write_bytes((tmp_path / "two.npz").read_bytes()[:50])
    with (tmp_path / "huge.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (10**6,) * 2}
        )
    for value, words in {
        "pickle.npy": "object values, not numbers",
        "complex.npy": "it is complex",
        "cut.npz": "it is damaged",
        "huge.npy": "the limit is 10,000,000",
        "two.npz": "2 variables (A, B)",
        "two.npz, var: b": "Did you mean 'B'?",
        "tw.npz": "Did you mean 'two.npz'?",
    }.items():
        assert words in refusal(scenario(f"{{file: {value}}}"))


@pytest.mark.parametrize("options", [{"format": "4"}, {}, {"do_compression": True}])
def test_mat(matrix, tmp_path, options):
    scipy.io.savemat(tmp_path / "p.mat", {"B": M, "S": csc_array(M)}, **options)
    assert_array_equal(matrix("{file: p.mat, var: B}"), M)
    assert_array_equal(matrix("{file: p.mat, var: S}"), M)


def test_mat_structs_text_and_integers(matrix, read, refusal, tmp_path):
    variables = {
        "sys": {"A": np.eye(2), "B": M},
        "note": "text",
        "G": np.array([[60000], [2]], dtype=np.uint16),
    }
    scipy.io.savemat(tmp_path / "p.mat", variables)
    assert_array_equal(matrix("{file: p.mat, var: sys.B}"), M)
    assert "2 fields (A, B)" in refusal(scenario("{file: p.mat, var: sys}"))
    assert "not a numeric matrix" in refusal(scenario("{file: p.mat, var: note}"))
    problem = read(scenario("[0, 1]").replace("W: 1", "B1: {file: p.mat, var: G}"))
    assert problem.agents[0].W[0, 0] == 3.6e9


def test_mat_v73(matrix, refusal, tmp_path):
    sparse = csc_array(M)
    with h5py.File(tmp_path / "p.mat", "w", userblock_size=512) as file:
        file["B"] = file["plant/B"] = M.T
        file["S/data"], file["S/ir"], file["S/jc"] = sparse.data, sparse.indices, sparse.indptr
        file["S"].attrs["MATLAB_sparse"] = 2
        file["note"] = np.array([[104], [105]], dtype=np.uint16)
        file["note"].attrs["MATLAB_class"] = np.bytes_("char")
        file["sys"] = np.array([[0xDD000000, 2, 1, 1, 1, 1]], dtype=np.uint32)
        file["sys"].attrs.update(MATLAB_class=np.bytes_("ss"), MATLAB_object_decode=3)
    for name in ("B", "S", "plant.B"):
        assert_array_equal(matrix(f"{{file: p.mat, var: {name}}}"), M)
    assert "not a numeric matrix" in refusal(scenario("{file: p.mat, var: note}"))
    assert "ssdata(sys)" in refusal(scenario("{file: p.mat, var: sys.B}"))


@pytest.mark.parametrize("var", ["", ", var: sys", ", var: sys.A", ", var: A"])
def test_an_ss_object_gets_advice(refusal, tmp_path, var):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    # MATLAB saves an object as class 17: three names, then a reference into its own hidden data.
    reference = element(6, struct.pack("<II", 13, 0)) + element(5, struct.pack("<ii", 6, 1)) + element(1, b"")
    reference += element(6, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1))
    names = b"".join(element(1, name) for name in (b"sys", b"MCOS", b"ss"))
    body = element(14, element(6, struct.pack("<II", 17, 0)) + names + element(14, reference))
    (tmp_path / "p.mat").write_bytes(b"MATLAB 5.0 MAT-file".ljust(124) + b"\x00\x01IM" + body)
    assert "ssdata(sys)" in refusal(scenario(f"{{file: p.mat{var}}}"))


@pytest.mark.parametrize(
    ("name", "sizes"),
    [("compleib_je1", (30, 3, 5)), ("slicot_building", (48, 1, 1)), ("modelica_abcd_mimo", (3, 2, 2))],
)
def test_published_plants(read, name, sizes):
    path = outside_file(f"files/{name}.mat")
    keys = ", ".join(f"{key}: {{file: '{path}', var: {key[0]}}}" for key in ("A", "B", "B1", "C"))
    agent = read(f"agents: {{a: {{{keys}, V: 1, D: 0}}}}\ncost: {{Q: 1, R: 1}}").agents[0]
    assert (agent.n, agent.m, agent.p) == sizes
    assert np.linalg.eigvals(agent.A).real.max() < 0
    raw = scipy.io.loadmat(path, mat_dtype=True)
    B = raw["B"] if "B" in raw else raw["ABCD"][:3, 3:]
    assert_allclose(agent.W, B.astype(float) @ B.astype(float).T)


def test_a_file_that_matlab_wrote_as_v73(read):
    path = outside_file("files/v73_scipy_testhdf5.mat")
    problem = read(f"agents: {{a: {{A: -1, B: {{file: '{path}'}}, C: 1, W: 1, V: 1}}}}\ncost: {{Q: 1, R: 1}}")
    assert_allclose(problem.agents[0].B, [np.arange(9) * np.pi / 4])
