"""NetIDE on the TCP link: what holds on ZeroMQ holds here, and across workers."""

import contextlib
import json
import socket
import ssl
import struct
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import test_backend_link as backend_tests
import test_shim as shim_tests
import test_shim_relay as relay_tests
import zmq
import zmq.auth
from kit import Backend, Error, Message, Rule, call, composition, output, tcp
from kit.backend import ANNOUNCE, ERROR, FENCE, HEADER, HEARTBEAT, NETCONF, OPENFLOW, OTHER, offer
from kit.cap import cap
from kit.openflow import encode
from kit.pki import files
from kit.shim import Shim
from kit.wire import Wire, WireRig
from weftlab import LabError, built, eal_options, run, veth, wait_for
from weftlab.wait import TIMEOUT

assert_serves = backend_tests.assert_serves
RULE = Rule({"in_port": 1}, [output(2)])


@pytest.fixture
def rig(lab):
    """With two workers, a test's first switch and its first peer are on different ones."""
    made = WireRig(lab)
    made.workers = 2
    yield made
    made.finish()


for tests, names in [
    (backend_tests, ["hello_waits_for", "a_backend_with_wefts_additions", "ryus_own_handshake",
                     "a_command_in_no_modules_name", "stray_fences", "a_backend_cannot_send",
                     "a_restarted_backend", "a_silent_backend", "floodlight_is"]),
    (shim_tests, ["a_shims_switch_and", "megabytes_pass", "a_switch_that_reconnects",
                  "a_switch_that_falls_silent", "a_switch_that_weft_does_not",
                  "a_shims_bad_messages"]),
]:
    for start in names:
        (name,) = (name for name in vars(tests) if name.startswith(f"test_{start}"))
        globals()[name] = getattr(tests, name)


def frame(kind, nxid=0, module=0, dpid=0, payload=b"", version=5):
    return HEADER.pack(version, kind, len(payload), nxid, module, dpid) + payload


def assert_closed(wire):
    with pytest.raises((LabError, ConnectionResetError), match="closed|reset"):
        while wire.poll(TIMEOUT * 1000):
            wire.recv_multipart()


@pytest.mark.parametrize("workers", [1, 4])
def test_one_connection_gets_the_switches_of_all_workers_each_in_order(rig, workers):
    rig.workers, rig.tracking = workers, False
    rig.run(composition("a"))
    switches = [rig.switch("1.3", dpid) for dpid in range(1, 9)]
    assert len({switch.status()["worker"] for switch in switches}) == workers
    (a,) = rig.attach("a", *switches)
    packets = {switch.dpid: [switch.packet_in(tcp(port)) for port in range(1, 41)]
               for switch in switches}
    events = [a.event() for _ in range(8 * 40)]
    for switch in switches:
        assert [each.message for each in events if each.dpid == switch.dpid] == packets[switch.dpid]
    for event in reversed(events):
        event.forward(output(2))
    ahead = [RULE.but(priority=priority) for priority in range(1, 41)]
    for rule in ahead:
        for switch in switches:
            a.send(switch, rule)
    for switch in switches:
        assert a.received(switch) == []
        assert switch.received() == [each.out(output(2)) for each in packets[switch.dpid]] + ahead
    assert rig.drops() == {}


def test_an_answer_may_hold_a_rule_for_another_workers_switch(rig):
    rig.run(composition("a"))
    one, two = rig.switch("1.3", 1), rig.switch("1.3", 2)
    (a,) = rig.attach("a", one, two)
    for here, there in (one, two), (two, one):
        packet = here.packet_in(tcp())
        event = a.event()
        a.backend.send(OPENFLOW, event.nxid, a.id, there.dpid, encode("1.3", RULE))
        event.forward(output(2))
        assert (there.receive(), here.receive()) == (RULE, packet.out(output(2)))


def test_a_module_moves_between_zeromq_and_tcp_and_is_composed_with_one_on_the_other(rig, lab):
    def on_zeromq(name):
        backend = Backend(lab, rig.engine.backends, f"zmq-{name}")
        (joined,) = backend.announce(name)
        backend.hello()
        joined.accept(switch)
        return joined

    def assert_composed(first, second):
        switch.received()
        packet = switch.packet_in(tcp())
        first.event().fence()
        second.event().forward(output(3))
        assert switch.received() == [packet.out(output(3))]

    rig.run(composition("a b", call("a"), call("b")), backends=None)
    switch = rig.switch()
    assert_composed(on_zeromq("a"), *rig.attach("b", switch))
    assert_composed(*rig.attach("a", switch), on_zeromq("b"))


def test_messages_that_weft_does_not_know_pass_both_ways_unchanged(rig, version):
    switch, (a,) = rig.start(version, "a")
    message = Message("EXPERIMENTER", struct.pack("!II", 0x2320, 77) + bytes(range(256)) * 255)
    switch.send(message)
    event = a.event()
    assert event.message == message
    event.answer(message)
    assert switch.received() == [message]
    a.send(switch, message)
    assert switch.receive() == message


def test_messages_may_be_cut_anywhere(rig):
    switch, (a,) = rig.start("1.3", "a")
    for cut in 1, 19, 20, 21, 60:
        packet = switch.packet_in(tcp())
        nxid = a.event().nxid
        data = (frame(OPENFLOW, nxid, a.id, 1, encode("1.3", packet.out(output(2)))) +
                frame(FENCE, nxid, a.id))
        for piece in data[:cut], data[cut:-cut], data[-cut:]:
            before = rig.counter("socket_rx_bytes")
            a.backend.socket.send_multipart([piece])
            wait_for(lambda: rig.counter("socket_rx_bytes") >= before + len(piece), "a read")
        assert switch.received() == [packet.out(output(2))]


def test_bad_messages_get_errors_and_half_an_answer_does_not_count(rig):
    switch, (a,) = rig.start("1.3", "a", composition("a", call("a", onFailure="drop")))
    backend = a.backend
    for data in frame(OPENFLOW, 0, a.id, 1, bytes(4)), frame(HEARTBEAT, version=6), frame(0x7f):
        backend.socket.send_multipart([data])
        assert backend.take() == (ERROR, 0, backend.id, 0, offer("1.0", "1.3"))
    backend.send(OPENFLOW, 0, a.id, 99, encode("1.3", RULE))
    assert a.event().message == Error.bad_request("1.3", "EPERM")
    packet = switch.packet_in(tcp())
    event = a.event()
    event.answer(packet.out(output(2)), encode("1.3", RULE) + b"x")
    assert a.event().message == Error.bad_request("1.3", "BAD_LEN")
    assert a.received(switch) == [Error.bad_request("1.3", "EPERM")] and switch.received() == []
    assert rig.drops() == {"backend_malformed": 2, "backend_unsupported": 2, "module_failed": 1,
                           "backend_unknown_switch": 1, "stray_fence": 1, "refused_command": 1}
    assert_serves(switch, a)


def test_what_came_before_a_close_counts_and_then_the_open_calls_fail(rig):
    rig.tracking = False
    switch, (a,) = rig.start("1.3", "a")
    switch.packet_in(tcp())
    a.event()
    a.send(switch, RULE)
    a.backend.close()
    assert switch.received() == [RULE]
    assert rig.drops() == {"backend_dead": 1, "module_failed": 1}


def test_a_65th_connection_is_refused_until_silent_ones_have_been_closed(rig):
    rig.run(composition("a"), config={"openflow": {"handshake_timeout_ms": 2000}})
    cap(rig.engine.process)
    switch = rig.switch()
    silent = [rig.backend() for _ in range(64)]
    with contextlib.suppress(ConnectionResetError):  # the reset may come before connect returns
        silent.append(rig.backend())
    wait_for(lambda: rig.drops() == {"backend_too_many": 1}, "one to be refused")
    for each in silent:
        assert_closed(each.socket)
    rig.engine.process.wait_for_line("closed: it has neither announced a Backend nor")
    wait_for(lambda: rig.engine.query("/weft/info")["netide_connections"] == 0, "free places")
    assert_serves(switch, *rig.attach("a", switch))


def flood(rig, deadline_ms):
    """Sends 32 MB to a switch that does not read. Returns what was sent, and the sender."""
    rig.tracking = False
    rig.run(composition("a"), config={"limits": {"queued_bytes": 262144},
                                      "backends": {"timeout_ms": 2000},
                                      "transactions": {"deadline_ms": deadline_ms}})
    slow, other = rig.switch("1.3", 1), rig.switch("1.3", 2)
    (a,) = rig.attach("a", slow, other)
    reading, take = threading.Event(), slow._take
    rig.lab.defer(reading.set)
    slow._take = lambda message: reading.wait(60) and take(message)
    sent = [Message("EXPERIMENTER", number.to_bytes(8, "big") * 8000) for number in range(500)]
    pool = ThreadPoolExecutor(1)
    rig.lab.defer(pool.shutdown)
    return slow, other, a, reading, sent, pool.submit(a.send, slow, *sent)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_switch_that_does_not_read_pushes_the_backend_back_and_nothing_is_lost(rig, workers):
    rig.workers = workers
    slow, _, a, reading, sent, sender = flood(rig, 3600000)
    wait_for(lambda: rig.engine.query("/weft/backends")[a.backend.name]["held"], "a pause")
    assert not sender.done()
    reading.set()
    assert [slow.receive() for _ in sent] == sent
    sender.result()
    assert rig.drops() == {}


def test_a_switch_that_is_stuck_holds_the_others_up_for_half_a_deadline(rig):
    slow, other, a, reading, sent, sender = flood(rig, 1000)
    sender.result()
    a.send(other, RULE)
    assert other.receive() == RULE
    refusals = a.received(slow)
    reading.set()
    arrived = slow.received()
    assert refusals and all(isinstance(each, Error) for each in refusals)
    assert len(arrived) + len(refusals) == len(sent) and arrived[0] == sent[0]


def test_events_wait_for_a_backend_that_does_not_read_and_then_are_bounded(rig):
    rig.run(composition("a"), config={"backends": {"queued_bytes": 3 << 20},
                                      "limits": {"buffer_megabytes": 48}})
    switch = rig.switch()
    (a,) = rig.attach("a", switch)
    packets = [switch.packet_in(tcp() + bytes([i]) * 60000) for i in range(250)]
    switch.so_far()
    failed = rig.drops()["link_full"]
    assert 0 < failed <= len(packets) - 16
    got = [a.event() for _ in range(len(packets) - failed)]
    numbers = [packets.index(event.message) for event in got]
    assert numbers == sorted(set(numbers)) and numbers[:16] == list(range(16))
    for event in got:
        event.fence()
    assert_serves(switch, a)


def test_a_reply_that_has_lost_a_part_ends_in_an_error_and_has_no_gap(rig):
    switch, (a,) = rig.start("1.3", "a", config={"backends": {"queued_bytes": 3 << 20}})
    backend_tests.assert_a_cut_reply_ends_in_an_error(rig, switch, a, "link_full")


def test_a_shims_flood_behind_a_slow_module_is_pushed_back(rig):
    rig.run(composition("a"), config={"limits": {"queued_bytes": 262144,
                                                 "switch_transactions": 64}})
    switch = Shim(rig).switch()
    (a,) = rig.attach("a", switch)
    packets = [switch.packet_in(tcp() + i.to_bytes(2, "big") * 500) for i in range(250)]
    wait_for(lambda: rig.counter("socket_pauses"), "the Shim to be held")
    for packet in packets:
        event = a.event()
        assert event.message == packet
        event.fence()
    assert "shim_overrun" not in rig.drops()


def test_a_newer_shim_takes_over_and_a_shims_switches_go_with_its_connection(rig):
    rig.run(composition("a"))
    old = shim_tests.greeted(rig)
    shim_tests.bring(rig, old, 1)
    new = shim_tests.greeted(rig)
    shim_tests.bring(rig, new, 2)
    assert_closed(old.socket)
    wait_for(lambda: rig.engine.dpids() == {2}, "the old Shim's switch to go")
    new.close()
    wait_for(lambda: not rig.engine.dpids(), "the new one's to go")


def test_other_protocols_are_relayed_with_their_longer_header(rig):
    rig.run(composition("a"))
    shim = relay_tests.start_shim(rig)
    (a,) = relay_tests.join(rig, "a", netide=3)
    payload = bytes([NETCONF, 0]) + bytes(65535)
    a.backend.send(OTHER, 7, a.id, 5, payload)
    request = relay_tests.relayed(shim)
    shim.send(OTHER, request.nxid, 0, 5, request.payload)
    assert relay_tests.relayed(a.backend) == (OTHER, 7, a.id, 5, payload)


def test_the_tools_bus_shows_what_the_workers_exchange(rig, lab):
    switch, (a,) = rig.start("1.3", "a", config={"tools": {"bus": "tcp://127.0.0.1:*"}})
    bus = zmq.Context.instance().socket(zmq.SUB)
    lab.defer(lambda: bus.close(0))
    bus.RCVTIMEO = int(TIMEOUT * 1000)
    bus.subscribe(b"")
    bus.connect(rig.engine.tools["bus"])
    wait_for(lambda: rig.engine.query("/weft/info")["bus"] == "subscribed", "the subscription")
    assert_serves(switch, a)
    seen = []
    while len(seen) < 3:
        _, label, message = bus.recv_multipart()
        if label.endswith(a.backend.name.encode()):
            seen.append((label[:2], message[1]))
    assert seen == [(b"2_", OPENFLOW), (b"0_", OPENFLOW), (b"0_", FENCE)]


@pytest.mark.parametrize("curve", [False, True])
def test_modules_and_the_shim_can_be_ruled_out_and_with_curve_they_are(rig, lab, curve):
    keys = lab.folder("keys")
    zmq.auth.create_certificates(keys, "weftd")
    rig.run(composition("a b"), config={"netide": {"modules": ["a"], "shim": False}} if not curve
            else {"curve": {"key_file": f"{keys}/weftd.key_secret", "clients": []}})
    backend, shim = rig.backend(), rig.backend()
    backend.announce(*[] if curve else ["a"])
    backend.send(ANNOUNCE, module=backend.id, payload=b"b")
    shim.hello()
    assert backend.take().type == shim.take().type == ERROR
    rig.engine.process.wait_for_line("may not run the module b; see netide.modules")
    rig.engine.process.wait_for_line("netide.shim does not allow")


@pytest.mark.parametrize("uri", ["tls:127.0.0.1:0", "dpdk:0:192.0.2.1/24:5600",
                                 "dpdk+tls:0:192.0.2.1/24:5600"])
def test_the_link_runs_over_each_stream_driver(rig, lab, pki, uri):
    def dial(bound):
        connection = namespace.socket()
        connection.settimeout(TIMEOUT)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.connect(("192.0.2.1" if "dpdk" in uri else "127.0.0.1",
                            int(bound.rpartition(":")[2])))
        context = ssl.create_default_context(cafile=pki / "ca.pem")
        context.check_hostname = False
        context.load_cert_chain(pki / "switch.pem", pki / "switch.key")
        return Wire(context.wrap_socket(connection) if "tls" in uri else connection)

    namespace = lab.namespace("link")
    veth(namespace, "eth0", namespace, "eth1")
    namespace.ip("addr add 192.0.2.2/24 dev eth1", "link set dev eth0 arp off")
    rig.dial_wire = dial
    rig.run(composition("a"), namespace=namespace, eal=eal_options("net_af_packet0,iface=eth0"),
            config={"netide": {"listen": uri}, "tls": files(pki)})
    switch = Shim(rig).switch()
    (a,) = rig.attach("a", switch)
    packet = switch.packet_in(tcp() + bytes(40000))
    a.event().forward(output(2))
    assert switch.received() == [packet.out(output(2))]


@pytest.mark.parametrize("netide, complaint", [
    ({"listen": "tcp://127.0.0.1:5600"}, "tcp://127.0.0.1:5600"), ({"modules": [1]}, "modules"),
    ({"listen": "tls:127.0.0.1:0"}, "certificate"), ({"lisen": []}, "listen")])
def test_a_bad_setting_is_named(lab, netide, complaint):
    done = run([built("app/weftd"), "--check", "--config",
                lab.write("weft.json", json.dumps({"netide": netide}))], check=False)
    assert done.returncode and complaint in done.stderr
