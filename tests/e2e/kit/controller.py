"""A plain OpenFlow controller, whose every message the test chooses."""

import socket

from weftlab.wait import TIMEOUT

from .openflow import Message, decode, encode


class Controller:
    """Has a port from the start, and listens there unless told not to yet."""

    def __init__(self, lab, listening=True):
        self.lab = lab
        self.socket = socket.socket()
        self.socket.settimeout(TIMEOUT)
        self.socket.bind(("127.0.0.1", 0))
        self.loader = "tcp:%s:%d" % self.socket.getsockname()
        lab.defer(self.socket.close)
        if listening:
            self.socket.listen()

    def accept(self, version):
        """A connection whose HELLO has been read, and not answered."""
        connection = Connection(self.lab, self.socket.accept()[0], version)
        assert connection.receive().type == "HELLO"
        return connection

    def adopt(self, switch, name):
        """A connection that has been through its handshake for `switch`, as the module `name`."""
        connection = self.accept(switch.version)
        connection.send(Message("HELLO"))
        assert connection.ask(Message("FEATURES_REQUEST")) == switch.features()
        switch.engine.wait_for_switch(switch.dpid, name)
        switch.received()
        return connection


class Connection:
    def __init__(self, lab, accepted, version):
        self.version = version
        self.socket = accepted
        self.socket.settimeout(TIMEOUT)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._stream = accepted.makefile("rb")
        lab.defer(self.close)

    def close(self):
        self._stream.close()
        self.socket.close()

    def send(self, *messages):
        self.socket.sendall(b"".join(encode(self.version, message) for message in messages))

    def receive(self):
        """The next message, or None once Weft has closed the connection."""
        header = self._stream.read(8)
        return decode(header + self._stream.read(int.from_bytes(header[2:4], "big") - 8)) \
            if header else None

    def echo(self):
        request = self.receive()
        assert request.type == "ECHO_REQUEST"
        self.send(Message("ECHO_REPLY", request.body, xid=request.xid))

    def ask(self, request):
        self.send(request.but(xid=77))
        reply = self.receive()
        assert reply.xid == 77
        return reply

    def event(self, *answer):
        """Takes the next event as a controller that works in order does, and answers it."""
        self.echo()
        event = self.receive()
        self.send(*answer)
        self.echo()
        return event
