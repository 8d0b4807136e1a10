"""The built-in modules, as doc/modules.md describes them, between real hosts on Open vSwitch."""

import dataclasses
import json
import re

import pytest
from weftlab import SOURCE_DIR, Engine, OpenVSwitch, wait_for
from weftlab.demo.traffic import is_blocked, transfer

MANUAL = (SOURCE_DIR / "doc/modules.md").read_text()

both_versions = pytest.mark.parametrize("version", ["1.0", "1.3"])
all_versions = pytest.mark.parametrize("version", [f"1.{minor}" for minor in range(6)])


def example(module):
    """The settings that the manual shows for a module."""
    return json.loads(re.search(rf"^## {module}\n\n```json\n(.*?)```", MANUAL, re.M | re.S)[1])


def start(lab, version, **modules):
    """Runs `id=(module, decidesOn, settings)` in sequence. Returns the engine and its switch."""
    declared = "".join(
        f'<Module id="{id}" loaderIdentification="native:{module}" decidesOn="{fields}"/>'
        for id, (module, fields, _) in modules.items())
    calls = "".join(f'<ModuleCall module="{id}"/>' for id in modules)
    namespace = lab.namespace("switch")
    engine = Engine(lab, namespace=namespace, backends="none",
                    config={"modules": {id: each[2] for id, each in modules.items()},
                            "openflow": {"versions": [version]}},
                    composition=f"""<CompositionSpecification><Modules>{declared}</Modules>
                        <Composition>{calls}</Composition></CompositionSpecification>""")
    bridge = OpenVSwitch(lab, namespace).add_bridge(versions=[version])
    bridge.connect(engine.address)
    engine.wait_for_switch(bridge.dpid, *modules)
    if version >= "1.3":
        bridge.wait_for_rule("CONTROLLER:65535")
    return engine, bridge


def counters(engine, module):
    return engine.query(f"/weft/module,{module}")["counters"]


def switch(**settings):
    return "learning-switch", "", settings


@both_versions
def test_the_switch_follows_a_host_that_moves_and_forgets_a_port_that_goes_down(lab, version):
    engine, bridge = start(lab, version, l2=switch())
    still, first = bridge.add_host(1, "10.0.0.1/24"), bridge.add_host(2, "10.0.0.2/24")
    assert still.ping(first.ip)
    assert bridge.rule("priority=100", "idle_timeout=60", "hard_timeout=120", "in_port=1",
                       f"dl_src={still.mac}", f"dl_dst={first.mac}", "output:2")

    first.namespace.ip("addr flush dev eth0")
    moved = bridge.add_host(3, "10.0.0.2/24", mac=first.mac)
    assert moved.ping(still.ip)
    assert not bridge.rule("output:2") and not bridge.rule("in_port=2")
    assert counters(engine, "l2")["moved"] == 1

    bridge.wait_for_rule("output:3")
    moved.namespace.ip("link set dev eth0 down")
    wait_for(lambda: not bridge.rule("output:3") and not bridge.rule("in_port=3"), "rules to go")
    assert counters(engine, "l2")["hosts"] == 1


@all_versions
def test_the_firewall_admits_ssh_from_one_prefix_alone_and_the_monitor_counts(lab, version):
    engine, bridge = start(lab, version, monitor=("monitor", "", {}),
                           guard=("firewall", "ipv4_src,tcp_dst", example("firewall")), l2=switch())
    admin, guest, server = (bridge.add_host(port, f"10.0.0.{host}/24")
                            for port, host in [(1, 15), (2, 16), (3, 100)])
    assert transfer(guest, server, 80).intact
    assert is_blocked(bridge, guest, server, 22)
    assert transfer(admin, server, 22).intact

    assert counters(engine, "guard")["dropped"] >= 1
    seen = counters(engine, "monitor")
    assert seen["packets"] == seen["tcp_packets"] + seen["arp_packets"]
    assert seen["talker_10_0_0_15_bytes"] > 0
    assert seen["switch_0000000000000001_port_2_packets"] > 0


def border(lab, version):
    """The manual's NAT and router, with a host inside, and the gateway outside on port 4."""
    routing = example("router")
    engine, bridge = start(
        lab, version, nat=("nat", "ipv4_src,ipv4_dst", example("nat")),
        router=("router", "eth_dst,vlan_vid,arp_tpa", routing),
        l2=switch(routers=[interface["mac"] for interface in routing["interfaces"]]))
    inside = bridge.add_host(1, "10.0.0.2/24", mac="02:00:00:00:0a:02", gateway="10.0.0.1")
    return engine, bridge, inside, bridge.add_host(4, "203.0.113.253/24")


def source_seen(client, public, server, port):
    with server.listen(port) as listener, client.connect(*public) as near:
        far, (address, _) = listener.accept()
        with far:
            far.sendall(b"!")
            assert near.recv(1) == b"!"
    return address


@all_versions
def test_the_nat_carries_sessions_pings_and_mappings_and_drops_the_unsolicited(lab, version):
    engine, bridge, inside, outside = border(lab, version)
    web, whole = (bridge.add_host(n, f"10.0.0.{n}/24", gateway="10.0.0.1") for n in (5, 6))

    done = transfer(inside, outside, 80)
    assert done.intact and done.seen_as[0] == "203.0.113.1"
    assert inside.ping(outside.ip)
    assert source_seen(outside, ("203.0.113.1", 80), web, 8080) == outside.ip
    assert source_seen(inside, ("203.0.113.1", 80), web, 8080) == "203.0.113.1"
    assert source_seen(outside, ("203.0.113.2", 25), whole, 25) == outside.ip
    assert source_seen(whole, (outside.ip, 25), outside, 25) == "203.0.113.2"

    before = counters(engine, "nat")["unsolicited"]
    with outside.namespace.socket() as caller:
        caller.setblocking(False)
        caller.connect_ex(("203.0.113.1", 22))
        wait_for(lambda: counters(engine, "nat")["unsolicited"] > before, "the NAT's drop")


@all_versions
def test_the_router_answers_pings_and_follows_a_neighbour_whose_mac_changes(lab, version):
    engine, bridge, inside, outside = border(lab, version)
    assert inside.ping("10.0.0.1") and outside.ping("203.0.113.254")

    outside.namespace.ip("addr add 198.51.100.7/32 dev lo")
    assert transfer(inside, dataclasses.replace(outside, ip="198.51.100.7"), 80).intact
    rule = bridge.rule("nw_dst=198.51.100.7", "output:4")
    assert outside.mac in rule and ("dec_ttl" in rule) == (version != "1.0")

    outside.namespace.ip("link set dev eth0 address 02:00:00:00:04:04")
    assert outside.ping("203.0.113.254")
    assert rule not in bridge.flows()
    assert inside.ping("198.51.100.7")
