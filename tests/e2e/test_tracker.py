"""Replies and errors find the module that caused them, and requests keep their place."""

import struct

from kit import Error, Message, PacketOut, Rule, output, tcp
from kit.backend import OPENFLOW
from kit.openflow import TYPES, multipart

PORT_STATS = 4
BARRIER = Message("BARRIER_REQUEST", xid=70)
SET_CONFIG = Message("SET_CONFIG", struct.pack("!HH", 0, 0xffff))
EXPERIMENTER = Message("EXPERIMENTER", struct.pack("!II", 0x00abcdef, 1) + bytes(range(37)))


def ask_ports(version, xid):
    return multipart(version, "REQUEST", PORT_STATS, bytes(8), xid=xid)


def port_counters(version, fill, **options):
    record = bytes([fill]) * (104 if version == "1.0" else 112)
    return multipart(version, "REPLY", PORT_STATS, record, **options)


def with_xids(messages):
    return [(message, message.xid) for message in messages]


def test_two_modules_that_use_one_xid_each_get_their_own_reply(rig, version):
    switch, (a, b) = rig.start(version, "a b")
    switch.answers.remove("MULTIPART_REQUEST")
    a.send(switch, ask_ports(version, 5))
    from_a = switch.receive()
    b.send(switch, ask_ports(version, 5))
    from_b = switch.receive()
    assert from_a == from_b == ask_ports(version, 5) and from_a.xid != from_b.xid
    switch.send(port_counters(version, 2, xid=from_b.xid),
                port_counters(version, 1, xid=from_a.xid))
    assert with_xids(a.received(switch)) == [(port_counters(version, 1), 5)]
    assert with_xids(b.received(switch)) == [(port_counters(version, 2), 5)]


def test_every_part_of_a_reply_reaches_the_asker_and_nothing_after_the_last(rig, version):
    switch, (a, b) = rig.start(version, "a b")
    switch.answers.remove("MULTIPART_REQUEST")
    a.send(switch, ask_ports(version, 5))
    xid = switch.receive().xid
    parts = [port_counters(version, n, more=n < 3, xid=xid) for n in (1, 2, 3)]
    switch.send(*parts, parts[-1])
    assert [(e.nxid, e.message, e.message.xid) for e in a.events(switch)] == [
        (0, part, 5) for part in parts]
    assert b.received(switch) == []
    assert rig.drops() == {"unknown_xid": 1}


def test_the_parts_of_a_request_reach_the_switch_under_one_xid(rig):
    switch, (a,) = rig.start("1.3", "a")
    switch.answers.remove("MULTIPART_REQUEST")
    parts = [multipart("1.3", "REQUEST", 12, bytes(64), more=more, xid=5) for more in (True, False)]
    a.send(switch, *parts)
    first, last = switch.receive(), switch.receive()
    assert [first, last] == parts and first.xid == last.xid


def test_a_reply_from_another_switch_is_not_taken_for_the_answer(rig):
    switch, (a,) = rig.start("1.3", "a")
    other = rig.switch("1.3", 2)
    a.accept(other)
    a.send(switch, Message("GET_CONFIG_REQUEST", xid=5))
    other.send(Message("GET_CONFIG_REPLY", bytes(4), xid=switch.receive().xid))
    assert a.received(other) == []
    assert rig.drops() == {"unknown_xid": 1}


def test_a_switchs_error_reaches_the_author_alone_with_its_own_xid(rig, version):
    switch, (a, b) = rig.start(version, "a b")
    switch.answers.remove("MULTIPART_REQUEST")
    for command in PacketOut([output(9)], tcp(), xid=41), ask_ports(version, 42):
        b.send(switch, command)
        refused = switch.receive()
        switch.send(Error(2, 4, refused.wire[:64], xid=refused.xid))
        (error,) = b.received(switch)
        assert (error, error.xid) == (Error(2, 4), command.xid)
        assert error.data == command.encode(version)[:64]
    assert a.received(switch) == []


def test_an_error_about_a_merged_rule_reaches_the_module_that_wrote_it(rig, version):
    switch, (a, b) = rig.start_reactive(version, "a b")
    switch.packet_in(tcp())
    a.event().fence()
    b.event().answer(Rule({"in_port": 1}, [output(2)], xid=41))
    (rule,) = switch.received()
    switch.send(Error(3, 0, rule.wire[:64], xid=rule.xid))
    assert with_xids(b.received(switch)) == [(Error(3, 0), 41)]
    assert a.received(switch) == []


def test_a_command_that_weft_refuses_gets_its_author_alone_an_error_with_its_xid(rig, version):
    switch, (a, b) = rig.start(version, "a b")
    rule = Rule({"in_port": 1}, [output(2)], xid=41)
    for code, command in [
        ("BAD_VERSION", rule.encode("1.3" if version == "1.0" else "1.0")),
        ("BAD_LEN", rule.encode(version) + b"more"),
        ("BAD_LEN", Message("FLOW_MOD", bytes(8), xid=41)),
        ("BAD_TYPE", Message("BARRIER_REPLY", xid=41)),
    ]:
        a.send(switch, command)
        assert with_xids(a.received(switch)) == [(Error.bad_request(version, code), 41)]
    assert b.received(switch) == switch.received() == []


def test_a_command_for_a_switch_that_is_not_connected_is_refused(rig):
    switch, (a,) = rig.start("1.3", "a")
    a.backend.send(OPENFLOW, 0, a.id, 99, BARRIER.encode("1.3"))
    (event,) = a.events(switch)
    assert (event.dpid, event.message, event.message.xid) == (
        99, Error.bad_request("1.3", "EPERM"), BARRIER.xid)
    assert rig.drops() == {"unknown_switch": 1}


def test_a_barrier_is_answered_by_the_switch_and_never_by_weft(rig, version):
    switch, (a, b) = rig.start(version, "a b")
    switch.answers.remove("BARRIER_REQUEST")
    a.send(switch, BARRIER)
    request = switch.receive()
    assert request == BARRIER and a.received(switch) == []
    switch.send(Message("BARRIER_REPLY", xid=request.xid))
    assert with_xids(a.received(switch)) == [(Message("BARRIER_REPLY"), BARRIER.xid)]
    assert b.received(switch) == []


def test_a_barrier_stays_behind_its_authors_commands_that_wait_for_the_merge(rig, version):
    switch, (a, b) = rig.start_reactive(version, "a b")
    packet = switch.packet_in(tcp())
    rule = Rule({"in_port": 1}, [output(2)])
    a.event().answer(rule, BARRIER, packet.out(output(2)))
    a.send(switch, SET_CONFIG, BARRIER.but(xid=71))
    assert a.received(switch) == switch.so_far() == []
    b.event().fence()
    assert switch.received() == [rule, BARRIER, packet.out(output(2)), SET_CONFIG, BARRIER]
    assert [reply.xid for reply in a.received(switch)] == [70, 71]


def test_a_request_does_not_wait_for_the_merge(rig, version):
    switch, (a, b) = rig.start(version, "a b")
    packet = switch.packet_in(tcp())
    event = a.event()
    event.send(packet.out(output(2)), ask_ports(version, 5))
    assert a.event().message.xid == 5
    assert switch.so_far() == [ask_ports(version, 5)]
    event.fence()
    b.event().fence()
    assert switch.received() == [packet.out(output(2))]


def test_experimenter_and_unknown_messages_pass_intact_both_ways(rig, version):
    switch, (a, b) = rig.start(version, "a b")
    unknown = bytearray(Message("HELLO", b"of a later day").encode(version))
    unknown[1] = max(TYPES[version].values()) + 50
    a.send(switch, EXPERIMENTER.but(xid=5), bytes(unknown))
    sent = switch.receive()
    assert sent == EXPERIMENTER and switch.receive().wire[8:] == unknown[8:]
    switch.send(EXPERIMENTER.but(xid=sent.xid))
    assert with_xids(a.received(switch)) == [(EXPERIMENTER, 5)]
    assert b.received(switch) == []
    for unasked in EXPERIMENTER.encode(version), bytes(unknown):
        switch.send(unasked)
        for each in a, b:
            assert each.event().message.wire == unasked


def test_a_switch_that_answers_no_request_cannot_use_up_the_tracker(rig):
    deaf, (a,) = rig.start("1.3", "a", config={"limits": {"xids": 256}})
    other = rig.switch("1.3", 2)
    a.accept(other)
    a.send(deaf, *[Message("GET_CONFIG_REQUEST", xid=xid) for xid in range(100)])
    refusals = a.received(other)
    assert refusals and {refusal.type for refusal in refusals} == {"ERROR"}
    assert len(refusals) + len(deaf.received()) == 100
    a.send(other, BARRIER)
    assert a.event().message == Message("BARRIER_REPLY")
