"""os-ken apps under a real weftd, controlling a real Open vSwitch."""

import itertools
import re
import socket
import struct

import pytest
from weftlab import (APPS, SOURCE_DIR, WEFT_OSKEN, Engine, OpenVSwitch, start_backend, tool,
                     wait_for)
from weftlab.demo.scenarios import firewall
from weftlab.demo.traffic import transfer

COMPOSITION = SOURCE_DIR / "config/firewall.xml"
FIREWALL = f"firewall={APPS}/firewall.py"
SWITCH = f"switch={APPS}/learning_switch.py"

# Longer than any test waits, so only a fence or a reported failure can end a transaction.
PATIENT = {"transactions": {"deadline_ms": 60000}, "backends": {"timeout_ms": 60000}}

serial = itertools.count(1024)


def syn(source, destination, port):
    """A TCP SYN, unlike any other, between the hosts on two switch ports."""
    ethernet = bytes([2, 0, 0, 0, 0, destination, 2, 0, 0, 0, 0, source, 8, 0])
    ip = struct.pack("!BBHIBBH8B", 0x45, 0, 46, 0, 64, 6, 0,
                     10, 0, 0, source, 10, 0, 0, destination)
    return ethernet + ip + struct.pack("!HH8xBBH10x", next(serial), port, 0x50, 2, 512)


def passes(bridge, source, destination, port):
    """Whether a SYN arrives. One to a new port follows it, to show when the verdict is in."""
    probe, marker = syn(source, destination, port), syn(source, destination, next(serial))
    bridge.receive(source, probe)
    bridge.receive(source, marker)
    wait_for(lambda: marker in bridge.sent(destination), "an allowed packet to arrive")
    assert bridge.sent(destination).count(probe) <= 1
    return probe in bridge.sent(destination)


def both_versions(lab):
    ovs = OpenVSwitch(lab)
    return [ovs.add_bridge("old", 10, ["1.0"], ports=3), ovs.add_bridge("new", 13, ports=3)]


def connect(engine, bridge, modules=("firewall", "switch")):
    for module in modules:
        engine.wait_for_module(module)
    bridge.connect(engine.address)
    wait_until_served(engine, bridge, modules)


def wait_until_served(engine, bridge, modules=("firewall", "switch")):
    engine.wait_for_switch(bridge.dpid, *modules)
    wait_for_table_miss_rule(bridge)


def wait_for_table_miss_rule(bridge):
    if bridge.name != "old":
        bridge.wait_for_rule("CONTROLLER:65535")


@pytest.mark.parametrize("processes", [[[FIREWALL, SWITCH]], [[FIREWALL], [SWITCH]]],
                         ids=["one Backend", "two Backends"])
def test_a_firewall_and_a_learning_switch_compose_on_both_versions(lab, processes):
    engine = Engine(lab, composition=COMPOSITION, config=PATIENT)
    for apps in processes:
        start_backend(lab, engine.backends, *apps)
    for bridge in both_versions(lab):
        connect(engine, bridge)
        assert not passes(bridge, 1, 2, 23)
        flooded = wait_for(lambda: bridge.sent(3), "the flood")
        assert passes(bridge, 2, 1, 80) and passes(bridge, 1, 2, 80)
        assert bridge.sent(3) == flooded
        assert bridge.rule("tp_dst=80", "output:2")
        assert not passes(bridge, 1, 2, 22)
        assert bridge.rule("tp_dst=22", "drop")


def only_1_0(lab, module, app):
    """An example app that does not offer OpenFlow 1.3."""
    before, offer, after = (APPS / app).read_text().partition(", ofproto_v1_3.OFP_VERSION")
    assert offer
    return f"{module}={lab.write(app, before + after)}"


def test_the_manuals_commands_guard_real_traffic_with_1_0_apps_that_start_first(lab):
    namespace = lab.namespace("switch")  # where the default ports are free
    backend = lab.start("weft-osken", [WEFT_OSKEN, only_1_0(lab, "firewall", "firewall.py"),
                                       only_1_0(lab, "switch", "learning_switch.py")],
                        namespace=namespace, env={"PYTHONDONTWRITEBYTECODE": "1"})
    backend.wait_for_line("waiting for the engine")
    engine = Engine(lab, composition=COMPOSITION, config=PATIENT, namespace=namespace,
                    backends="tcp://127.0.0.1:5555")
    bridge = OpenVSwitch(lab, namespace).add_bridge("old", 10, ["1.0"])
    hosts = bridge.add_host(1, "10.0.0.1/24"), bridge.add_host(2, "10.0.0.2/24")
    connect(engine, bridge)
    firewall.check_policy(bridge, *hosts)
    assert backend.stop() == 0


def test_a_1_0_firewall_is_not_bypassed_on_a_1_3_switch(lab):
    engine = Engine(lab, composition=COMPOSITION, config=PATIENT)
    start_backend(lab, engine.backends, only_1_0(lab, "firewall", "firewall.py"))
    start_backend(lab, engine.backends, SWITCH)
    engine.wait_for_module("firewall")
    old, new = both_versions(lab)
    connect(engine, new, ["switch"])
    connect(engine, old)

    new.receive(1, syn(1, 2, 80))
    wait_for(lambda: new.hits("drop"), "the rule that stands in for the firewall to drop it")
    assert passes(old, 1, 2, 80)
    assert new.sent(2) == []
    engine.process.wait_for_line("openflow.versions")


def test_the_pipeline_carries_a_connection_on_1_0(lab):
    namespace = lab.namespace("switch")
    engine = Engine(lab, config=SOURCE_DIR / "config/pipeline.json", namespace=namespace)
    backend = start_backend(lab, engine.backends, only_1_0(lab, "monitor", "monitor.py"),
                            only_1_0(lab, "switch", "learning_switch.py"))
    bridge = OpenVSwitch(lab, namespace).add_bridge("old", 10, ["1.0"])
    client = bridge.add_host(1, "10.0.0.2/24", gateway="10.0.0.1")
    server = bridge.add_host(2, "198.51.100.2/24", gateway="198.51.100.1")
    connect(engine, bridge, ["nat", "router", "switch", "monitor"])

    done = transfer(client, server, 80)
    assert done.intact and done.seen_as[0] == "203.0.113.1"
    assert bridge.rule("nw_src=10.0.0.2", "mod_nw_src:203.0.113.1", f"mod_dl_dst:{server.mac}",
                       "output:2")
    backend.wait_for_line(f"connection from 203.0.113.1:{done.seen_as[1]} ")
    backend.wait_for_line(r"switch 10 port 1 has received \d{6} bytes")


def test_a_slow_firewall_is_waited_for_and_a_crash_drops_that_packet_alone(lab):
    app = lab.write("moody.py", f"""
import sys
sys.path.append("{APPS}")
import firewall
from os_ken.lib import hub

class Moody(firewall.Firewall):
    def block(self, switch, port):
        if port == 23:
            raise RuntimeError("out of order")
        hub.sleep(0.2)
        super().block(switch, port)
""")
    engine = Engine(lab, composition=COMPOSITION, config=PATIENT)
    backend = start_backend(lab, engine.backends, f"firewall={app}", SWITCH)
    bridge = OpenVSwitch(lab).add_bridge(ports=2)
    connect(engine, bridge)
    assert passes(bridge, 2, 1, 80)

    assert not passes(bridge, 1, 2, 22)
    assert not passes(bridge, 1, 2, 23)
    assert "RuntimeError: out of order" in backend.output()
    assert bridge.rule("tp_dst=22", "drop") and not bridge.rule("tp_dst=23")


def test_apps_that_poll_from_threads_each_get_their_own_replies(lab):
    source = """
from os_ken.app.ofctl import api as ofctl
from os_ken.base import app_manager
from os_ken.lib import hub

class Poller(app_manager.OSKenApp):
    def start(self):
        super().start()
        return hub.spawn(self.poll)

    def poll(self):
        while True:
            for switch in ofctl.get_datapath(self):
                if switch.state == "main":
                    switch.xid = 0  # the same xids as the other app's
                    parser = switch.ofproto_parser
                    reply = ofctl.send_msg(self, parser.OFPPortStatsRequest(switch, 0, PORT),
                                           parser.OFPPortStatsReply)
                    for port in reply.body:
                        self.logger.info("%s: switch %d port %d of %d: %d packets", __name__,
                                         switch.id, port.port_no, len(switch.ports),
                                         port.rx_packets)
            hub.sleep(0.05)
"""
    engine = Engine(lab, config=PATIENT, composition="""<CompositionSpecification><Modules>
        <Module id="a" loaderIdentification="a.py"/><Module id="b" loaderIdentification="b.py"/>
        </Modules></CompositionSpecification>""")
    backend = start_backend(lab, engine.backends, *(
        f"{name}={lab.write(f'{name}.py', source.replace('PORT', port))}"
        for name, port in [("a", "1"), ("b", "2")]))
    for bridge in both_versions(lab):
        bridge.connect(engine.address)
        bridge.receive(1, syn(1, 2, 80), syn(1, 2, 80))
        backend.wait_for_line(f"a: switch {bridge.dpid} port 1 of 4: 2 packets", count=3)
        backend.wait_for_line(f"b: switch {bridge.dpid} port 2 of 4: 0 packets", count=3)
    # Each request and its barrier count as the asker's, though both apps import one ofctl.api.
    assert all(module["commands"] >= 12 for module in engine.query("/weft/modules").values())
    for line in backend.output().splitlines():
        assert not line.startswith("a:") or " port 1 " in line
        assert not line.startswith("b:") or " port 2 " in line
        assert "unknown" not in line and "Traceback" not in line


def test_two_apps_that_run_lldp_discovery_on_a_ring_each_find_every_link(lab):
    app = lab.write("links.py", """
from os_ken.base import app_manager
from os_ken.controller import handler
from os_ken.topology import event

class Links(app_manager.OSKenApp):
    @handler.set_ev_cls(event.EventLinkAdd)
    def found(self, ev):
        self.logger.info("link %d-%d", ev.link.src.dpid, ev.link.dst.dpid)
""")
    engine = Engine(lab, composition=COMPOSITION, config=PATIENT)
    backends = [start_backend(lab, engine.backends, "--observe-links", f"{name}={app}")
                for name in ("firewall", "switch")]
    ovs = OpenVSwitch(lab)
    ring = [ovs.add_bridge(f"ring{dpid}", dpid, [version])
            for dpid, version in enumerate(["1.3", "1.3", "1.0"], 1)]
    for left, right in zip(ring, ring[1:] + ring):
        for bridge, port, peer in (left, 1, right.port_name(2)), (right, 2, left.port_name(1)):
            name = bridge.port_name(port)
            ovs.vsctl("add-port", bridge.name, name, "--", "set", "interface", name, "type=patch",
                      f"options:peer={peer}", f"ofport_request={port}")
    for bridge in ring:
        bridge.connect(engine.address)
    for backend in backends:
        backend.wait_for_line("^link ", count=6)
        assert set(re.findall(r"^link (.)-(.)", backend.output(), re.M)) == set(
            itertools.permutations("123", 2))


def test_service_resumes_after_the_switch_the_backend_or_the_engine_has_gone(lab):
    app = lab.write("watchful.py", f"""
import sys
sys.path.append("{APPS}")
import firewall
from os_ken.controller import dpset, handler

class Watchful(firewall.Firewall):
    @handler.set_ev_cls(dpset.EventDP)
    def tell(self, ev):
        self.logger.info("switch %s", "entered" if ev.enter else "left")
""")
    engine = Engine(lab, composition=COMPOSITION, config=PATIENT, backends="tcp://127.0.0.1:*")
    apps = [f"firewall={app}", SWITCH]
    backend = start_backend(lab, engine.backends, *apps)
    bridge = OpenVSwitch(lab).add_bridge(ports=2)

    def check_service():
        wait_until_served(engine, bridge)
        bridge.ofctl("del-flows", "tcp")  # so that the apps must answer
        assert passes(bridge, 1, 2, 80) and not passes(bridge, 1, 2, 22)

    connect(engine, bridge)
    check_service()

    bridge.disconnect()
    backend.wait_for_line("switch left")
    bridge.connect(engine.address)
    backend.wait_for_line("switch entered", count=2)
    check_service()

    backend.kill()
    backend = start_backend(lab, engine.backends, *apps)
    backend.wait_for_line("switch entered")
    check_service()

    engine.process.kill()
    backend.wait_for_line("switch left")
    engine = Engine(lab, composition=COMPOSITION, config=PATIENT, backends=engine.backends,
                    listen=engine.listeners)
    backend.wait_for_line("switch entered", count=2)
    check_service()


def test_the_example_apps_run_unchanged_under_osken_manager(lab):
    with socket.socket() as reservation:
        reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        reservation.bind(("127.0.0.1", 0))
        host, port = reservation.getsockname()
        manager = lab.start("osken-manager", [
            tool("osken-manager"), "--ofp-listen-host", host, "--ofp-tcp-listen-port", port,
            *sorted(APPS.glob("*.py"))], env={"PYTHONDONTWRITEBYTECODE": "1"})
        bridges = both_versions(lab)
        manager.wait_for_line("instantiating app .*monitor")
        for bridge in bridges:
            bridge.receive(3, syn(3, 1, 80))
            bridge.connect((host, port))
        for bridge in bridges:
            manager.wait_for_line(f"switch {bridge.dpid} port 3 has received 60 bytes")

    for bridge in bridges:
        wait_for_table_miss_rule(bridge)
        bridge.receive(1, syn(1, 2, 23))
        bridge.wait_for_rule("tp_dst=23", "drop")
        assert passes(bridge, 2, 1, 80)
        assert bridge.rule("in_port=2", "output:1")
    manager.wait_for_line(r"connection from 10.0.0.2:\d+ to 10.0.0.1:80$", count=2)
    assert "Traceback" not in manager.output()
