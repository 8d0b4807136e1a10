"""OpenFlow 1.1, 1.2, 1.4 and 1.5, on Open vSwitch unless a test needs messages that it lacks."""

import struct

import pytest
import test_ownership as ownership
from kit import (CONTROLLER, Error, Message, PacketOut, Rule, call, composition, module,
                 output, tcp)
from kit.actions import decode_counts, decode_match, group
from kit.controller import Controller
from kit.openflow import (MODIFY, SEND_FLOW_REM, TABLE_MISS, WIRE, goto, group_mod, meter,
                          meter_mod, multipart)
from kit.statistics import (GROUP_DESC, PORT_DESC, ask_flows, ask_ports, body_of, records,
                            rules_of)
from test_slices import assert_refused, tenant
from weftlab import wait_for

FORWARD = Rule({"in_port": 1}, [output(2)])
WALL = {"rules": [{"match": {"tcp_dst": 22}, "action": "drop"}]}

others = pytest.mark.parametrize("version", ["1.1", "1.2", "1.4", "1.5"])


@pytest.fixture
def real(real):
    real.versions = list(WIRE)
    return real


@others
@pytest.mark.parametrize("story", [
    ownership.test_a_modules_deletes_and_modifies_reach_its_own_rules_alone,
    ownership.test_statistics_and_removals_show_a_modules_own_rule_with_the_sum_of_its_parts,
    ownership.test_rules_that_packets_have_left_count_for_the_rule_that_was_written,
], ids=["own", "counted", "narrowed"])
def test_rules_are_owned_as_in_1_3(real, version, story):
    story(real, version)


def test_native_modules_serve_a_switch_of_each_version_at_once(real):
    xml = composition([module("wall", loader="native:firewall", decidesOn="tcp_dst"),
                       module("l2", loader="native:learning-switch")], call("wall"), call("l2"))
    real.run(xml, config={"modules": {"wall": WALL}})
    switches = [real.dial(version, number) for version, number in WIRE.items()]
    there = tcp(80)
    back = there[6:12] + there[:6] + there[12:]
    for switch in switches:
        real.engine.wait_for_switch(switch.dpid, "wall", "l2")
        wait_for(lambda: switch.fate(back, 2) == [CONTROLLER], "a way to the controller")
        switch.carry(back, 2, 1)
        switch.carry(there, 1, 2)
        wait_for(lambda: switch.fate(there) == [2], "the learnt rule")
        assert switch.fate(tcp(22)) == [CONTROLLER]
        switch.inject(tcp(22))
        wait_for(lambda: switch.fate(tcp(22)) == [], "the firewall's rule")
        assert switch.fate(there) == [2] and switch.exits(tcp(22)) == []
    assert real.counter("switch_errors") == 0


@others
def test_tenants_have_groups_and_ports_of_their_own(real, version):
    xml = composition([tenant("red", ports="1-2"), tenant("blue", ports="3 4")])
    switch, (red, blue) = real.start(version, "red blue", xml)
    for each, port in (red, 1), (blue, 3):
        assert each.do(switch, group_mod(7, output(port + 1), version=version),
                       Rule({"in_port": port}, [group(7)], flags=SEND_FLOW_REM)) == []
    assert (switch.fate(tcp(), 1), switch.fate(tcp(), 3)) == ([2], [4])
    assert_refused(red, switch, group_mod(8, output(3), version=version))

    everything = struct.pack("!i4x", -4) if version == "1.5" else b""
    (reply,) = blue.do(switch, multipart(version, "REQUEST", GROUP_DESC, everything))
    assert [record[4:8] for record in records(version, reply)] == [(7).to_bytes(4)]
    (reply,) = blue.do(switch, ask_ports(version))
    assert sorted([n for n, in struct.iter_unpack("!I100x", body_of(version, reply))]
                  if version < "1.3" else
                  [int.from_bytes(record[4:8]) for record in records(version, reply)]) == [3, 4]
    (reply,) = blue.do(switch, Message("FEATURES_REQUEST") if version < "1.3" else multipart(
        version, "REQUEST", PORT_DESC, b"\xff" * len(everything)))
    assert [port for port in range(1, 5)
            if switch.bridge.port_name(port).encode() in reply.body] == [3, 4]

    blue.send(switch, group_mod(0xfffffffc, command=2, version=version))
    removed = blue.event().message
    assert (removed.match, removed.reason) == ({"in_port": 3}, 3)
    assert rules_of(blue, switch) == [] and switch.fate(tcp(), 1) == [2]
    assert real.counter("switch_errors") == 0


def test_1_5_has_meters_as_actions_and_statistics_without_instructions(real):
    switch, (a, b) = real.start("1.5", "a b", ownership.ranked("a", "b"))
    metered = ("wire", struct.pack("!HHI", 29, 8, 7))
    rules = [Rule({"in_port": port}, [metered, output(port + 1)]) for port in (1, 3)]
    for each, rule in zip((a, b), rules):
        assert each.do(switch, meter_mod(7, 1000), rule) == []
        assert rules_of(each, switch) == [rule]
    (meter_a, port_a), (meter_b, port_b) = switch.fate(tcp(), 1), switch.fate(tcp(), 3)
    assert (port_a, port_b) == (2, 4) and meter_a != meter_b
    for late in FORWARD.but(actions=[output(2), metered]), PacketOut([metered], tcp()):
        assert b.do(switch, late) == [Error(2, 11)]

    switch.carry(tcp(), 1, 2)
    (reply,) = a.do(switch, ask_flows("1.5", kind=17))
    (record,) = records("1.5", reply)
    match, rest = decode_match("1.5", record[8:])
    counts, rest = decode_counts(rest)
    assert (match, counts["packet_count"], rest) == ({"in_port": 1}, 1, b"")


@pytest.mark.parametrize("version", ["1.1", "1.2"])
def test_before_1_3_a_miss_in_any_table_asks_the_module(real, version):
    switch, (a, b) = real.start(version, "a b", ownership.ranked("a", "b"))
    assert a.do(switch, Rule({}, [], more=goto(1))) == []
    switch.inject(tcp())
    event = a.event()
    assert event.message.wire[23 if version == "1.1" else 15] == 1
    event.answer(FORWARD.but(table=1), event.message.out(output(2)))
    b.event().fence()
    switch.wait_for_frame(tcp(), 2)
    assert switch.fate(tcp()) == [2]

    assert_refused(a, switch, Message("TABLE_MOD", struct.pack("!B3xI", 0, 2)))
    assert a.do(switch, FORWARD.but(more=meter(1))) == [Error(3, 1)]
    added = Rule({"in_port": 3}, [output(4)], command=MODIFY, priority=200)
    assert a.do(switch, added) == []
    assert len(rules_of(a, switch)) == (3 if version == "1.1" else 2)


def bundle(version, *commands):
    """Opens, fills and commits one. OpenFlow 1.3 has them as ONF's extension."""
    def wrap(step, body):
        if version == "1.3":
            return Message("EXPERIMENTER", struct.pack("!II", 0x4f4e4600, 2300 + step) + body)
        return Message(["BUNDLE_CONTROL", "BUNDLE_ADD_MESSAGE"][step], body)

    return [wrap(0, struct.pack("!IHH", 1, 0, 3)),
            *(wrap(1, struct.pack("!I2xH", 1, 3) + each.encode(version)) for each in commands),
            wrap(0, struct.pack("!IHH", 1, 4, 3))]


@pytest.mark.parametrize("version", ["1.3", "1.4"])
def test_a_bundle_is_refused_where_rules_are_tracked(real, version):
    switch, (a, _) = real.start(version, "a b", ownership.ranked("a", "b"))
    assert_refused(a, switch, *bundle(version, FORWARD))
    if version == "1.4":
        assert_refused(a, switch, multipart(version, "REQUEST", 16))
    assert switch.rule_count() == 0


@pytest.mark.parametrize("version", ["1.3", "1.5"])
def test_a_module_that_has_a_switch_to_itself_can_use_bundles(real, version):
    real.tracking = False
    switch, (a,) = real.start(version, "a")
    opened, *_ = steps = bundle(version, FORWARD, TABLE_MISS)
    assert [reply.type for reply in a.do(switch, *steps)] == [opened.type] * 2
    assert (switch.fate(tcp(), 1), switch.fate(tcp(), 2)) == ([2], [CONTROLLER])


def test_each_late_kind_of_event_reaches_a_backend_and_the_controller_that_wants_it(rig):
    rig.versions = ["1.5"]
    controller = Controller(rig.lab)
    rig.run(composition([module("a", loader=controller.loader), module("b")]))
    switch = rig.switch("1.5")
    a = controller.adopt(switch, "a")
    (b,) = rig.attach("b", switch)
    role = Message("ROLE_STATUS", struct.pack("!IB3xQ", 1, 1, 0))
    table = Message("TABLE_STATUS", struct.pack("!B7xHB5x", 3, 8, 0))
    forwarded = Message("REQUESTFORWARD", meter_mod(1).encode("1.5"))
    status = Message("CONTROLLER_STATUS", struct.pack("!HHIBB6x", 16, 1, 1, 1, 0))

    wish = struct.pack("!HHIHHI", 7, 8, 2, 11, 8, 2)
    a.send(Message("SET_ASYNC", wish), Message("GET_ASYNC_REQUEST"))
    assert switch.receive() == Message("SET_ASYNC", struct.pack("!HHIHHI", 7, 8, 7, 11, 8, 3))
    switch.send(Message("GET_ASYNC_REPLY", xid=switch.receive().xid))
    masks = {kind: mask for kind, _, mask in struct.iter_unpack("!HHI", a.receive().body)}
    assert [masks[kind] for kind in (1, 7, 9, 11)] == [0x3b, 2, 0, 2]
    for event in role, table, forwarded, status:
        switch.send(event)
        if event is table:
            a.echo()
            a.echo()
        else:
            assert a.event() == event
        got = b.event()
        assert got.message == event
        got.fence()
