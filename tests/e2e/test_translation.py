"""A module that speaks only OpenFlow 1.0, beside one that speaks 1.3, on an Open vSwitch of 1.3."""

import struct
from types import SimpleNamespace

import pytest
from kit import (CONTROLLER, DELETE_ALL, OPAQUE, Error, FlowRemoved, Message, PacketOut,
                 PortStatus, Rule, call, composition, module, output, parallel, set_field, tcp)
from kit.actions import port_from_10
from kit.backend import offer
from kit.controller import Controller
from kit.openflow import DELETED, MODIFY, SEND_FLOW_REM, multipart
from kit.statistics import (AGGREGATE, TABLE, ask_flows, ask_ports, body_of, dump, rules_of, sums,
                            written)
from test_ownership import IP, PORT_1, SSH, ranked
from test_slices import port_mod, ports_in, tenant
from weftlab import wait_for

TRANSLATE = {"openflow": {"translate": True}}
LOCAL = 0xfffffffe
UNTAGGED = {"vlan_vid": 0xffff}
SET_VLAN = ("wire", struct.pack("!HHH2x", 1, 8, 5))
STRIP_VLAN = ("wire", struct.pack("!HH4x", 3, 8))
ENQUEUE = ("wire", struct.pack("!HHH6xI", 11, 16, 2, 9))


def start(real, xml=None):
    """Returns the switch, the switch as `old` sees it, its ports there, and the two modules."""
    real.run(xml or ranked("new", "old"), config=TRANSLATE)
    switch = real.switch("1.3")
    backend = real.backend()
    (old,) = backend.announce("old")
    backend.hello(offer("1.0"))
    assert backend.greeting() == offer("1.0")
    features = real.set_up(switch, old)
    assert features.wire[0] == 1
    (new,) = real.attach("new", switch)
    seen = SimpleNamespace(dpid=switch.dpid, version="1.0", bridge=switch.bridge)
    return switch, seen, ports_in("1.0", features.body[24:], 48, 0), old, new


def test_a_1_0_module_is_asked_overruled_and_told_of_its_rules_in_its_own_version(real):
    switch, seen, ports, old, new = start(real)
    assert ports == [1, 2, 3, 4, LOCAL]
    assert new.do(switch, Rule(SSH, [])) == []
    switch.inject(tcp(80))
    new.event().fence()
    event = old.event()
    assert (event.version, event.message.in_port, event.message.data) == ("1.0", 1, tcp(80))
    rule = Rule(PORT_1, [output(2)], priority=7, cookie=0xb, flags=SEND_FLOW_REM)
    event.answer(rule, event.message.out(output(2)))
    switch.wait_for_frame(tcp(80), 2)
    assert (switch.fate(tcp(80)), switch.fate(tcp(22))) == ([2], [])

    switch.carry(tcp(80), 1, 2)
    assert dump(old, seen) == [(written(rule), 1)]
    (reply,) = old.do(seen, ask_flows("1.0", kind=AGGREGATE))
    assert sums("1.0", reply) == (1, len(tcp(80)), 1)
    (reply,) = old.do(seen, multipart("1.0", "REQUEST", TABLE))
    assert struct.unpack("!B43xI16x", body_of("1.0", reply)) == (0, 1)
    (reply,) = old.do(seen, ask_ports("1.0", 2))
    assert struct.unpack("!H14xQ80x", body_of("1.0", reply)) == (2, 2)

    old.send(seen, DELETE_ALL)
    assert old.event().message == FlowRemoved(PORT_1, 7, 0xb, DELETED, packets=1)
    assert (switch.fate(tcp(80)), switch.fate(tcp(22))) == ([CONTROLLER], [])
    assert real.counter("switch_errors") == 0


def test_actions_are_translated_where_they_mean_the_same_and_refused_elsewhere(real):
    switch, seen, _, old, _ = start(real)
    rule = Rule({**PORT_1, **UNTAGGED, **IP},
                [SET_VLAN, set_field("ipv4_dst", "10.9.9.9"), ENQUEUE])
    assert old.do(seen, rule) == [] and rules_of(old, seen) == [rule]
    assert switch.bridge.rule("push_vlan:0x8100", "set_queue:9", "output:2")
    assert old.do(seen, PacketOut([STRIP_VLAN, SET_VLAN, output(3)], tcp(), in_port=0xffff)) == []
    switch.wait_for_frame(tcp()[:12] + bytes.fromhex("81000005") + tcp()[12:], 3)

    unsupported = [Rule(PORT_1, actions) for actions in (
        [SET_VLAN], [STRIP_VLAN], [set_field("ipv4_src", "10.0.0.1")], [ENQUEUE, output(3)],
        [OPAQUE])]
    for command, error in [*((each, Error(3, 5)) for each in unsupported),
                           (rule.but(command=MODIFY), Error(3, 4)),
                           (Message("EXPERIMENTER", bytes(4)), Error(1, 1))]:
        (got,) = old.do(seen, command.but(xid=9))
        assert (got, got.xid, got.data) == (error, 9, command.but(xid=9).encode("1.0")[:64])
    (got,) = old.do(seen, Message("PORT_MOD", struct.pack("!H6xII8x", 1, 1, 1), xid=8))
    assert (got, got.xid, got.wire[0]) == (Error(4, 1), 8, 1)
    assert rules_of(old, seen) == [rule]


def test_a_long_list_of_rules_comes_whole(real):
    _, seen, _, old, _ = start(real)
    rules = [Rule({"in_port": port}, [], priority=port) for port in range(1, 1201)]
    assert old.do(seen, *rules) == [] and rules_of(old, seen) == rules


def test_a_1_0_tenant_sees_its_own_ports_as_they_change(real):
    switch, seen, ports, old, _ = start(
        real, composition([tenant("old", ports="1-2"), tenant("new", ports="3-4")]))
    assert ports == [1, 2]
    switch.bridge.ofctl("mod-port", "2", "no-forward")
    event = old.event()
    assert (event.version, event.message) == ("1.0", PortStatus(2))
    event.fence()
    (features,) = old.do(seen, Message("FEATURES_REQUEST"))
    assert {port_from_10(port): config & 32 for port, config in
            struct.iter_unpack("!H22xI20x", features.body[24:])} == {1: 0, 2: 32}
    assert old.do(seen, port_mod(seen, 1)) == []
    assert switch.bridge.ofctl("show").count("NO_FWD") == 2


@pytest.mark.parametrize("version", ["1.0", "1.3"])
def test_a_plain_controller_chooses_its_version(real, version):
    controller = Controller(real.lab)
    real.run(composition(
        [module("wall", loader="native:firewall", decidesOn="tcp_dst"),
         module("l2", loader=controller.loader)],
        parallel(call("wall", priority=2), call("l2"), mergePolicy="priority")), config=TRANSLATE)
    switch = real.switch("1.3")
    l2 = controller.accept(version)
    l2.send(Message("HELLO"))
    features = l2.ask(Message("FEATURES_REQUEST"))
    assert (features.wire[0], len(features.body)) == ((1, 264) if version == "1.0" else (4, 24))
    real.engine.wait_for_switch(switch.dpid, "wall", "l2")
    switch.inject(tcp(80))
    assert l2.event(Rule(PORT_1, [output(2)]), PacketOut([output(2)], tcp(80), in_port=1)).data
    switch.wait_for_frame(tcp(80), 2)
    wait_for(lambda: switch.fate(tcp(80)) == [2], "the rule")
    assert switch.fate(tcp(22)) == [CONTROLLER]
