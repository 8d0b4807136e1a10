"""An OpenFlow switch with packet buffers, whose every event the test chooses."""

import collections
import contextlib
import itertools
import queue
import socket
import struct
import threading

from weftlab import LabError, wait_for
from weftlab.wait import TIMEOUT

from .openflow import (ADD, DELETE_ALL, DELETE_STRICT, MODIFY_STRICT, NO_BUFFER, Message, PacketIn,
                       decode, encode, multipart, port_description)

PORT_DESC = 13
_CLOSED = object()


class Switch:
    """One connection. A thread reads it, and answers the requests whose types are in `answers`.

    Everything but the handshake and the echoes that the thread has answered is kept for receive().
    With `handshake=False` it answers nothing, and keeps everything.
    """

    def __init__(self, lab, engine, version="1.3", dpid=1, *, handshake=True, address=None):
        self.engine = engine
        self.version = version
        self.dpid = dpid
        self.ports = [1, 2, 3]
        self.answers = {"HELLO", "FEATURES_REQUEST", "ECHO_REQUEST", "BARRIER_REQUEST",
                        "MULTIPART_REQUEST"} if handshake else set()
        self.releases = collections.Counter()  # how many commands have named each buffer
        self.probes = 0                        # ECHO_REQUESTs that it has answered
        self._flow_mods = []
        self._buffers = itertools.count(0x100)
        self._inbox = queue.SimpleQueue()
        self._sending = threading.Lock()
        self._introduced = False
        self.socket = socket.create_connection(address or engine.address, TIMEOUT)
        self.socket.settimeout(None)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        lab.defer(self.close)
        if handshake:
            self.send(Message("HELLO"))
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def close(self):
        with contextlib.suppress(OSError):
            self.socket.shutdown(socket.SHUT_RDWR)
        self._reader.join()
        self.socket.close()

    def send(self, *messages):
        """Sends messages or bytes, in one write."""
        data = b"".join(encode(self.version, message) for message in messages)
        with self._sending:
            self.socket.sendall(data)

    def new_packet(self, frame, in_port=1, *, buffered=False, cut=None):
        """A PACKET_IN. With `cut` it has only that many bytes, and the frame is buffered."""
        buffer = next(self._buffers) if buffered or cut else NO_BUFFER
        return PacketIn(frame[:cut], in_port, buffer, len(frame))

    def packet_in(self, *args, **options):
        """Sends a new_packet(), and returns it."""
        packet = self.new_packet(*args, **options)
        self.send(packet)
        return packet

    def features(self, xid=0):
        ports = [port_description(self.version, port) for port in self.ports
                 if self.version < "1.3"]
        body = struct.pack("!QIB11x", self.dpid, 256, 254) + b"".join(ports)
        return Message("FEATURES_REPLY", body, xid=xid)

    def receive(self):
        """The next message, or None once Weft has closed the connection."""
        try:
            message = self._inbox.get(timeout=TIMEOUT)
        except queue.Empty:
            raise LabError(f"switch {self.dpid} waited in vain for a message") from None
        if isinstance(message, Exception):
            raise message
        if message is not _CLOSED:
            return message
        self._inbox.put(_CLOSED)
        return None

    def until_closed(self):
        return list(iter(self.receive, None))

    def so_far(self):
        """What Weft sends before it answers an echo. Open transactions may add to it later."""
        self.send(Message("ECHO_REQUEST", b"so far"))
        messages = []
        while (message := self.receive()) != Message("ECHO_REPLY", b"so far"):
            assert message is not None, f"Weft closed the connection after {messages}"
            messages.append(message)
        return messages

    def received(self):
        """All that the events so far lead to: waits until their transactions have ended."""
        messages = self.so_far()
        wait_for(lambda: self.status()["open_transactions"] == 0, "the transactions to end")
        return messages + self.so_far()

    def table(self):
        """The rules that the FLOW_MODs so far have left, highest priority first."""
        rules = {}
        for rule in self._flow_mods:
            key = (rule.priority, frozenset(rule.match.items()))
            if rule.command == ADD:
                rules[key] = rule.but(buffer=NO_BUFFER)
            elif rule.command == MODIFY_STRICT:
                rules[key] = rule.but(buffer=NO_BUFFER, command=ADD)
            elif rule.command == DELETE_STRICT:
                rules.pop(key, None)
            else:
                assert rule == DELETE_ALL
                rules.clear()
        return sorted(rules.values(), key=lambda rule: -rule.priority)

    def status(self):
        return self.engine.query(f"/weft/switch,{self.dpid:#x}")

    def _read(self):
        try:
            with self.socket.makefile("rb") as stream, contextlib.suppress(ConnectionError):
                while header := stream.read(8):
                    self._take(decode(header + stream.read(int.from_bytes(header[2:4], "big") - 8)))
        except Exception as error:  # for the test's thread to raise
            self._inbox.put(error)
        self._inbox.put(_CLOSED)

    def _take(self, message):
        if message.type == "FLOW_MOD":
            self._flow_mods.append(message)
        if message.type in ("FLOW_MOD", "PACKET_OUT") and message.buffer != NO_BUFFER:
            self.releases[message.buffer] += 1
        if message.type not in self.answers or self._answer(message):
            self._inbox.put(message)

    def _answer(self, request):
        """Returns whether the test is to see the request too."""
        if request.type == "ECHO_REQUEST":
            self.probes += 1
            self.send(Message("ECHO_REPLY", request.body, xid=request.xid))
        elif request.type == "FEATURES_REQUEST":
            asked_before, self._introduced = self._introduced, True
            self.send(self.features(request.xid))
            return asked_before
        elif request.type == "BARRIER_REQUEST":
            self.send(Message("BARRIER_REPLY", xid=request.xid))
        elif request.type == "MULTIPART_REQUEST":
            kind = int.from_bytes(request.body[:2], "big")
            ports = [port_description("1.3", port) for port in self.ports if kind == PORT_DESC]
            self.send(multipart(self.version, "REPLY", kind, b"".join(ports), xid=request.xid))
        return request.type not in ("HELLO", "ECHO_REQUEST")
