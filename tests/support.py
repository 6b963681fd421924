"""What the tests share."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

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


def _launch_warm(command, cwd, limits):
    """The output goes through pipes, which a limit on the size of files leaves alone."""
    readers, writers = zip(os.pipe(), os.pipe(), strict=True)
    with ThreadPoolExecutor(2) as threads:
        texts = threads.map(_read_all, readers)
        with os.fdopen(writers[0], "w") as out, os.fdopen(writers[1], "w") as err:
            process = WarmLaunch(command, Path(cwd).absolute(), os.environ, out, err, limits)
        try:
            process.wait(170)
        finally:
            process.kill()
        return subprocess.CompletedProcess(command, process.returncode, *texts)


def _read_all(descriptor):
    with os.fdopen(descriptor) as pipe:
        return pipe.read()


def launch(*args, cwd, code=0, cold=False, limits=(), **options):
    """Run the real command, and check its exit code and that it shows no traceback."""
    command = [LAUNCH, *map(str, args)]
    if cold or options:
        assert not limits
        done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=170, **options)
    else:
        done = _launch_warm(command, cwd, limits)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == code, done.stderr
    return done
