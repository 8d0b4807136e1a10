"""Faults of modules and switches, under load. A bystander's switches must notice none of them."""

import contextlib
import os
import resource
import signal
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from kit import Message, PortStatus, call, composition, element, module, tcp
from kit.cap import cap
from kit.load import Guard, Traffic, greeting, more_answers, packet_ins, resident_mib
from weftlab import built, wait_for
from weftlab.wait import TIMEOUT

LINK = {"netide": {"listen": "tcp:127.0.0.1:0"}}
L2 = module("l2", loader="native:learning-switch")
REASONS = "deadline_missed", "module_down", "module_failed", "link_full"


def guarded(deadline_ms=3600000):
    """Switches 1 and 2 have a guard that fails closed, all others only the learning switch."""
    guard = module("guard", element("CallCondition", datapaths="1 2"), onFailure="drop",
                   deadlineMs=deadline_ms)
    return composition([guard, L2], call("guard"), call("l2"))


def start_firewall(rig):
    process = rig.lab.start("weft-module", [built("app/weft-module"), "--engine", rig.engine.netide,
                                            "--id", "guard", "firewall"],
                            env={"RUNTIME_DIRECTORY": str(rig.lab.folder("weft-module"))})
    rig.engine.wait_for_module("guard")
    return process


def failures(rig):
    return rig.engine.query("/weft/module,guard")["failures"]


def until_more(probe, what, count=50):
    goal = probe() + count
    wait_for(lambda: probe() >= goal, what)


def bystander_goes_on(rig):
    until_more(lambda: rig.engine.query("/weft/switch,101")["packet_ins"], "the bystander's events")


def settle(rig, victim, bystander):
    """Each of the victim's events was forwarded, or dropped under a reason. Returns the second."""
    until_more(lambda: rig.engine.query("/weft/module,guard")["timed_calls"] - failures(rig),
               "the guard to serve again")
    summary = victim.end()
    bystander.assert_unharmed()
    counts, counters = summary["counts"], rig.engine.query("/weft/counters")
    assert summary["passed"] and counts["sent"] == counts["answered"]
    assert counters["packet_ins"] == counters["answered"]
    # A flood is for a host that the guard's failure has kept the learning switch from hearing.
    assert counts["sent"] == counts["correct"] + counts["flooded"] + counts["dropped"]
    assert counts["dropped"] <= failures(rig) == sum(rig.drops().get(name, 0) for name in REASONS)
    return counts["dropped"]


@pytest.mark.parametrize("fault", ["killed", "frozen"])
def test_a_dead_firewall_fails_closed_until_it_is_back(lab, rig, fault):
    uri = rig.run(guarded(500), config=LINK).listeners[0]
    firewall = start_firewall(rig)
    victim, bystander = Traffic(lab, uri, 1), Traffic(lab, uri, 101)
    firewall.signal(signal.SIGKILL if fault == "killed" else signal.SIGSTOP)
    until_more(lambda: failures(rig), "its calls to fail", 100)
    bystander_goes_on(rig)
    if fault == "killed":
        start_firewall(rig)
    else:
        firewall.signal(signal.SIGCONT)
    assert settle(rig, victim, bystander) >= 100


@pytest.mark.parametrize("habit", ["mute", "late", "twice"])
def test_a_module_that_fences_badly_harms_only_its_own_calls(lab, rig, habit):
    engine = rig.run(guarded(3600000 if habit == "twice" else 500), config=LINK)
    guard = Guard(lab, engine)
    victim, bystander = (Traffic(lab, engine.listeners[0], dpid) for dpid in (1, 101))
    guard.habit = habit
    reason = "stray_fence" if habit == "twice" else "deadline_missed"
    until_more(lambda: rig.drops().get(reason, 0), reason, 100)
    bystander_goes_on(rig)
    guard.habit = "prompt"
    dropped = settle(rig, victim, bystander)
    assert dropped == 0 if habit == "twice" else dropped >= 100
    assert habit == "mute" or rig.drops()["stray_fence"] >= 100


def stuff(peer, data):
    """Sends until the peer's buffers are full, and returns how many bytes that took."""
    peer.setblocking(False)
    sent = 0
    with contextlib.suppress(BlockingIOError):
        while True:
            sent += peer.send(data[sent % len(data):])
    return sent


def test_a_switch_that_stops_reading_is_held_back_and_loses_nothing(lab, rig):
    engine = rig.run(composition([L2]))
    bystander = Traffic(lab, engine.listeners[0], 101)
    before, event, sent = resident_mib(engine.process), packet_ins(1, 1000), 0
    with socket.create_connection(engine.address) as deaf:
        deaf.sendall(greeting(1))
        engine.wait_for_switch(1, "l2")
        while not rig.counter("pauses"):
            sent += stuff(deaf, (event * 65)[sent % len(event):][:64 * len(event)])
        more_answers(engine)
        assert resident_mib(engine.process) < before + 16
        deaf.settimeout(TIMEOUT)
        with deaf.makefile("rb") as stream:
            for _ in range(sent // len(event)):
                while (header := stream.read(8))[1] != 13:
                    stream.read(int.from_bytes(header[2:4], "big") - 8)
                assert stream.read(int.from_bytes(header[2:4], "big") - 8).endswith(event[18:])
    bystander.assert_unharmed()


def test_a_switch_that_never_reads_again_is_given_up(lab, rig):
    engine = rig.run(composition([L2]), config={"openflow": {"echo_interval_ms": 3000}})
    bystander = Traffic(lab, engine.listeners[0], 101)
    event, sent = packet_ins(1, 1000), 0
    deaf = dial(lab, engine)
    deaf.sendall(greeting(1))
    engine.wait_for_switch(1, "l2")
    with pytest.raises(ConnectionError):
        for _ in range(100 * round(TIMEOUT)):
            sent += stuff(deaf, (event * 65)[sent % len(event):][:64 * len(event)])
            time.sleep(0.01)
    assert rig.drops()["echo_timeout"] == 1 and rig.counter("pauses")
    bystander.assert_unharmed()


def dial(lab, engine, source="127.0.0.1"):
    peer = socket.create_connection(engine.address, TIMEOUT, (source, 0))
    lab.defer(peer.close)
    return peer


def test_a_thousand_switches_reconnect_at_once(lab, rig):
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    engine = rig.run(composition([L2, module("monitor", loader="native:monitor")]),
                     config={"limits": {"switches": 2400}})
    bystander, peers = Traffic(lab, engine.listeners[0], 5001), []
    for _ in range(3):
        for peer in peers:
            peer.close()
        flooded = engine.query("/weft/module,l2")["counters"]["flooded"]
        peers = [dial(lab, engine) for _ in range(1000)]
        for dpid, peer in enumerate(peers, 1):
            peer.sendall(greeting(dpid) + packet_ins(1))
        wait_for(lambda: engine.query("/weft/module,l2")["counters"]["flooded"] == flooded + 1000,
                 "each switch's first packet to be answered")
        assert engine.query("/weft/info")["switches"] == 1002
    for peer in peers:
        peer.close()
    bystander.assert_unharmed()
    assert rig.drops().keys() <= {"switch_closed"}


@pytest.mark.parametrize("speaks", [False, True])
def test_one_hosts_connections_leave_room_for_the_others(lab, rig, speaks):
    def is_greeted():
        with contextlib.suppress(ConnectionError):
            return dial(lab, engine, "127.0.0.2").recv(1)

    engine = rig.run(composition([L2]), config={"limits": {"switches": 256, "address_switches": 0}})
    cap(engine.process)
    peers = []
    for dpid in range(1000, 1400):
        with contextlib.suppress(ConnectionError):
            peers.append(dial(lab, engine, "127.0.0.2"))
            peers[-1].sendall(greeting(dpid) * speaks)
            peers[-1].recv(1)
    assert rig.drops() == {"too_many_from_address": 400 - 224}
    Traffic(lab, engine.listeners[0], 1, "--switches 32 --rate 400").assert_unharmed()
    for peer in peers:
        peer.close()
    wait_for(is_greeted, "the host to get its share back")


def test_without_descriptors_new_switches_wait_and_old_ones_are_served(lab, rig):
    engine = rig.run(composition([L2]))
    bystander, pid = Traffic(lab, engine.listeners[0], 101), engine.process.pid
    more_answers(engine, 1)
    soft, hard = resource.prlimit(pid, resource.RLIMIT_NOFILE)
    resource.prlimit(pid, resource.RLIMIT_NOFILE, (len(os.listdir(f"/proc/{pid}/fd")) + 5, hard))
    peers = [dial(lab, engine) for _ in range(30)]
    for dpid, peer in enumerate(peers, 1):
        peer.sendall(greeting(dpid))
    wait_for(lambda: rig.counter("socket_accept_delays"), "the descriptors to run out")
    more_answers(engine)
    assert len(engine.dpids()) < 32
    resource.prlimit(pid, resource.RLIMIT_NOFILE, (soft, hard))
    wait_for(lambda: len(engine.dpids()) == 32, "those that have waited")
    for peer in peers:
        peer.close()
    bystander.assert_unharmed()


def test_a_switch_that_answers_no_request_does_not_use_up_the_xids(lab, rig):
    engine = rig.run(composition("a"), config={"limits": {"xids": 256}})
    cap(engine.process)
    mute, other = rig.switch(dpid=1), rig.switch(dpid=2)
    (a,) = rig.attach("a", mute, other)
    mute.answers.remove("BARRIER_REQUEST")
    a.send(mute, *[Message("BARRIER_REQUEST")] * 600)
    wait_for(lambda: rig.drops().get("no_room", 0) + rig.counter("requests") == 600, "all 600")
    assert 0 < rig.counter("requests") < 128
    a.send(other, Message("BARRIER_REQUEST", xid=7))
    wait_for(lambda: engine.query("/weft/counters")["replies"] == 1, "the other switch's reply")


def test_without_buffers_packets_are_shed_and_others_are_served(lab, rig):
    engine = rig.run(guarded(), config={**LINK, "limits": {"buffer_megabytes": 1}})
    cap(engine.process)
    guard = Guard(lab, engine)
    switch, bystander = rig.switch("1.0", 1), Traffic(lab, engine.listeners[0], 101)
    engine.wait_for_switch(1, "guard", "l2")
    guard.habit = "late"
    # One at a time: a message that is split between two reads would need a buffer too.
    for count in range(1, 201):
        switch.send(packet_ins(1, 8000))
        switch.so_far()
    shed = rig.drops()["no_memory"]
    assert 0 < shed < count and switch.status()["open_transactions"] == count - shed
    bystander_goes_on(rig)
    guard.habit = "prompt"
    switch.send(packet_ins(1))
    assert len(switch.received()) == count - shed + 1
    bystander.assert_unharmed()


def test_a_full_ring_holds_back_only_the_switches_that_need_it(rig):
    engine = rig.run(guarded(1), config={"limits": {"switches": 4, "transactions": 128,
                                                    "switch_transactions": 64}})
    victim, bystander = rig.switch("1.0", 1), rig.switch("1.0", 101)
    rig.attach("guard", victim)
    # The control lcore, which empties the ring, stalls while it reads its composition from a pipe.
    path = engine.dir / "composition.xml"
    xml = path.read_text()
    path.unlink()
    os.mkfifo(path)
    engine.process.signal(signal.SIGHUP)
    with path.open("w") as pipe:
        victim.send(*(victim.new_packet(tcp(), buffered=True) for _ in range(5000)))
        for _ in range(100):
            bystander.packet_in(tcp())
            assert bystander.receive().type == "PACKET_OUT"
            time.sleep(0.005)
        assert 0 < len(victim.releases) < 5000
        pipe.write(xml)
    wait_for(lambda: len(victim.releases) == 5000, "each packet to be dropped")
    assert set(victim.releases.values()) == {1} and rig.drops()["deadline_missed"] >= 5000


def test_a_hung_module_leaves_transactions_for_others_and_echoes_get_through(lab, rig):
    xml = composition([module("guard", element("CallCondition", datapaths="1")),
                       module("a", element("CallCondition", datapaths="2"))])
    engine = rig.run(xml, config={**LINK, "openflow": {"echo_interval_ms": 4000},
                                  "limits": {"transactions": 512, "switch_transactions": 512}})
    guard = Guard(lab, engine)
    switch, other = rig.switch("1.0", 1), rig.switch("1.0", 2)
    (a,) = rig.attach("a", other)
    engine.wait_for_switch(1, "guard")
    guard.habit = "mute"
    switch.send(packet_ins(500), PortStatus(1))
    switch.so_far()
    assert rig.drops() == {"overload": 500 - 384}
    other.send(packet_ins(10))
    for event in [a.event() for _ in range(10)]:
        event.fence()


def test_switches_that_connect_to_a_hung_module_leave_room_for_native_ones(lab, rig):
    dpids = range(1, 51)
    xml = composition([module("a", element("CallCondition", datapaths=" ".join(map(str, dpids)))),
                       module("l2", element("CallCondition", datapaths="101 102"),
                              loader="native:learning-switch")])
    engine = rig.run(xml, config={"openflow": {"echo_interval_ms": 4000},
                                  "limits": {"transactions": 128, "switch_transactions": 128}})
    first = rig.switch("1.0", 1)
    rig.attach("a", first)
    first.send(packet_ins(96))
    wait_for(lambda: first.status()["open_transactions"] == 96, "its share to be used")
    for dpid in dpids[1:]:
        late = dial(lab, engine)
        late.sendall(greeting(dpid) + packet_ins(5))
    bystander = Traffic(lab, engine.listeners[0], 101)
    more_answers(engine)
    wait_for(lambda: rig.drops().get("overload", 0) >= 200, "the newcomers' packets to be shed")
    bystander.assert_unharmed()
    engine.stop()


def test_at_ten_times_a_modules_rate_echoes_and_a_quiet_switch_get_through(lab, rig):
    """The module takes under 200 packets a second, and the loud switch sends 2,000."""
    engine = rig.run(guarded(), config={**LINK, "openflow": {"echo_interval_ms": 4000},
                                        "limits": {"switch_transactions": 64}})
    guard = Guard(lab, engine)
    quiet = Traffic(lab, engine.listeners[0], 2, "--switches 1 --rate 10")
    loud = rig.switch("1.0", 1)
    engine.wait_for_switch(1, "guard", "l2")
    guard.habit = "slow"
    sizes, sent, enough = [], 0, threading.Event()

    def press():
        nonlocal sent
        began = time.monotonic()
        while not enough.wait(0.01):
            due = round(2000 * (time.monotonic() - began)) - sent
            loud.send(packet_ins(due, 1400))
            sent += due

    def quiet_answers():
        status = engine.query("/weft/switch,2")
        return status["packet_ins"] - status["open_transactions"]

    with ThreadPoolExecutor() as pool, contextlib.ExitStack() as stack:
        stack.callback(pool.submit(press).result)
        stack.callback(enough.set)
        for _ in range(2):
            until_more(lambda: rig.drops().get("overload", 0), "packets to be shed", 2000)
            sizes.append(resident_mib(engine.process))
            loud.so_far()  # an echo, amid the packets
            until_more(quiet_answers, "the quiet switch's answers", 3)
    assert sizes[1] < sizes[0] + 2
    assert guard.packets < sent / 2
    quiet.assert_unharmed()
    loud.received()
    counters = engine.query("/weft/counters")
    assert counters["packet_ins"] == counters["answered"] + rig.drops()["overload"]
