"""The topology: on a ring of Open vSwitch bridges, and with emulated switches for the forgeries."""

import json
import re
import struct

import pytest
from kit import (CONTROLLER, DELETE_ALL, FLOOD, Message, PacketOut, PortStatus, Rule, composition,
                 element, module, output, tcp)
from kit.backend import ERROR, TOPOLOGY
from kit.statistics import rules_of
from weftlab import built, run, start_backend, wait_for

HOUR_MS = 3600000
ADDRESSES = bytes.fromhex("0180c200000e" "025765667400")
TRAP = "dl_src=02:57:65:66:74:00"
LOCAL = 0xfffffffe
LISTS = "switches", "ports", "links"
RING = {((1, 1), (2, 2)), ((2, 1), (3, 2)), ((1, 2), (3, 1))}


def discovery(interval=HOUR_MS, timeout=2 * HOUR_MS):
    return {"topology": {"discovery": True, "probe_interval_ms": interval,
                         "link_timeout_ms": timeout}}


def links(rig):
    return {tuple((int(dpid, 16), int(port)) for dpid, port in re.findall(r"(\w+):(\d+)", line))
            for line in rig.engine.query("/weft/topology")["links"]}


def wait_for_links(rig, expected):
    wait_for(lambda: links(rig) == expected, f"the links to be {expected}")


def ask(asker):
    asker.backend.send(TOPOLOGY, module=asker.id)


def report(asker):
    """The next report, with its parts joined."""
    parts = []
    while not parts or parts[-1]["more"]:
        frame = asker.backend.take(lambda frame: (frame.type, frame.module) == (TOPOLOGY, asker.id))
        parts.append(json.loads(frame.payload))
    assert [part["part"] for part in parts] == list(range(len(parts)))
    return {name: [item for part in parts for item in part[name]] for name in LISTS}


def report_with(asker, wanted):
    while not wanted(latest := report(asker)):
        continue
    return latest


def place(item):
    return int(item["dpid"], 16), item["port"]


def ports_in(whole):
    return [place(port) for port in whole["ports"]]


def links_in(whole):
    return {(place(link["a"]), place(link["b"])) for link in whole["links"]}


def make_ring(real, versions):
    """Port 1 of each bridge leads to port 2 of the next. Ports 3 and 4 lead nowhere."""
    ring = [real.switch(version, dpid) for dpid, version in enumerate(versions, 1)]
    commands = []
    for left, right in zip(ring, ring[1:] + ring):
        ends = left.bridge.port_name(1), right.bridge.port_name(2)
        for near, far in ends, ends[::-1]:
            commands += ["--", "set", "interface", near, "type=patch", f"options:peer={far}",
                         "--", "remove", "interface", near, "options", "tx_pcap"]
    real.ovs.vsctl(*commands)
    return ring


def test_a_ring_is_found_past_a_module_that_floods_everything(real, version):
    real.run(composition("a"), config=discovery(100))
    ring = make_ring(real, [version] * 3)
    a = real.join("a")
    for _ in ring:
        a.event().fence()
    flood = Rule({}, [output(FLOOD), output(CONTROLLER)], priority=0xffff)
    for switch in ring:
        assert a.do(switch, DELETE_ALL, flood) == []
        assert len(rules_of(a, switch)) == 1 and switch.bridge.rule(TRAP, "CONTROLLER:65535")

    sent = real.counter("other_commands")
    wait_for(lambda: real.counter("other_commands") >= sent + 3 * 12, "three rounds of probes")
    wait_for_links(real, RING)
    assert real.counter("packet_ins") == 0
    # Each port has had its own probes, and none that a rule has carried there.
    assert {frame[17:33] + frame[36:44] for frame in ring[0].bridge.sent(3)} == {
        b"%016x%08x" % (1, 3)}

    ask(a)
    whole = report(a)
    assert whole["switches"] == [{"dpid": f"{n:#018x}", "version": version} for n in (1, 2, 3)]
    assert ports_in(whole) == [(n, port) for n in (1, 2, 3) for port in (1, 2, 3, 4, LOCAL)]
    name = ring[0].bridge.port_name(3)
    mac = real.ovs.vsctl("get", "interface", name, "mac_in_use").strip('"')
    assert whole["ports"][2] == {"dpid": f"{1:#018x}", "port": 3, "name": name, "mac": mac,
                                 "up": True}
    assert f"{1:#018x}:3 up {mac} {name}" in real.engine.query("/weft/topology")["ports"]
    assert links_in(whole) == RING

    # No link times out in this test, so these go with their port and their switch.
    real.ovs.vsctl("del-port", ring[0].bridge.port_name(1))
    whole = report_with(a, lambda whole: (1, 1) not in ports_in(whole))
    assert links_in(whole) == RING - {((1, 1), (2, 2))}
    ring[2].bridge.disconnect()
    assert report_with(a, lambda whole: len(whole["switches"]) == 2)["links"] == []


def test_an_app_finds_the_ring_with_its_own_lldp_while_weft_does(real):
    app = real.lab.write("links.py", """
from os_ken.base import app_manager
from os_ken.controller import handler
from os_ken.topology import event

class Links(app_manager.OSKenApp):
    @handler.set_ev_cls(event.EventLinkAdd)
    def found(self, ev):
        self.logger.info("link %d-%d", ev.link.src.dpid, ev.link.dst.dpid)
""")
    real.run(composition("a"), config=discovery(100) | {"workers": 2})
    backend = start_backend(real.lab, real.engine.backends, "--observe-links", f"a={app}")
    make_ring(real, ["1.3", "1.0", "1.3"])
    backend.wait_for_line("^link ", count=6)
    assert len(set(re.findall(r"^link (.)-(.)", backend.output(), re.M))) == 6
    wait_for_links(real, RING)


def test_a_ring_of_the_other_openflow_versions_is_found(real):
    versions = ["1.1", "1.2", "1.4", "1.5"]
    real.run(config=discovery(100) | {"openflow": {"versions": versions}})
    make_ring(real, versions)
    wait_for_links(real, RING - {((1, 2), (3, 1))} | {((3, 1), (4, 2)), ((1, 2), (4, 1))})
    assert len(real.engine.query("/weft/topology")["ports"]) == 4 * 5
    assert real.counter("switch_errors") == 0


def probe_from(switch, port):
    """The next frame that Weft sends out of a port."""
    while True:
        message = switch.receive()
        if message.type == "PACKET_OUT" and message.actions == [output(port)]:
            return message.data


def cable(left, right, port):
    """Carries probes both ways between this port of two switches, once Weft knows both ports."""
    there, back = probe_from(left, port), probe_from(right, port)
    right.packet_in(there, port)
    left.packet_in(back, port)


def test_a_host_cannot_forge_a_link(rig, version):
    rig.run(config=discovery())
    one, two = rig.switch(version, 1), rig.switch(version, 2)
    first, second = probe_from(one, 1), probe_from(two, 1)
    forgeries = [first[:at] + bytes([first[at] ^ 1]) + first[at + 1:]
                 for at in range(len(ADDRESSES), len(first))] + [first[:-1], ADDRESSES]
    two.send(*(two.new_packet(frame, 1) for frame in forgeries))
    one.packet_in(first, 1)  # a host returns what it has heard
    one.packet_in(second, 1)  # the way back is real, so any forgery would complete a link
    refused = len(forgeries) + 1
    wait_for(lambda: rig.drops() == {"probe_refused": refused}, "the forgeries to be refused")
    probe_from(one, 1)  # Weft has taken the real one, and tries the other way again
    assert links(rig) == set()

    two.packet_in(first, 1)
    wait_for_links(rig, {((1, 1), (2, 1))})
    replay = two.packet_in(first, 2, buffered=True)
    wait_for(lambda: rig.drops() == {"probe_refused": refused + 1}, "the replay to be refused")
    assert links(rig) == {((1, 1), (2, 1))}
    assert PacketOut([], buffer=replay.buffer, in_port=2) in two.so_far()


def test_a_link_goes_when_its_port_goes_down(rig):
    rig.run(config=discovery())
    one, two = rig.switch("1.3", 1), rig.switch("1.3", 2)
    cable(one, two, 1)
    wait_for_links(rig, {((1, 1), (2, 1))})
    two.send(Message("PORT_STATUS", struct.pack("!B7xI12x16s4xI24x", 2, 1, b'e"\xff0', 1)))
    wait_for_links(rig, set())
    assert f"{2:#018x}:1 down 00:00:00:00:00:00 e??0" in rig.engine.query("/weft/topology")["ports"]


def test_a_link_that_carries_no_more_probes_ages_out(rig):
    rig.run(config=discovery(100, 500))
    one, two = rig.switch("1.0", 1), rig.switch("1.3", 2)

    def linked():
        one.so_far(), two.so_far()  # old probes are worth nothing
        cable(one, two, 1)
        return links(rig)

    assert wait_for(linked, "a link") == {((1, 1), (2, 1))}
    wait_for_links(rig, set())


def test_packets_around_a_probe_reach_the_module_in_order(rig, version):
    switch, (a,) = rig.start(version, "a", config=discovery())
    frames = [tcp(), ADDRESSES[:11] + b"\x01\x88\xcc" + bytes(46), tcp() + b"more"]
    probe = ADDRESSES + b"\x88\xcc" + bytes(80)
    switch.send(*map(switch.new_packet, [probe, frames[0], probe, probe, *frames[1:], probe]))
    switch.so_far()
    assert [message.data for message in a.received(switch)] == frames


def tenant(**limits):
    return composition([module("red", element("Slice", **limits)), module("all")])


def test_a_tenant_sees_and_hears_of_its_slice_alone(rig):
    rig.run(tenant(datapaths="1 2", ports="1 3"), config=discovery())
    one, two, three = (rig.switch("1.0", dpid) for dpid in (1, 2, 3))
    cable(one, two, 1)
    cable(one, two, 2)
    cable(two, three, 3)
    wait_for(lambda: len(links(rig)) == 3, "three links")
    red, everything = rig.join("red"), rig.join("all")
    ask(red), ask(everything)
    part = report(red)
    assert [int(switch["dpid"], 16) for switch in part["switches"]] == [1, 2]
    assert ports_in(part) == [(1, 1), (1, 3), (2, 1), (2, 3)]
    assert links_in(part) == {((1, 1), (2, 1))}
    assert len(report(everything)["links"]) == 3

    one.send(PortStatus(2, reason=1))
    assert len(report(everything)["links"]) == 2
    one.send(PortStatus(3, reason=1))
    assert ports_in(report(red)) == [(1, 1), (2, 1), (2, 3)]


def test_a_new_composition_changes_what_a_module_sees(rig):
    rig.run(tenant(ports="1"))
    rig.switch("1.0")
    red = rig.join("red")
    red.event().fence()
    ask(red)
    assert ports_in(report(red)) == [(1, 1)]
    assert rig.load(tenant(ports="2-3")) == "ok"
    assert ports_in(report(red)) == [(1, 2), (1, 3)]


def test_without_discovery_a_switch_gets_nothing_until_a_backend_asks(rig):
    rig.run(composition("a"))
    switch = rig.switch("1.3")
    a = rig.join("a")
    a.accept(switch)
    assert rig.engine.query("/weft/topology") == {
        "discovery": "off", "switches": [f"{1:#018x} 1.3"], "ports": [], "links": [], "total": 1}
    assert switch.received() == [] and switch.status()["rules"] == "as written"

    itself = a.backend.itself()
    ask(itself)
    assert ports_in(report_with(itself, lambda whole: whole["ports"])) == [(1, 1), (1, 2), (1, 3)]
    assert [message.type for message in switch.received()] == ["MULTIPART_REQUEST"]


def test_a_large_topology_comes_in_parts_and_pages(rig):
    rig.run(composition("a"))
    switch = rig.switch("1.0")
    expected = [(1, port) for port in range(1, 1201)]
    switch.send(*(PortStatus(port, reason=0) for _, port in expected[::-1]))
    wait_for(lambda: rig.engine.query("/weft/topology")["total"] == 1201, "all the ports")
    a = rig.join("a")
    ask(a)
    whole = report(a)
    assert ports_in(whole) == expected and len(json.dumps(whole, separators=",:")) > 65535

    lines, first = [], 0
    while first is not None:
        page = rig.engine.query(f"/weft/topology,{first}")
        lines += page["ports"]
        first = page.get("next")
    assert [line.split()[0] for line in lines] == [f"{1:#018x}:{port}" for _, port in expected]
    assert rig.engine.query("/weft/topology,x") is None


def test_only_a_module_of_the_composition_may_ask_and_in_its_own_name(rig):
    _, (a,) = rig.start("1.3", "a")
    stranger = rig.join("stranger")
    for backend, module_id, payload in [(stranger.backend, stranger.id, b""),
                                        (stranger.backend, 0, b""), (stranger.backend, a.id, b""),
                                        (a.backend, stranger.id, b""), (a.backend, a.id, b"{}")]:
        backend.send(TOPOLOGY, module=module_id, payload=payload)
        assert backend.take().type == ERROR
    assert rig.drops() == {"backend_foreign_module": 4, "backend_malformed": 1}


@pytest.mark.parametrize("timeout, status", [(3999, 1), (4000, 0)])
def test_a_link_must_outlast_two_probes(lab, timeout, status):
    config = lab.write("config.json", json.dumps(discovery(2000, timeout)))
    done = run([built("app/weftd"), "--check", "--config", config], check=False)
    assert (bool(done.returncode), "at least twice" in done.stderr) == (status, status)
