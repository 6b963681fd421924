"""`.ci/versions` finds the ends of what pyproject.toml allows, which `.ci/check-install` then runs."""

import shutil
import subprocess
import sys

import pytest

from support import ROOT

PROJECT = """
[project]
name = "ours"
requires-python = ">=3.11"
dependencies = ["a>=1.2", "b[x]>=3,<4; python_version >= '3.12'", {}]
optional-dependencies = {{ one = ["c>=0.5"], all = ["ours[one]"], test = ["d"] }}
"""


def ask(folder, question, more="", **options):
    (folder / ".ci").mkdir(exist_ok=True)
    (folder / "pyproject.toml").write_text(PROJECT.format(more))
    script = shutil.copy(ROOT / ".ci" / "versions", folder / ".ci")
    return subprocess.run([sys.executable, script, question], capture_output=True, text=True, **options)


def test_every_library_and_extra_is_held_to_its_lower_bound(tmp_path):
    pins = ask(tmp_path, "lowest-libraries").stdout.splitlines()
    assert pins == ["a==1.2", "b[x]==3,<4; python_version >= '3.12'", "c==0.5"]
    unbounded = ask(tmp_path, "lowest-libraries", '"e"')
    assert (unbounded.returncode, "no lower bound (>=) for e" in unbounded.stderr) == (1, True)


@pytest.mark.parametrize(
    ("question", "answer"),
    [("newest-python", "pyenv/versions/a/bin/python3.13"), ("oldest-python", "bin/python3.11")],
)
def test_pythons_that_are_too_old_or_do_not_run_are_passed_over(tmp_path, question, answer):
    for name, script in {
        "bin/python3.9": "echo 3 9 0",
        "bin/python3.11": "echo 3 11 2",
        "bin/python3.14": "exit 1",
        "pyenv/versions/a/bin/python3.13": "echo 3 13 10",
        "pyenv/versions/b/bin/python3.13": "echo 3 13 2",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    env = {"PATH": str(tmp_path / "bin"), "PYENV_ROOT": str(tmp_path / "pyenv")}
    assert ask(tmp_path, question, env=env).stdout == f"{tmp_path / answer}\n"
