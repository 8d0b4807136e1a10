"""When a module's part of an event ends, and what its commands count for before and after."""

import pytest
from kit import (NO_BUFFER, Error, Message, PacketOut, PortStatus, Rule, call, composition, module,
                 output, parallel, tcp)
from kit.cap import cap

RULE = Rule({"in_port": 1}, [output(2)])


def guarded(guard, **call_attributes):
    """A sequence of `guard`, a module() with the id "guard", and the module "next"."""
    return composition([guard, module("next")], call("guard", **call_attributes), call("next"))


def test_results_reach_a_switch_in_the_order_of_its_events(rig, version):
    switch, (a, b) = rig.start(version, "a b")
    packets = [switch.packet_in(tcp(port)) for port in range(4)]
    for_a, for_b = [a.event() for _ in packets], [b.event() for _ in packets]
    assert [event.message for event in for_a] == [event.message for event in for_b] == packets
    assert len({0, *(event.nxid for event in for_a)}) == 5
    for index in 3, 1, 2:
        for_a[index].forward(output(2))
        for_b[index].fence()
    for_a[0].forward(output(2))
    assert a.received(switch) == b.received(switch) == switch.so_far() == []
    for_b[0].fence()
    assert switch.received() == [packet.out(output(2)) for packet in packets]


def test_a_lone_modules_results_keep_that_order_too(rig, version):
    switch, (a,) = rig.start(version, "a")
    packets = [switch.packet_in(tcp(port)) for port in range(3)]
    for event in reversed([a.event() for _ in packets]):
        event.forward(output(2))
    assert switch.received() == [packet.out(output(2)) for packet in packets]


def test_one_switchs_open_transaction_does_not_hold_up_another_switch(rig):
    stalled, (a,) = rig.start("1.3", "a")
    other = rig.switch("1.3", 2)
    a.accept(other)
    stalled.packet_in(tcp())
    a.event()
    packet = other.packet_in(tcp())
    a.event().forward(output(2))
    assert other.received() == [packet.out(output(2))]
    assert stalled.status()["open_transactions"] == 1


def test_a_full_switch_is_not_read_until_there_is_room_and_loses_nothing(rig):
    switch, (a,) = rig.start("1.3", "a", config={"limits": {"switch_transactions": 64}})
    cap(rig.engine.process)
    packets = [switch.new_packet(tcp(port)) for port in range(200)]
    switch.send(*packets)
    first = [a.event() for _ in range(64)]
    assert switch.status()["packet_ins"] == 64
    for event in first:
        event.forward(output(2))
    for _ in packets[64:]:
        a.event().forward(output(2))
    assert switch.received() == [packet.out(output(2)) for packet in packets]
    assert rig.counter("pauses") and rig.drops() == {}


@pytest.mark.parametrize("attributes, config", [
    ({"deadlineMs": 50}, {}),
    ({"deadTimeOut": 1}, {}),
    ({}, {"transactions": {"deadline_ms": 50}}),
], ids=["deadlineMs", "deadTimeOut", "deadline_ms"])
def test_a_module_that_misses_its_deadline_is_skipped_by_default(rig, attributes, config):
    xml = composition([module("slow", **attributes), module("next", deadlineMs=3600000)],
                      call("slow"), call("next"))
    switch, (slow, following) = rig.start("1.3", "slow next", xml, config=config)
    missed = rig.drops().get("deadline_missed", 0)
    packet = switch.packet_in(tcp())
    slow.event()
    following.event().answer(RULE, packet.out(output(2)))
    # No rule, since the module that failed has to be asked about the next packet.
    assert switch.received() == [packet.out(output(2))]
    assert rig.drops()["deadline_missed"] == missed + 1


@pytest.mark.parametrize("own, at_call", [({"onFailure": "drop"}, {}),
                                          ({}, {"allowVetoResult": True})], ids=["drop", "veto"])
def test_a_failure_can_count_as_a_drop(rig, version, own, at_call):
    rig.run(guarded(module("guard", **own), **at_call))
    switch = rig.switch(version)
    (following,) = rig.attach("next", switch)
    not_connected = switch.packet_in(tcp(), buffered=True)
    assert switch.received() == [not_connected.out()]

    (guard,) = rig.attach("guard", switch)
    given_up = switch.packet_in(tcp(), buffered=True)
    guard.event().fail()
    assert switch.received() == [given_up.out()]
    assert following.received(switch) == []
    assert rig.drops() == {"module_down": 1, "module_failed": 1}


def test_a_module_that_is_not_connected_is_skipped_even_with_a_veto_if_it_says_so(rig):
    xml = guarded(module("guard", onFailure="skip"), allowVetoResult=True)
    switch, (following,) = rig.start("1.3", "next", xml)
    packet = switch.packet_in(tcp())
    following.event().answer(RULE, packet.out(output(2)))
    assert switch.received() == [packet.out(output(2))]


def test_commands_after_the_deadline_are_refused(rig, version):
    xml = guarded(module("guard", deadlineMs=50, onFailure="drop"))
    switch, (guard, _) = rig.start(version, "guard next", xml)
    packet = switch.packet_in(tcp())
    event = guard.event()
    assert switch.received() == []
    event.answer(RULE.but(xid=1), packet.out(output(2)).but(xid=2))
    assert [(error, error.xid) for error in guard.received(switch)] == [
        (Error.bad_request(version, "EPERM"), xid) for xid in (1, 2)]
    assert switch.received() == []


def test_a_module_cannot_get_round_a_drop_by_sending_the_packet_after_its_fence(rig, version):
    xml = composition("wall l2", parallel(call("wall", priority=2), call("l2", priority=1),
                                          mergePolicy="priority"))
    switch, (wall, l2) = rig.start(version, "wall l2", xml)
    packet = switch.packet_in(tcp())
    wall.event().answer(RULE.but(actions=[]))
    event = l2.event()
    event.fence()
    event.send(packet.out(output(2)))
    l2.send(switch, packet.out(output(2)))
    assert l2.received(switch) == [Error.bad_request(version, "EPERM")] * 2
    assert [message.actions for message in switch.received()] == [[]]


def test_a_stalled_module_does_not_cost_a_switch_its_connection(rig):
    switch, (a,) = rig.start("1.3", "a", config={"openflow": {"echo_interval_ms": 400},
                                                 "limits": {"switch_transactions": 64}})
    switch.answers.remove("ECHO_REQUEST")
    # The last are never shed, so Weft stops reading, and would not see an answer to its echoes.
    packets = [switch.new_packet(tcp(port)) for port in range(64)]
    switch.send(*packets, *[PortStatus(1)] * 20)
    assert [switch.receive() for _ in range(3)] == [Message("ECHO_REQUEST")] * 3
    switch.answers.add("ECHO_REQUEST")
    for _ in packets:
        a.event().forward(output(2))
    for _ in range(20):
        a.event().fence()
    assert switch.received() == [packet.out(output(2)) for packet in packets]


def test_two_learning_switches_without_fences_send_a_packet_once(rig, version):
    xml = composition([module(name, noFenceSupport=True, quietTimeMs=1000) for name in "ab"])
    switch, modules = rig.start_reactive(version, "a b", xml)
    packet = switch.packet_in(tcp())
    for each in modules:
        each.event()
        each.send(switch, RULE, packet.out(output(2)))
    assert switch.received() == [RULE, packet.out(output(2))]
    assert rig.drops() == {}


def test_the_silence_of_a_module_without_fences_is_no_failure(rig):
    xml = guarded(module("guard", noFenceSupport=True, onFailure="drop", decidesOn=""))
    switch, (_, following) = rig.start("1.3", "guard next", xml)
    packet = switch.packet_in(tcp())
    following.event().answer(RULE, packet.out(output(2)))
    assert switch.received() == [RULE, packet.out(output(2))]


def test_a_buffer_is_released_once_however_many_commands_name_it(rig, mode):
    switch, (a, b) = rig.start(mode, "a b")
    answers = [("R", "R"), ("P", "P"), ("RP", "RP"), ("R", "Q"), ("P", "Q"), ("RS", "")]
    for port, (by_a, by_b) in enumerate(answers, 10):
        packet = switch.packet_in(tcp(), port, buffered=True)
        rule = RULE.but(match={"in_port": port}, buffer=packet.buffer)
        commands = {"R": rule, "S": rule.but(match={**rule.match, "eth_type": 0x0800}),
                    "P": packet.out(output(2)), "Q": packet.out(output(3))}
        a.event().answer(*map(commands.get, by_a))
        b.event().answer(*map(commands.get, by_b))
        switch.received()
        assert switch.releases[packet.buffer] == 1, (by_a, by_b)


def test_a_lone_module_that_names_a_buffer_twice_releases_it_once(rig, version):
    switch, (a,) = rig.start(version, "a")
    packet = switch.packet_in(tcp(), buffered=True)
    a.event().answer(RULE.but(buffer=packet.buffer), packet.out(output(2)))
    assert switch.received() == [RULE.but(buffer=packet.buffer)]

    packet = switch.packet_in(tcp(), buffered=True)
    a.event().answer(packet.out(output(2)), packet.out(output(3)))
    assert switch.received() == [packet.out(output(2)),
                                 PacketOut([output(3)], tcp(), NO_BUFFER, packet.in_port)]


def test_a_lone_modules_messages_are_forwarded_as_written(rig, version):
    switch, (a,) = rig.start(version, "a")
    rule = RULE.but(idle=5, hard=9, priority=7, cookie=0x1234, flags=1)
    switch.packet_in(tcp())
    a.event().answer(rule)
    a.send(switch, rule.but(command=3))
    assert [switch.receive().wire[8:] for _ in range(2)] == [
        rule.pack(version), rule.but(command=3).pack(version)]


@pytest.mark.parametrize("count", [1024, 1025])
def test_a_call_with_too_many_commands_fails(rig, count):
    switch, (a, b) = rig.start("1.3", "a b")
    cap(rig.engine.process)
    switch.packet_in(tcp())
    a.event().answer(*(PacketOut([output(2)], tcp(1000 + number)) for number in range(count)))
    b.event().fence()
    sent = [message for message in switch.received() if message.type == "PACKET_OUT"]
    failures = rig.engine.query("/weft/module,a")["failures"]
    assert (len(sent), failures) == ((count, 0) if count == 1024 else (0, 1))
