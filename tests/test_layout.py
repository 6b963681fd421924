"""Imports point down, and every package is shipped."""

import ast
import sys
import tomllib
from functools import cache
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import pytest

from support import ROOT

MAY_IMPORT = {
    "agents": {"agents"},
    "runtime": {"agents", "runtime"},
    "launch": {"agents", "runtime", "launch"},
}


@cache
def import_statements(path):
    nodes = ast.walk(ast.parse(path.read_text()))
    return [node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]


def imports(room):
    for path in (ROOT / room).rglob("*.py"):
        package = ".".join(["swarmlqg", *path.parent.relative_to(ROOT).parts])
        for node in import_statements(path):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name.split(".")) for alias in node.names)
            else:
                module = resolve_name("." * node.level + (node.module or ""), package)
                yield from ((path, [*module.split("."), alias.name]) for alias in node.names)


@pytest.mark.parametrize("room", MAY_IMPORT)
def test_imports_point_down(room):
    ours = [(path, name) for path, name in imports(room) if name[0] == "swarmlqg"]
    assert ours
    assert [(path, name) for path, name in ours if name[1:2] and name[1] not in MAY_IMPORT[room]] == []


def test_no_module_imports_itself_by_way_of_others():
    """Imports for type checking and inside functions count too."""
    modules = {
        ".".join(["swarmlqg", *path.relative_to(ROOT).with_suffix("").parts]).removesuffix(".__init__"): path
        for room in MAY_IMPORT
        for path in (ROOT / room).rglob("*.py")
    }
    needs = {path: set() for path in modules.values()}
    for room in MAY_IMPORT:
        for path, name in imports(room):
            if target := modules.get(".".join(name)) or modules.get(".".join(name[:-1])):
                # Importing a module from outside its package runs the package's __init__ first.
                packages = {folder / "__init__.py" for folder in set(target.parents) - set(path.parents)}
                needs[path] |= {target, *packages}
    assert sum(map(len, needs.values())) > len(modules)
    TopologicalSorter(needs).prepare()  # raises CycleError


def test_the_control_laws_do_no_io():
    used = {name[0] if name[0] != "swarmlqg" else name[2] for _, name in imports("agents/control")}
    assert not used & {"zmq", "os", "socket", "time", "signal", "transport", "process"}


def test_a_vehicle_needs_only_numpy_pyzmq_and_msgpack():
    assert {name[0] for _, name in imports("agents")} - sys.stdlib_module_names == {
        "swarmlqg",
        "numpy",
        "zmq",
        "msgpack",
    }


def test_every_package_is_listed_for_the_wheel():
    folders = {path.parent for room in MAY_IMPORT for path in (ROOT / room).rglob("*.py")}
    found = {".".join(["swarmlqg", *folder.relative_to(ROOT).parts]) for folder in folders}
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert found | {"swarmlqg"} == set(listed)
