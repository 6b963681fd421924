import os
import secrets
import shutil
import sys
import tempfile
from pathlib import Path

import pytest
from containers.engine import USER, Project, compose_programs, docker, run

import swarmlqg
from support import ROOT, scenario


@pytest.fixture(scope="session")
def base():
    script = ROOT / ".ci" / "base-image"
    return os.environ.get("BASE_IMAGE") or run(sys.executable, script, stderr=None, timeout=900)


@pytest.fixture(scope="session")
def checkout(tmp_path_factory):
    """The project as a fresh clone has it, with the changes that are not yet committed."""
    copy = tmp_path_factory.mktemp("checkout")
    for name in run("git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT).splitlines():
        if (ROOT / name).is_file():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(ROOT / name, copy / name)
    return copy


@pytest.fixture(scope="session")
def image(base, checkout):
    """The real Dockerfile's image. While it exists, the other builds find their layers cached."""
    name = f"swarmlqg-test-{secrets.token_hex(4)}"
    docker("build", "--force-rm", f"--build-arg=BASE_IMAGE={base}", "--tag", name, checkout, timeout=900)
    yield name
    docker("rmi", name)


@pytest.fixture(scope="session")
def programs():
    found = compose_programs()
    assert found, "install Docker Compose, or this project's `containers` extra"
    return found


@pytest.fixture(params=["1.29", "current"])
def program(request, programs):
    """Runs a test under each generation of Compose."""
    for version, found in programs.items():
        if version.startswith("1.") == (request.param == "1.29"):
            return found
    pytest.skip(f"Compose {request.param} is not installed")


@pytest.fixture
def home():
    """A folder that belongs to a user who is not root."""
    with tempfile.TemporaryDirectory(prefix="swarmlqg-test-") as folder:
        os.chown(folder, *USER)
        yield Path(folder)


@pytest.fixture
def project(base, image, programs, home):
    """Makes projects, and removes their containers, networks and images afterwards."""
    made = []

    def make(folder, program=None, *, build=False):
        program = program or next(iter(programs.values()))
        made.append(Project(folder, program, base, None if build else image))
        return made[-1]

    yield make
    for each in made:
        each.remove()


@pytest.fixture
def generate(image, home):
    """Runs `launch compose` as that user, from the wheel in the image: no checkout is in sight."""

    def write(*options):
        user = "--user={}:{}".format(*USER)
        place = f"--volume={home}:/home/user", "--workdir=/home/user"
        docker("run", "--rm", "--network=none", user, *place, image, "compose", "--out=deployed", *options)
        return home / "deployed"

    return write


@pytest.fixture(scope="session")
def five_node(tmp_path_factory):
    """The whole example, run with local processes."""
    return swarmlqg.run(swarmlqg.load(scenario("five_node")), out=tmp_path_factory.mktemp("local"))
