"""--plant-option: keyword arguments for a plant's factory."""

import json

import pytest

import swarmlqg
from swarmlqg.agents.plants.options import parse_options
from swarmlqg.launch.commands.plants import chosen_factories
from swarms import free_port

MODULE = """
import json

class Bare:
    def __init__(self, spec):
        self.spec = spec
    def measure(self):
        return self.spec.C @ self.spec.x0
    def apply(self, u):
        pass

class Rig(Bare):
    def __init__(self, spec, port, gains=None):
        super().__init__(spec)
        with open(f"{spec.name}.json", "w") as file:
            json.dump([port, gains], file)
"""


@pytest.fixture(autouse=True)
def lab(tmp_path, monkeypatch):
    (tmp_path / "option_lab.py").write_text(MODULE)
    monkeypatch.syspath_prepend(tmp_path)


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("port=5", (None, "port", 5)),
        ('port="5"', (None, "port", "5")),
        ("*.on=true", (None, "on", True)),
        ("uav.1.url=udp://a.b=c", ("uav.1", "url", "udp://a.b=c")),
        ("url=a.b=c", (None, "url", "a.b=c")),
        ("2.name=NaN", ("2", "name", "NaN")),
        ("topic=", (None, "topic", "")),
    ],
)
def test_a_value_is_json_or_else_text(text, parts):
    (option,) = parse_options([text])
    assert (option.agent, option.key, option.value) == parts


@pytest.mark.parametrize(
    ("plants", "options", "message"),
    [
        ([], ["port=1"], "there is no outside plant"),
        (["a=option_lab:Rig"], ["port"], "write KEY=VALUE"),
        (["a=option_lab:Rig"], ["port=1", "port=2"], "given twice"),
        (["a=option_lab:Rig"], ["prot=1"], "no option prot. Rig takes port, gains"),
        (["a=option_lab:Rig"], ["spec=1"], "no option spec"),
        (["a=option_lab:Rig"], ["b.port=1"], "no agent b with an outside plant"),
        (["a=option_lab:Rig", "b=option_lab:Bare"], ["b.port=1"], "Bare takes no options"),
        (["*=option_lab:Rig"], ["a.port=1"], "Rig needs --plant-option port=VALUE for agent b"),
    ],
)
def test_an_option_that_cannot_be_used_is_refused(plants, options, message):
    with pytest.raises(swarmlqg.InputError, match=message):
        chosen_factories("ab", plants, options)


def test_options_reach_the_plants_that_take_them(swarm, tmp_path):
    plants = ["--plant=*=option_lab:Rig", "--plant=3=option_lab:Bare"]
    options = [f"--plant-option={text}" for text in ("2.port=7", "port=/dev/x", "1.gains=[1, 0.5]")]
    swarm("--ticks", 3, *plants, *options).finish()
    given = {path.stem: json.loads(path.read_text()) for path in tmp_path.glob("?.json")}
    assert given == {"1": ["/dev/x", [1, 0.5]], "2": [7, None], "4": ["/dev/x", None], "5": ["/dev/x", None]}


def test_a_remote_agent_takes_options(start, tmp_path):
    (tmp_path / "one.yaml").write_text("model: uav\nagents: [a]\nedges: []\n")
    address = f"127.0.0.1:{free_port()}"
    coordinator = start("coordinator", "--graph", "one.yaml", "--bind", address, "--ticks", 3)
    start("agent", "a", "--coordinator", address, "--plant=option_lab:Rig", "--plant-option=port=7").finish()
    coordinator.finish()
    assert json.loads((tmp_path / "a.json").read_text()) == [7, None]
