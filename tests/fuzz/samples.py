"""Frames and OpenFlow messages of every kind, from which the seeds are made."""

import struct

from kit import (CONTROLLER, DELETE_ALL, FLOOD, NO_BUFFER, OPAQUE, Error, FlowRemoved, Message,
                 PacketIn, PacketOut, PortStatus, Rule, arp, output, set_field, tcp, udp)
from kit.actions import group
from kit.openflow import (MODIFY, WIRE, goto, group_mod, meter, meter_mod, multipart,
                          port_description, write_metadata)
from kit.statistics import ask_flows, ask_ports, flow_record

WEB = {"eth_type": 0x800, "ipv4_src": "10.0.0.0/24", "ip_proto": 6, "tcp_dst": 80}


def piece(data):
    return struct.pack("!H", len(data)) + data


def field(data):
    return struct.pack("!I", len(data)) + data


def frames():
    v4, v6 = tcp(), udp(src="2001:db8::1", dst="2001:db8::2")
    solicit = bytes([135]) + bytes(23) + bytes([1, 1]) + v4[6:12]
    headers = bytes([44]) + bytes(7) + bytes([17]) + bytes(7)  # hop-by-hop, and a fragment
    return [v4, v6, udp(), arp(), v4[:12] + bytes.fromhex("88a80001 81000005") + v4[12:],
            v4[:12] + bytes.fromhex("8847 00001040 00002140") + v4[14:],
            v4[:12] + bytes.fromhex("0040 aaaa03 000000") + v4[12:],
            *(v4[:23] + bytes([protocol]) + v4[24:] for protocol in (1, 132)),
            v6[:18] + struct.pack("!HB", 32, 58) + v6[21:54] + solicit,
            v6[:18] + struct.pack("!HB", len(v6) - 38, 0) + v6[21:54] + headers + v6[54:]]


def rewrites():
    """Of OpenFlow 1.3. The numbers are the actions on TTLs and tags."""
    values = {"eth_src": "02:00:00:00:00:09", "vlan_vid": 0x1005, "vlan_pcp": 3, "ip_dscp": 5,
              "ipv4_dst": "10.0.0.9", "tcp_src": 1, "udp_dst": 1, "sctp_dst": 1, "arp_op": 2,
              "icmpv4_type": 0, "ipv6_src": "::9", "ipv6_nd_sll": "02:00:00:00:00:09",
              "ipv6_flabel": 7, "mpls_label": 9}
    return [set_field(*each) for each in values.items()] + [
        ("wire", struct.pack("!HHH2x", kind, 8, value)) for kind, value in
        [(11, 0), (12, 0), (15, 0x900), (16, 0), (17, 0x8100), (18, 0), (19, 0x8847), (20, 0x800),
         (23, 0x900), (24, 0)]]


def commands(version):
    rule = Rule(WEB, [set_field("ipv4_dst", "10.0.0.9"), output(2)], idle=5, flags=1)
    found = [rule, rule.but(command=MODIFY, actions=[output(FLOOD)]), DELETE_ALL,
             Rule({}, [output(CONTROLLER)], priority=0), rule.but(buffer=0x100, actions=[OPAQUE]),
             PacketOut([output(1)], tcp()), PacketOut([output(2)], buffer=0x100, in_port=1),
             ask_flows(version), ask_flows(version, WEB, kind=2), ask_ports(version),
             multipart(version, "REQUEST", 3), Message("BARRIER_REQUEST"),
             Message("SET_CONFIG", b"\0\0\0\x80"), Message("FEATURES_REQUEST"),
             Message("PORT_MOD", struct.pack("!I28x", 1)), Message("EXPERIMENTER", bytes(16))]
    if version >= "1.1":
        found += [group_mod(1, output(1), version=version), rule.but(write=[group(1)]),
                  rule.but(more=write_metadata(1) + goto(2))]
    if version >= "1.3":
        found += [meter_mod(1, 100), rule.but(more=meter(1), actions=rewrites()),
                  Message("ROLE_REQUEST", struct.pack("!I12x", 2)),
                  Message("SET_ASYNC", bytes(24) if version == "1.3" else b"\0\1\0\10\0\0\0\7")]
    if version >= "1.4":
        found += [Message("BUNDLE_ADD_MESSAGE", bytes(8) + rule.encode(version))]
    return [each.encode(version) for each in found]


def reports(version):
    rule = Rule(WEB, [output(2)])
    found = [*(PacketIn(frame, 1, NO_BUFFER, len(frame)) for frame in frames()[:5]),
             FlowRemoved(WEB), PortStatus(1), Error.table_full(version, data=rule.encode(version)),
             multipart(version, "REPLY", 1, flow_record(version, rule, 3) * 2),
             multipart(version, "REPLY", 13, port_description(version, 1)),
             *(multipart(version, "REPLY", kind, struct.pack("!H", size).ljust(size, b"\0"))
               for kind, size in [(2, 24), (3, 24), (3, 64), (4, 104), (4, 112), (6, 40), (7, 8),
                                  (9, 40), (10, 8)]),
             Message("ECHO_REQUEST", b"ping")]
    return [each.encode(version) for each in found]


def features(version, dpid):
    ports = port_description(version, 1) if version < "1.3" else b""
    return Message("FEATURES_REPLY", struct.pack("!QIB11x", dpid, 256, 254) + ports).encode(version)


def hello(version):
    return Message("HELLO", struct.pack("!HHI", 1, 8, 1 << WIRE[version])).encode(version)
