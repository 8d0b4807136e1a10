"""One switch's numbered traffic, in OpenFlow 1.0 or 1.3.

    requests   FEATURES_REQUESTs or barriers from the controller, and their replies
    events     frames into port 1, and their PACKET_INs
    answers    a PACKET_OUT for each of those, and its frame out of port 2
    commands   PACKET_OUTs that answer nothing, and their frames out of port 3
"""

import struct
from collections.abc import Callable
from dataclasses import dataclass

from ..ovs import Bridge
from .tally import Tally

HELLO, ERROR, ECHO_REQUEST, ECHO_REPLY = range(4)
FEATURES_REQUEST, FEATURES_REPLY = 5, 6
PACKET_IN, PORT_STATUS, PACKET_OUT, FLOW_MOD = 10, 12, 13, 14
_BARRIER_REQUEST = {1: 18, 4: 20}
REPLIES = {version: (FEATURES_REPLY, kind + 1) for version, kind in _BARRIER_REQUEST.items()}
HEADER = struct.Struct("!BBHI")
IN_PORT, ANSWER_PORT, COMMAND_PORT = 1, 2, 3
_CONTROLLER = 0xfffffffd
_NONE = 0xffffffff
# With the ethertype for local experiments. The last four bytes are the number.
_FRAME_START = bytes.fromhex("020000000002 020000000001 88b5").ljust(56, b"\0")
_FRAME_LEN = 60


@dataclass(frozen=True)
class Load:
    """A second, for each switch."""

    requests: float = 0
    commands: float = 0
    packets: float = 0
    barriers: bool = False  # for the requests: Open vSwitch answers them far faster


def message(version: int, kind: int, body: bytes = b"", xid: int = 0) -> bytes:
    return HEADER.pack(version, kind, HEADER.size + len(body), xid) + body


def frame(number: int) -> bytes:
    return _FRAME_START + number.to_bytes(4, "big")


def _output(version: int, port: int) -> bytes:
    if version == 1:
        return struct.pack("!4H", 0, 8, port & 0xffff, 0xffff)
    return struct.pack("!HHIH6x", 0, 16, port, 0xffff)


def _packet_out(version: int, in_port: int, port: int, data: bytes) -> bytes:
    action = _output(version, port)
    head = (struct.pack("!IHH", _NONE, in_port & 0xffff, len(action)) if version == 1 else
            struct.pack("!IIH6x", _NONE, in_port, len(action)))
    return message(version, PACKET_OUT, head + action + data)


def table_miss(version: int) -> bytes:
    action = _output(version, _CONTROLLER)
    if version == 1:
        body = struct.pack("!I36x16xIHH", 0x3fffff, _NONE, 0xffff, 0)
    else:
        body = struct.pack("!24x3I4xHH4xHH4x", _NONE, _NONE, _NONE, 1, 4, 4, 8 + len(action))
    return message(version, FLOW_MOD, body + action)


class Ledger:
    def __init__(self, bridge: Bridge, feed: bytearray) -> None:
        """What is added to `feed` goes into the switch's port 1."""
        self.bridge = bridge
        self.version = 0  # until the controller has the switch
        self.send: Callable[[bytes], object] = lambda _: None
        self.requests = Tally()
        self.events = Tally()
        self.asked_at: list[float] = []
        self.latencies: list[tuple[float, float]] = []  # when it was asked, and how long it took
        self._feed = feed
        self._commands = 0

    def offer(self, load: Load, now: float, elapsed: float) -> None:
        """Sends all that is due."""
        requests, commands, packets = (int(rate * elapsed) for rate in
                                       (load.requests, load.commands, load.packets))
        version = self.version
        kind = _BARRIER_REQUEST[version] if load.barriers else FEATURES_REQUEST
        if requests > self.requests.sent:
            numbers = self.requests.send(requests - self.requests.sent)
            self.asked_at += [now] * len(numbers)
            for number in numbers:
                self.send(HEADER.pack(version, kind, HEADER.size, number + 1))
        for number in range(self._commands, commands):
            self.send(_packet_out(version, _CONTROLLER, COMMAND_PORT, frame(number)))
        self._commands = max(self._commands, commands)
        for number in self.events.send(max(0, packets - self.events.sent)):
            self._feed += _FRAME_LEN.to_bytes(2, "big") + frame(number)

    def take_reply(self, xid: int, now: float) -> None:
        self.requests.take(xid - 1)
        if xid <= len(self.asked_at):
            self.latencies.append((self.asked_at[xid - 1], now - self.asked_at[xid - 1]))

    def answer(self, packet_in: bytes) -> bytes:
        self.events.take(int.from_bytes(packet_in[-4:], "big"))
        return _packet_out(self.version, IN_PORT, ANSWER_PORT, packet_in[-_FRAME_LEN:])

    def _left_by(self, port: int, count: int) -> Tally:
        tally = Tally()
        tally.send(count)
        for sent in self.bridge.sent(port):
            tally.take(int.from_bytes(sent[-4:], "big"))
        return tally

    def tallies(self) -> dict[str, Tally]:
        return {"requests": self.requests, "events": self.events,
                "answers": self._left_by(ANSWER_PORT, self.events.sent),
                "commands": self._left_by(COMMAND_PORT, self._commands)}
