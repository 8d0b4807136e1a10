"""The link's socket on ZeroMQ."""
# mypy: disable-error-code=import

import sys
from typing import Any

import zmq
from eventlet import patcher
from zmq.backend import Socket

from .curve import Keys

_BATCH = 256
_READABLE = patcher.original("select").EPOLLIN
_NOBLOCK = int(zmq.NOBLOCK)
_TROUBLES = zmq.EVENT_DISCONNECTED | zmq.EVENT_HANDSHAKE_FAILED_AUTH
# Without the wrapper that pyzmq has around it, in Python.
_send: Any = Socket.send


class Dealer:
    """Its descriptor signals only a change, and any call on the socket may swallow that signal."""

    def __init__(self, endpoint: str, identity: str, keys: Keys | None, epoll: Any) -> None:
        self._socket = zmq.Context.instance().socket(zmq.DEALER)
        if keys:
            # No identity: with CURVE the engine lets no connection take over another's.
            self._socket.setsockopt(zmq.CURVE_SERVERKEY, keys.engine)
            self._socket.setsockopt(zmq.CURVE_PUBLICKEY, keys.public)
            self._socket.setsockopt(zmq.CURVE_SECRETKEY, keys.secret)
        else:
            self._socket.setsockopt(zmq.IDENTITY, identity.encode())
        self._socket.setsockopt(zmq.LINGER, 0)
        self._socket.setsockopt(zmq.MAXMSGSIZE, 128 << 10)
        self._socket.setsockopt(zmq.IPV6, "[" in endpoint)
        # Nothing is kept for a later connection: the next engine would not understand it.
        self._socket.setsockopt(zmq.IMMEDIATE, 1)
        self._monitor = self._socket.get_monitor_socket(_TROUBLES)
        self._socket.connect(endpoint)
        epoll.register(self._socket.FD, _READABLE)
        epoll.register(self._monitor.FD, _READABLE)

    def put(self, frames: list[bytes]) -> int:
        for count, frame in enumerate(frames):
            try:
                _send(self._socket, frame, _NOBLOCK)
            except zmq.Again:
                return count
        return len(frames)

    def take(self) -> list[bytes]:
        frames: list[bytes] = []
        try:
            while len(frames) < _BATCH:
                frames.append(self._socket.recv(_NOBLOCK))
        except zmq.Again:
            pass
        return frames

    def has_unannounced_room(self) -> bool:
        return bool(self._socket.getsockopt(zmq.EVENTS))

    def check(self) -> None:
        if self._monitor.poll(0):
            event = int.from_bytes(self._monitor.recv_multipart()[0][:2], sys.byteorder)
            raise ConnectionError if event == zmq.EVENT_DISCONNECTED else PermissionError
