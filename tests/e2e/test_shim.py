"""Switches that a Shim brings: their sessions, and a Shim that restarts, goes or has no leave."""

import pytest
import zmq
import zmq.auth
from kit import (DELETE_ALL, NO_BUFFER, Error, Message, PacketIn, Rule, composition, element,
                 module, output, tcp)
from kit.backend import ANNOUNCE, ERROR, HELLO, MGMT, OPENFLOW, offer
from kit.openflow import decode, encode
from kit.shim import Shim
from weftlab import wait_for

RULE = Rule({"in_port": 1}, [output(2)])
ADDITIONS = bytes([MGMT, 1])
DOWN = b'{"event":"connectionDown"}'


def features(dpid):
    return encode("1.3", Message("FEATURES_REPLY", dpid.to_bytes(8, "big") + bytes(16)))


def greeted(rig, payload=offer("1.3") + ADDITIONS, name="shim", **options):
    """A Shim that the test plays message by message."""
    shim = rig.backend(name, **options)
    rig.switches.append(shim)
    shim.hello(payload)
    shim.take(lambda frame: frame.type == HELLO and frame.payload.endswith(ADDITIONS))
    return shim


def bring(rig, shim, dpid):
    shim.send(OPENFLOW, dpid=dpid, payload=features(dpid))
    rig.engine.wait_for_switch(dpid)


def test_a_shims_switch_and_a_direct_one_are_composed_alike(rig, version):
    rig.run(composition("a b"), config={"workers": 2})
    direct, brought = rig.switch(version, 1), Shim(rig).switch(version, 2)
    a, b = rig.attach("a b", direct, brought)
    assert brought.status()["peer"] == "shim"
    results = []
    for switch in direct, brought:
        packet = switch.packet_in(tcp())
        first, second = a.event(), b.event()
        assert (first.dpid, first.message) == (second.dpid, second.message) == (switch.dpid, packet)
        first.answer(RULE, packet.out(output(2)))
        second.forward(output(2))
        results.append(switch.received())
        assert results[-1].count(packet.out(output(2))) == 1
    assert results[0] == results[1] and direct.table() == brought.table() != []


def test_a_slice_confines_a_module_on_a_shims_switch(rig):
    rig.run(composition([module("red", element("Slice", ports="1 2"))]))
    switch = Shim(rig).switch()
    red = rig.join("red")
    red.event().fence()
    (refusal,) = red.do(switch, Rule({"in_port": 1}, [output(3)]))
    assert isinstance(refusal, Error)
    assert red.do(switch, RULE) == []
    assert {action for rule in switch.table() for action in rule.actions} >= {output(2)}


@pytest.mark.parametrize("netide, delimited", [(1, False), (4, True)])
def test_an_older_shim_is_served_in_its_own_version(rig, netide, delimited):
    rig.run(composition("a"))
    switch = Shim(rig, netide=netide, delimited=delimited).switch()
    (a,) = rig.attach("a", switch)
    assert a.do(switch, RULE) == [] and switch.table() == [RULE]


def test_megabytes_pass_in_order_both_ways(rig):
    rig.run(composition("a"), config={"limits": {"queued_bytes": 1 << 20}})
    switch = Shim(rig).switch()
    (a,) = rig.attach("a", switch)
    for batch in range(12):
        packets = [switch.packet_in(tcp() + bytes([batch, i]) * (7000 + i)) for i in range(10)]
        for packet in packets:
            event = a.event()
            assert event.message == packet
            event.forward(output(2))
        assert switch.received() == [packet.out(output(2)) for packet in packets]


def test_a_switch_that_reconnects_to_the_shim_is_set_up_again_and_no_other(rig):
    rig.run(composition("a b"))
    shim = Shim(rig)
    one, two = shim.switch("1.3", 1), shim.switch("1.3", 2)
    a, b = rig.attach("a b", one, two)
    assert [each.type for each in a.do(one, Message("FEATURES_REQUEST"))] == ["FEATURES_REPLY"]
    again = shim.dial("1.3", 1)
    a.accept(again)
    b.accept(again)
    assert DELETE_ALL in again.received() and a.received(two) == []


@pytest.mark.parametrize("closes", [True, False], ids=["after the old", "beside the old"])
def test_a_shim_that_restarts_brings_its_switches_anew(rig, closes):
    rig.run(composition("a"))
    direct, old = rig.switch("1.3", 9), Shim(rig)
    (a,) = rig.attach("a", direct, old.switch("1.3", 1), old.switch("1.3", 2))
    if closes:
        old.close()
        wait_for(lambda: rig.engine.dpids() == {9}, "the Shim's switches to go")
        assert rig.engine.query("/weft/info")["shim"] == "absent"
    switch = Shim(rig).dial("1.3", 1)
    a.accept(switch)
    wait_for(lambda: rig.engine.dpids() == {1, 9}, "the switch that is not back to go")
    assert a.do(switch, RULE) == a.do(direct, RULE) == []
    assert switch.table() == direct.table() == [RULE] and rig.drops()["shim_lost"] == 1


def test_a_switch_that_falls_silent_behind_the_shim_goes(rig):
    rig.run(composition("a"), config={"openflow": {"echo_interval_ms": 100}})
    shim = greeted(rig)
    shim.send(OPENFLOW, dpid=1, payload=features(1))
    assert decode(shim.take(lambda frame: frame.type == OPENFLOW).payload).type == "ECHO_REQUEST"
    assert shim.take(lambda frame: frame.type == MGMT) == (MGMT, 0, 0, 1, DOWN)
    assert rig.drops()["echo_timeout"] == 1


def test_a_switch_that_weft_does_not_know_is_asked_for_its_features(rig):
    rig.run(composition("a"))
    shim = greeted(rig)
    shim.send(OPENFLOW, dpid=7, payload=encode("1.3", Message("BARRIER_REPLY")))
    request = shim.take(lambda frame: frame.type == OPENFLOW)
    assert (request.dpid, decode(request.payload).type) == (7, "FEATURES_REQUEST")
    bring(rig, shim, 7)
    shim.send(MGMT, dpid=7, payload=DOWN)
    wait_for(lambda: not rig.engine.dpids(), "the switch to go")


def test_a_shim_cannot_take_a_live_direct_switchs_datapath_id(rig):
    switch, (a,) = rig.start("1.3", "a")
    shim = greeted(rig)
    shim.send(OPENFLOW, dpid=1, payload=features(1))
    assert shim.take(lambda frame: frame.type == MGMT) == (MGMT, 0, 0, 1, DOWN)
    assert a.do(switch, RULE) == [] and switch.table() == [RULE]


def test_a_shims_bad_messages_are_refused_and_harm_no_switch(rig):
    rig.run(composition("a"))
    shim = greeted(rig)
    bring(rig, shim, 1)
    for payload in features(3), b"\x05" + features(2)[1:], features(2)[:2] + b"\0\x08" + bytes(4):
        shim.send(OPENFLOW, dpid=2, payload=payload)
    for kind, payload in ((OPENFLOW, b"abc"), (OPENFLOW, features(1) + b"x"), (MGMT, b"{"),
                          (ANNOUNCE, b"shim")):
        shim.send(kind, dpid=1, payload=payload)
        assert shim.take(lambda frame: frame.type != HELLO) == (ERROR, 0, 0, 0, offer("1.0", "1.3"))
    assert rig.drops() == {"shim_switch_refused": 3, "backend_malformed": 2,
                           "backend_unsupported": 2}
    assert rig.engine.dpids() == {1}


def test_no_command_is_lost_while_the_shim_does_not_read(rig):
    rig.run(composition("a"), config={"backends": {"queued_bytes": 262144}})
    shim = greeted(rig, options=[(zmq.RCVHWM, 1)])
    bring(rig, shim, 1)
    a = rig.join("a")
    event = a.event()
    event.fence()
    sent = [PacketIn(tcp() + bytes([i]) * 20000, 1, NO_BUFFER, 0).out(output(2))
            for i in range(100)]
    for count, command in enumerate(sent, 1):
        a.backend.send(OPENFLOW, 0, a.id, 1, encode("1.3", command))
        if count % 10 == 0:
            wait_for(lambda: rig.counter("packet_outs") == count, "the worker to write them")
    assert [decode(shim.take(lambda frame: frame.type == OPENFLOW).payload) for _ in sent] == sent


def test_with_curve_only_a_key_with_leave_is_the_shim(rig, lab):
    def key(name):
        public, secret = zmq.auth.load_certificate(keys / f"{name}.key_secret")
        return [(zmq.CURVE_SERVERKEY, zmq.auth.load_certificate(keys / "weftd.key")[0]),
                (zmq.CURVE_PUBLICKEY, public), (zmq.CURVE_SECRETKEY, secret)]

    keys = lab.folder("keys")
    for name in "weftd", "server", "a":
        zmq.auth.create_certificates(keys, name)
    rig.run(composition("a"), config={"curve": {"key_file": f"{keys}/weftd.key_secret", "clients": [
        {"key_file": f"{keys}/server.key", "shim": True},
        {"key_file": f"{keys}/a.key", "modules": ["a"]}]}})
    other = rig.backend("shim", options=key("a"))
    other.hello()
    other.send(OPENFLOW, dpid=1, payload=features(1))
    for _ in range(2):
        assert other.take(lambda frame: frame.type != HELLO) == (ERROR, 0, 0, 0, b"")
    shim = greeted(rig, name="any identity", options=key("server"))
    bring(rig, shim, 2)
    other.hello(offer("1.3") + ADDITIONS)
    other.take(lambda frame: frame.type == ERROR)
    assert rig.engine.dpids() == {2} and rig.drops() == {"curve_refused": 3}


def test_a_flood_behind_a_slow_module_is_shed_and_the_switch_stays(rig):
    rig.run(composition("a"), config={"limits": {"queued_bytes": 262144,
                                                 "switch_transactions": 64}})
    switch = Shim(rig).switch()
    (a,) = rig.attach("a", switch)
    packets = [switch.packet_in(tcp() + i.to_bytes(2, "big") * 500) for i in range(400)]
    wait_for(lambda: rig.drops().get("shim_overrun"), "packets to be shed")
    for packet in packets[:100]:
        event = a.event()
        assert event.message == packet
        event.fence()
    assert rig.engine.dpids() == {1} and rig.counter("connections") == 1


def test_past_both_queues_a_commands_author_gets_an_error(rig):
    def send_more():
        a.backend.send(OPENFLOW, 0, a.id, 1, command)
        return a.backend.socket.poll(0)

    rig.run(composition("a"), config={"backends": {"queued_bytes": 262144},
                                      "limits": {"queued_bytes": 262144}})
    shim = greeted(rig, options=[(zmq.RCVHWM, 1)])
    bring(rig, shim, 1)
    a = rig.join("a")
    a.event().fence()
    command = encode("1.3", PacketIn(tcp() + bytes(60000), 1, NO_BUFFER, 0).out(output(2)))
    wait_for(send_more, "a refusal")
    assert isinstance(a.event().message, Error) and rig.engine.dpids() == {1}
