"""One timed run of a swarm, by swarmlqg or by a peer. The clock starts when all agents are connected."""

import fcntl
import json
import os
import shlex
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil
from numpy_plant import LinearPlant

import swarmlqg
from swarmlqg.agents.control.laws import law_for
from swarmlqg.agents.plan import Plan
from swarmlqg.agents.transport import codec
from swarmlqg.runtime.plans import Planner
from swarmlqg.runtime.protocols import PROTOCOLS
from swarmlqg.runtime.settings import Settings, shared_settings

AGENT = Path(__file__).with_name("peer_agent.py").absolute()
PATIENCE = 120  # seconds for a peer to start, to run, and to end
ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "DORA_ZENOH_MULTICAST": "off"}


class PeerFailed(Exception):
    pass


@dataclass(frozen=True)
class Result:
    seconds: float
    rows: dict[str, np.ndarray]  # each agent's [x, u, y]


def run_ours(problem: swarmlqg.Problem, ticks: int, outside: bool, batch: int = 1) -> Result:
    """Timed until the last tick is on disk."""
    with TemporaryDirectory(prefix="peers-") as folder:
        run = swarmlqg.run(
            problem, ticks=ticks, batch=batch, plants={"*": LinearPlant} if outside else None, out=folder
        )
        rows = {name: np.hstack([run.x[name], run.u[name], run.y[name]]) for name in problem.names}
        return Result(run.summary["timing"]["run_s"], rows)


def run_peer(runtime: str, problem: swarmlqg.Problem, ticks: int, outside: bool) -> Result:
    """Timed until the last tick is in memory."""
    runtime, _, helics_core = runtime.partition("-")
    design = swarmlqg.design(problem)
    planner = Planner(design, problem.protocol)
    plans = [planner.plan(name) for name in problem.names]
    numbers = sum(PROTOCOLS[problem.protocol].link_sizes(problem, design.information).values())
    rules = shared_settings(problem, Settings(ticks=ticks), numbers, outside)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="peers-")))
        (folder / "rules").write_bytes(codec.encode(rules))
        if outside:
            (folder / "outside").touch()
        for plan in plans:
            (folder / f"{plan.name}.plan").write_bytes(codec.encode(plan))
        gates = {name: stack.enter_context((folder / name).open("w")) for name in ("start", "end")}
        for gate in gates.values():
            fcntl.flock(gate, fcntl.LOCK_EX)

        processes = stack.enter_context(_Processes(folder))
        for command in _commands(runtime, folder, plans, ticks, helics_core):
            processes.start(command)
        for name, gate in gates.items():
            processes.wait_until(lambda name=name: len(list(folder.glob(f"{name}.*"))) == len(plans))
            fcntl.flock(gate, fcntl.LOCK_UN)
        processes.wait_until(processes.ended)
        saved = {name: dict(np.load(folder / f"{name}.npz")) for name in problem.names}
    seconds = max(each["ended"] for each in saved.values()) - min(each["began"] for each in saved.values())
    return Result(float(seconds), {name: each["rows"] for name, each in saved.items()})


def _commands(runtime: str, folder: Path, plans: list[Plan], ticks: int, helics_core: str) -> list[list[str]]:
    agents = {plan.name: [sys.executable, str(AGENT), runtime, str(folder), plan.name] for plan in plans}
    if runtime == "helics":
        (folder / "core").write_text(helics_core)
        # The program itself: the script of that name would keep a Python process beside it.
        broker = Path(find_spec("helics").origin).parent / "install" / "bin" / "helics_broker"
        options = [f"--federates={len(plans)}", f"--coretype={helics_core}", f"--timeout={PATIENCE}s"]
        return [[str(broker), *options], *agents.values()]
    if runtime == "dora":
        # With less than both of these, dora drops messages.
        queue = {"queue_policy": "backpressure", "queue_size": ticks + 1}
        nodes = [
            {
                "id": f"agent{plan.name}",
                "path": sys.executable,
                "args": shlex.join(agents[plan.name][1:]),
                "inputs": {
                    f"from{k.source}": {"source": f"agent{k.source}/out{k.topic}", **queue}
                    for k in plan.inlinks
                },
                "outputs": [f"out{topic}" for topic in range(len(law_for(plan).parts))],
            }
            for plan in plans
        ]
        (folder / "dataflow.yml").write_text(json.dumps({"nodes": nodes}))
        return [[str(Path(sys.executable).with_name("dora")), "run", "dataflow.yml"]]
    return list(agents.values())


class _Processes(ExitStack):
    """A peer's processes. Leaving ends them, and all that they started."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder, self._log = folder, folder / "log"
        self._started: list[subprocess.Popen[bytes]] = []
        self.callback(self._kill)

    def start(self, command: list[str]) -> None:
        with self._log.open("a") as log:
            streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            # In a group of its own, since Ctrl-C would end it before its children could be listed.
            process = subprocess.Popen(
                command, cwd=self._folder, env=os.environ | ENVIRONMENT, process_group=0, **streams
            )
        self._started.append(process)

    def ended(self) -> bool:
        return all(process.poll() == 0 for process in self._started)

    def wait_until(self, done: Callable[[], bool]) -> None:
        deadline = time.monotonic() + PATIENCE
        while not done():
            crashed = any(process.poll() for process in self._started)
            if crashed or time.monotonic() > deadline:
                cause = "a process failed" if crashed else f"no end in {PATIENCE} s"
                raise PeerFailed(
                    f"{cause}. Its last output:\n{self._log.read_text(errors='replace')[-1500:]}"
                )
            time.sleep(0.2)

    def _kill(self) -> None:
        family: list[psutil.Process] = []
        for process in self._started:
            if process.poll() is None:
                family += psutil.Process(process.pid).children(recursive=True)
                process.kill()
        for member in family:
            with suppress(psutil.NoSuchProcess):
                member.kill()
        for process in self._started:
            process.wait()
