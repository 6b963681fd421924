import re
from contextlib import ExitStack

import pytest

from swarmlqg.agents.transport.keys import make_keys
from swarms import Command, until


class Hosts(ExitStack):
    """A coordinator and agents on loopback, started separately. The run goes to `folder / "run"`."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.curve = folder, False

    def use_keys(self, names):
        self.curve = True
        coordinator, agents = make_keys(tuple(names))
        for name, key in (agents | {"coordinator": coordinator}).items():
            (self.folder / f"{name}.key").write_text(key.to_json())

    def coordinator(self, *args):
        command = self._start("coordinator", "coordinator", "--bind", "127.0.0.1:0", "--out", "run", *args)

        def listening():
            assert command.process.poll() is None, command.errors
            return re.search(r"listening on (\S+)\n", command.errors)

        self.address = until(listening, "the coordinator")[1]
        return command

    def agent(self, name, *args):
        return self._start(name, "agent", name, "--coordinator", self.address, *args)

    def _start(self, name, *args):
        command = Command(self.folder, *args, *(["--key", f"{name}.key"] if self.curve else []))
        self.callback(command.close)
        return command


@pytest.fixture
def hosts(tmp_path):
    with Hosts(tmp_path) as started:
        yield started
