"""OpenFlow messages as values. Two are equal whatever their xids."""

import struct
from dataclasses import dataclass, field, replace

from os_ken.ofproto import ofproto_v1_0, ofproto_v1_2, ofproto_v1_3, ofproto_v1_4, ofproto_v1_5

from .actions import (CONTROLLER, decode_actions, decode_counts, decode_match, encode_actions,
                      encode_match, output, port_from_10, split)

WIRE = {f"1.{minor}": minor + 1 for minor in range(6)}
NO_BUFFER = ANY = 0xffffffff
HEADER = struct.Struct("!BBHI")
WRITE_ACTIONS, APPLY_ACTIONS = 3, 4
ADD, MODIFY, MODIFY_STRICT, DELETE, DELETE_STRICT = range(5)
SEND_FLOW_REM = 1
IDLE, HARD, DELETED = range(3)  # why a rule was removed

_CONSTANTS = dict(zip(WIRE, [ofproto_v1_0, ofproto_v1_2, ofproto_v1_2, ofproto_v1_3, ofproto_v1_4,
                             ofproto_v1_5]))


def _types(constants):
    return {name[5:].replace("STATS_", "MULTIPART_").replace("VENDOR", "EXPERIMENTER"): number
            for name, number in vars(constants).items() if name.startswith("OFPT_")}


# By the names of 1.3, without OFPT_.
TYPES = {version: _types(constants) for version, constants in _CONSTANTS.items()}
_TYPE_NAMES = {version: {number: name for name, number in types.items()}
               for version, types in TYPES.items()}


def _aside(default):
    return field(default=default, compare=False)


@dataclass(kw_only=True)
class Base:
    xid: int = _aside(0)
    wire: bytes = field(default=b"", compare=False, repr=False)  # as it was received

    def but(self, **changes):
        return replace(self, **changes)

    def encode(self, version):
        body = self.pack(version)
        return HEADER.pack(WIRE[version], TYPES[version][self.type], 8 + len(body), self.xid) + body


@dataclass
class Message(Base):
    """Any message that has no class of its own."""

    type: str
    body: bytes = b""

    def pack(self, version):
        return self.body


@dataclass
class Error(Base):
    type = "ERROR"
    kind: int
    code: int
    data: bytes = _aside(b"")

    @classmethod
    def bad_request(cls, version, code, **more):
        """`code` is a name such as "EPERM", whose number depends on the version."""
        return cls(1, getattr(_CONSTANTS[version], f"OFPBRC_{code}"), **more)

    @classmethod
    def table_full(cls, version, **more):
        return cls(3, 0, **more) if version == "1.0" else cls(5, 1, **more)

    def pack(self, version):
        return struct.pack("!HH", self.kind, self.code) + self.data

    @classmethod
    def unpack(cls, version, body):
        return cls(*struct.unpack_from("!HH", body), body[4:])


@dataclass
class Rule(Base):
    """A FLOW_MOD. What Weft may change to keep modules apart is left out of comparisons."""

    type = "FLOW_MOD"
    match: dict
    actions: list
    idle: int = 0
    hard: int = 0
    buffer: int = NO_BUFFER
    command: int = ADD
    write: list = field(default_factory=list)  # the write-actions of 1.3
    more: bytes = b""                          # its other instructions
    priority: int = _aside(100)
    cookie: int = _aside(0)
    flags: int = _aside(0)
    table: int = _aside(0)

    def pack(self, version):
        match = encode_match(version, self.match)
        if version == "1.0":
            return match + struct.pack(
                "!Q4HIHH", self.cookie, self.command, self.idle, self.hard, self.priority,
                self.buffer, 0xffff, self.flags) + encode_actions(version, self.actions)
        body = struct.pack("!Q8xBB3H3IH2x", self.cookie, self.table, self.command, self.idle,
                           self.hard, self.priority, self.buffer, ANY, ANY, self.flags) + match
        for kind, actions in (APPLY_ACTIONS, self.actions), (WRITE_ACTIONS, self.write):
            if data := encode_actions(version, actions):
                body += struct.pack("!HH4x", kind, 8 + len(data)) + data
        return body + self.more

    @classmethod
    def unpack(cls, version, body):
        if version == "1.0":
            match, rest = decode_match(version, body)
            rule = cls(match, decode_actions(version, rest[24:]))
            (rule.cookie, rule.command, rule.idle, rule.hard, rule.priority, rule.buffer,
             rule.flags) = struct.unpack_from("!Q4HI2xH", rest)
            return rule
        match, rest = decode_match(version, body[40:])
        rule = cls(match, [])
        (rule.cookie, rule.table, rule.command, rule.idle, rule.hard, rule.priority, rule.buffer,
         rule.flags) = struct.unpack_from("!Q8xBB3HI8xH", body)
        for instruction in split(rest):
            kind = int.from_bytes(instruction[:2], "big")
            if kind in (APPLY_ACTIONS, WRITE_ACTIONS):
                actions = rule.actions if kind == APPLY_ACTIONS else rule.write
                actions += decode_actions(version, instruction[8:])
            else:
                rule.more += instruction
        return rule


DELETE_ALL = Rule({}, [], command=DELETE, table=0xff)
TABLE_MISS = Rule({}, [output(CONTROLLER)], priority=0)


def goto(table):
    """An instruction for a Rule's `more`, as are the next two."""
    return struct.pack("!HHB3x", 1, 8, table)


def write_metadata(value):
    return struct.pack("!HH4xQq", 2, 24, value, -1)


def meter(number):
    return struct.pack("!HHI", 6, 8, number)


def group_mod(number, *actions, command=0, version="1.3"):
    """By default, adds a group with one bucket."""
    data = encode_actions(version, actions)
    if version == "1.5":
        bucket = struct.pack("!HHI", 8 + len(data), len(data), 0) + data if actions else b""
        return Message("GROUP_MOD",
                       struct.pack("!HBxIH2xI", command, 0, number, len(bucket), ANY) + bucket)
    bucket = struct.pack("!HHII4x", 16 + len(data), 0, ANY, ANY) + data if actions else b""
    return Message("GROUP_MOD", struct.pack("!HBxI", command, 0, number) + bucket)


def meter_mod(number, rate=0, command=0):
    """By default, adds a meter that drops what exceeds `rate` packets a second."""
    band = struct.pack("!HHII4x", 1, 16, rate, rate) if rate else b""
    return Message("METER_MOD", struct.pack("!HHI", command, 2, number) + band)


@dataclass
class PacketOut(Base):
    type = "PACKET_OUT"
    actions: list
    data: bytes = b""
    buffer: int = NO_BUFFER
    in_port: int = CONTROLLER

    def pack(self, version):
        actions = encode_actions(version, self.actions)
        if version == "1.5":
            return (struct.pack("!IH2x", self.buffer, len(actions)) +
                    encode_match(version, {"in_port": self.in_port}) + actions + self.data)
        layout, port = ("!IHH", self.in_port & 0xffff) if version == "1.0" else (
            "!IIH6x", self.in_port)
        return struct.pack(layout, self.buffer, port, len(actions)) + actions + self.data

    @classmethod
    def unpack(cls, version, body):
        if version == "1.5":
            buffer, length = struct.unpack_from("!IH", body)
            match, rest = decode_match(version, body[8:])
            return cls(decode_actions(version, rest[:length]), rest[length:], buffer,
                       match["in_port"])
        layout = "!IHH" if version == "1.0" else "!IIH6x"
        buffer, port, length = struct.unpack_from(layout, body)
        rest = body[struct.calcsize(layout):]
        return cls(decode_actions(version, rest[:length]), rest[length:], buffer,
                   port_from_10(port) if version == "1.0" else port)


@dataclass
class PacketIn(Base):
    type = "PACKET_IN"
    data: bytes
    in_port: int
    buffer: int
    total_len: int

    def out(self, *actions):
        """The PACKET_OUT that does `actions` to this packet."""
        return PacketOut(list(actions), self.data if self.buffer == NO_BUFFER else b"",
                         self.buffer, self.in_port)

    def pack(self, version):
        if version == "1.0":
            return struct.pack("!IHH2x", self.buffer, self.total_len, self.in_port) + self.data
        if version == "1.1":
            return struct.pack("!IIIH2x", self.buffer, *[self.in_port] * 2,
                               self.total_len) + self.data
        cookie = b"" if version == "1.2" else b"\xff" * 8
        return (struct.pack("!IH2x", self.buffer, self.total_len) + cookie +
                encode_match(version, {"in_port": self.in_port}) + bytes(2) + self.data)

    @classmethod
    def unpack(cls, version, body):
        buffer, total_len, port = struct.unpack_from("!IHH", body)
        if version == "1.0":
            return cls(body[10:], port_from_10(port), buffer, total_len)
        if version == "1.1":
            return cls(body[16:], int.from_bytes(body[4:8]), buffer, int.from_bytes(body[12:14]))
        match, rest = decode_match(version, body[8 if version == "1.2" else 16:])
        return cls(rest[2:], match["in_port"], buffer, total_len)


@dataclass
class FlowRemoved(Base):
    type = "FLOW_REMOVED"
    match: dict
    priority: int = 100
    cookie: int = 0
    reason: int = IDLE
    packets: int = 0

    def pack(self, version):
        match = encode_match(version, self.match)
        fixed = struct.pack("!QHB13xQ8x", self.cookie, self.priority, self.reason, self.packets)
        return match + fixed if version == "1.0" else fixed + match

    @classmethod
    def unpack(cls, version, body):
        if version == "1.5":
            match, rest = decode_match(version, body[16:])
            reason, priority, cookie = struct.unpack_from("!xBH4xQ", body)
            return cls(match, priority, cookie, reason, decode_counts(rest)[0]["packet_count"])
        match, rest = decode_match(version, body if version == "1.0" else body[40:])
        cookie, priority, reason, packets = struct.unpack_from(
            "!QHB13xQ", rest if version == "1.0" else body)
        return cls(match, priority, cookie, reason, packets)


def port_description(version, port):
    return struct.pack("!H46x" if version == "1.0" else "!I60x", port)


@dataclass
class PortStatus(Base):
    type = "PORT_STATUS"
    port: int
    reason: int = 2  # 0 for added, 1 for deleted, 2 for changed

    def pack(self, version):
        return struct.pack("!B7x", self.reason) + port_description(version, self.port)

    @classmethod
    def unpack(cls, version, body):
        reason, port = struct.unpack_from("!B7xH" if version == "1.0" else "!B7xI", body)
        return cls(port, reason)


def multipart(version, way, kind, body=b"", more=False, xid=0):
    """`way` is "REQUEST" or "REPLY"."""
    header = struct.pack("!HH" if version == "1.0" else "!HH4x", kind, more)
    return Message(f"MULTIPART_{way}", header + body, xid=xid)


_CLASSES = {each.type: each for each in (Error, Rule, PacketOut, PacketIn, FlowRemoved, PortStatus)}


def decode(wire):
    number, kind, length, xid = HEADER.unpack_from(wire)
    assert length == len(wire), wire.hex()
    version = list(WIRE)[number - 1]
    name = _TYPE_NAMES[version].get(kind, str(kind))
    body = wire[8:]
    message = _CLASSES[name].unpack(version, body) if name in _CLASSES else Message(name, body)
    message.xid, message.wire = xid, wire
    return message


def encode(version, message):
    """Bytes pass as they are."""
    return message if isinstance(message, bytes) else message.encode(version)
