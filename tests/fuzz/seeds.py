"""Inputs to start from, for each target of weft-fuzz. The targets' sources give their forms."""

import json
import re
import struct
from pathlib import Path

from kit import (CONTROLLER, DELETE_ALL, FLOOD, NO_BUFFER, OPAQUE, Error, FlowRemoved, Message,
                 PacketIn, PacketOut, PortStatus, Rule, arp, output, set_field, tcp, udp)
from kit import backend as netide
from kit.actions import group
from kit.openflow import (MODIFY, WIRE, goto, group_mod, meter, meter_mod, multipart,
                          port_description, write_metadata)
from kit.statistics import ask_flows, ask_ports, flow_record
from weftlab import SOURCE_DIR

HERE = Path(__file__).parent
CONFIG = SOURCE_DIR / "config"
WEB = {"eth_type": 0x800, "ipv4_src": "10.0.0.0/24", "ip_proto": 6, "tcp_dst": 80}
FROM_BACKEND, AS_IT_IS, IN_REPLY = 1, 2, 4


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


def packet():
    return [piece(PacketOut([action, rewrites()[4]]).encode("1.3")) + frame
            for action in rewrites() for frame in frames()]


def tcp_():
    def segment(flags, seq=0, ack=0, window=65535, length=0, options=b""):
        return struct.pack("!BBhhHH", 0, flags, seq, ack, window, length) + piece(options)

    def step(kind, number=0):
        return struct.pack("!BH", kind, number)

    sleep, write, take, close, connect = 3, 4, 5, 6, 8
    options = bytes.fromhex("020405b4 01030307")
    opening = segment(0x02, options=options) + segment(0x10)
    ours = {"src": "192.0.2.2", "dst": "192.0.2.1", "eth_src": "02:00:00:00:00:02",
            "eth_dst": "02:00:00:00:00:01"}
    syn = tcp(6653, **ours)[:47] + b"\2" + tcp(6653, **ours)[48:]
    return [
        opening + segment(0x18, length=100) + segment(0x11) + segment(0x10),
        opening + segment(0x10, 500, length=700) + segment(0x10, length=600) + step(close),
        opening + step(write, 20000) + segment(0x10, ack=-5000) * 4 + step(sleep, 3000) * 3,
        opening + segment(0x10, window=0) + step(write, 100) + step(sleep, 9000) + segment(0x04),
        opening + step(take) + segment(0x10, length=1400) * 3 + step(take, 2000) + step(sleep, 50),
        step(connect) + segment(0x12, options=options) + step(close) + segment(0x11),
        *(b"\2" + piece(frame) for frame in [
            syn, syn[:23] + b"\1" + syn[24:34] + b"\10\0" + syn[36:],
            arp()[:28] + bytes([192, 0, 2, 2]) + bytes(6) + bytes([192, 0, 2, 1])]),
    ]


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


def openflow():
    return [message for version in WIRE for message in
            [hello(version), features(version, 1), *commands(version), *reports(version)]]


def switch():
    return [hello(version) + features(version, dpid) + b"".join(reports(version)[start:start + 5])
            for version in WIRE for dpid in (5, 6) for start in (0, 5, 10)]


def netide_():
    def says(module, kind, payload=b"", flags=0):
        return bytes([FROM_BACKEND | flags]) + piece(bytes([kind, module]) + payload)

    def talks(version, spoken, module):
        event = b"\0" + piece(PacketIn(tcp(), 1, 0x100, 99).encode(version))
        told = reports(version)
        for number, command in enumerate(commands(spoken)):
            yield (event + says(module, netide.OPENFLOW, command, IN_REPLY) +
                   says(module, netide.FENCE, flags=IN_REPLY) +
                   says(module, netide.OPENFLOW, command) +
                   bytes([IN_REPLY]) + piece(told[5 + number % (len(told) - 5)]))

    found = [bytes([WIRE[version] - 1, dpid - 1, version != spoken]) + talk
             for version, spoken, dpid in [("1.0", "1.0", 2), ("1.3", "1.3", 1), ("1.3", "1.3", 2),
                                           ("1.3", "1.0", 3), ("1.3", "1.3", 4), ("1.5", "1.5", 3)]
             for talk in talks(version, spoken, 3 if dpid == 4 else 2)]
    found += [b"\3\0\0" + says(1, kind, b'{"watch": true}') for kind in [*range(1, 9), 0x12, 0xff]]
    raw = netide.HEADER.pack(5, netide.HELLO, 2, 0, 0, 0) + netide.offer("1.3")
    return found + [b"\3\0\0" + bytes([FROM_BACKEND | AS_IT_IS]) + piece(raw)]


def migration():
    def note(kind, body):
        return bytes([kind]) + piece(body)

    def image(version, dpid, letters=b""):
        connected = 0b11100 if dpid == 5 else 0b10000
        return (struct.pack("!BBBII28x", 1, WIRE[version], dpid == 5, 128, connected) + field(b"") +
                field(features(version, dpid)) + field(b"") + field(letters) + field(b""))

    hosts = {"host": [{"dpid": "6", "mac": "02:00:00:00:00:01", "port": 1}]}
    modules = json.dumps({name: {"settings": 0, "state": hosts if name == "switch" else {}}
                          for name in ("nat", "router", "switch")}).encode()
    greeting = note(1, b"\1" + field(b"tcp:127.0.0.1:7001"))
    return [bytes([WIRE[version] - 1, dpid - 1]) + greeting + note(7, b"") + note(8, b"\1") +
            note(2, field(b"127.0.0.1:6634") + field(image(version, dpid))) +
            note(4, field(image(version, dpid, letters)) + field(modules)) +
            note(6, b"\0" + field(b"called off"))
            for version in ("1.0", "1.3") for dpid in (5, 6)
            for letters in (b"", b"\4" + FlowRemoved(WEB).encode(version))]


def rules():
    return [bytes.fromhex((SOURCE_DIR / "tests/unit/rules/image-1.hex").read_text())]


def examples(suffix):
    """The files that ship, and the manual's examples."""
    pages = "".join(page.read_text() for page in sorted((SOURCE_DIR / "doc").glob("*.md")))
    return [*(path.read_bytes() for folder in (CONFIG, HERE)
              for path in sorted(folder.glob(f"*.{suffix}"))),
            *(text.encode() for text in re.findall(rf"```{suffix}\n(.*?)```", pages, re.DOTALL))]


def composition():
    return [*examples("xml"),
            examples("xml")[0].decode().replace("UTF-8", "UTF-16").encode("utf-16")]


def configuration():
    modules = json.loads((HERE / "engine.json").read_text())["modules"]
    return [*examples("json"), *(
        json.dumps({**json.loads(path.read_text()), "modules": modules}).encode()
        for path in sorted(CONFIG.glob("*.json")))]


def table():
    text = (HERE / "shop.map").read_text()
    return [text.encode(), text.replace("/items/{id}", "/items(item)/{index}").encode("utf-16")]


def yang():
    merge, put, create, delete = "0123"
    item = {"id": 7, "colour": "dark-blue", "address": "10.0.0.1", "port": 80, "price": "1.50",
            "mac": "02:00:00:00:00:01", "size": [1, -2], "sold": True}
    shelf = {"name": "a b", "row": 1, "camera": "2001:db8::1"}
    whole = {"name": "x", "owner": ["p", "q"], "item": [item], "shelf": [shelf],
             "till": {"key": "AAECAw=="}}
    requests = [
        (merge, "/shop/item/0x7", {"port": 81}), (put, "/shop:item=7/size=3", {"shop:size": [3]}),
        (create, "/shop:item=8", {"shop:item": [item | {"id": 8}]}), (put, "/shop/name", "\u00e9"),
        (put, "/shop/owner", ["q", "p"]), (delete, "/shop:shelf=a%20b,1", None),
        (merge, "/shop/shelf/a%20b,1", shelf), (delete, "/shop/item/7/address", None),
    ]
    return [f"{put}/shop\t{json.dumps(whole)}\n{how}{path}\t{json.dumps(value)}".encode()
            for how, path, value in requests]


SEEDS = {make.__name__.rstrip("_"): make for make in [
    packet, tcp_, openflow, switch, netide_, migration, rules, composition, configuration, table,
    yang]}
