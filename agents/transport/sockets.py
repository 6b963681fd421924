"""Addresses, and small things that every ZeroMQ socket here needs."""

import ipaddress
import re
import resource
import select
import socket
from typing import TypeAlias, cast

import zmq

from ..errors import InputError, SwarmError

Socket: TypeAlias = "zmq.Socket[bytes]"
Context: TypeAlias = "zmq.Context[zmq.Socket[bytes]]"

COORDINATOR_PORT = 5550
ALL_ADDRESSES = "0.0.0.0"  # as the host of a `Bound`, every address of the coordinator's host
_EVENTS, _POLLIN = int(zmq.EVENTS), int(zmq.POLLIN)  # arithmetic on enums is slow


def new_context() -> Context:
    context: Context = zmq.Context()
    context.set(zmq.MAX_SOCKETS, 16384)
    # Runs end by acknowledgement, so nothing is left to send.
    context.setsockopt(zmq.LINGER, 0)
    return context


def raise_descriptor_limit(for_links: int, what: str) -> None:
    """Let this process open so many descriptors besides the usual few, or say that `what` need too many."""
    needed = for_links + 64
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard != resource.RLIM_INFINITY and needed > hard:
        raise InputError(
            f"{what} need {needed:,} open files in one process, and the hard limit is {hard:,}. "
            "Raise it (ulimit -Hn), or run fewer agents"
        )
    # Twice the need: after a restart, old and new connections overlap.
    wanted = 2 * needed if hard == resource.RLIM_INFINITY else min(2 * needed, hard)
    if soft != resource.RLIM_INFINITY and soft < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def descriptor(sock: Socket) -> int:
    return cast(int, sock.get(zmq.FD))


def wait_readable(fds: list[int], seconds: float) -> list[int]:
    """Sleep until drained sockets may have news, and return those. ZeroMQ's poll is no finer than 1 ms."""
    if max(fds) < 1024:  # select() takes no higher descriptor
        return select.select(fds, [], [], seconds)[0]
    select.select([], [], [], min(seconds, 2e-4))
    return fds


def readable(sock: Socket) -> bool:
    return bool(cast(int, sock.get(_EVENTS)) & _POLLIN)


def endpoint(address: str, default_port: int | None = None) -> str:
    """A ZeroMQ endpoint from HOST:PORT, tcp://HOST:PORT or ipc://PATH."""
    if address.startswith("ipc://"):
        return address
    host, port = split_address(address)
    port = default_port if port is None else port
    if port is None:
        raise InputError(f"the address {address!r} has no port. Write HOST:PORT")
    return f"tcp://{host}:{port}"


def split_address(address: str) -> tuple[str, int | None]:
    host, colon, port = address.removeprefix("tcp://").partition(":")
    port = "0" if port == "*" else port
    if not re.fullmatch(r"\*|[A-Za-z0-9][A-Za-z0-9._-]*", host) or (
        colon and not (port.isdecimal() and int(port) < 65536)
    ):
        raise InputError(
            f"cannot read the address {address!r}. Write HOST:PORT, with a name or an IPv4 address"
        )
    return host, int(port) if colon else None


def listening_endpoint(address: str, *, guarded: bool, default_port: int | None = None) -> str:
    """Resolve an address to bind. Beyond loopback it must be `guarded`: by keys, or by the user's word."""
    address = endpoint(address, default_port)
    if address.startswith("ipc://"):
        return address
    host, port = split_address(address)
    try:
        ip = socket.gethostbyname(ALL_ADDRESSES if host == "*" else host)
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot listen on {address}: {error}") from None
    if not guarded and not is_loopback(ip):
        raise InputError(
            f"listening on {address} without keys would let anyone on the network steer the swarm. "
            "Give --key (see `launch keys`), or --insecure on a network that you trust"
        )
    if guarded and is_loopback(ip) and _is_own_name(host):
        ip = ALL_ADDRESSES  # Debian maps the host's name to 127.0.1.1, which is not what others mean by it
    return f"tcp://{ip}:{port}"


def is_loopback(host: str) -> bool:
    """Whether this is a loopback IP address. A name is not looked up."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _is_own_name(host: str) -> bool:
    given, own = (name.partition(".")[0].lower() for name in (host, socket.gethostname()))
    return given == own != "localhost"


def address_towards(peer: str) -> str:
    """This host's address on the route to an endpoint. Connecting a UDP socket sends nothing."""
    if peer.startswith("ipc://"):
        return "127.0.0.1"
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.connect((split_address(peer)[0], 9))
        except OSError as error:
            raise InputError(
                f"cannot tell this host's address ({error}). Give --bind and --advertise"
            ) from None
        return probe.getsockname()[0]


def check_free(address: str) -> None:
    """Fail now on a port in use, and not only once a run depends on it."""
    with new_context() as context, context.socket(zmq.XPUB) as sock:
        bind(sock, address)


def bind(sock: Socket, address: str) -> str:
    """Bind, and return the endpoint with the port that was chosen."""
    sock.backlog = 4096
    try:
        sock.bind(address)
    except zmq.ZMQError as error:
        if error.errno == zmq.EADDRINUSE:
            raise InputError(
                f"cannot listen on {address}: the port is in use. Choose another with --bind"
            ) from None
        kind = InputError if address.startswith("tcp") else SwarmError
        raise kind(f"cannot listen on {address}: {zmq.strerror(error.errno or 0)}") from None
    return sock.getsockopt_string(zmq.LAST_ENDPOINT)
