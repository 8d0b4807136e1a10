"""A switch's connection to weftd: handshake, echoes, framing, faults and duplicates."""

import socket
import struct

import pytest
from kit import FLOOD, Error, Message, PacketOut, PortStatus, composition, module, output, tcp
from kit.cap import cap
from kit.openflow import HEADER, WIRE
from weftlab import wait_for

L2 = composition([module("l2", loader="native:learning-switch")])
HELLO_FAILED = Error(0, 0)


def hello(number, bitmap=None):
    body = b"" if bitmap is None else struct.pack("!HHI", 1, 8, sum(1 << n for n in bitmap))
    return HEADER.pack(number, 0, 8 + len(body), 77) + body


def greeted(rig, *args):
    """A connection that has done nothing but read Weft's HELLO."""
    switch = rig.dial(*args, handshake=False)
    assert switch.receive().type == "HELLO"
    return switch


def assert_is_served(switch):
    switch.received()
    packet = switch.packet_in(tcp())
    assert switch.received() == [packet.out(output(FLOOD))]


def test_hello_settles_on_the_highest_common_version(rig):
    rig.run()
    assert rig.dial(handshake=False).receive().wire[8:] == hello(4, [1, 4])[8:]
    for dpid, (greeting, version) in enumerate([
        (hello(1), "1.0"),
        (hello(4), "1.3"),
        (hello(4, [1, 4]), "1.3"),
        (hello(6), "1.3"),
        (hello(6, [1, 5, 6]), "1.0"),
        (hello(6, [1, 4, 6]), "1.3"),
    ], 1):
        switch = greeted(rig, version, dpid)
        switch.send(greeting)
        request = switch.receive()
        assert (request.type, request.wire[0]) == ("FEATURES_REQUEST", WIRE[version])
        switch.send(switch.features(request.xid))
        rig.engine.wait_for_switch(dpid)
        assert switch.status()["version"] == version


def test_only_the_configured_versions_are_offered(rig):
    rig.run(config={"openflow": {"versions": ["1.0"]}})
    switch = rig.dial("1.0", handshake=False)
    assert switch.receive().wire[0] == 1
    switch.send(hello(4, [1, 4]))
    assert switch.receive().wire[:2] == bytes([1, 5])


def test_a_handshake_that_cannot_succeed_gets_hello_failed_and_is_closed(rig):
    rig.run(config={"openflow": {"versions": ["1.3"]}})
    for first in hello(1), hello(6, [5, 6]), Message("ECHO_REQUEST", xid=77):
        switch = greeted(rig)
        switch.send(first)
        (error,) = switch.until_closed()
        assert (error, error.xid) == (HELLO_FAILED, 77)
    assert rig.drops() == {"handshake_failed": 3}
    rig.engine.process.wait_for_line("no OpenFlow version in common")


def test_a_connection_that_stalls_in_the_handshake_is_closed(rig):
    rig.run(config={"openflow": {"handshake_timeout_ms": 100}})
    assert greeted(rig).until_closed() == []
    assert rig.drops() == {"handshake_failed": 1}


def test_events_before_the_features_reply_are_dropped_and_those_right_behind_it_are_not(rig):
    rig.run(L2)
    switch = greeted(rig, "1.0")
    early, behind = switch.new_packet(tcp(1)), switch.new_packet(tcp(2))
    switch.send(hello(1), early, Message("ECHO_REQUEST", b"early"))
    request = switch.receive()
    assert switch.receive() == Message("ECHO_REPLY", b"early")
    switch.send(switch.features(request.xid), behind)
    assert switch.received() == [behind.out(output(FLOOD))]
    assert rig.drops() == {"before_handshake": 1}


def test_an_echo_is_answered_with_its_xid_and_up_to_65535_bytes(rig, version):
    rig.run()
    switch = rig.switch(version)
    for xid, size in (0, 0), (0xffffffff, 5), (0x20000001, 65535 - 8):
        body = bytes(n % 251 for n in range(size))
        switch.send(Message("ECHO_REQUEST", body, xid=xid))
        assert switch.receive().wire == Message("ECHO_REPLY", body, xid=xid).encode(version)


def test_a_silent_switch_is_probed_and_is_given_up_only_if_it_does_not_answer(rig):
    rig.run(config={"openflow": {"echo_interval_ms": 700}})
    alive, deaf = rig.switch("1.3", 1), rig.dial("1.0", 2)
    deaf.answers.remove("ECHO_REQUEST")
    assert deaf.until_closed() == [Message("ECHO_REQUEST")]
    wait_for(lambda: alive.probes >= 2, "a second probe")
    assert rig.engine.dpids() == {1}
    assert rig.drops() == {"echo_timeout": 1}


def test_a_switch_that_reconnects_is_set_up_afresh(rig, version):
    first, (a,) = rig.start(version, "a")
    first.packet_in(tcp())
    unanswered = a.event()
    first.close()
    second = rig.dial(version)
    a.accept(second)
    rig.engine.wait_for_switch(1, "a")
    unanswered.fence()
    packet = second.packet_in(tcp(22))
    a.event().forward(output(2))
    assert second.received() == [packet.out(output(2))]
    assert rig.drops() == {"switch_closed": 1, "stray_fence": 1}


def test_messages_may_be_split_anywhere_or_packed_together(rig, version):
    rig.run(L2)
    switch = rig.switch(version)
    bystander = rig.switch(version, 2)
    switch.received()
    packets = [switch.new_packet(tcp(port)) for port in range(1000)]
    data = b"".join(packet.encode(version) for packet in packets)
    for at in range(250):
        switch.send(data[at:at + 1])
        # The worker reads both connections, so it has by now seen that byte alone.
        bystander.so_far()
    switch.send(data[250:])
    assert switch.received() == [packet.out(output(FLOOD)) for packet in packets]


def test_messages_of_65535_bytes_pass_between_a_switch_and_a_backend(rig, version):
    def longest(message):
        room = 65535 - len(message.encode(version))
        return message.but(data=message.data + bytes(n % 251 for n in range(room)))

    switch, (a,) = rig.start(version, "a")
    packet = longest(switch.new_packet(tcp()).but(total_len=65535))
    switch.send(packet)
    event = a.event()
    assert event.message == packet
    answer = longest(PacketOut([output(2)], tcp()))
    event.answer(answer)
    assert switch.received() == [answer]


def test_a_malformed_message_gets_the_protocols_error_and_the_session_goes_on(rig, version):
    rig.run(L2)
    switch = rig.switch(version)
    switch.received()
    other = "1.3" if version == "1.0" else "1.0"
    faults = [
        ("BAD_VERSION", PortStatus(1, xid=1).encode(other)),
        ("BAD_TYPE", Message("BARRIER_REQUEST", xid=2).encode(version)),
        ("BAD_LEN", Message("PACKET_IN", bytes(4), xid=3).encode(version)),
        ("BAD_LEN", Message("PORT_STATUS", bytes(9), xid=4).encode(version)),
        ("BAD_LEN", Message("FLOW_REMOVED", bytes(20), xid=5).encode(version)),
    ]
    for xid, (code, culprit) in enumerate(faults, 1):
        switch.send(culprit)
        (error,) = switch.received()
        assert (error, error.xid) == (Error.bad_request(version, code), xid)
        assert error.data[:64] == culprit[:64]
    switch.send(Message("ERROR"))
    assert switch.received() == []
    assert rig.drops() == {"bad_message": len(faults) + 1}
    assert_is_served(switch)


def test_a_length_below_the_headers_closes_that_connection_alone(rig, version):
    rig.run(L2)
    broken, other = rig.switch(version, 1), rig.switch(version, 2)
    broken.received()
    broken.send(HEADER.pack(WIRE[version], 10, 7, 0))
    assert broken.until_closed() == [Error.bad_request(version, "BAD_LEN")]
    assert rig.drops() == {"bad_framing": 1}
    assert_is_served(other)


def test_a_second_claim_to_a_live_switchs_id_is_turned_away(rig):
    incumbent, (a,) = rig.start("1.3", "a")
    before = incumbent.probes
    for _ in range(3):
        assert rig.dial("1.0", incumbent.dpid).until_closed() == []
    assert incumbent.probes == before + 3
    assert a.received(incumbent) == []
    assert incumbent.status()["version"] == "1.3"
    assert rig.drops() == {"duplicate_dpid": 3}


def test_a_second_claim_wins_if_the_first_does_not_answer_a_probe(rig):
    incumbent, (a,) = rig.start("1.3", "a")
    incumbent.answers.remove("ECHO_REQUEST")
    rival = rig.dial("1.3", incumbent.dpid)
    assert incumbent.until_closed() == [Message("ECHO_REQUEST")]
    a.accept(rival)
    rival.packet_in(tcp())
    assert a.event().message.data == tcp()
    assert rig.drops() == {"echo_timeout": 1}


def test_connections_past_the_limit_are_refused_until_one_has_gone(rig):
    rig.run(config={"limits": {"switches": 2}})
    cap(rig.engine.process)
    first, second = rig.switch("1.3", 1), rig.switch("1.3", 2)
    with pytest.raises(ConnectionError), socket.create_connection(rig.engine.address) as extra:
        extra.recv(1)
    assert rig.drops() == {"too_many_switches": 1}
    first.close()
    wait_for(lambda: rig.engine.dpids() == {2}, "the first switch to go")
    second.so_far()
    rig.switch("1.3", 3)


def test_switches_connect_over_ipv6_and_ipv4_at_once(rig):
    rig.run(L2, listen=["tcp:[::1]:0", "tcp:127.0.0.1:0"])
    port = int(rig.engine.listeners[1].rpartition(":")[2])
    over_ipv6, over_ipv4 = rig.switch("1.3", 6), rig.switch("1.3", 4, address=("127.0.0.1", port))
    assert "[::1]:" in over_ipv6.status()["peer"]
    assert_is_served(over_ipv6)
    assert_is_served(over_ipv4)


def test_several_workers_share_the_switches_and_one_module_serves_them_all(rig):
    rig.run(composition("a"), config={"workers": 3})
    switches = [rig.switch(("1.0", "1.3")[dpid % 2], dpid) for dpid in range(1, 25)]
    assert len({switch.status()["worker"] for switch in switches}) > 1
    (a,) = rig.attach("a", *switches)
    packets = [switch.packet_in(tcp(switch.dpid)) for switch in switches]
    events = [a.event() for _ in switches]
    assert len({event.nxid for event in events}) == len(events)
    for event in events:
        event.forward(output(event.dpid))
    for switch, packet in zip(switches, packets):
        assert switch.received() == [packet.out(output(switch.dpid))]

    elsewhere = next(s for s in switches if s.status()["worker"] != switches[0].status()["worker"])
    switches[0].packet_in(tcp())
    event = a.event()
    event.dpid, event.version = elsewhere.dpid, elsewhere.version
    event.answer(Message("BARRIER_REQUEST", xid=9))
    reply = a.event()
    assert (reply.dpid, reply.message.type, reply.message.xid) == (event.dpid, "BARRIER_REPLY", 9)
