"""What the tests share."""

import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryFile

import pytest

from warm import WarmLaunch

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
LAUNCH = str(Path(sys.executable).with_name("launch"))


def scenario(name):
    """The path of a reference scenario."""
    return (ROOT / "launch" / "examples" if name == "five_node" else DATA) / f"{name}.yaml"


def reference(name):
    """Expected values from an independent dense implementation."""
    return json.loads((DATA / f"{name}.json").read_text())


def outside_file(relative):
    """A published file that is not ours to ship, such as plants/cw_afrl.json."""
    folder = os.environ.get("SWARMLQG_TEST_DATA")
    if not folder or not (Path(folder) / relative).exists():
        pytest.skip(f"set SWARMLQG_TEST_DATA to a folder that holds {relative}")
    return Path(folder) / relative


def _launch_warm(command, cwd):
    with TemporaryFile("w+") as out, TemporaryFile("w+") as err:
        process = WarmLaunch(command, Path(cwd).absolute(), os.environ, out, err)
        try:
            process.wait(170)
        finally:
            process.kill()
        out.seek(0)
        err.seek(0)
        return subprocess.CompletedProcess(command, process.returncode, out.read(), err.read())


def launch(*args, cwd, code=0, cold=False, **options):
    """Run the real command, and check its exit code and that it shows no traceback."""
    command = [LAUNCH, *map(str, args)]
    if cold or options:
        done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=170, **options)
    else:
        done = _launch_warm(command, cwd)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == code, done.stderr
    return done
