"""NetIDE on weftd's ZeroMQ link, as the Backends for Ryu, ONOS and Floodlight speak it."""

import json

import pytest
import zmq
from kit import (CONTROLLER, Error, Event, Message, Module, PortStatus, Rule, call, composition,
                 output, tcp)
from kit.backend import (ACK, ANNOUNCE, ERROR, FENCE, HEADER, HEARTBEAT, HELLO, MGMT, OPENFLOW,
                         offer)
from kit.cap import cap
from kit.openflow import multipart
from kit.switch import PORT_DESC
from weftlab import wait_for

RYU_OFFER = bytes([OPENFLOW, 1, OPENFLOW, 3, OPENFLOW, 4])
ADDITIONS = bytes([MGMT, 1])
JAVA_NO_ID, JAVA_NO_DPID = 2**32 - 1, 2**64 - 1
RULE = Rule({"in_port": 1}, [output(2)])


def assert_serves(switch, served):
    packet = switch.packet_in(tcp())
    event = served.event()
    assert event.nxid and (event.dpid, event.message) == (switch.dpid, packet)
    event.forward(output(2))
    assert switch.received() == [packet.out(output(2))]


def first_answer(backend):
    """Repeats an announcement, and returns whatever Weft sends first."""
    backend.send(ANNOUNCE, module=backend.id, payload=b"a")
    return backend.take()


def backends(rig):
    found = rig.engine.query("/weft/backends")
    while "next" in found:
        found.update(rig.engine.query(f"/weft/backends,{found.pop('next')}"))
    return found


def test_each_announcement_gets_an_ack_with_its_name_and_a_new_id(rig):
    rig.run(composition("a b"))
    backend = rig.backend("backend-ryu-7")
    a, b, undeclared = backend.announce("a", "b", "undeclared")
    assert len({0, backend.id, a.id, b.id, undeclared.id}) == 5
    assert first_answer(backend) == (ACK, 0, a.id, 0, b"a")
    rig.engine.process.wait_for_line("has a module undeclared, which gets no events")


def test_hello_waits_for_a_switch_and_lists_only_what_the_switches_speak(rig, version):
    rig.run(composition("a"))
    backend = rig.backend()
    (a,) = backend.announce("a")
    backend.hello(RYU_OFFER)
    backend.hello(RYU_OFFER)
    assert first_answer(backend).type == ACK
    assert rig.engine.query("/weft/modules")["a"]["state"] == "down"
    switch = rig.switch(version)
    assert backend.take() == (HELLO, 0, backend.id, 0, offer(version))
    a.accept(switch)
    backend.hello(RYU_OFFER)
    assert backend.take() == (HELLO, 0, backend.id, 0, offer(version))
    assert a.received(switch) == []
    assert_serves(switch, a)


def test_a_backend_with_no_version_in_common_gets_an_error_until_a_switch_suits_it(rig):
    rig.run(composition("a"))
    backend = rig.backend()
    (a,) = backend.announce("a")
    backend.hello(bytes([OPENFLOW, 3]))
    assert backend.take() == (ERROR, 0, backend.id, 0, offer("1.0", "1.3"))
    rig.switch("1.3", 1)
    backend.hello(offer("1.0"))
    assert backend.take() == (ERROR, 0, backend.id, 0, offer("1.3"))
    old = rig.switch("1.0", 2)
    assert backend.greeting() == offer("1.0")
    a.accept(old)
    assert a.received(old) == []
    rig.engine.process.wait_for_line("gets nothing from switches that speak OpenFlow 1.3")


def test_a_backend_with_wefts_additions_is_answered_at_once_and_hears_of_a_switchs_end(rig):
    rig.run(composition("a plain"))
    backend = rig.backend()
    (a,) = backend.announce("a")
    backend.hello(RYU_OFFER + ADDITIONS)
    assert backend.greeting() == offer("1.0", "1.3") + ADDITIONS
    rig.engine.wait_for_module("a")
    switch = rig.switch("1.0", 5)
    a.accept(switch)
    (plain,) = rig.attach("plain", switch)
    switch.close()
    notice = backend.take()
    assert notice[:4] == (MGMT, 0, a.id, 5)
    assert json.loads(notice.payload) == {"event": "connectionDown"}
    assert first_answer(plain.backend).type == ACK


@pytest.mark.parametrize("endpoint", ["tcp://127.0.0.1:*", "tcp://[::1]:0"])
def test_each_backend_is_answered_in_its_own_netide_version_and_framing(rig, endpoint):
    rig.run(composition("a"), backends=endpoint)
    switch = rig.switch()
    for netide in range(1, 6):
        backend = rig.backend(netide=netide, delimited=netide % 2 == 0)
        (a,) = backend.announce("a")
        backend.hello()
        a.accept(switch)
        assert_serves(switch, a)


def test_each_module_gets_one_features_reply_for_each_switch_whichever_came_first(rig, version):
    rig.run(composition("a b"))
    early = rig.switch(version, 1)
    backend = rig.backend()
    modules = backend.announce("a", "b")
    backend.hello()
    for each in modules:
        each.accept(early)
    late = rig.switch(version, 2)
    for each in modules:
        each.accept(late)
        assert each.received(late) == []
    rig.engine.wait_for_switch(2, "a", "b")


def test_a_late_module_is_told_of_the_ports_that_a_1_0_switch_has_by_then(rig):
    rig.run(composition("a"))
    switch = rig.switch("1.0")
    switch.send(PortStatus(2, reason=1), PortStatus(9, reason=0))
    switch.received()
    switch.ports = [1, 3, 9]
    backend = rig.backend()
    (a,) = backend.announce("a")
    backend.hello()
    assert a.event().message == switch.features()


def test_ryus_own_handshake_is_served_and_it_gets_no_packet_before_the_end_of_it(rig):
    """Ryu fences a connect twice, and then talks to the switch in no module's name."""
    rig.run(composition("a"))
    switch = rig.switch("1.3")
    backend = rig.backend("backend-ryu-7")
    (a,) = backend.announce("a")
    backend.hello(RYU_OFFER)
    connect = a.event()
    nameless = Event(Module(backend, 0), connect.nxid, switch.dpid, "1.3", None)
    table_miss = Rule({}, [output(CONTROLLER)], priority=0)
    connect.fence()
    nameless.send(Message("FEATURES_REQUEST", xid=1))
    connect.answer(table_miss)
    reply = backend.itself().event()
    assert (reply.nxid, reply.message, reply.message.xid) == (0, switch.features(), 1)

    switch.answers.remove("MULTIPART_REQUEST")
    nameless.send(multipart("1.3", "REQUEST", PORT_DESC, xid=2))
    *before, request = switch.receive(), switch.receive(), switch.receive()
    assert before == [Message("FEATURES_REQUEST"), table_miss]
    # Until it has the ports, Ryu would fence a packet without showing it to the app.
    switch.packet_in(tcp())
    assert switch.received() == []
    assert switch.status()["ready_modules"] == []
    switch.send(multipart("1.3", "REPLY", PORT_DESC, xid=request.xid))
    assert backend.itself().event().message.xid == 2
    assert_serves(switch, a)


def test_a_command_in_no_modules_name_counts_for_the_one_that_was_called(rig, version):
    rig.run(composition("a b", call("a"), call("b")))
    switch = rig.switch(version)
    backend = rig.backend()
    a, b = backend.announce("a", "b")
    backend.hello()
    a.accept(switch)
    b.accept(switch)
    switch.received()
    for nobody in 0, backend.id, JAVA_NO_ID:
        packet = switch.packet_in(tcp())
        a.event().fence()
        event = b.event()
        backend.send(OPENFLOW, event.nxid, nobody, 1, packet.out(output(3)).encode(version))
        backend.send(OPENFLOW, 0, nobody, 1, Message("ECHO_REPLY").encode(version))
        b.received(switch)
        assert switch.so_far() == []
        event.fence()
        assert switch.received() == [packet.out(output(3))]


def test_stray_fences_and_other_modules_fences_end_no_call(rig):
    switch, (a, b) = rig.start("1.3", "a b", composition("a b", call("a"), call("b")))
    switch.packet_in(tcp())
    event = a.event()
    a.backend.send(FENCE, 0, a.id)
    a.backend.send(FENCE, event.nxid + 1, a.id)
    b.backend.send(FENCE, event.nxid, b.id)
    b.backend.send(FENCE, event.nxid, a.id)
    assert a.received(switch) == b.received(switch) == []
    assert rig.drops() == {"stray_fence": 2}
    event.fence()
    assert b.event().message == event.message


def test_a_backend_cannot_send_in_the_name_of_anothers_module(rig):
    switch, (a, b) = rig.start("1.3", "a b")
    impostor = Module(b.backend, a.id)
    impostor.send(switch, RULE.but(xid=8))
    refusal = impostor.event().message
    assert (refusal, refusal.xid) == (Error.bad_request("1.3", "EPERM"), 8)
    assert a.received(switch) == switch.received() == []


@pytest.mark.parametrize("same_name", [False, True])
def test_a_restarted_backend_takes_its_modules_over(rig, same_name):
    switch, (old,) = rig.start("1.3", "a")
    switch.packet_in(tcp(22))
    abandoned = old.event()
    if same_name:
        old.backend.close()
    backend = rig.backend(old.backend.name if same_name else None)
    (new,) = backend.announce("a")
    backend.hello()
    new.accept(switch)
    if not same_name:
        abandoned.forward(output(3))
        assert old.event().message == Error.bad_request("1.3", "EPERM")
    assert_serves(switch, new)
    assert [each["name"] for each in backends(rig).values() if each["modules"]] == [backend.name]


def test_a_silent_backend_is_dead_until_it_is_heard_again(rig):
    def beat_until_only_one_is_left():
        lively.send(HEARTBEAT, module=lively.id)
        return list(backends(rig)) == ["lively"]

    rig.run(composition("a"), config={"backends": {"timeout_ms": 1000}})
    switch = rig.switch()
    lively, frozen = rig.backend("lively"), rig.backend("frozen")
    lively.announce()
    (a,) = frozen.announce("a")
    frozen.hello()
    a.accept(switch)
    switch.packet_in(tcp())
    a.event()
    wait_for(beat_until_only_one_is_left, "the frozen Backend to be given up")
    assert switch.received() == []
    assert rig.engine.query("/weft/modules")["a"]["state"] == "down"
    assert rig.drops()["module_failed"] == 1
    frozen.send(HEARTBEAT, module=frozen.id)
    a.accept(switch)
    assert_serves(switch, a)


def test_a_backend_whose_connection_has_closed_is_dead_at_its_next_event(rig):
    def noticed():
        switch.packet_in(tcp())
        return not backends(rig)

    switch, (a,) = rig.start("1.3", "a")
    a.backend.close()
    wait_for(noticed, "the Backend to be given up")
    assert switch.received() == []
    assert rig.drops()["backend_dead"] == 1


def announce_as_java(backend, name):
    backend.send(ANNOUNCE, 1, JAVA_NO_ID, JAVA_NO_DPID, name.encode())
    ack = backend.take()
    assert (ack.type, ack.payload) == (ACK, name.encode())
    backend.id = ack.module


def test_onos_is_answered_though_it_sends_one_hello_and_no_heartbeat_before_that(rig):
    rig.run(composition("a"), config={"backends": {"timeout_ms": 500}})
    backend = rig.backend()
    announce_as_java(backend, "onos-backend")
    (a,) = backend.announce("a")
    backend.hello()
    wait_for(lambda: not backends(rig), "the Backend to be given up")
    switch = rig.switch()
    assert backend.greeting() == offer("1.3")
    backend.send(HEARTBEAT, 2, backend.id, JAVA_NO_DPID)
    a.accept(switch)


def test_floodlight_is_its_own_module_and_needs_no_heartbeat(rig):
    rig.run(composition("forwarding"), config={"backends": {"timeout_ms": 100}})
    switch = rig.switch()
    backend = rig.backend("floodlight-backend")
    announce_as_java(backend, "forwarding")
    backend.hello()
    backend.itself().accept(switch)
    wait_for(lambda: backends(rig)["forwarding"]["silent_ms"] > 400, "a long silence")
    assert_serves(switch, backend.itself())


def test_garbage_gets_an_error_and_leaves_the_backend_in_service(rig):
    switch, (a,) = rig.start("1.3", "a")
    backend = a.backend
    heartbeat = HEADER.pack(5, HEARTBEAT, 0, 0, backend.id, 0)
    for frames in ([b""], [b"rubbish"], [heartbeat + b"x"], [heartbeat, heartbeat], [bytes(70000)],
                   [HEADER.pack(5, OPENFLOW, 4, 0, a.id, 1) + bytes(4)],
                   [b"\x00" + heartbeat[1:]], [b"\x06" + heartbeat[1:]],
                   [HEADER.pack(5, 0x7f, 0, 0, a.id, 0)]):
        backend.socket.send_multipart(frames)
        assert backend.take() == (ERROR, 0, backend.id, 0, offer("1.0", "1.3")), frames
    assert rig.drops() == {"backend_malformed": 6, "backend_unsupported": 3}
    assert_serves(switch, a)


def test_a_peer_that_has_not_announced_itself_gets_an_empty_error(rig):
    switch, (a,) = rig.start("1.3", "a")
    stranger = rig.backend()
    Module(stranger, a.id).send(switch, RULE)
    stranger.hello()
    stranger.send(ANNOUNCE, module=a.backend.id, payload=b"a")
    stranger.send(ANNOUNCE, payload=b"")
    stranger.send(ANNOUNCE, payload=b"x" * 256)
    assert [stranger.take() for _ in range(5)] == [(ERROR, 0, 0, 0, b"")] * 5
    assert_serves(switch, a)


def test_a_65th_backend_is_refused_until_one_has_died(rig):
    def noticed():
        switch.packet_in(tcp())
        return len(backends(rig)) == 63

    switch, (a,) = rig.start("1.3", "a")
    cap(rig.engine.process)
    for _ in range(63):
        rig.backend().announce()
    extra = rig.backend()
    extra.send(ANNOUNCE, payload=b"extra")
    assert extra.take().type == ERROR
    a.backend.close()
    wait_for(noticed, "the Backend to be given up")
    extra.announce()
    assert len(backends(rig)) == 64


def test_replies_for_a_backend_that_does_not_read_are_bounded_in_bytes(rig):
    rig.run(composition("a b"), config={"backends": {"queued_bytes": 1 << 20}})
    cap(rig.engine.process)
    switch = rig.switch()
    deaf = rig.backend(options=[(zmq.RCVHWM, 1)])
    (a,) = deaf.announce("a")
    deaf.hello()
    a.accept(switch)
    (b,) = rig.attach("b", switch)
    big = Message("ECHO_REQUEST", bytes(60000))
    for count in range(1, 101):
        a.send(switch, big)
        wait_for(lambda: switch.probes >= count, "the switch to answer")
    assert [reply.body for reply in b.do(switch, big)] == [big.body]
    dropped = rig.drops()["backend_queue_full"]
    assert 60 <= dropped <= 100 - (1 << 20) // 60028
    assert len(a.received(switch)) == 100 - dropped
    assert [reply.body for reply in a.do(switch, big)] == [big.body]


def assert_a_cut_reply_ends_in_an_error(rig, switch, a, reason):
    """`a` does not read until the switch has sent all but the last two parts."""
    switch.answers.remove("MULTIPART_REQUEST")
    a.send(switch, multipart("1.3", "REQUEST", 4, bytes(8), xid=5))
    xid = switch.receive().xid
    parts = [multipart("1.3", "REPLY", 4, bytes([n]) * 112 * 500, more=n < 251, xid=xid)
             for n in range(252)]
    for part in parts[:-2]:
        switch.send(part)
        switch.so_far()
    wait_for(lambda: reason in rig.drops(), "a part to be dropped")
    got = [a.event().message for _ in range(8)]
    got += a.received(switch)
    switch.send(*parts[-2:])
    error = a.event().message
    assert got == parts[:len(got)] and len(got) < 250
    assert (error, error.xid) == (Error.bad_request("1.3", "EPERM"), 5)

    a.send(switch, multipart("1.3", "REQUEST", 4, bytes(8), xid=5))
    switch.send(parts[-1].but(xid=switch.receive().xid))
    assert a.event().message == parts[-1]


def test_a_reply_that_has_lost_a_part_ends_in_an_error_and_has_no_gap(rig):
    rig.run(composition("a"), config={"backends": {"queued_bytes": 1 << 20}})
    switch = rig.switch()
    deaf = rig.backend(options=[(zmq.RCVHWM, 1)])
    (a,) = deaf.announce("a")
    deaf.hello()
    a.accept(switch)
    assert_a_cut_reply_ends_in_an_error(rig, switch, a, "backend_queue_full")
