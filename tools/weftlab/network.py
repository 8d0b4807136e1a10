"""Network namespaces, veth pairs and hosts.

A namespace here has no name in the file system. It lives while this process holds its descriptor
or a child runs in it, so not even SIGKILL can leave one behind.
"""

import contextlib
import ctypes
import os
import socket
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from .errors import Missing
from .paths import tool
from .process import Argv, Env, run
from .wait import TIMEOUT

_CLONE_NEWNET = 0x40000000
_CURRENT = "/proc/thread-self/ns/net"
_libc = ctypes.CDLL(None, use_errno=True)


def _set_namespace(descriptor: int) -> None:
    if _libc.setns(descriptor, _CLONE_NEWNET) != 0:
        raise OSError(ctypes.get_errno(), f"setns: {os.strerror(ctypes.get_errno())}")


class Namespace:
    """A network namespace with its loopback up. See Lab.namespace."""

    def __init__(self, name: str, ipv6: bool = False) -> None:
        self.name = name
        with open(_CURRENT, "rb") as home:
            if _libc.unshare(_CLONE_NEWNET) != 0:
                raise Missing("making a network namespace needs root "
                              f"({os.strerror(ctypes.get_errno())})")
            try:
                self._file = open(_CURRENT, "rb")
                # Otherwise each new interface chatters, and controllers see those packets.
                setting = Path("/proc/sys/net/ipv6/conf/default/disable_ipv6")
                if not ipv6 and setting.exists():
                    setting.write_text("1")
            finally:
                _set_namespace(home.fileno())
        self.path = f"/proc/{os.getpid()}/fd/{self._file.fileno()}"
        self.ip("link set lo up")

    def close(self) -> None:
        self._file.close()

    def command(self, argv: Argv) -> Argv:
        """The command line that runs `argv` in here."""
        return [tool("nsenter"), f"--net={self.path}", "--", *argv]

    def run(self, argv: Argv, *, env: Env | None = None, check: bool = True, stdin: str = "",
            timeout: float = TIMEOUT) -> subprocess.CompletedProcess[str]:
        return run(self.command(argv), env=env, check=check, stdin=stdin, timeout=timeout)

    def ip(self, *commands: str) -> str:
        """Runs commands of ip(8), such as "addr add 10.0.0.1/24 dev eth0"."""
        return self.run([tool("ip"), "-batch", "-"], stdin="\n".join(commands) + "\n").stdout

    @contextlib.contextmanager
    def entered(self) -> Iterator[None]:
        """Moves the calling thread in here for a while. A socket stays where it was made."""
        with open(_CURRENT, "rb") as home:
            try:
                _set_namespace(self._file.fileno())
                yield
            finally:
                _set_namespace(home.fileno())

    def socket(self, family: int = socket.AF_INET, kind: int = socket.SOCK_STREAM,
               protocol: int = 0) -> socket.socket:
        with self.entered():
            made = socket.socket(family, kind, protocol)
        made.settimeout(TIMEOUT)
        return made


def veth(left: Namespace, left_name: str, right: Namespace, right_name: str) -> None:
    """Joins two namespaces with a veth pair, both ends up."""
    left.ip(f"link add name {left_name} type veth peer name {right_name} netns {right.path}")
    for namespace, name in (left, left_name), (right, right_name):
        # With offloads on, a userspace reader gets unfinished checksums and oversized frames.
        namespace.run([tool("ethtool"), "-K", name, "tx", "off", "rx", "off", "tso", "off",
                       "gso", "off", "gro", "off", "txvlan", "off", "rxvlan", "off"])
        namespace.ip(f"link set dev {name} up")


@dataclass(frozen=True)
class Host:
    """A namespace with one interface, eth0. See Bridge.add_host."""

    namespace: Namespace
    ip: str
    mac: str

    def ping(self, address: str, timeout: float = TIMEOUT) -> bool:
        """Whether an echo is answered within `timeout`, trying five times a second."""
        argv = [tool("ping"), "-n", "-c", "1", "-i", "0.2", "-w", f"{timeout:.0f}", address]
        return self.namespace.run(argv, check=False, timeout=timeout + TIMEOUT).returncode == 0

    def listen(self, port: int) -> socket.socket:
        listener = self.namespace.socket()
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind((self.ip, port))
        listener.listen()
        return listener

    def connect(self, address: str, port: int, timeout: float = TIMEOUT) -> socket.socket:
        """Opens a TCP connection. Raises TimeoutError if the network drops it."""
        client = self.namespace.socket()
        try:
            client.settimeout(timeout)
            client.connect((address, port))
        except OSError:
            client.close()
            raise
        client.settimeout(TIMEOUT)
        return client
