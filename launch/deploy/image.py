"""The build context of the image: this very package, with the Dockerfile that is installed beside it."""

import hashlib
import tomllib
from collections.abc import Mapping
from pathlib import Path

_PACKAGE = Path(__file__).parents[2]


def context_files() -> dict[str, bytes]:
    """What pyproject.toml says is in the package, so a checkout and a wheel give the same."""
    listed = tomllib.loads((_PACKAGE / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]
    paths = {
        path
        for package in listed["packages"]
        for pattern in ["*.py", *listed["package-data"].get(package, ())]
        for path in _PACKAGE.joinpath(*package.split(".")[1:]).glob(pattern)
    }
    return {path.relative_to(_PACKAGE).as_posix(): path.read_bytes() for path in sorted(paths)}


def image_name(context: Mapping[str, bytes]) -> str:
    """Named by its content, so that no deployment runs an image that other code left behind."""
    return f"swarmlqg:{hashlib.sha256(repr(context).encode()).hexdigest()[:12]}"
