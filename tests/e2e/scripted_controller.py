"""A controller for weft-gen's tests, whose answer to each packet is a function of the test's."""

import contextlib
import socket
import struct
import threading
from dataclasses import dataclass, replace

HELLO, ERROR, ECHO_REQUEST, ECHO_REPLY, EXPERIMENTER, FEATURES_REQUEST = range(6)
PACKET_IN, PACKET_OUT, FLOW_MOD = 10, 13, 14
WIRE = {"1.0": 1, "1.3": 4}
NO_BUFFER = 0xffffffff
TABLE, FLOOD = 0xfffffff9, 0xfffffffb


def message(version, kind, body=b"", xid=0):
    return struct.pack("!BBHI", version, kind, 8 + len(body), xid) + body


@dataclass(frozen=True)
class Packet:
    """A PACKET_IN, and the makings of its answers. They are right unless `but` changes them."""

    version: int
    number: int  # among its switch's packets, from 0; announcements are not counted
    buffer: int
    in_port: int
    frame: bytes
    dst: bytes
    outputs: tuple

    def but(self, **changes):
        return replace(self, **changes)

    def _actions(self):
        if self.version == 1:
            return b"".join(struct.pack("!4H", 0, 8, port & 0xffff, 0) for port in self.outputs)
        return b"".join(struct.pack("!HHI8x", 0, 16, port) for port in self.outputs)

    def flow_mod(self):
        actions, src = self._actions(), self.frame[6:12]
        if self.version == 1:
            body = struct.pack("!IH6s6s22x", 0x3ffff2, self.in_port, src, self.dst)
            body += struct.pack("!Q4HIHH", self.number, 0, 0, 0, 1, self.buffer, 0xffff, 0)
        else:
            body = struct.pack("!Q14xHIII4x", self.number, 1, self.buffer, NO_BUFFER, NO_BUFFER)
            body += struct.pack("!HHIII6sI6s", 1, 32, 0x80000004, self.in_port,
                                0x80000606, self.dst, 0x80000806, src)
            body += struct.pack("!HH4x", 4, 8 + len(actions))
        return message(self.version, FLOW_MOD, body + actions, xid=self.number)

    def lone_rule(self):
        return self.but(buffer=NO_BUFFER).flow_mod()

    def packet_out(self):
        actions = self._actions()
        head = struct.pack("!IHH" if self.version == 1 else "!IIH6x",
                           self.buffer, self.in_port, len(actions))
        return message(self.version, PACKET_OUT,
                       head + actions + (self.frame if self.buffer == NO_BUFFER else b""))


def flood(packet):
    return packet.but(outputs=(FLOOD,)).packet_out()


class ScriptedController:
    """Learns hosts as a learning switch does, and sends `answer(packet)` for each packet to one.

    An answer of None closes the connection. `greeting` follows the FEATURES_REQUEST, and what the
    switches send besides PACKET_INs is kept in `received`.
    """

    def __init__(self, lab, version, answer, greeting=b"", announcement=flood):
        self.version = WIRE[version]
        self.answer = answer
        self.announcement = announcement
        self.greeting = greeting
        self.received = []
        self.packets = []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.uri = f"tcp:127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()
        lab.defer(self._listener.close)
        lab.defer(lambda: self._listener.shutdown(socket.SHUT_RDWR))

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                link, _ = self._listener.accept()
                threading.Thread(target=self._serve, args=(link,), daemon=True).start()

    def _serve(self, link):
        ports, packets = {}, []
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with link, link.makefile("rb") as stream, contextlib.suppress(ConnectionError):
            link.sendall(message(self.version, HELLO) + message(self.version, FEATURES_REQUEST) +
                         self.greeting)
            while header := stream.read(8):
                _, kind, length, xid = struct.unpack("!BBHI", header)
                body = stream.read(length - 8)
                if kind == PACKET_IN:
                    reply = self._on_packet_in(body, ports, packets)
                else:
                    self.received.append(header + body)
                    is_echo = kind == ECHO_REQUEST
                    reply = message(self.version, ECHO_REPLY, body, xid) if is_echo else b""
                if reply is None:
                    return
                link.sendall(reply)

    def _on_packet_in(self, body, ports, packets):
        layout = "!I2xH2x" if self.version == 1 else "!I20xI6x"
        buffer, in_port = struct.unpack_from(layout, body)
        frame = body[struct.calcsize(layout):]
        ports[frame[6:12]] = in_port
        packet = Packet(self.version, len(packets), buffer, in_port, frame, frame[:6],
                        (ports.get(frame[:6], FLOOD),))
        if frame[0] & 1:
            return self.announcement(packet)
        packets.append(packet)
        self.packets.append(packet)
        return self.answer(packet)
