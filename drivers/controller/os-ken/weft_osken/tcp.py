"""The link's socket on the engine's TCP link, where messages lie end to end."""
# mypy: disable-error-code=import

import errno
import itertools
import re
from typing import Any

from eventlet import patcher

from . import netide

# As they were before eventlet replaced them with green ones.
_select = patcher.original("select")
_socket = patcher.original("socket")
_time = patcher.original("time")

_URI = re.compile(r"tcp:(?:\[(.+)\]|([^/:]+)):(\d+)")
_READ_SIZE = 32768
_RETRY_AFTER = 0.1


def is_uri(endpoint: str) -> bool:
    return endpoint.startswith("tcp:") and not endpoint.startswith("tcp://")


class Stream:
    """Connects, and connects again, as it is read. Raises ValueError for a URI that is no use."""

    def __init__(self, uri: str, epoll: Any) -> None:
        parts = _URI.fullmatch(uri)
        if not parts or not 0 < int(parts[3]) < 65536:
            raise ValueError("it lacks a host or a port")
        try:
            self._addresses = itertools.cycle(_socket.getaddrinfo(
                parts[1] or parts[2], int(parts[3]), type=_socket.SOCK_STREAM))
        except OSError as error:
            raise ValueError(error.strerror) from error
        self._epoll = epoll
        self._socket: Any = None
        self._connected = False
        self._lost = False  # and check() has yet to say so
        self._next_try = 0.0
        self._unread = b""
        self._unsent = b""

    def put(self, frames: list[bytes]) -> int:
        if not self._connected or not self._write():
            return 0
        self._unsent = b"".join(frames)
        if not self._write() and self._connected:
            self._epoll.modify(self._socket, _select.EPOLLIN | _select.EPOLLOUT)
        return len(frames)

    def take(self) -> list[bytes]:
        if not self._connected:
            self._connect()
            return []
        if not self._write() and not self._connected:
            return []
        try:
            data = self._socket.recv(_READ_SIZE)
        except BlockingIOError:
            self._watch()
            return []
        except OSError:
            data = b""
        if not data:
            self._close()
        frames, self._unread = netide.split(self._unread + data)
        return frames

    def has_unannounced_room(self) -> bool:
        return self._connected and not self._unsent

    def check(self) -> None:
        if self._lost:
            self._lost = False
            raise ConnectionError

    def _watch(self) -> None:
        self._epoll.modify(self._socket, _select.EPOLLIN | bool(self._unsent) * _select.EPOLLOUT)

    def _write(self) -> bool:
        """Returns whether all has been written."""
        try:
            if self._unsent:
                self._unsent = self._unsent[self._socket.send(self._unsent):]
        except BlockingIOError:
            pass
        except OSError:
            self._close()
        return self._connected and not self._unsent

    def _connect(self) -> None:
        if self._socket is None:
            if self._lost or _time.monotonic() < self._next_try:
                return
            family, kind, _, _, self._address = next(self._addresses)
            self._socket = _socket.socket(family, kind | _socket.SOCK_NONBLOCK)
            self._socket.setsockopt(_socket.IPPROTO_TCP, _socket.TCP_NODELAY, 1)
            self._epoll.register(self._socket, _select.EPOLLOUT)
        outcome = self._socket.connect_ex(self._address)
        if outcome in (0, errno.EISCONN):
            self._connected = True
        elif outcome not in (errno.EINPROGRESS, errno.EALREADY):
            self._close()

    def _close(self) -> None:
        self._epoll.unregister(self._socket)
        self._socket.close()
        self._lost, self._connected, self._socket = self._connected, False, None
        self._unread = self._unsent = b""
        self._next_try = _time.monotonic() + _RETRY_AFTER
