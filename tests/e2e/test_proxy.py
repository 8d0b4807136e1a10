"""Scripted and real modules behind weft-proxy, whose switches are on Open vSwitch and move."""

import json
import socket
import struct
from concurrent.futures import ThreadPoolExecutor

import pytest
from kit import DELETE_ALL, FLOOD, Backend, Message, PacketOut, Rule, output, tcp
from kit.backend import ERROR, HEADER, MGMT, OPENFLOW, offer
from kit.moving import fleet_of, patient
from kit.openflow import TABLE_MISS
from kit.statistics import rules_of
from weftlab import APPS, Proxy, built, run, start_backend, tool, wait_for
from weftlab.moving import module
from weftlab.wait import TIMEOUT

ADDITIONS = b"\x03\x01"


class Switch:
    def __init__(self, bridge, version):
        self.bridge, self.dpid, self.version = bridge, bridge.dpid, version


def wait_for_table_miss(bridge, version):
    wait_for(lambda: version == "1.0" or bridge.flows(), "the table-miss rule")


class Stage:
    """Two instances, a proxy, and one Backend with the modules `names`, set up for each switch."""

    def __init__(self, lab, versions, names="a b", hello=offer("1.0", "1.3") + ADDITIONS,
                 **options):
        self.fleet = fleet = fleet_of(lab, *versions)
        self.switches = list(map(Switch, fleet.bridges, versions))
        self.proxy = Proxy(lab, instances=fleet.wires)
        fleet.start([module(name) for name in names.split()], patient())
        self.backend = Backend(lab, self.proxy.backends, "backend", **options)
        self.modules = self.backend.announce(*names.split())
        self.backend.hello(hello)
        fleet.connect()
        self.greeting = self.backend.greeting()
        for each in self.modules:
            for _ in versions:
                event = each.event()
                assert event.message.type == "FEATURES_REPLY"
                event.answer(TABLE_MISS)
        for switch in self.switches:
            wait_for_table_miss(switch.bridge, switch.version)
            for name in names.split():
                fleet.engines[1].wait_for_module(name)
            fleet.engines[0].wait_for_switch(switch.dpid, *names.split())


def wait_for_frames(bridge, port, *frames):
    wait_for(lambda: len(bridge.sent(port)) >= len(frames), f"frames on port {port}")
    assert bridge.sent(port) == list(frames)


def test_a_backend_of_netide_s_own_keeps_its_version_and_framing(lab, version):
    stage = Stage(lab, [version], "a", hello=offer("1.0", "1.3"), netide=3, delimited=True)
    (a,), (switch,) = stage.modules, stage.switches
    assert stage.greeting == offer(version)
    stage.fleet.move(1, 0, 1)
    switch.bridge.receive(1, tcp())
    event = a.event()
    assert event.message.type == "PACKET_IN"
    event.forward(output(2))
    wait_for_frames(switch.bridge, 2, tcp())
    assert a.received(switch) == []


def test_the_source_finishes_its_transactions_first(lab, version):
    stage = Stage(lab, [version], "a")
    (a,), (switch,) = stage.modules, stage.switches
    switch.bridge.receive(1, tcp(1))
    first = a.event()
    with ThreadPoolExecutor() as pool:
        move = pool.submit(stage.fleet.move, 1, 0, 1)
        wait_for(lambda: stage.fleet.engines[1].query("/weft/migration")["arriving"], "the move")
        switch.bridge.receive(1, tcp(2))
        assert not move.done()
        first.forward(output(2))
        a.event().forward(output(2))
        move.result()
    wait_for_frames(switch.bridge, 2, tcp(1), tcp(2))


def test_each_module_still_owns_its_rules(lab, version):
    stage = Stage(lab, [version])
    (a, b), (switch,) = stage.modules, stage.switches
    web = Rule({"eth_type": 0x800, "ip_proto": 6, "tcp_dst": 80}, [output(2)], priority=9)
    ssh = Rule({"eth_type": 0x800, "ip_proto": 6, "tcp_dst": 22}, [], priority=9, flags=1)
    assert a.do(switch, web) == b.do(switch, ssh) == []
    before = switch.bridge.flows(), rules_of(a, switch), rules_of(b, switch)

    stage.fleet.move(1, 0, 1)
    assert (switch.bridge.flows(), rules_of(a, switch), rules_of(b, switch)) == before
    assert stage.fleet.engines[1].query("/weft/counters")["flow_mods"] == 0
    assert a.do(switch, DELETE_ALL) == []
    assert switch.bridge.rule("tp_dst=22", "drop") and not switch.bridge.rule("output:2")
    b.send(switch, DELETE_ALL)
    assert b.event().message.type == "FLOW_REMOVED"


def test_an_answer_that_comes_after_the_move_cannot_pass_a_guard(lab):
    stage = Stage(lab, ["1.3"])
    (a, b), (switch,) = stage.modules, stage.switches
    switch.bridge.receive(1, tcp(22))
    late = a.event()
    late.fence()
    b.event().answer(Rule({"eth_type": 0x800, "ip_proto": 6, "tcp_dst": 22}, [], priority=9))
    stage.fleet.move(1, 0, 1)
    late.send(Rule({"in_port": 1}, [output(2)], priority=99, xid=5))
    assert [(each.type, each.xid) for each in a.received(switch)] == [("ERROR", 5)]
    assert not switch.bridge.rule("output:2")


def test_an_answer_reaches_a_switch_of_another_instance_after_the_merge(lab):
    stage = Stage(lab, ["1.3", "1.3"])
    (a, b), (here, there) = stage.modules, stage.switches
    stage.fleet.move(2, 0, 1)
    here.bridge.receive(1, tcp())
    event = a.event()
    rule = Rule({"in_port": 3}, [output(2)], priority=7)
    a.backend.send(OPENFLOW, event.nxid, a.id, there.dpid, rule.encode("1.3"))
    event.fence()
    assert a.received(here) == a.received(there) == []
    assert not there.bridge.rule("in_port=3")
    b.event().fence()
    there.bridge.wait_for_rule("in_port=3")
    assert not here.bridge.rule("in_port=3")


def test_a_module_hears_of_a_switch_that_is_lost_with_its_instance(lab):
    stage = Stage(lab, ["1.3"])
    stage.fleet.engines[0].process.kill()
    for each in stage.modules:
        notice = stage.backend.take(lambda frame: (frame.type, frame.module) == (MGMT, each.id))
        assert (notice.dpid, json.loads(notice.payload)) == (1, {"event": "connectionDown"})
    stage.modules[0].send(stage.switches[0], PacketOut([output(FLOOD)], data=tcp(), xid=9))
    assert stage.modules[0].event().message.xid == 9
    assert stage.proxy.drops() == {"drop_no_switch": 1}


def test_bad_messages_are_refused_and_harm_nobody(lab):
    stage = Stage(lab, ["1.3"], "a")
    (a,), (switch,) = stage.modules, stage.switches
    turned = struct.pack("!IIQQ", 0x25746, 4, 1, 1)
    a.send(switch, Message("EXPERIMENTER", turned, xid=3))
    stage.backend.send(OPENFLOW, 0, a.id, 1, HEADER.pack(4, 14, 99, 4, 0, 0))
    assert [(each.type, each.xid) for each in a.received(switch)] == [("ERROR", 3), ("ERROR", 4)]

    stranger = Backend(lab, stage.proxy.backends, "stranger")
    stranger.hello()
    assert stranger.take()[:3] == (ERROR, 0, 0)
    stranger.socket.send(b"junk")
    assert stranger.take().type == ERROR
    stranger.announce()
    stranger.send(OPENFLOW, 0, a.id, 1, DELETE_ALL.encode("1.3"))
    assert stranger.take().payload[1] == 1
    stage.fleet.move(1, 0, 1)
    assert switch.bridge.flows() and a.received(switch) == []


def test_instances_are_added_and_removed_while_it_runs(lab):
    stage = Stage(lab, ["1.3"], "a")
    fleet, proxy = stage.fleet, stage.proxy
    assert proxy.query(f"/weft/proxy/remove,{fleet.wires[1]}") == "ok"
    fleet.engines[1].wait_for_module("a", "down")
    assert "module a is not connected to the target" in fleet.try_move(1, 0, 1)
    assert "off loopback" in proxy.query("/weft/proxy/add,tcp:192.0.2.1:7000")
    assert "none of the instances" in proxy.query(f"/weft/proxy/remove,{fleet.wires[1]}")
    assert proxy.query(f"/weft/proxy/add,{fleet.wires[1]}") == "ok"
    proxy.wait_for_instances(2)
    fleet.engines[1].wait_for_module("a")
    fleet.move(1, 0, 1)
    assert stage.modules[0].received(stage.switches[0]) == []
    assert proxy.process.stop() == 0


def learns_across_a_move(fleet):
    """A host that was learnt before the move is not flooded to after it."""
    (bridge,) = fleet.bridges
    there, back = tcp(), tcp(eth_src="02:00:00:00:00:02", eth_dst="02:00:00:00:00:01")
    bridge.receive(1, there)
    wait_for_frames(bridge, 3, there)
    fleet.move(1, 0, 1)
    bridge.receive(2, back)
    wait_for_frames(bridge, 1, back)
    bridge.wait_for_rule("output:1")
    assert bridge.sent(3) == [there]


def test_a_native_module_s_state_moves(lab, version):
    fleet = fleet_of(lab, version)
    fleet.start([module("switch", "native:learning-switch")], patient())
    fleet.connect("switch")
    wait_for_table_miss(fleet.bridges[0], version)
    learns_across_a_move(fleet)


def test_an_os_ken_app_does_not_notice(lab):
    fleet = fleet_of(lab, "1.3")
    proxy = Proxy(lab, instances=fleet.wires)
    start_backend(lab, proxy.backends, f"switch={APPS / 'learning_switch.py'}")
    fleet.start([module("switch")], patient())
    fleet.connect("switch")
    fleet.engines[1].wait_for_module("switch")
    wait_for_table_miss(fleet.bridges[0], "1.3")
    learns_across_a_move(fleet)


def test_ovs_testcontroller_does_not_notice(lab, version):
    fleet = fleet_of(lab, version)
    _, host, _ = fleet.links[0].split(":")
    lab.start("ovs-testcontroller", [tool("ovs-testcontroller"), f"--unixctl={lab.dir}/ctl",
                                     "-vsyslog:off", f"ptcp:6653:{host}"])
    proxy = Proxy(lab, controllers=[f"tcp:{host}:6653"])
    fleet.start([module("switch", proxy.listeners[0])], patient())
    fleet.connect("switch")
    wait_for_table_miss(fleet.bridges[0], version)
    learns_across_a_move(fleet)


def test_a_controller_s_connection_ends_with_its_instance_s_and_the_other_way_round(lab):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(TIMEOUT)
        proxy = Proxy(lab, controllers=["tcp:%s:%d" % listener.getsockname()])
        _, host, port = proxy.listeners[0].split(":")
        for closer in 0, 1:
            ends = [socket.create_connection((host, int(port)), TIMEOUT)]
            ends[0].sendall(Message("HELLO").encode("1.3"))
            ends.append(listener.accept()[0])
            ends[1].settimeout(TIMEOUT)
            assert ends[1].recv(8) == Message("HELLO").encode("1.3")
            ends[closer].close()
            assert ends[1 - closer].recv(8) == b""
            ends[1 - closer].close()
    assert proxy.query()["controller_connections"] == 0


@pytest.mark.parametrize("flags, cause", [
    ([], "nothing to do"),
    (["--controller=tcp:127.0.0.1:1"], "is not LISTEN=URI"),
    (["--controller=tcp:0.0.0.0:1=tcp:127.0.0.1:2"], "off loopback"),
    (["--controller=tls:0.0.0.0:1=tcp:127.0.0.1:2"], "needs --certificate"),
    (["--netide=tcp:127.0.0.1:0", "--instance=tcp:192.0.2.1:1"], "off loopback"),
    (["--controller=tcp:127.0.0.1:1=tcp:127.0.0.1:2", "--instance=tcp:127.0.0.1:3"],
     "is for Backends"),
    (["--connections=3"], "--connections"),
    (["--bakends=x"], "--bakends=x is not an option"),
])
def test_a_bad_command_line_is_refused_with_its_cause(flags, cause):
    done = run([built("app/weft-proxy"), *flags], check=False)
    assert done.returncode == 2 and cause in done.stderr
