"""What `launch compose` writes, run by the real engine."""

import json
import shutil
from pathlib import Path

import pytest
from containers.engine import USER, as_user, docker, needs_root

import swarmlqg
from support import ROOT, launch
from swarms import assert_same_bits

pytestmark = [pytest.mark.containers, pytest.mark.timeout(600, func_only=True)]


def test_any_names_run_under_curve_with_one_secret_each(project, program, generate, home, tmp_path):
    scenario = shutil.copy(ROOT / "tests/deploy/odd_names.json", home)
    swarm = project(generate("--graph=odd_names.json", "--seed=7", "--protocol=input"), program, build=True)
    swarm.up()

    assert list(swarm.exit_codes().values()) == [0] * 8
    [left] = swarm.runs()
    assert_same_bits(left, swarmlqg.run(swarmlqg.load(scenario), seed=7, protocol="input", out=tmp_path))
    assert swarmlqg.open_run(left).summary["settings"]["curve"]
    for service, container in swarm.containers().items():
        key = swarm.folder / "keys" / f"{service}.key"
        others = ["scenario.json", "runs"] if service == "coordinator" else []
        mounted = {Path(mount["Source"]) for mount in container["Mounts"]}
        assert mounted == {key, *(swarm.folder / name for name in others)}
        assert (key.stat().st_uid, key.stat().st_mode & 0o777) == (USER[0], 0o600)
        assert service == "coordinator" or container["Config"]["User"] == "{}:{}".format(*USER)
    as_user("rm", "-r", left.parent)


@needs_root
def test_fifteen_agents_from_a_deployment_that_root_wrote(project, home, tmp_path):
    launch("new", "--shape=tree", "--agents=15", "--output=tree.yaml", cwd=home)
    launch("compose", "--graph=tree.yaml", "--ticks=1000", "--out=deployed", cwd=home, umask=0o077)
    swarm = project(home / "deployed")
    swarm.up()

    assert list(swarm.exit_codes().values()) == [0] * 16
    [left] = swarm.runs()
    assert_same_bits(left, swarmlqg.run(swarmlqg.load(home / "tree.yaml"), ticks=1000, out=tmp_path))
    assert len({agent["host"] for agent in swarmlqg.open_run(left).summary["agents"].values()}) == 15


def test_only_a_descendants_key_receives_anything(project, generate):
    swarm = project(generate("--graph=five_node", "--ticks=6000000"))
    fixed_port = {"services": {"agent-4": {"environment": {"SWARMLQG_BIND": "0.0.0.0:6000"}}}}
    (swarm.folder / "docker-compose.override.yml").write_text(json.dumps(fixed_port))
    swarm.start()

    # Agent 5 descends from agent 4. Agent 1 is its ancestor, and agent 2 is neither.
    printed = docker(
        *("run", "--rm", "--interactive", f"--network={swarm.network}", "--user={}:{}".format(*USER)),
        *(f"--volume={swarm.folder / 'keys'}:/keys:ro", "--entrypoint=python", swarm.image, "-"),
        input=Path(__file__).with_name("listen.py").read_text(),
    )
    heard = json.loads(printed)
    assert heard.pop("agent-5") >= 10_000
    assert heard == {"no key": 0, "new key": 0, "agent-1": 0, "agent-2": 0, "coordinator": 0}

    swarm.compose("stop", "coordinator")
    [left] = swarm.runs()
    record = swarmlqg.open_run(left)
    assert record.summary["status"] == "interrupted"
    assert record.summary["agents"]["4"]["refused"] >= 4
    assert record.verify().ok


def test_a_route_and_a_horizon_fly_in_containers(project, program, generate, home, tmp_path):
    (home / "mission.yaml").write_text(
        "model: uav\nedges: [[a, b]]\nestimator: current\nhorizon: 15\nroute: [[1, 0, 0], [12, 20, 5]]\n"
    )
    swarm = project(generate("--graph=mission.yaml", "--noise=0.5"), program)
    swarm.up()
    assert list(swarm.exit_codes().values()) == [0] * 3
    assert_same_bits(
        *swarm.runs(), swarmlqg.run(swarmlqg.load(home / "mission.yaml"), noise=0.5, out=tmp_path)
    )
