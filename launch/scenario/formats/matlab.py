"""One variable from a MATLAB file, v4 to v7.3. `sys.A` names a field of a struct."""

import codecs
import io
import math
import warnings
from collections.abc import Callable, Iterable
from typing import Any, BinaryIO

import numpy as np
from scipy.sparse import csc_array

from .. import limits
from ..faults import Fault, listed, require_room, suggest

_HDF5 = b"\x89HDF\r\n\x1a\n"
_OCTAVE = (b"Octave-1-", b"\x1f\x8b")
_NUMERIC = ("double", "single", "logical", "int", "uint")
_PACKED = ("A", "B", "C", "D")  # Modelica saves them as one matrix ABCD, with the number of states in nx


def is_text(start: bytes) -> bool:
    """Whether a .mat file with this start is text, as Octave's `save` and MATLAB's `save -ascii` write."""
    marked = start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return marked or not (b"\0" in start or start.startswith((b"MATLAB", _HDF5, *_OCTAVE)))


def read_mat(file: BinaryIO, variable: str | None) -> Any:
    start = file.read(520)
    file.seek(0)
    if start.startswith(_OCTAVE):
        cause = "this is Octave's own binary or zipped format"
        raise Fault(cause, "Save it with `save -v7 plant.mat A B C`, or with plain `save`.")
    return (_read_hdf5 if _HDF5 in (start[:8], start[512:]) else _read_classic)(file, variable)


def choose(variable: str | None, names: Iterable[str], kind: str = "variable") -> str:
    """The one that was asked for, or else the only one."""
    names = list(names)
    if variable is None:
        if len(names) == 1:
            return names[0]
        raise Fault(
            f"it has {len(names)} {kind}s ({listed(names, 20)})", "Pick one with `var`, as A or sys.A."
        )
    if variable not in names:
        raise Fault(f"it has no {kind} {variable!r}", suggest(variable, names, f"{kind}s"))
    return variable


def _object_fault() -> Fault:
    return Fault(
        "it holds a MATLAB object, such as an ss model, which only MATLAB can read",
        "Save its matrices there: [A, B, C, D] = ssdata(sys); save('plant.mat', 'A', 'B', 'C', 'D').",
    )


def _read_classic(file: Any, variable: str | None) -> Any:
    from scipy.io import loadmat
    from scipy.io.matlab import MatlabObject, MatlabOpaque

    def load(name: str) -> Any:
        shape, kind = variables[name]
        if kind not in ("sparse", "logical"):  # a logical one may be sparse too
            require_room(math.prod(shape))
        try:
            with warnings.catch_warnings(action="ignore"):
                return loadmat(file, variable_names=[name])[name]
        except ValueError:
            if kind != "logical":
                raise
            cause = f"{name} is a sparse logical matrix as Octave saves it, which SciPy cannot read"
            raise Fault(cause, f"Save double({name}) in its place.") from None

    variables, has_objects = _contents(file)
    name, *fields = variable.split(".") if variable else [None]
    if {"ABCD", "nx"} <= variables.keys() and name not in variables:
        packed, n = load("ABCD"), int(load("nx").item())
        blocks = packed[:n, :n], packed[:n, n:], packed[n:, :n], packed[n:, n:]
        value = blocks[_PACKED.index(choose(name, [*_PACKED, *variables]))]
    elif has_objects and (name not in variables if name else not variables):
        raise _object_fault()
    else:
        value = load(choose(name, variables))
    while not isinstance(value, MatlabObject | MatlabOpaque):
        if not fields and not value.dtype.names:
            return value
        field = choose(fields.pop(0) if fields else None, value.dtype.names or (), "field")
        if value.size != 1:
            raise Fault(f"{variable or 'it'} is an array of structs", "Save each matrix as its own variable.")
        value = value[field].item()
    raise _object_fault()


def _contents(file: Any) -> tuple[dict[str, tuple[tuple[int, ...], str]], bool]:
    """The shape and class of each variable, from its header alone, and whether there are objects too."""
    from scipy.io import whosmat
    from scipy.io.matlab import matfile_version

    if matfile_version(file)[0] == 0:
        return {name: (shape, kind) for name, shape, kind in whosmat(file)}, False
    # whosmat stops at an object, so it is shown the start of one variable at a time.
    file.seek(0)
    header, variables, has_objects = file.read(128), {}, False
    while len(tag := file.read(8)) == 8:
        size = int.from_bytes(tag[4:], "little" if header.endswith(b"IM") else "big")
        start = file.read(min(size, 4096))
        file.seek(size - len(start), io.SEEK_CUR)
        part: Any = io.BytesIO(header + tag + start)
        try:
            ((name, shape, kind),) = whosmat(part)
        except TypeError:
            has_objects = True
            continue
        if kind == "opaque":
            has_objects = True
        elif not name.startswith("__"):
            variables[name] = shape, kind
    return variables, has_objects


def _read_hdf5(file: Any, variable: str | None) -> Any:
    try:
        import h5py
    except ImportError:
        remedy = "Run `pip install h5py`, or save it in MATLAB with the -v7 option."
        raise Fault("this is a v7.3 file, which needs h5py", remedy) from None

    def members(group: Any) -> list[str]:
        """Without MATLAB's own, and without links that lead out of the file."""
        own = (name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink))
        return [name for name in own if not name.startswith("#")]

    with h5py.File(file, "r") as root:
        node = _descend(root, variable.split(".") if variable else [], members)
        if not np.bytes_(node.attrs.get("MATLAB_class", "double")).decode().startswith(_NUMERIC):
            raise Fault(f"{variable or 'it'} is not a numeric matrix", "Save a plain array of numbers.")
        if "MATLAB_empty" in node.attrs:
            return np.zeros((0, 0))
        if "MATLAB_sparse" not in node.attrs:
            return _numbers(node).T  # MATLAB stores columns
        starts = _numbers(node["jc"]).ravel().astype(np.int64)
        shape = int(node.attrs["MATLAB_sparse"]), len(starts) - 1
        if "data" not in node:
            return csc_array(shape)
        rows = _numbers(node["ir"]).ravel().astype(np.int64)
        return csc_array((_numbers(node["data"]).ravel(), rows, starts), shape)


def _descend(node: Any, path: list[str], members: Callable[[Any], list[str]]) -> Any:
    """Follow the path through structs, and go on wherever there is only one way."""
    for depth in range(limits.NESTING):
        if "MATLAB_object_decode" in node.attrs:
            raise _object_fault()
        names = members(node) if hasattr(node, "keys") and "MATLAB_sparse" not in node.attrs else None
        wanted = path[depth] if depth < len(path) else None
        if names is None and wanted is None:
            return node
        if wanted not in (names or ()) and any(
            "MATLAB_object_decode" in node[name].attrs for name in names or ()
        ):
            raise _object_fault()
        node = node[choose(wanted, names or (), "field" if depth else "variable")]
    raise Fault("its structs are nested too deeply", "Save each matrix as its own variable.")


def _numbers(dataset: Any) -> Any:
    if dataset.external or dataset.is_virtual:
        raise Fault("its numbers lie in another file", "Save a plain matrix.")
    require_room(math.prod(dataset.shape))
    values = dataset[()]
    return values["real"] + 1j * values["imag"] if values.dtype.names else values
