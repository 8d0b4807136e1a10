"""Requests for statistics, and the records of their replies."""

import struct

from .actions import decode_counts, decode_match, encode_match
from .openflow import ANY, Rule, multipart

FLOW, AGGREGATE, TABLE, PORT, GROUP_DESC, METER_CONFIG, PORT_DESC = 1, 2, 3, 4, 7, 10, 13


def ask_flows(version, match=None, kind=FLOW, xid=0):
    match = encode_match(version, match or {})
    body = (match + struct.pack("!BxH", 0xff, 0xffff) if version == "1.0" else
            struct.pack("!B3xII20x", 0xff, ANY, ANY) + match)
    return multipart(version, "REQUEST", kind, body, xid=xid)


def ask_ports(version, port=ANY):
    body = struct.pack("!H6x", port & 0xffff) if version == "1.0" else struct.pack("!I4x", port)
    return multipart(version, "REQUEST", PORT, body)


def goes_on(reply):
    return bool(reply.body[3] & 1)


def body_of(version, reply):
    assert reply.type == "MULTIPART_REPLY", reply
    return reply.body[4 if version == "1.0" else 8:]


def records(version, reply):
    """Cuts up a reply whose records start with their length."""
    data = body_of(version, reply)
    while data:
        length = int.from_bytes(data[:2], "big")
        assert 8 <= length <= len(data), "a record is cut short"
        yield data[:length]
        data = data[length:]


def flow_record(version, rule, packets):
    """What a switch reports of a rule."""
    body = rule.pack(version)
    counts = struct.pack("!QQQ", rule.cookie, packets, 0)
    if version == "1.0":
        terms = struct.pack("!8x3H6x", rule.priority, rule.idle, rule.hard)
        rest = body[:40] + terms + counts + body[64:]
    else:
        terms = struct.pack("!8x4H4x", rule.priority, rule.idle, rule.hard, rule.flags)
        rest = terms + counts + body[40:]
    return struct.pack("!HBx", 4 + len(rest), rule.table) + rest


def _read_flow_1_5(record):
    rest = decode_match("1.5", record[24:])[1]
    counts, instructions = decode_counts(rest)
    rule = Rule.unpack("1.5", Rule({}, []).pack("1.5")[:40] + record[24:-len(rest)] + instructions)
    table, priority, idle, hard, cookie = struct.unpack_from("!4xBx3H4xQ", record)
    return rule.but(priority=priority, idle=idle, hard=hard, cookie=cookie,
                    table=table), counts["packet_count"]


def sums(version, reply):
    """The packets, bytes and rules of an aggregate reply."""
    if version != "1.5":
        return struct.unpack("!QQI4x", body_of(version, reply))
    counts, rest = decode_counts(body_of(version, reply))
    assert not rest
    return counts["packet_count"], counts["byte_count"], counts["flow_count"]


def _read_flow(version, record):
    if version == "1.5":
        return _read_flow_1_5(record)
    if version == "1.0":
        rule = Rule.unpack(version, record[4:44] + Rule({}, []).pack(version)[40:] + record[88:])
    else:
        rule = Rule.unpack(version, Rule({}, []).pack(version)[:40] + record[48:])
    priority, idle, hard, cookie, packets = struct.unpack_from(
        "!3H6xQQ", record, 52 if version == "1.0" else 12)
    return rule.but(priority=priority, idle=idle, hard=hard, cookie=cookie,
                    table=record[2]), packets


def written(rule):
    """A rule with what its comparisons leave out."""
    return rule.table, rule.priority, rule.cookie, rule


def flows(version, replies):
    """(written(rule), packets) for each record, by table, priority and cookie."""
    assert [goes_on(reply) for reply in replies] == [True] * (len(replies) - 1) + [False]
    found = [_read_flow(version, record) for reply in replies for record in records(version, reply)]
    return sorted(((written(rule), packets) for rule, packets in found), key=lambda x: x[0][:3])


def dump(module, switch, match=None):
    """The flows() that a module is told of when it asks."""
    return flows(switch.version, module.do(switch, ask_flows(switch.version, match)))


def rules_of(module, switch):
    return [rule for (*_, rule), _ in dump(module, switch)]
