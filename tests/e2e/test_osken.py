"""os-ken apps under a real weftd, controlling a real Open vSwitch."""

import itertools
import socket
import struct

import pytest
from weftlab import APPS, SOURCE_DIR, Engine, OpenVSwitch, start_backend, tool, wait_for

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


def has_rule(bridge, *parts):
    return any(all(part in rule for part in parts) for rule in bridge.flows())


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
        wait_for(lambda: has_rule(bridge, "actions=CONTROLLER"), "the table-miss rule")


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
        assert has_rule(bridge, "tp_dst=80 ", "actions=output:2")
        assert not passes(bridge, 1, 2, 22)
        assert has_rule(bridge, "tp_dst=22 ", "actions=drop")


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
    assert has_rule(bridge, "tp_dst=22 ", "actions=drop") and not has_rule(bridge, "tp_dst=23 ")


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
    for line in backend.output().splitlines():
        assert not line.startswith("a:") or " port 1 " in line
        assert not line.startswith("b:") or " port 2 " in line
        assert "unknown" not in line and "Traceback" not in line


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
        wait_for(lambda: has_rule(bridge, "tp_dst=23 ", "actions=drop"), "the firewall's rule")
        assert passes(bridge, 2, 1, 80)
        assert has_rule(bridge, "in_port=2", "actions=output:1")
    manager.wait_for_line(r"connection from 10.0.0.2:\d+ to 10.0.0.1:80$", count=2)
    assert "Traceback" not in manager.output()
