"""Real traffic between hosts."""

import collections
import contextlib
import itertools
import os
import socket
import threading
from collections.abc import Iterator
from dataclasses import dataclass

from .. import Bridge, Host, Lab, LabError, tool, wait_for

_ETH_TYPE = 0x88b5  # for local experiments
_DISCARD = 9
_TICK = 0.05
_CHUNK = 8192
_CHUNKS = 32
TRANSFER_KIB = _CHUNK * _CHUNKS // 1024


@dataclass(frozen=True)
class Transfer:
    client: tuple[str, int]  # the client's end, as the client sees it
    seen_as: tuple[str, int]  # and as the server does
    intact: bool


def transfer(client: Host, server: Host, port: int) -> Transfer:
    """Sends random bytes there and back, over one connection."""
    intact = True
    try:
        with server.listen(port) as listener, client.connect(server.ip, port) as near:
            far, seen_as = listener.accept()
            far.settimeout(near.gettimeout())
            with far, near.makefile("rb") as from_server, far.makefile("rb") as from_client:
                for _ in range(_CHUNKS):
                    chunk = os.urandom(_CHUNK)
                    near.sendall(chunk)
                    far.sendall(from_client.read(_CHUNK))
                    intact &= from_server.read(_CHUNK) == chunk
            return Transfer(near.getsockname(), seen_as, intact)
    except OSError as error:
        raise LabError(f"TCP from {client.ip} to {server.ip}:{port}: {error}") from error


def is_blocked(bridge: Bridge, client: Host, server: Host, port: int) -> bool:
    """Whether no SYN reaches a port on which the server really listens.

    Silence alone could be a slow or broken network. So the client keeps trying until either the
    server has heard it, or a drop rule in the switch has counted one of its SYNs.
    """
    def heard() -> bool:
        sockets = [tool("ss"), "-Htn", "state", "connected", f"sport = :{port}"]
        return bool(server.namespace.run(sockets).stdout)

    with server.listen(port), client.namespace.socket() as caller:
        caller.setblocking(False)
        caller.connect_ex((server.ip, port))
        wait_for(lambda: heard() or bridge.hits(f"tp_dst={port}", "drop") > 0,
                 f"a SYN to port {port} to reach the server or a drop rule")
        return not heard()


class Wire:
    """A host's interface, for frames that need no ARP and no answer."""

    def __init__(self, lab: Lab, host: Host) -> None:
        self.host = host
        self._heard: collections.Counter[bytes] = collections.Counter()
        self._socket = host.namespace.socket(socket.AF_PACKET, socket.SOCK_RAW)
        lab.defer(self._socket.close)
        self._socket.bind(("eth0", _ETH_TYPE))
        self._socket.setblocking(False)

    def send(self, destination: str) -> bytes:
        """Sends a frame unlike any other to a MAC address, and returns it."""
        frame = (bytes.fromhex((destination + self.host.mac).replace(":", "")) +
                 _ETH_TYPE.to_bytes(2, "big") + os.urandom(50))
        self._socket.send(frame)
        return frame

    def copies(self, frame: bytes) -> int:
        """How often it has come in, whatever its destination."""
        with contextlib.suppress(BlockingIOError):
            while True:
                self._heard[self._socket.recv(2048)] += 1
        return self._heard[frame]

    def has_heard(self, frame: bytes) -> bool:
        return self.copies(frame) > 0


class Datagrams:
    """UDP from one host to another, from a thread, until the lab ends.

    With `scan`, each datagram goes to a port of its own, so that each starts a flow.
    """

    def __init__(self, lab: Lab, source: Host, target: Host, rate: int, size: int = 16,
                 scan: bool = False) -> None:
        self._socket = source.namespace.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._done = threading.Event()
        ports = itertools.cycle(range(1024, 65536) if scan else [_DISCARD])
        thread = threading.Thread(target=self._send, args=(target.ip, ports, rate, bytes(size)))
        thread.start()
        lab.defer(self._socket.close)
        lab.defer(thread.join)
        lab.defer(self.stop)

    def _send(self, address: str, ports: Iterator[int], rate: int, data: bytes) -> None:
        while not self._done.wait(_TICK):
            for _ in range(round(rate * _TICK)):
                with contextlib.suppress(OSError):
                    self._socket.sendto(data, (address, next(ports)))

    def stop(self) -> None:
        self._done.set()
