"""Plain OpenFlow controllers as modules: a scripted one, ovs-testcontroller and stock os-ken."""

import struct

import pytest
from kit import Error, Message, PortStatus, Rule, call, composition, module, output, parallel, tcp
from kit.cap import cap
from kit.controller import Controller
from weftlab import APPS, Engine, OpenVSwitch, built, eal_options, run, veth, wait_for
from weftlab.bench.controllers import start_testcontroller
from weftlab.osken import start_manager

FORWARD = Rule({"in_port": 1}, [output(2)])
EQUAL, MASTER, SLAVE = 1, 2, 3


def role(number, generation=0, kind="ROLE_REQUEST"):
    return Message(kind, struct.pack("!I4xQ", number, generation))


def start(rig, version, names="a", *nodes, **attributes):
    """One switch, and a connection for each of the controllers `names`."""
    controllers = {name: Controller(rig.lab) for name in names.split()}
    rig.run(composition([module(name, loader=each.loader, **attributes)
                         for name, each in controllers.items()], *nodes))
    switch = rig.switch(version)
    return switch, [each.adopt(switch, name) for name, each in controllers.items()]


def own_counters(rig, name="a"):
    return rig.engine.query(f"/weft/module,{name}")["counters"]


def test_what_comes_between_two_echoes_is_the_answer_and_is_merged(rig, version):
    switch, (a, b) = start(rig, version, "a b", parallel(call("a", priority=2), call("b"),
                                                         mergePolicy="priority"))
    packet = switch.packet_in(tcp())
    assert b.event(FORWARD, packet.out(output(2))) == packet
    assert switch.so_far() == []
    assert a.event(Rule({"in_port": 1}, [])) == packet
    assert switch.received() == [Rule({"in_port": 1}, [])]


def test_a_command_sent_before_an_event_was_read_is_no_answer_to_it(rig):
    switch, (a, b) = start(rig, "1.0", "a b", call("a"), call("b"), decidesOn="")
    packet = switch.packet_in(tcp())
    a.send(Rule({"in_port": 3}, []))
    assert switch.receive() == Rule({"in_port": 3}, [])
    a.event()
    b.event(packet.out(output(2)))
    assert switch.received() == [packet.out(output(2))]


def test_connections_past_the_limit_wait_until_a_switch_has_gone(rig):
    """There is room for 2 + 0 + 16, and each switch wants 1 + 9."""
    controller = Controller(rig.lab)
    engine = rig.run(composition([module(f"m{n}", loader=controller.loader) for n in range(9)]),
                     config={"limits": {"switches": 2, "module_connections": 0}})
    cap(engine.process)
    first = rig.switch("1.3", 1)
    for _ in range(9):
        controller.accept("1.3")
    rig.switch("1.3", 2)
    for _ in range(7):
        controller.accept("1.3")
    refusal = r"module (\w+) .* no room; see limits.module_connections"
    assert [engine.process.wait_for_line(refusal, count)[1] for count in (1, 2)] == ["m7", "m8"]
    first.close()
    for _ in range(2):
        controller.accept("1.3")


def test_with_a_quiet_time_there_are_no_echoes(rig, version):
    switch, (a,) = start(rig, version, noFenceSupport=True)
    packet = switch.packet_in(tcp())
    assert a.receive() == packet
    a.send(packet.out(output(2)))
    assert switch.receive() == packet.out(output(2))


def test_each_switch_gets_a_connection_that_ends_with_it(rig):
    controller = Controller(rig.lab)
    rig.run(composition([module("a", loader=controller.loader)]))
    first = rig.switch("1.0")
    one = controller.adopt(first, "a")
    second = rig.switch("1.3", 2)
    two = controller.adopt(second, "a")
    assert own_counters(rig)["connections"] == 2
    first.close()
    assert one.receive() is None
    assert two.ask(Message("ECHO_REQUEST", b"hi")) == Message("ECHO_REPLY", b"hi")


def test_an_absent_controller_counts_as_its_on_failure_and_is_tried_again(rig):
    controller = Controller(rig.lab, listening=False)
    rig.run(composition([module("a", loader=controller.loader, onFailure="drop")]))
    switch = rig.switch("1.0")
    rig.engine.process.wait_for_line(r"module a at tcp:\S+ cannot be reached: Connection refused")
    packet = switch.packet_in(tcp(), buffered=True)
    assert switch.received() == [packet.out()]
    assert rig.engine.query("/weft/module,a")["state"] == "down"
    controller.socket.listen()
    connection = controller.adopt(switch, "a")

    packet = switch.packet_in(tcp(), buffered=True)
    connection.echo()
    connection.close()
    assert switch.received() == [packet.out()]
    assert controller.adopt(switch, "a").ask(Message("BARRIER_REQUEST")).type == "BARRIER_REPLY"
    assert own_counters(rig).items() >= {"connections": 1, "connects": 2}.items()


def test_no_event_comes_before_the_features(rig):
    controller = Controller(rig.lab)
    rig.run(composition([module("a", loader=controller.loader, noFenceSupport=True)]))
    switch = rig.switch("1.3")
    connection = controller.accept("1.3")
    connection.send(Message("HELLO"))
    rig.engine.wait_for_module("a")
    switch.send(switch.new_packet(tcp()), PortStatus(1))
    switch.received()
    assert connection.ask(Message("FEATURES_REQUEST")) == switch.features()


@pytest.mark.parametrize("first, cause", [
    (bytes.fromhex("0100000800000000"), "does not speak the switch's version"),
    (bytes.fromhex("0405000800000000"), "not an OpenFlow HELLO"),
    (bytes.fromhex("0400000400000000"), "shorter than its header")])
def test_a_bad_handshake_is_named_and_harms_no_switch(rig, first, cause):
    controller = Controller(rig.lab)
    rig.run(composition([module("a", loader=controller.loader)]))
    switch = rig.switch("1.3")
    controller.accept("1.3").send(first)
    rig.engine.process.wait_for_line(cause)
    controller.adopt(switch, "a")


def test_a_role_is_the_modules_own_and_a_slave_counts_as_absent(rig):
    switch, (a, b) = start(rig, "1.3", "a b")

    def change(connection, number, generation):
        connection.send(role(number, generation))
        request = switch.receive()
        assert request == role(0)
        switch.send(role(EQUAL, kind="ROLE_REPLY").but(xid=request.xid))
        assert connection.receive() == role(number, generation, "ROLE_REPLY")

    change(a, MASTER, 9)
    change(b, MASTER, 5)
    assert a.ask(role(SLAVE, 8)) == Error(11, 0)
    change(a, SLAVE, 9)
    assert a.ask(FORWARD) == Error.bad_request("1.3", "IS_SLAVE")
    packet = switch.packet_in(tcp())
    b.event(packet.out(output(3)))
    assert switch.received() == [packet.out(output(3))]
    change(a, EQUAL, 9)
    packet = switch.packet_in(tcp())
    assert a.event() == packet


def test_nicira_roles_are_answered_on_openflow_1_0(rig):
    switch, (a,) = start(rig, "1.0")
    assert a.ask(Message("EXPERIMENTER", struct.pack("!III", 0x2320, 10, 2))) == Message(
        "EXPERIMENTER", struct.pack("!III", 0x2320, 11, 2))
    assert a.ask(FORWARD) == Error.bad_request("1.0", "EPERM")
    assert switch.received() == []


def test_each_module_gets_as_much_of_a_packet_as_it_asked_for(rig):
    switch, (a, b) = start(rig, "1.0", "a b")
    a.send(Message("SET_CONFIG", struct.pack("!HH", 0, 20)), Message("GET_CONFIG_REQUEST"))
    assert switch.receive() == Message("SET_CONFIG", struct.pack("!HH", 0, 0xffff))
    request = switch.receive()
    switch.send(Message("GET_CONFIG_REPLY", struct.pack("!HH", 0, 0xffff), xid=request.xid))
    assert a.receive() == Message("GET_CONFIG_REPLY", struct.pack("!HH", 0, 20))
    packet = switch.packet_in(tcp(), buffered=True)
    assert (a.event(), b.event()) == (packet.but(data=packet.data[:20]), packet)


def test_the_switch_gets_the_strictest_handling_of_fragments_and_each_module_sees_its_own(rig):
    def config(kind, flags, length=0xffff):
        return Message(kind, struct.pack("!HH", flags, length))

    def passed_on(connection, flags):
        connection.send(config("SET_CONFIG", flags, 128))
        return switch.receive()

    def shown(connection, in_switch):
        connection.send(Message("GET_CONFIG_REQUEST"))
        switch.send(config("GET_CONFIG_REPLY", in_switch).but(xid=switch.receive().xid))
        return connection.receive()

    normal, drop, reassemble = range(3)
    controllers = {name: Controller(rig.lab) for name in "ab"}
    declared = [module(name, loader=each.loader) for name, each in controllers.items()]
    rig.run(composition(declared))
    switch = rig.switch("1.3")
    a, b = (each.adopt(switch, name) for name, each in controllers.items())
    assert passed_on(b, reassemble) == config("SET_CONFIG", reassemble)
    assert shown(b, normal) == config("GET_CONFIG_REPLY", normal, 128)  # the switch cannot
    assert passed_on(a, drop) == passed_on(b, normal) == config("SET_CONFIG", drop)
    assert shown(a, drop) == config("GET_CONFIG_REPLY", drop, 128)
    assert shown(b, drop) == config("GET_CONFIG_REPLY", normal, 128)
    assert passed_on(a, normal) == config("SET_CONFIG", normal)
    assert passed_on(a, drop) == config("SET_CONFIG", drop)
    assert rig.load(composition(declared[1:])) == "ok"
    assert config("SET_CONFIG", normal) in switch.received()


def test_a_module_gets_only_the_asynchronous_messages_that_it_wants(rig):
    switch, (a, b) = start(rig, "1.3", "a b")
    masks = struct.pack("!6I", 3, 0, 0, 0, 15, 0)
    a.send(Message("SET_ASYNC", masks), Message("GET_ASYNC_REQUEST"))
    request = switch.receive()
    assert request.type == "GET_ASYNC_REQUEST"
    switch.send(Message("GET_ASYNC_REPLY", bytes(24), xid=request.xid))
    assert a.receive() == Message("GET_ASYNC_REPLY", masks)
    for unwanted in PortStatus(1), Message("EXPERIMENTER", bytes(8)):
        switch.send(unwanted)
        a.echo()
        a.echo()
    assert b.event() == PortStatus(1)


def test_a_flood_of_rules_waits_for_the_switch_and_none_is_lost(rig):
    controller = Controller(rig.lab)
    rig.run(composition([module("a", loader=controller.loader)]),
            config={"limits": {"queued_bytes": 262144}})
    switch = rig.switch("1.0")
    connection = controller.adopt(switch, "a")
    big = Message("EXPERIMENTER", bytes(60000))
    connection.send(*[big] * 400)
    assert connection.ask(Message("BARRIER_REQUEST")).type == "BARRIER_REPLY"
    assert switch.received() == [big] * 400 + [Message("BARRIER_REQUEST")]


def test_a_controller_can_join_and_leave_a_running_composition(rig):
    switch, (a,) = start(rig, "1.3")
    other = Controller(rig.lab)
    assert rig.load(composition([module("b", loader=other.loader)])) == "ok"
    assert a.receive() is None
    b = other.adopt(switch, "b")
    packet = switch.packet_in(tcp())
    assert b.event() == packet


@pytest.mark.parametrize("listener, address, cause", [
    ("tcp:127.0.0.1:6653", "localhost:6653", "Weft's own listener"),
    ("tcp:0.0.0.0:6653", "127.0.0.2:6653", "Weft's own listener"),
    ("dpdk:0:192.0.2.1/24:6653", "192.0.2.1:6653", "Weft's own listener"),
    ("tcp:127.0.0.1:6653", "127.0.0.1", "a host and a port"),
    ("tcp:127.0.0.1:6653", "127.0.0.256:6633", "no address for"),
    ("tcp:127.0.0.1:6653", "127.0.0.1:0", "port"),
    ("tcp:127.0.0.1:6653", "[::1]:6653", None),
    ("tcp:127.0.0.1:6653", "controller.invalid:6633", None)])
def test_an_address_is_checked(lab, listener, address, cause):
    path = lab.write("c.xml", composition([module("a", loader=f"tcp:{address}")]))
    done = run([built("app/weftd"), "--check", "--listen", listener, "--composition", path],
               check=False)
    assert bool(done.returncode) == bool(cause)
    assert not cause or (cause in done.stderr and "c.xml:1: module a" in done.stderr)


def test_a_listener_on_a_free_port_is_recognised_too(rig):
    rig.run(composition([module("l2", loader="native:learning-switch")]))
    assert "Weft's own listener" in rig.load(composition([module("a",
                                                                 loader=rig.engine.listeners[0])]))


def frame(source, destination, port):
    return (f"eth(src=02:00:00:00:00:0{source},dst=02:00:00:00:00:0{destination}),eth_type(0x0800),"
            f"ipv4(src=10.0.0.{source},dst=10.0.0.{destination},proto=6,tos=0,ttl=64,frag=no),"
            f"tcp(src=1000,dst={port})")


def check_switching_behind_a_firewall(lab, loader, version, translate=False, **attributes):
    engine = Engine(lab, composition=composition(
        [module("firewall", loader="native:firewall", decidesOn="tcp_dst"),
         module("switch", loader=loader, **attributes)], call("firewall"), call("switch")),
        config={"modules": {"firewall": {"rules": [{"match": {"tcp_dst": 22}, "action": "drop"}],
                                         "default": "allow"}},
                "openflow": {"translate": translate}, "transactions": {"deadline_ms": 30000}})
    bridge = OpenVSwitch(lab).add_bridge(versions=[version], ports=3)
    bridge.connect(engine.address)
    engine.wait_for_switch(1, "firewall", "switch")
    bridge.receive(2, frame(2, 1, 80))
    wait_for(lambda: bridge.sent(1), "the flood")
    bridge.receive(1, frame(1, 2, 80))
    bridge.wait_for_rule("tp_dst=80", "output:2")
    bridge.receive(1, frame(1, 2, 22))
    bridge.wait_for_rule("tp_dst=22", "drop")
    assert (len(bridge.sent(2)), len(bridge.sent(3))) == (1, 1)


def test_ovs_testcontroller_switches_behind_a_firewall(lab, version):
    target = start_testcontroller(lab, "-O", "OpenFlow10,OpenFlow13")
    check_switching_behind_a_firewall(lab, target.uri, version)


def test_ovs_testcontroller_of_1_0_switches_behind_a_firewall_on_1_3(lab):
    target = start_testcontroller(lab, "-O", "OpenFlow10")
    check_switching_behind_a_firewall(lab, target.uri, "1.3", translate=True)


def test_stock_os_ken_switches_behind_a_firewall(lab):
    loader = "tcp:%s:%d" % start_manager(lab, APPS / "learning_switch.py")
    check_switching_behind_a_firewall(lab, loader, "1.3", noFenceSupport=True, quietTimeMs=1000)


def test_a_controller_is_reached_through_a_dpdk_port(lab):
    ours, theirs = lab.namespace("engine"), lab.namespace("controller")
    veth(ours, "port", theirs, "eth0")
    theirs.ip("addr add 192.0.2.9/24 dev eth0")
    lab.start("ovs-testcontroller", ["ovs-testcontroller", "-vsyslog:off", "ptcp:6633:192.0.2.9"],
              namespace=theirs, env={"OVS_RUNDIR": str(lab.folder("testcontroller"))})
    Engine(lab, composition=composition([module("a", loader="tcp:192.0.2.9:6633")]),
           config={"modules": {"a": {"via": "dpdk:0:192.0.2.1/24"}},
                   "transactions": {"deadline_ms": 30000}},
           namespace=ours, listen=["tcp:127.0.0.1:6653"],
           eal=eal_options("net_af_packet0,iface=port"))
    # Few in flight: ovs-testcontroller drops its answers when ten of them wait to be sent.
    generator = lab.start("weft-gen", [built("app/weft-gen"), "--connect", "tcp:127.0.0.1:6653",
                                       "--switches", "2", "--count", "300", "--in-flight", "2",
                                       "--timeout", "30"],
                          namespace=ours, env={"RUNTIME_DIRECTORY": str(lab.folder("weft-gen"))})
    assert generator.wait() == 0, generator.output()
