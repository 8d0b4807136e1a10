"""Seeds for the targets whose input is a conversation. talk.h has the form of a step."""

import json
import struct

from kit import NO_BUFFER, FlowRemoved, Message, PacketIn, tcp
from kit.backend import (ACK, ANNOUNCE, FENCE, HEADER, HEARTBEAT, HELLO, MGMT, NETCONF, OPENFLOW,
                         OTHER, TOPOLOGY, offer)
from kit.openflow import WIRE
from samples import WEB, commands, features, field, hello, piece, reports

SPECIAL, AS_IT_IS, IN_REPLY = 1, 2, 4
KINDS = [*range(1, 9), NETCONF, OTHER]
ADDITIONS = bytes([MGMT, 1])
DOWN = b'{"event":"connectionDown"}'
JOIN, TURN, QUIET, TAKEN, LEAVE, PASS = range(16, 22)
COMPOSITION = ('<CompositionSpecification><Modules><Module id="s" loaderIdentification='
               '"native:learning-switch"/></Modules></CompositionSpecification>')


def step(speaker, message, flags=0):
    return bytes([speaker << 4 | flags]) + piece(message)


def netide(kind, payload=b"", module=0, dpid=0, nxid=0):
    return HEADER.pack(5, kind, len(payload), nxid, module, dpid) + payload


def choose(version, dpid):
    return bytes([WIRE[version] - 1, dpid - 1])


def event(version):
    return PacketIn(tcp(), 1, 0x100, 99).encode(version)


def marker(kind, value=1, dpid=0, message=b""):
    body = struct.pack("!IIQQ", 0x25746, kind, value, dpid) + message
    return Message("EXPERIMENTER", body).encode("1.3")


def joins(speaker, protocols):
    """As a Backend with the modules a and b."""
    return b"".join(step(speaker, each) for each in [
        netide(ANNOUNCE, b"backend"), netide(ANNOUNCE, b"a", 1), netide(ANNOUNCE, b"b", 1),
        netide(HELLO, protocols, 1)])


def netide_():
    def talks(version, spoken, module, dpid):
        told = reports(version)
        for number, command in enumerate(commands(spoken)):
            said = netide(OPENFLOW, command, module, dpid)
            yield (step(0, event(version)) + step(1, said, IN_REPLY) +
                   step(1, netide(FENCE, module=module), IN_REPLY) + step(1, said) +
                   step(0, told[5 + number % (len(told) - 5)], IN_REPLY))

    found = [choose(version, dpid) + bytes([version != spoken]) + talk
             for version, spoken, dpid in [("1.0", "1.0", 2), ("1.3", "1.3", 1), ("1.3", "1.3", 2),
                                           ("1.3", "1.0", 3), ("1.3", "1.3", 4), ("1.5", "1.5", 3)]
             for talk in talks(version, spoken, 3 if dpid == 4 else 2, dpid)]
    steps = [*(step(1, netide(kind, b'{"watch": true}', 1, 1)) for kind in KINDS),
             *(step(1, netide(OPENFLOW, marker(kind, 1, 1, commands("1.3")[0]), 2, 1))
               for kind in (1, 6, 7)),
             step(1, netide(HELLO, offer("1.3")), AS_IT_IS)]
    return found + [choose("1.3", 1) + b"\0" + each for each in steps]


def controller():
    def talk(version, spoken, dpid, said):
        opening = step(1, hello(spoken)) + step(1, Message("FEATURES_REQUEST").encode(spoken))
        return choose(version, dpid) + opening + said

    found = [talk(version, spoken, dpid, b"".join(
        step(0, event(version), SPECIAL) + step(1, command) + step(0, report, IN_REPLY)
        for command, report in zip(commands(spoken)[start::2], reports(version)[start:])))
        for version, spoken, dpid in [("1.0", "1.0", 1), ("1.3", "1.0", 2), ("1.3", "1.3", 2),
                                      ("1.4", "1.4", 5)] for start in (0, 1)]
    markers = b"".join(step(1, marker(kind, 1, 1, commands("1.3")[0] if kind in (6, 7) else b""))
                       for kind in range(1, 9))
    role = Message("EXPERIMENTER", struct.pack("!III", 0x2320, 10, 2)).encode("1.0")
    return found + [talk("1.3", "1.3", 1, markers), talk("1.0", "1.0", 2, step(1, role))]


def zeromq():
    backend, shim, injector, manager, switch, tcp_shim = range(6)
    protocols = offer("1.3") + bytes([NETCONF, 1, OTHER, 1])
    rule, ask = commands("1.3")[0], commands("1.3")[7]
    opening = joins(backend, protocols) + step(backend, netide(FENCE, module=2), IN_REPLY)

    def shims(who, more):
        return opening + step(who, netide(HELLO, protocols + more)) + b"".join([
            *(step(who, netide(OPENFLOW, each, dpid=6))
              for each in [features("1.3", 6), *reports("1.3")[4:8]]),
            step(backend, netide(NETCONF, b"<rpc/>", 2, 6, 9)),
            step(who, netide(NETCONF, b"<ok/>", dpid=6), IN_REPLY),
            step(who, netide(OTHER, b"\x12\1<event/>", dpid=6)),
            step(who, netide(MGMT, DOWN, 0, 6))])

    def manages(command, **parameters):
        request = {"command": command, "parameters": parameters}
        return step(manager, netide(MGMT, json.dumps(request).encode()), SPECIAL)

    key = "compositionSpecification"
    probe = (bytes.fromhex("0180c200000e 025765667400 88cc 021107") +
             b"%016x\4\11\7%08x" % (1, 1) + bytes.fromhex("0602000b 0820") + b"0" * 32 + bytes(2))
    return [choose("1.3", 1) + talk for talk in [
        *(shims(who, more) for who in (shim, tcp_shim) for more in (b"", ADDITIONS)),
        opening + step(switch, event("1.3")) +
        step(backend, netide(OPENFLOW, rule, 2, 1), IN_REPLY | SPECIAL) +
        step(backend, netide(FENCE, module=2), IN_REPLY) + step(backend, netide(HEARTBEAT, b"", 1)),
        step(injector, netide(OPENFLOW, ask, dpid=1)) + step(switch, reports("1.3")[8], IN_REPLY),
        opening + step(injector, netide(OPENFLOW, rule, 2, 1)) +
        step(injector, netide(OPENFLOW, event("1.3"), 2, 1), SPECIAL),
        opening + step(switch, reports("1.3")[6]) + step(backend, netide(TOPOLOGY, module=2)) +
        step(switch, PacketIn(probe, 2, NO_BUFFER, len(probe)).encode("1.3")),
        manages("ping") + manages("get-configvalue", pid="x", key=key),
        manages("set-configvalue", key=key, value=COMPOSITION),
        *(step(who, piece(b"") + piece(netide(HELLO)) + piece(b"x"), AS_IT_IS)
          for who in (backend, shim, injector, manager))]]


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
    return [choose(version, dpid) + greeting + note(7, b"") + note(8, b"\1") +
            note(2, field(b"127.0.0.1:6634") + field(image(version, dpid))) +
            note(4, field(image(version, dpid, letters)) + field(modules)) +
            note(6, b"\0" + field(b"called off"))
            for version in ("1.0", "1.3") for dpid in (5, 6)
            for letters in (b"", b"\4" + FlowRemoved(WEB).encode(version))]


def arrival():
    def image(version, spoken, role):
        saved = struct.pack("!QBQHBB6I40x", 7, WIRE[spoken], 5, 64, role, 3, *[0x3f] * 6)
        translated = version != spoken
        head = struct.pack("!BBBII12xI12x", 1, WIRE[version], translated, 128, 1, translated)
        return piece(head + field(b"") + field(features(version, 1)) +
                     field(features(spoken, 1) * translated) + field(saved) + field(b"") * 2)

    def talk(version):
        role = Message("ROLE_REPLY", bytes(16)).encode(version) if version >= "1.2" else b""
        return b"".join(step(0, event(version)) + step(1, command) + step(0, report, IN_REPLY)
                        for command, report in zip(commands(version)[::-4],
                                                   [role, *reports(version)[4:]]))

    return [bytes([WIRE[version] - 1]) + image(version, spoken, 1) + image(version, spoken, role) +
            talk(version) for role in (2, 3)
            for version, spoken in [("1.0", "1.0"), ("1.3", "1.3"), ("1.3", "1.0"), ("1.5", "1.5")]]


WRITES = {
    "/weft-firewall/instance/firewall/settings/rule/10": {"match": "tcp_dst=23", "action": "drop"},
    "/weft-learning-switch/instance/switch/state": {
        "host": [{"dpid": "5", "mac": "02:00:00:00:00:01", "port": 1}]},
    "/weft-nat/instance/nat/settings": {"priority": 7},
    "/weft-router/instance/router/settings": {"priority": 7},
    "/weft-monitor/instance/monitor/settings": {"talker-limit": 7},
    "/weft/settings": {}, "/weft/composition/xml": COMPOSITION}


def restconf():
    def request(method, path, value=None):
        head = (f"{method} {path} HTTP/1.1\r\nHost: localhost:8080\r\nAccept: application/json"
                "\r\nContent-Type: application/yang-data+json")
        return piece(head.encode()) + (b"" if value is None else json.dumps(value).encode())

    rules = "/restconf/data/weft-firewall:instance=firewall/settings"
    return [*(request("GET", path) for path in [
        "/restconf", "/restconf/data?depth=2&content=config", "/.well-known/host-meta", "/metrics",
        "/restconf/data/ietf-yang-library:yang-library", "/restconf/yang/weft.yang", "/health",
        "/restconf/data/weft:switch", *WRITES]),
        *(request(method, *write) for method in ("PUT", "PATCH") for write in WRITES.items()),
        request("POST", rules, {"weft-firewall:rule": [
            {"sequence": 20, "match": "ipv4_src=10.0.0.0/8", "action": "allow"}]}),
        *(request(method, rules + "/rule=10") for method in ("HEAD", "OPTIONS", "DELETE"))]


def telemetry():
    def asks(*requests):
        return b"".join(step(1, bytes([index]) + text.encode()) for index, text in requests)

    get, put, merge, delete, upload = 14, 16, 17, 18, 19
    return [
        *(asks(each) for each in enumerate(["0x1", "00:00:00:00:00:00:00:05", "0", "nat", "0", "0",
                                            "0", "0", "1", "error"])),
        asks((10, "2,dpid=5,tcp")) + step(0, event("1.3")) + asks((11, "0"), (12, "")),
        asks((13, "dpid=5,in_port=1,tcp_dst=22,nw_src=10.0.0.1"), (13, "dpid=5,in_port=1,icmp6")),
        asks((get, "/weft"), (15, "1"), (upload, "new {}"), (merge, "/weft/settings @1")),
        *(asks((put, f"{path} {json.dumps(value)}"), (get, path), (delete, path))
          for path, value in WRITES.items())]


def etcd():
    def pairs(keys, flags=0):
        return step(0, b"".join(
            piece(key.encode()) + piece(json.dumps(value).encode() if value else b"")
            for key, value in keys.items()), flags)

    member = {"address": "tcp:127.0.0.1:7653", "load": 10, "draining": True, "avoids": "b"}
    keys = {"format": {"version": 1}, "members/b": member, "members/a": member,
            "manager": {"member": "a", "transfers": [{"from": "a", "to": "b", "load": 5}]},
            f"switches/{1:016x}": {"address": "127.0.0.1:6634"},
            f"claims/{1:016x}/a": {"x": 0}, f"claims/{1:016x}/b": {"x": 0}}
    header = {"header": {"revision": "3"}}
    messages = [header | {"kvs": [{"key": "L3dlZnQvd2VmdC9mb3JtYXQ=", "value": "e30="}]},
                {"result": header | {"compact_revision": "9", "canceled": True}},
                {"error": {"message": "no leader"}}]
    return [pairs(keys, SPECIAL) + pairs(keys) + pairs(keys) + pairs(dict.fromkeys(keys)),
            b"".join(step(0, json.dumps(each).encode(), AS_IT_IS) for each in messages)]


def proxy():
    plain, side, other_side, backend, leg, other_leg = range(6)
    rule = commands("1.3")[0]

    def moves(source, target, wrap, meanwhile):
        def says(who, kind):
            return step(who, wrap(marker(kind)), IN_REPLY)

        return (says(target, JOIN) + says(source, TURN) + meanwhile + says(source, QUIET) +
                says(target, TAKEN) + says(source, LEAVE) + meanwhile)

    def up(message, nxid=0):
        return netide(OPENFLOW, message, 2, 1, nxid)

    circuit = step(side, hello("1.3")) + step(plain, hello("1.3")) + step(side, event("1.3"))
    tie = (joins(backend, offer("1.3") + ADDITIONS + bytes([NETCONF, 1])) +
           step(leg, netide(HELLO, offer("1.3") + bytes([NETCONF, 1]), 1)) +
           step(leg, up(features("1.3", 1), 7)) + step(leg, up(event("1.3"), 8)))
    echo = Message("ECHO_REPLY").encode("1.3")
    return [circuit + moves(side, other_side, bytes, step(plain, rule)) +
            step(plain, echo, IN_REPLY),
            tie + moves(leg, other_leg, up, step(backend, up(rule), IN_REPLY)),
            tie + step(backend, netide(OPENFLOW, rule, 2, 2), IN_REPLY) +
            step(leg, up(marker(PASS, 1, 1, rule))) + step(leg, netide(MGMT, DOWN, 2, 1), SPECIAL),
            tie + b"".join(step(backend, netide(kind, b"{}", 2, 1), IN_REPLY) for kind in KINDS)]


def client():
    def talk(version):
        opening = [netide(ACK, module=1), netide(ACK, module=2), netide(HELLO, offer(version))]
        events = [netide(OPENFLOW, each, 2, 1, 7)
                  for each in [features(version, 1), *reports(version)[:9]]]
        return b"".join(step(0, each) for each in [
            *opening, *events, netide(TOPOLOGY), netide(MGMT, DOWN, 2, 1)])

    return [bytes([module]) + talk(version) for module in range(5) for version in ("1.0", "1.3")]
