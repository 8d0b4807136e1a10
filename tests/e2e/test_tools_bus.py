"""The tools bus, injection, and the management socket."""

import json
import os
import signal

import pytest
import zmq
from kit import (Error, Message, PortStatus, Rule, call, composition, element, module, output,
                 parallel, tcp)
from kit.backend import FENCE, MGMT, OPENFLOW
from kit.openflow import decode, multipart
from kit.tool import ALL_TOOLS, Injector, Manager, Subscriber
from weftlab import wait_for
from weftlab.paths import built
from weftlab.process import run

CONFIG = {"tools": ALL_TOOLS}
KEY = {"pid": "eu.netide.core.caos", "key": "compositionSpecification"}
NATIVE = composition([module("m", loader="native:learning-switch")])


def info(rig):
    return rig.engine.query("/weft/info")


def is_a(label, kind):
    return lambda seen, frame: (seen == label and frame.type == OPENFLOW and
                                decode(frame.payload).type == kind)


def test_the_sockets_are_off_by_default_and_true_means_loopback(rig, lab):
    assert rig.run().tools == {} and info(rig)["bus"] == "off"
    rig.engine.stop()
    rig.run(config={"tools": dict.fromkeys(ALL_TOOLS, True)}, namespace=lab.namespace("tools"))
    assert rig.engine.tools == {"management": "tcp://127.0.0.1:5556", "bus": "tcp://127.0.0.1:5557",
                                "inject": "tcp://127.0.0.1:5558"}


@pytest.mark.parametrize("tools, complaint", [
    ({"bus": 5557}, "bus: expected true, false or an endpoint"),
    ({"inject": "tcp://127.0.0.1"}, "has no port"),
    ({"managment": True}, "did you mean 'management'?"),
])
def test_a_bad_setting_is_named(lab, tools, complaint):
    path = lab.write("weft.json", json.dumps({"tools": tools}))
    done = run([built("app/weftd"), "--check", "--config", path], check=False)
    assert done.returncode == 1 and complaint in done.stderr


def test_a_subscriber_sees_all_four_directions_while_it_is_there(rig):
    switch, (a,) = rig.start("1.3", "a", config=CONFIG)
    assert info(rig)["bus"] == "idle"
    bus = Subscriber(rig)
    packet = switch.packet_in(tcp())
    event = a.event()
    event.forward(output(2))
    assert switch.received() == [packet.out(output(2))]
    seen = bus.until(is_a("3_shim", "PACKET_OUT"))
    story = [(label, frame.dpid, frame.nxid, decode(frame.payload)) for label, frame in seen
             if frame.type == OPENFLOW and not decode(frame.payload).type.startswith("ECHO")]
    assert story == [("1_shim", 1, 0, packet), ("2_backend1", 1, event.nxid, packet),
                     ("0_backend1", 1, event.nxid, packet.out(output(2))),
                     ("3_shim", 1, 0, packet.out(output(2)))]
    if not any(frame.type == FENCE for _, frame in seen):
        bus.until(lambda label, frame: (label, frame.type) == ("0_backend1", FENCE))

    late = rig.switch("1.0", 2)
    _, frame = bus.until(is_a("1_shim", "FEATURES_REPLY"))[-1]
    assert (frame.dpid, decode(frame.payload)) == (2, late.features())
    bus.socket.close()
    wait_for(lambda: info(rig)["bus"] == "idle", "the tap to go off")


def test_events_that_have_to_wait_are_shown_once(rig):
    switch, (a,) = rig.start("1.3", "a", config=CONFIG | {"limits": {"switch_transactions": 64}})
    bus = Subscriber(rig, topic=b"")
    packets = [switch.new_packet(tcp(), in_port=port) for port in range(1, 201)]
    switch.send(*packets, Message("ECHO_REQUEST", b"end"))
    wait_for(lambda: rig.counter("pauses"), "the switch to be held back")
    for _ in packets:
        a.event().fence()
    seen = bus.until(lambda label, frame: label == "3_shim" and frame.payload.endswith(b"end"))
    assert [decode(frame.payload) for label, frame in seen
            if is_a("1_shim", "PACKET_IN")(label, frame)] == packets


def test_a_subscriber_that_does_not_read_costs_the_switch_nothing(rig):
    rig.run(NATIVE, config=CONFIG)
    switch = rig.switch()
    Subscriber(rig, [(zmq.RCVHWM, 1), (zmq.RCVBUF, 4096)])
    switch.received()
    burst = switch.new_packet(tcp(payload=bytes(1000)), buffered=True).encode("1.3") * 2000
    bursts = 0

    def overrun():
        nonlocal bursts
        bursts += 1
        switch.send(burst)
        assert sum(each.type == "PACKET_OUT" for each in switch.received()) == 2000
        return "bus_overrun" in rig.drops()

    wait_for(overrun, "the subscriber's queue to fill")
    assert rig.counter("packet_outs") == 2000 * bursts
    assert set(rig.drops()) <= {"bus_overrun", "tap_full"}


def test_long_messages_for_a_subscriber_that_does_not_read_are_bounded_in_bytes(rig):
    rig.run(NATIVE, config=CONFIG | {"backends": {"queued_bytes": 1 << 20}})
    switch = rig.switch()
    deaf = Subscriber(rig, [(zmq.RCVHWM, 1), (zmq.RCVBUF, 4096)])
    reader = Subscriber(rig)
    for _ in range(150):
        switch.send(Message("ECHO_REQUEST", bytes(60000)))
        switch.receive()
    wait_for(lambda: rig.drops().get("bus_overrun", 0) > 100, "most of the 300 to be dropped")

    def is_shown(packet):
        switch.send(packet, PortStatus(1))
        return any(decode(frame.payload) == packet
                   for _, frame in reader.until(is_a("1_shim", "PORT_STATUS")))

    assert is_shown(switch.new_packet(tcp(payload=bytes(1460))))
    deaf.socket.close()
    wait_for(lambda: is_shown(switch.new_packet(tcp(payload=bytes(60000)))), "room again")


def test_a_worker_sheds_copies_rather_than_wait_for_the_control_lcore(rig):
    rig.run(NATIVE, config=CONFIG)
    switch = rig.switch()
    bus = Subscriber(rig)
    # The control lcore stalls while it reads its composition from a pipe.
    path = rig.engine.dir / "composition.xml"
    path.unlink()
    os.mkfifo(path)
    rig.engine.process.signal(signal.SIGHUP)
    with path.open("w") as pipe:
        switch.send(switch.new_packet(tcp(payload=bytes(50000)), buffered=True).encode("1.3") * 200)
        assert sum(each.type == "PACKET_OUT" for each in switch.so_far()) == 200
        pipe.write(NATIVE)
    shed = rig.drops()["tap_full"]
    wait_for(lambda: info(rig)["composition_loads"] == 2, "the reload")
    bus.until(is_a("1_shim", "PACKET_IN"))
    assert 16 <= shed < 200


def test_tools_are_told_of_a_lost_backend(rig):
    switch, (a,) = rig.start("1.3", "a", config=CONFIG)
    bus = Subscriber(rig)
    a.backend.close()
    wait_for(lambda: switch.packet_in(tcp()) and "backend_dead" in rig.drops(), "its death")
    label, frame = bus.until(lambda _, frame: frame.type == MGMT)[-1]
    assert (label, frame.module) == ("0_backend1", a.backend.id)
    assert json.loads(frame.payload) == {"event": "backendLost", "backend": "backend1",
                                         "modules": ["a"], "reason": "its connection has closed"}


def test_a_tool_reads_statistics_under_its_own_xid(rig):
    switch, (a,) = rig.start("1.3", "a", config=CONFIG)
    bus = Subscriber(rig)
    Injector(rig).send("1_profiler", switch, multipart("1.3", "REQUEST", 4, bytes(8), xid=77), 999)
    _, frame = bus.until(is_a("1_shim", "MULTIPART_REPLY"))[-1]
    assert (frame.module, frame.dpid, decode(frame.payload).xid) == (999, 1, 77)
    assert a.received(switch) == [] and rig.drops() == {}


def test_injection_does_not_get_round_the_policy(rig):
    xml = composition("guard app", parallel(call("guard", priority=2), call("app", priority=1),
                                            mergePolicy="priority"))
    switch, (_, app) = rig.start_reactive("1.3", "guard app", xml, config=CONFIG)
    tool, refused = Injector(rig), Error.bad_request("1.3", "EPERM")
    rule, packet = Rule({"in_port": 1}, [output(2)]), switch.new_packet(tcp(), buffered=True)

    for message in rule, multipart("1.3", "REQUEST", 12, bytes(64)), Message("ROLE_REQUEST"):
        tool.send("1_tool", switch, message)
        assert "it needs the id of a Backend's module" in tool.refusal()
    tool.send("1_tool", switch, packet.out(output(2)), app.id)
    assert app.event().message == refused
    tool.send("0_tool", switch, packet, app.id)
    event = app.event()
    assert event.message == packet
    event.answer(rule)
    assert app.received(switch) == [refused]
    assert switch.received() == []

    config = Message("SET_CONFIG", b"\0\0\xff\xff")
    tool.send("1_tool", switch, config, app.id)
    assert switch.receive() == config
    tool.send("0_tool", switch, PortStatus(1), app.id)
    assert app.event().message == PortStatus(1)
    assert rig.drops() == {"tool_refused": 3, "refused_command": 2}
    assert info(rig)["injections"] == 4
    rig.engine.process.wait_for_line("a tool has injected a SET_CONFIG in the name of module app")


def test_bad_input_from_a_tool_gets_its_cause(rig):
    rig.run(config=CONFIG)
    switch, tool, manager = rig.switch("1.3"), Injector(rig), Manager(rig)
    tool.send("2_tool", switch, Message("BARRIER_REQUEST"))
    assert "neither 0_ nor 1_" in tool.refusal()
    tool.send("1_tool", switch, Message("BARRIER_REQUEST").encode("1.0"))
    assert "another OpenFlow version" in tool.refusal()
    tool.send("1_tool", switch, b"\4\2\0\x09\0\0\0\0")
    assert "one OpenFlow message" in tool.refusal()
    for frames in [b""], [b"1_"], [b"1_", b"short"], [b"1_", b"a", b"b"]:
        tool.socket.send_multipart(frames)
        assert "a target frame and one NetIDE message" in tool.refusal()

    for payload in b"{", b"[]", b"\xff":
        manager.send_bytes(payload)
        assert manager.reply()["parameters"]["reason"] == "exception"
    assert manager.ask("reboot")["parameters"]["unknown-command"] == "reboot"
    assert manager.ask("set-configvalue", **KEY)["parameters"]["missing-parameter"] == "value"
    assert "the only key" in manager.ask("get-configvalue", key="x")["parameters"][
        "exception-message"]
    assert switch.received() == []


def test_management_replaces_the_composition_but_runs_no_code(rig):
    rig.run(composition("a"), config=CONFIG)
    manager = Manager(rig)
    assert manager.ask("get-configvalue", **KEY) == {
        "command": "get-configvalue-result", "parameters": KEY | {"value": composition("a")}}
    manager.send("set-configvalue", **KEY, value=NATIVE)
    assert manager.ask("ping") == {"command": "pong"}
    assert list(rig.engine.query("/weft/modules")) == ["m"]

    for loader in "exec:true", " EXEC:true", "os-ken:app", "native:x.so", "native:./x":
        xml = composition([module("m", loader=loader)])
        reply = manager.ask("set-configvalue", **KEY, value=xml)
        assert reply["command"] == "error-result"
        assert "module m: only a local file may name" in reply["parameters"]["exception-message"]
    reply = manager.ask("set-configvalue", **KEY, value=element("Nonsense"))
    assert reply["parameters"]["exception-message"].startswith("compositionSpecification:1:")

    rig.engine.process.signal(signal.SIGHUP)
    wait_for(lambda: info(rig)["composition_loads"] == 3, "the reload")
    assert manager.ask("get-configvalue", **KEY)["parameters"]["value"] == NATIVE
