"""Creates files whole or not at all, so that a full disk leaves nothing in the way of the next try."""

import os
from contextlib import ExitStack
from pathlib import Path


def create_file(path: Path, content: bytes, *, secret: bool = False) -> ExitStack:
    """Create a file and its missing folders, or raise OSError and leave neither. Nothing is overwritten.

    Closing the returned stack removes them again. A `secret` file, and a folder made for it, are private.
    """
    with ExitStack() as undo:
        for folder in reversed(path.parents):
            if not folder.is_dir():
                folder.mkdir(0o700 if secret and folder == path.parent else 0o777)
                undo.callback(folder.rmdir)
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600 if secret else 0o666)
        undo.callback(path.unlink)
        with os.fdopen(descriptor, "wb") as file:
            file.write(content)
        return undo.pop_all()
