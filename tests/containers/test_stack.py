"""`launch compose --stack` on a real one-node swarm."""

import json
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import pytest
from containers.engine import docker, needs_root

import swarmlqg
from support import ROOT
from swarms import assert_same_bits, until

pytestmark = [pytest.mark.containers, pytest.mark.timeout(600, func_only=True), needs_root]


@pytest.fixture
def node(image, monkeypatch):
    """A second engine in a network namespace with no way out, as the only node of a swarm.

    The machine's own engine may be in a swarm already, and an overlay's VXLAN port is open on every
    address whatever --listen-addr says.
    """
    driver = docker("info", "--format={{.Driver}}")
    with tempfile.TemporaryDirectory(prefix="swarmlqg-test-") as name:
        folder = Path(name)
        docker("save", f"--output={folder}/image.tar", image)
        settings = {
            "data-root": f"{folder}/data",
            "hosts": [f"unix://{folder}/socket"],
            "storage-driver": driver,
            "log-level": "warn",
        }
        (folder / "daemon.json").write_text(json.dumps(settings))
        start = (
            f"mount -t tmpfs run /run && ip link set lo up && exec dockerd --config-file={name}/daemon.json"
        )
        with subprocess.Popen(["unshare", "--net", "--mount", "sh", "-c", start]) as daemon:
            try:
                on_node = partial(docker, f"--host=unix://{folder}/socket")
                until(lambda: "Server:" in on_node("version", check=False), "the engine")
                on_node("load", f"--input={folder}/image.tar")
                on_node("swarm", "init", "--listen-addr=127.0.0.1", "--advertise-addr=127.0.0.1")
                # By its id, so that no registry is asked.
                monkeypatch.setenv("SWARMLQG_IMAGE", on_node("inspect", "--format={{.Id}}", image))
                yield on_node
                on_node("swarm", "leave", "--force")
            finally:
                daemon.terminate()


def test_the_stack_is_placed_by_labels_and_runs(node, generate, home, tmp_path):
    scenario = shutil.copy(ROOT / "tests/deploy/odd_names.json", home)
    folder = generate("--graph=odd_names.json", "--stack")
    services = [path.stem for path in (folder / "keys").iterdir()]
    node_id = node("node", "ls", "--quiet")

    def states():
        lines = node("stack", "ps", "--format={{.Name}} {{.CurrentState}}", "odd").splitlines()
        return {line.split(".")[0].removeprefix("odd_"): line.split()[1] for line in lines}

    def label(*names):
        node("node", "update", *(f"--label-add=swarmlqg.{name}=true" for name in names), node_id)

    label(*(name for name in services if name != "agent-no"))
    node("stack", "deploy", "--resolve-image=never", "--compose-file=stack.yml", "odd", cwd=folder)
    placed = dict.fromkeys(services, "Running") | {"agent-no": "Pending"}
    until(lambda: states() == placed, "the placed services")
    containers = {name: node("ps", "--quiet", f"--filter=name=odd_{name}\\.") for name in services}
    until(lambda: node("logs", containers["coordinator"]).endswith("waiting for agent no"), "a reminder")
    for name in ("coordinator", "agent-lead"):
        listing = node("exec", containers[name], "sh", "-c", "id -u; stat -c '%n %u %a' /run/secrets/*")
        assert listing.splitlines() == ["10001", f"/run/secrets/{name} 10001 400"]

    label("agent-no")
    until(lambda: set(states().values()) <= {"Complete", "Failed"}, "the end of the run")
    assert states() == dict.fromkeys(services, "Complete"), node("logs", containers["coordinator"])
    node("cp", f"{containers['coordinator']}:/work/runs", home)
    [left] = (home / "runs").iterdir()
    assert_same_bits(left, swarmlqg.run(swarmlqg.load(scenario), out=tmp_path))
    assert swarmlqg.open_run(left).summary["settings"]["curve"]


def test_every_task_of_a_large_stack_gets_an_address(node, generate, home):
    (home / "large.yaml").write_text("model: uav\nlayout: {shape: tree, agents: 260}\n")
    folder = generate("--graph=large.yaml", "--stack", "--insecure")
    node("stack", "deploy", "--resolve-image=never", "--compose-file=stack.yml", "large", cwd=folder)

    # No node has a label, so no container starts. A task stays New until it has its address.
    def pending():
        return node("stack", "ps", "--format={{.CurrentState}}", "large").count("Pending")

    until(lambda: pending() == 261, "an address for every task")
