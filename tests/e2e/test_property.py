"""A sample of the property test's trials, with Open vSwitch in place of the simulated switch."""

import json
import re
import socket
import struct

from weftlab import OpenVSwitch, built, run
from weftlab.wait import TIMEOUT

TRIALS = 210
PORTS = 9
ERROR, FLOW_MOD = 1, 14
BARRIER = {1: 18, 4: 20}
DELETE_ALL = {1: struct.pack("!I36x8xHHHHIHH", 0x3fffff, 3, 0, 0, 0, 0xffffffff, 0xffff, 0),
              4: struct.pack("!16xBBHHHIIIH2xHH4x", 0xff, 3, 0, 0, 0, *[0xffffffff] * 3, 0, 1, 4)}


def message(version, kind, body=b""):
    return struct.pack("!BBHI", version, kind, 8 + len(body), 0) + body


def unix(path):
    made = socket.socket(socket.AF_UNIX)
    made.settimeout(TIMEOUT)
    made.connect(str(path))
    return made


def install(bridge, version, flow_mods):
    with unix(bridge.ovs.dir / f"{bridge.name}.mgmt") as link, link.makefile("rb") as replies:
        link.sendall(b"".join([message(version, 0), message(version, FLOW_MOD, DELETE_ALL[version]),
                               *map(bytes.fromhex, flow_mods), message(version, BARRIER[version])]))
        kind = None
        while kind != BARRIER[version] + 1:
            _, kind, length, _ = struct.unpack("!BBHI", replies.read(8))
            body = replies.read(length - 8)
            assert kind != ERROR, body.hex()


class Control:
    """ovs-appctl's own socket, since a process for each packet would take too long."""

    def __init__(self, ovs):
        self.link = unix(next(ovs.dir.glob("ovs-vswitchd.*.ctl")))

    def call(self, method, *params):
        self.link.sendall(json.dumps({"method": method, "params": params, "id": 0}).encode())
        text = b""
        while not text.endswith(b"}") or text.count(b"{") != text.count(b"}"):
            text += self.link.recv(1 << 20)
        reply = json.loads(text)
        assert not reply["error"], reply["error"]
        return reply["result"]


def headers(frame):
    """The fields that the drawn modules edit."""
    data = bytes.fromhex(frame)
    fields = {"eth.dst": data[:6].hex(":")}
    if data[12:14] == b"\x81\x00":
        fields["vid"] = str(int.from_bytes(data[14:16], "big") & 0xfff)
        data = data[4:]
    if data[12:14] == b"\x08\x00":
        fields["ipv4.src"] = socket.inet_ntoa(data[26:30])
        fields["ipv4.dst"] = socket.inet_ntoa(data[30:34])
        fields[{6: "tcp.dst", 17: "udp.dst"}[data[23]]] = str(int.from_bytes(data[36:38], "big"))
    return fields


def carry_out(actions, frame, ports):
    """The copies that a list of datapath actions sends, and whether it tells the controller."""
    fields, copies, tells = headers(frame), [], False
    for action in re.findall(r"\w+(?:\((?:[^()]|\([^()]*\))*\))?", actions):
        if action.isdigit():
            copies.append((ports[action], sorted(fields.items())))
        elif edit := re.fullmatch(r"set\((\w+)\((.*)\)\)", action):
            fields.update((f"{edit[1]}.{name}", value)
                          for name, value in re.findall(r"(\w+)=([^,]+)", edit[2]))
        elif push := re.match(r"push_vlan\(vid=(\d+)", action):
            assert "vid" not in fields
            fields["vid"] = push[1]
        elif action == "pop_vlan":
            del fields["vid"]
        else:
            assert action == "drop" or "controller" in action, action
            tells |= action != "drop"
    return sorted(copies), tells


def test_open_vswitch_does_with_wefts_rules_what_the_reference_interpreter_says(lab):
    ovs = OpenVSwitch(lab)
    bridge = ovs.add_bridge(versions=("1.0", "1.3"), ports=PORTS)
    control = Control(ovs)
    ports = {inner: int(outer)
             for outer, inner in re.findall(r" (\d+)/(\d+):", control.call("dpif/show"))}
    forwarded = 0
    for line in run([built("tests/unit/rules/sample"), str(TRIALS)]).stdout.splitlines():
        trial = json.loads(line)
        install(bridge, trial["version"], trial["flow_mods"])
        for probe in trial["probes"]:
            port, frame = probe["packet"]
            trace = control.call("ofproto/trace", bridge.name, f"in_port={port}", frame)
            copies, tells = carry_out(re.search(r"Datapath actions: (.*)", trace)[1], frame, ports)
            story = f"seed {trial['seed']}:\n{trace}"
            if probe["asks"]:
                assert not copies and (tells or "No match" in trace), story
            elif probe["resolved"]:
                assert copies == sorted((out, sorted(headers(copy).items()))
                                        for out, copy in probe["fate"]), story
                forwarded += bool(copies)
    assert forwarded > TRIALS * 5
