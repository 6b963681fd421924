from itertools import count

import pytest

import swarmlqg
from swarms import Command


@pytest.fixture
def start(tmp_path):
    """Start `launch ARGS` in the background."""
    commands = []

    def start(*args, **options):
        commands.append(Command(tmp_path, *args, **options))
        return commands[-1]

    yield start
    for command in commands:
        command.close()


@pytest.fixture
def swarm(start):
    """Start five_node into ./run."""
    return lambda *args, **options: start(
        "swarm", "--graph", "five_node.yaml", "--out", "run", "--json", *args, **options
    )


@pytest.fixture
def fly(tmp_path):
    """Run a problem to its end by the Python API."""
    numbers = count()
    return lambda problem, **options: swarmlqg.run(
        problem, out=tmp_path / f"flight{next(numbers)}", **options
    )


@pytest.fixture(scope="session")
def five_node():
    return swarmlqg.load("five_node.yaml")


@pytest.fixture(scope="session")
def undisturbed(five_node, tmp_path_factory):
    """6,000 ticks of five_node, to compare with. Do not change its folder."""
    return swarmlqg.run(five_node, ticks=6000, out=tmp_path_factory.mktemp("undisturbed"))
