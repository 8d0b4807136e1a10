"""A remote module that is alone on its switches, whose calls have no transactions while it can."""

import random

import pytest
from kit import Message, PortStatus, Rule, call, composition, element, module, output, tcp
from kit.wire import WireRig


@pytest.fixture
def rig(lab):
    made = WireRig(lab)
    yield made
    made.finish()


def lone(name, dpid):
    return module(name, element("CallCondition", datapaths=dpid))


@pytest.mark.parametrize("seed", range(3))
def test_results_keep_their_order_whatever_comes_between_the_calls(rig, seed):
    draw = random.Random(seed)
    rig.run(composition("a"))
    switches = [rig.switch("1.3", dpid) for dpid in (1, 2)]
    (a,) = rig.attach("a", *switches)
    expected, waiting = {1: [], 2: []}, []

    def answer(index):
        event, commands = waiting.pop(index)
        event.answer(*commands)

    for number in range(300):
        switch, kind = draw.choice(switches), draw.random()
        sent = (PortStatus(1) if kind < 0.03 else
                switch.new_packet(tcp(number) + bytes(3000 * (kind < 0.06)), buffered=kind > 0.5))
        switch.send(sent)
        commands = [] if sent.type != "PACKET_IN" else [
            Rule({"in_port": 1}, [output(2)], priority=number), sent.out(output(2)),
            *[Message("EXPERIMENTER", bytes(8))] * (draw.random() < 0.03)]
        expected[switch.dpid] += commands
        waiting.append((a.event(), commands))
        while waiting and draw.random() < 0.48:
            answer(draw.randrange(len(waiting)) if draw.random() < 0.05 else 0)
    while waiting:
        answer(0)
    assert {switch.dpid: switch.received() for switch in switches} == expected
    assert rig.drops() == {}


def test_more_than_a_megabyte_of_open_calls_and_a_run_of_that_length(rig):
    rig.run(composition("a"),
            config={"limits": {"transactions": 1024, "switch_transactions": 1024}})
    switch = rig.switch()
    (a,) = rig.attach("a", switch)
    for backlog in 5, 700:
        packets = [switch.new_packet(tcp(n) + bytes(1900), buffered=True) for n in range(700)]
        switch.send(*packets[:backlog])
        for later in packets[backlog:]:
            switch.send(later)
            a.event().forward(output(2))
        for event in [a.event() for _ in range(backlog)]:
            event.forward(output(2))
        assert switch.received() == [packet.out(output(2)) for packet in packets]


def test_two_modules_on_switches_of_their_own_end_only_their_own_calls(rig):
    rig.run(composition([lone("a", 1), lone("b", 2)]))
    one, two = rig.switch("1.0", 1), rig.switch("1.3", 2)
    (a,), (b,) = rig.attach("a", one), rig.attach("b", two)
    first = one.packet_in(tcp())
    theirs = a.event()
    type(theirs)(b, theirs.nxid, 1, "1.0", None).fence()
    assert b.received(two) == [] and one.status()["open_transactions"] == 1
    theirs.forward(output(2))
    assert one.received() == [first.out(output(2))]

    first, second = one.packet_in(tcp()), two.packet_in(tcp())
    events = b.event(), a.event()
    for event in events:
        event.forward(output(3))
    assert (one.received(), two.received()) == ([first.out(output(3))], [second.out(output(3))])
    assert rig.drops() == {"stray_fence": 1}


def test_a_call_that_is_never_ended_misses_its_deadline(rig):
    switch, (a,) = rig.start("1.3", "a", composition([module("a", deadlineMs=500)], call("a")))
    before = rig.drops().get("deadline_missed", 0)
    switch.packet_in(tcp())
    assert switch.received() == [] and rig.drops()["deadline_missed"] == before + 1
