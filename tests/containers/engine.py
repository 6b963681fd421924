"""Drives the real Docker engine and Compose for the container tests."""

import json
import os
import secrets
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from swarms import until

# Root tests as a user whom neither the image nor this machine knows.
USER = (os.getuid(), os.getgid()) if os.getuid() else (54321, 54322)
needs_root = pytest.mark.skipif(os.getuid() != 0, reason="needs root")


def run(*command, check=True, timeout=400, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT} | options
    done = subprocess.run(list(map(str, command)), text=True, timeout=timeout, **options)
    assert not (check and done.returncode), f"{command} failed:\n{done.stdout}"
    return done.stdout.strip()


def docker(*args, **options):
    return run("docker", *args, **options)


def as_user(*command, **options):
    identity = {} if os.getuid() else {"user": USER[0], "group": USER[1], "extra_groups": []}
    return run(*command, **identity, **options)


def compose_programs():
    """Each Compose that is installed, by its version."""
    found = {}
    beside = shutil.which("docker-compose", path=Path(sys.executable).parent)
    system = shutil.which("docker-compose", path=f"/usr/local/bin:{os.defpath}")
    for program in (("docker", "compose"), (beside,), (system,)):
        if program[0] and shutil.which(program[0]):
            done = subprocess.run([*program, "version", "--short"], capture_output=True, text=True)
            if done.returncode == 0:
                found[done.stdout.strip()] = program
    return found


class Project:
    """A folder with a Compose file, under a project name of its own. With no `image`, it builds one."""

    def __init__(self, folder, program, base, image):
        self.folder, self._program = folder, program
        self.name = f"swarmlqg-test-{secrets.token_hex(4)}"
        self.network = f"{self.name}_default"
        self.image, self._builds = image or self.name, image is None
        self.env = {"BASE_IMAGE": base, "COMPOSE_PROJECT_NAME": self.name, "SWARMLQG_IMAGE": self.image}

    def compose(self, *args, **options):
        return run(*self._program, *args, cwd=self.folder, env=os.environ | self.env, **options)

    def up(self, *args):
        return self.compose("up", *([] if self._builds else ["--no-build"]), *args)

    def start(self):
        """Return once the run has a block on disk."""
        self.up("--detach")
        until(lambda: any(path.stat().st_size for path in self.folder.glob("runs/*/blocks.bin")), "a block")

    def containers(self):
        """What `docker inspect` says, by service."""
        ids = docker("ps", "--all", "--quiet", f"--filter=label=com.docker.compose.project={self.name}")
        found = json.loads(docker("inspect", *ids.split()))
        return {each["Config"]["Labels"]["com.docker.compose.service"]: each for each in found}

    def id(self, service):
        return self.containers()[service]["Id"]

    def log(self, service):
        return docker("logs", self.id(service))

    def exit_codes(self, seconds=120):
        """Wait until every container has ended."""
        ids = {service: each["Id"] for service, each in self.containers().items()}
        codes = docker("wait", *ids.values(), timeout=seconds).split()
        return dict(zip(ids, map(int, codes), strict=True))

    def runs(self):
        return sorted((self.folder / "runs").iterdir())

    def remove(self):
        print(self.compose("logs", "--no-color", check=False))  # shown if the test failed
        self.compose("down", "--timeout=0", "--volumes")
        if self._builds:
            docker("rmi", self.image, check=False)
