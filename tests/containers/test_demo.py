"""The root docker-compose.yml, as a new user meets it."""

import json
import shutil

import pytest
from containers.engine import USER, as_user, docker, needs_root, run

import swarmlqg
from support import launch
from swarms import assert_same_bits

pytestmark = [pytest.mark.containers, pytest.mark.timeout(600, func_only=True)]

SERVICES = ["coordinator", *(f"agent-{number}" for number in range(1, 6))]


def test_plain_up_works_twice_and_leaves_the_runs_to_the_user(project, program, checkout, home, five_node):
    folder = shutil.copytree(checkout, home / "clone")
    run("chown", "-R", "{}:{}".format(*USER), folder)
    demo = project(folder, program, build=True)
    for count in (1, 2):
        shown = demo.up()
        assert demo.exit_codes() == dict.fromkeys(SERVICES, 0)
        assert len(demo.runs()) == count
        latest = demo.runs()[-1]
        assert "predicted 8.557340" in shown
        assert f" runs/{latest.name}" in shown
        assert_same_bits(latest, five_node)

    assert json.loads(docker("network", "inspect", demo.network))[0]["Internal"]
    assert not any(each["HostConfig"]["PortBindings"] for each in demo.containers().values())
    assert {path.stat().st_uid for path in [folder / "runs", *folder.glob("runs/**/*")]} == {USER[0]}
    assert json.loads(as_user("cat", latest / "summary.json"))["settings"]["curve"] is False
    as_user("rm", "-r", folder / "runs")


@needs_root
def test_stop_leaves_a_record_that_anyone_can_remove_from_roots_clone(project, program, checkout, home):
    folder = shutil.copytree(checkout, home / "clone")
    folder.chmod(0o755)
    example = folder / "launch/examples/five_node.yaml"
    example.write_text(example.read_text().replace("duration: 600", "duration: 60000"))
    demo = project(folder, program)
    demo.start()

    for each in demo.containers().values():
        processes = docker("top", each["Id"], "-o", "pid,uid,comm").splitlines()[1:]
        assert [line.split()[1] for line in processes if line.endswith("launch")] == ["10001"]
    demo.compose("stop")

    codes = demo.exit_codes()
    assert codes.pop("coordinator") == 143
    assert set(codes.values()) <= {1, 143}, "each ends on its signal or the coordinator's word, not by a kill"
    [left] = demo.runs()
    record = swarmlqg.open_run(left)
    assert 0 < len(record.t) < 6_000_000
    assert json.loads(as_user("cat", left / "summary.json"))["ticks"] == len(record.t)
    assert record.summary["status"] == "interrupted"
    launch("verify", left, cwd=home)
    as_user("rm", "-r", left)


def test_the_image_is_not_root(image):
    assert docker("run", "--rm", "--network=none", "--entrypoint=id", image, "-u") == "10001"
