"""`launch compose` and `launch keys`, without Docker."""

import ipaddress
import json
import re

import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st
from ruamel.yaml import YAML

import swarmlqg
from support import ROOT, launch, scenario
from swarmlqg.agents.transport.keys import read_key
from swarmlqg.launch.deploy.folder import write_folder
from swarmlqg.launch.deploy.names import service_names
from swarmlqg.launch.deploy.services import Swarm, compose_file, stack_file
from swarmlqg.runtime.resolved import to_document

ODD = ROOT / "tests/deploy/odd_names.json"


def read_yaml(path):
    yaml = YAML(typ="safe", pure=True)
    yaml.version = (1, 1)  # as docker-compose 1.29 reads it
    return yaml.load(path)


@pytest.fixture(scope="module")
def deployed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("deploy")
    options = "--seed=3", "--ticks=500", "--on-failure=restart", "--delay-blind", "--loss=0.25", "--json"
    launch("compose", "--graph", ODD, *options, cwd=folder, umask=0)
    return folder / "odd-warm-deployment"


ANY = st.characters(exclude_categories=["Cs"])  # as the default, but quicker to list


@given(st.lists(st.text(ANY, min_size=1) | st.text("aA-2 1", min_size=1, max_size=4), unique=True))
def test_any_names_give_distinct_host_names(names):
    services = service_names(names)
    assert list(services) == names
    assert len(set(services.values())) == len(names)
    assert all(re.fullmatch("agent(-[a-z0-9]+)+", name) and len(name) < 40 for name in services.values())


def test_plain_names_keep_their_spelling():
    services = service_names(["Lead", "lead", "lead-2", "?", "4"])
    assert list(services.values()) == ["agent-lead-3", "agent-lead", "agent-lead-2", "agent-4-2", "agent-4"]


def test_each_service_gets_its_name_and_its_own_key(deployed):
    document = read_yaml(deployed / "docker-compose.yml")
    *agents, coordinator = document["services"].values()
    public = read_key(deployed / document["secrets"][coordinator["secrets"][0]]["file"], for_agent=False)
    for name, service in zip(json.loads(ODD.read_text())["agents"], agents, strict=True):
        assert service["command"][-2:] == ["--", name.replace("$", "$$")]
        [secret] = service["secrets"]
        assert f"--key=/run/secrets/{secret}" in service["command"]
        path = deployed / document["secrets"][secret]["file"]
        assert path.stat().st_mode & 0o777 == 0o600
        assert service["user"].startswith(f"${{SWARMLQG_USER:-{path.stat().st_uid}:")
        assert path.stat().st_uid != 0
        key = read_key(path, for_agent=True)
        assert zmq.curve_public(key.secret.encode()).decode() == public.agents[name]
    assert not list((deployed / "image").rglob("*.key"))
    assert document["networks"] == {"default": {"internal": True}}


def test_options_reach_the_scenario_or_the_coordinator(deployed):
    assert to_document(swarmlqg.load(deployed / "scenario.json")) == to_document(swarmlqg.load(ODD, seed=3))
    *_, agent, coordinator = read_yaml(deployed / "docker-compose.yml")["services"].values()
    assert coordinator["command"][5:] == [
        *("--ticks=500", "--loss=0.25", "--delay-blind", "--on-failure=restart", "--json")
    ]
    assert agent["restart"] == "on-failure"
    assert "restart" not in coordinator


def test_the_deployment_holds_the_whole_package(deployed):
    sources = {
        path.relative_to(ROOT)
        for room in ("agents", "runtime", "launch")
        for path in (ROOT / room).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    needed = [*sources, "__init__.py", "Dockerfile", "README.md", "constraints.txt", "pyproject.toml"]
    assert [name for name in needed if not (deployed / "image" / name).is_file()] == []


def test_the_demo_is_set_up_like_a_deployment_and_builds_once(deployed):
    demo, written = (read_yaml(folder / "docker-compose.yml")["services"] for folder in (ROOT, deployed))
    for services in (demo, written):
        assert ["build" in service for service in services.values()] == [True] + [False] * (len(services) - 1)
        assert len({service["image"] for service in services.values()}) == 1
        assert services["coordinator"]["depends_on"] == list(services)[:-1]
    own = {"image", "command", "volumes", "depends_on"}
    for key in demo["coordinator"].keys() - own:
        assert demo["coordinator"][key] == written["coordinator"][key]


def test_an_insecure_stack_says_so_and_has_no_keys(tmp_path):
    launch("compose", "--graph=five_node", "--stack", "--insecure", "--out=.", cwd=tmp_path)
    document = read_yaml(tmp_path / "stack.yml")
    assert "secrets" not in document
    assert not (tmp_path / "keys").exists()
    for name, service in document["services"].items():
        assert "--insecure" in service["command"]
        assert service["deploy"]["placement"] == {"constraints": [f"node.labels.swarmlqg.{name} == true"]}
        assert service["deploy"]["restart_policy"] == {"condition": "none"}


@pytest.mark.parametrize(
    ("stack", "agents", "named"),
    [(False, 252, False), (False, 253, True), (True, 125, False), (True, 126, True), (True, 254, True)],
)
def test_the_network_has_an_address_for_every_container_and_node(stack, agents, named):
    swarm = Swarm(service_names([str(i) for i in range(agents)]), "image", [], 1, True, False)
    text = stack_file(swarm) if stack else compose_file(swarm, 1, 1)
    network = read_yaml(text[text.index("\nnetworks:") :])["networks"]["default"]
    assert ("ipam" in network) == named
    subnet = "10.0.1.0/24"
    if named:
        subnet = re.fullmatch(r"\$\{SWARMLQG_SUBNET:-(.*)\}", network["ipam"]["config"][0]["subnet"])[1]
    gateway, containers, nodes = 1, agents + 1, (agents + 1) * stack
    assert len(list(ipaddress.ip_network(subnet).hosts())) >= gateway + containers + nodes


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--graph=five_node", "--loss=2"], "loss must be"),
        (["--graph=five_node", "--ticks=5", "--duration=5"], "not both"),
        (["--graph=five_node", "--dt=5"], "unstable"),
        (["--graph", scenario("ring"), "--protocol=state"], "ring.yaml"),
        (["--graph=../large.yaml", "--stack"], "a stack allows"),
        (["--graph=../many.yaml"], "and 1,022 agents, not 1,023"),
    ],
)
def test_what_cannot_run_is_refused_with_nothing_written(tmp_path, options, cause):
    (tmp_path / "large.yaml").write_text("model: crazyflie\nlayout: {shape: star, agents: 300}\n")
    (tmp_path / "many.yaml").write_text("model: uav\nlayout: {shape: tree, agents: 1023}\n")
    (tmp_path / "here").mkdir()
    assert cause in launch("compose", *options, cwd=tmp_path / "here", code=2).stderr
    assert not list((tmp_path / "here").iterdir())


def test_keys_are_private_and_never_overwritten(tmp_path):
    shown = launch("keys", "--graph=five_node", cwd=tmp_path, umask=0).stdout
    keys = {path: path.read_bytes() for path in (tmp_path / "keys").iterdir()}
    assert {path.name for path in keys} == {"coordinator.key", *(f"agent-{n}.key" for n in range(1, 6))}
    assert re.search(r"agent 3 +keys/agent-3\.key", shown)
    assert {path.stat().st_mode & 0o777 for path in keys} == {0o600}
    assert (tmp_path / "keys").stat().st_mode & 0o777 == 0o700
    assert len({json.loads(text)["secret"] for text in keys.values()}) == 6

    for command in ("keys", "compose"):
        refusal = launch(command, "--graph=five_node", "--out=keys", cwd=tmp_path, code=2).stderr
        assert "keys already exists" in refusal
    assert {path: path.read_bytes() for path in (tmp_path / "keys").iterdir()} == keys


def test_a_failed_write_leaves_nothing(tmp_path):
    with pytest.raises(swarmlqg.InputError, match="cannot write"):
        write_folder(tmp_path / "a" / "b", {"keys/one.key": b"1", "two": b"2", "x" * 300: b"3"})
    assert not list(tmp_path.iterdir())
