"""The Python API as a guest in someone else's program."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import swarmlqg
from swarms import assert_same_bits, until

SCRIPT = """
import os, signal
import numpy as np, scipy.linalg, threadpoolctl
import swarmlqg

print("top level")

def mine(*_): pass
signal.signal(signal.SIGTERM, mine)

def settings():
    threads = [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]
    return [signal.getsignal(n) for n in signal.valid_signals()], threads, dict(os.environ), np.geterr()

class Still:
    def __init__(self, spec): pass
    def measure(self): return np.zeros(2)
    def apply(self, u): pass

before = settings()
run = swarmlqg.run(swarmlqg.load("five_node"), ticks=50, plants={3: Still})
assert settings() == before
print(run.x["1"].shape, run.y["3"].any())
"""


@pytest.mark.slow
@pytest.mark.parametrize("source", ["script", "prompt"])
def test_it_needs_no_main_guard_and_leaves_the_caller_alone(tmp_path, monkeypatch, source):
    for name in [name for name in os.environ if name.startswith("OPENBLAS_")]:
        monkeypatch.delenv(name)  # or a limit to one thread would change nothing
    (tmp_path / "mine.py").write_text(SCRIPT)
    arguments = ["mine.py"] if source == "script" else ["-c", SCRIPT]
    done = subprocess.run(
        [sys.executable, *arguments], cwd=tmp_path, capture_output=True, text=True, timeout=100
    )
    assert done.stdout == "top level\n(50, 4) False\n", done.stderr


def test_it_runs_from_a_thread_inside_an_event_loop_as_in_a_notebook(fly, five_node, undisturbed):
    import asyncio

    async def cell():
        return fly(five_node, ticks=6000)

    with ThreadPoolExecutor() as pool:
        assert_same_bits(pool.submit(asyncio.run, cell()).result(), undisturbed)


@pytest.mark.slow
def test_a_keyboard_interrupt_reaches_the_caller_after_the_clean_up(tmp_path):
    code = """
import psutil, signal, swarmlqg
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
try:
    swarmlqg.run(swarmlqg.load("five_node"), ticks=3 * 10**6, out="run")
except KeyboardInterrupt:
    print(psutil.Process().children(), swarmlqg.open_run("run").summary["status"])
"""
    with subprocess.Popen(
        [sys.executable, "-c", code], cwd=tmp_path, stdout=subprocess.PIPE, text=True
    ) as process:
        blocks = tmp_path / "run" / "blocks.bin"
        try:
            until(lambda: blocks.exists() and blocks.stat().st_size, "a block")
        finally:
            process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=60)[0] == "[] interrupted\n"


def test_a_failed_run_raises_and_points_at_its_record(fly, five_node):
    with pytest.raises(
        swarmlqg.RunFailed, match=r"agent 2 failed.*factory raised ZeroDivisionError"
    ) as caught:
        fly(five_node, plants={2: lambda spec: 1 / 0})
    assert swarmlqg.open_run(caught.value.path).summary["status"] == "failed"


@pytest.mark.parametrize(
    "options",
    [
        {"ticks": 1.5},
        {"ticks": "9"},
        {"dt": -1},
        {"protocol": "smoke"},
        {"precision": 16},
        {"plants": {1: 5}},
    ],
)
def test_bad_keywords_raise_input_error(fly, five_node, options):
    with pytest.raises(swarmlqg.InputError, match=next(iter(options)).rstrip("s")):
        fly(five_node, **options)


@pytest.mark.parametrize("call", [swarmlqg.design, swarmlqg.run])
@pytest.mark.parametrize(
    ("time", "options"),
    [("discrete", {"dt": 0.2}), ("discrete", {"gains": "continuous"}), ("continuous", {"dt": 1e-20})],
)
def test_overrides_are_refused_as_load_refuses_them(tmp_path, monkeypatch, call, time, options):
    monkeypatch.chdir(tmp_path)
    file = tmp_path / "a.yaml"
    file.write_text(
        f"time: {time}\ndt: 0.1\nagents: {{a: {{A: 0, B: 1, C: 1, W: 1, V: 1}}}}\ncost: {{Q: 1, R: 1}}"
    )
    with pytest.raises(swarmlqg.InputError) as by_load:
        swarmlqg.load(file, **options)
    with pytest.raises(swarmlqg.InputError) as by_call:
        call(swarmlqg.load(file), **options)
    assert str(by_call.value).split(". ")[0] == str(by_load.value).split(". ")[0]
    assert swarmlqg.design(swarmlqg.load(file), dt=0.1).problem.dt == 0.1


def test_every_public_name_exists():
    assert all(getattr(swarmlqg, name) for name in swarmlqg.__all__)
    assert not hasattr(swarmlqg, "nothing")
