"""The coordinator's entry point under Compose: start as root, and run `launch` as the user on the host.

Compose cannot tell a container who started it, and Docker makes a missing bind-mounted folder as root.
The mounted files show who the user is.
"""

import os
import sys
from pathlib import Path

IMAGE_USER = 10001  # as in the Dockerfile
RUNS = Path("runs")


def become_owner() -> None:
    # The key comes first, since only its owner can read it.
    mounted = [*Path("/run/secrets").glob("*"), RUNS, *Path().iterdir()]
    owners = [(status.st_uid, status.st_gid) for status in map(Path.stat, mounted) if status.st_uid]
    uid, gid = owners[0] if owners else (IMAGE_USER, IMAGE_USER)
    if not owners:
        # All is root's, or seems so to a rootless engine. Whoever the user is must be able to remove the run.
        RUNS.chmod(0o777)
        os.umask(0)
    elif RUNS.stat().st_uid == 0:
        os.chown(RUNS, uid, gid)
    os.setgroups([])
    os.setgid(gid)
    os.setuid(uid)


if __name__ == "__main__":
    try:
        if os.geteuid() == 0:
            become_owner()
    except OSError as error:
        sys.exit(
            f"error: cannot take over ./{RUNS} ({error.strerror}). Make that folder yourself, and try again"
        )
    os.execvp("launch", ["launch", *sys.argv[1:]])
