"""Backends and Shims on the TCP link."""

import re
import select
import socket

from weftlab import LabError
from weftlab.wait import TIMEOUT

from .backend import HEADER, OTHER, Backend
from .rig import Rig


class Wire:
    """A connection that offers what a Backend uses of a DEALER."""

    def __init__(self, connection):
        self.connection = connection
        self.FD = connection.fileno()
        self._unread = bytearray()

    @classmethod
    def dial(cls, uri):
        host, port = re.fullmatch(r"\w+:(.*):(\d+)", uri).groups()
        connection = socket.create_connection((host, int(port)), TIMEOUT)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return cls(connection)

    def close(self):
        self.connection.close()

    def send_multipart(self, frames):
        self.connection.sendall(b"".join(frames))

    def _whole(self):
        """The length of the first message, if all of it is here."""
        if len(self._unread) < HEADER.size:
            return 0
        _, kind, length, *_ = HEADER.unpack_from(self._unread)
        length += HEADER.size + 2 * (kind == OTHER)
        return length if length <= len(self._unread) else 0

    def poll(self, milliseconds):
        while not self._whole():
            if not select.select([self.connection], [], [], milliseconds / 1000)[0]:
                return False
            data = self.connection.recv(1 << 18)
            if not data:
                raise LabError("weftd has closed the connection")
            self._unread += data
        return True

    def recv_multipart(self):
        length = self._whole()
        message = bytes(self._unread[:length])
        del self._unread[:length]
        return [message]


class WireRig(Rig):
    """Its Backends use the TCP link, and ZeroMQ is off unless `backends` is given."""

    workers = 1
    dial_wire = staticmethod(Wire.dial)

    def run(self, xml=None, *, config=None, backends="none", **options):
        config = {"workers": self.workers} | (config or {})
        config["netide"] = {"listen": "tcp:127.0.0.1:0"} | config.get("netide", {})
        engine = super().run(xml, config=config, backends=backends, **options)
        self.uri = engine.process.wait_for_line(r"NetIDE peers connect to (\S+)")[1]
        return engine

    def wire(self):
        return self.dial_wire(self.uri)

    def backend(self, name=None, *, netide=5, delimited=False):
        """A stream has no delimiters."""
        return Backend(self.lab, self.wire(), name or f"backend{next(self._serial)}", netide=netide)
