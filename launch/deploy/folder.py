"""Writes a new folder whole or not at all, with its keys for the owner's eyes only."""

import os
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from ...agents.errors import InputError
from ...agents.transport.keys import make_keys
from ..new_files import create_file
from .names import COORDINATOR, service_names

KEY_SUFFIX = ".key"


def key_files(agents: tuple[str, ...]) -> dict[str, bytes]:
    """Fresh keys, by file name."""
    coordinator, keys = make_keys(agents)
    holders = {COORDINATOR: coordinator} | {
        service: keys[name] for name, service in service_names(agents).items()
    }
    return {service + KEY_SUFFIX: f"{key.to_json()}\n".encode() for service, key in holders.items()}


def write_folder(folder: Path, files: Mapping[str, bytes], key_owner: int | None = None) -> None:
    """Write `files` into a folder that is new or empty."""
    try:
        if os.path.lexists(folder) and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(f"{folder} already exists, and nothing is overwritten. Choose another --out")
        with ExitStack() as undo:
            for name, content in files.items():
                path, secret = folder / name, name.endswith(KEY_SUFFIX)
                undo.push(create_file(path, content, secret=secret))
                if not secret:
                    path.chmod(0o644)  # whatever the umask, as a container may read it as another user
                elif key_owner is not None:
                    os.chown(path, key_owner, key_owner)
            undo.pop_all()
    except OSError as error:
        raise InputError(f"cannot write {folder} ({error.strerror}). Choose another --out") from None
