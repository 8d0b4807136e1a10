"""Replacing the composition of a running weftd."""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from kit import DELETE_ALL, FLOOD, Rule, call, composition, module, output, set_field, tcp
from kit.packets import DST, SRC
from weftlab import Telemetry, wait_for

L2 = module("l2", loader="native:learning-switch")
MONITOR = module("monitor", loader="native:monitor", decidesOn="")
MARK = set_field("ipv4_dst", "10.0.0.5")


def loads(rig):
    return rig.engine.query("/weft/info")["composition_loads"]


def packet_outs(messages):
    """Leaves out the rules that modules install when they are set up."""
    return [message for message in messages if message.type == "PACKET_OUT"]


def hang_up(rig, xml):
    """Rewrites the file that weftd was started with, and sends SIGHUP."""
    (rig.engine.dir / "next.xml").write_text(xml)
    (rig.engine.dir / "next.xml").replace(rig.engine.dir / "composition.xml")
    rig.engine.process.signal(signal.SIGHUP)


def load_by_command(rig, xml):
    assert rig.load(xml) == "ok"


def load_by_signal(rig, xml):
    before = loads(rig)
    hang_up(rig, xml)
    wait_for(lambda: loads(rig) > before, "the new composition")


@pytest.mark.parametrize("load", [load_by_command, load_by_signal])
def test_no_event_is_lost_or_reordered_while_compositions_come_and_go(rig, load):
    # Under each of them, a packet is flooded once.
    compositions = [
        composition([L2, module("a")], call("l2")),
        composition([L2, module("a"), MONITOR], call("monitor"), call("a"), call("l2")),
        composition([module("a"), module("other", loader="native:learning-switch")],
                    call("a"), call("other")),
    ]
    rig.run(compositions[1], config={"workers": 2})
    switches = [rig.switch(("1.0", "1.3")[dpid % 2], dpid) for dpid in range(1, 5)]
    (a,) = rig.attach("a", *switches)
    frame, loaded, done = tcp(), threading.Event(), threading.Event()

    def serve():
        while not done.is_set():
            while a.backend.socket.poll(10):
                a.event().fence()

    def traffic(switch):
        sent, got = [], []
        while not loaded.is_set():
            burst = [switch.new_packet(frame, buffered=True) for _ in range(50)]
            switch.send(*burst)
            sent += burst
            while len(got) < len(sent) - 50:
                got += packet_outs([switch.receive()])
        return sent, got

    with ThreadPoolExecutor(len(switches) + 1) as pool:
        try:
            server = pool.submit(serve)
            runs = [pool.submit(traffic, switch) for switch in switches]
            for turn in range(12):
                seen = rig.counter("packet_ins")
                wait_for(lambda: rig.counter("packet_ins") > seen + 200, "more traffic")
                load(rig, compositions[turn % 3])
            loaded.set()
            for switch, run in zip(switches, runs):
                sent, got = run.result()
                got += packet_outs(switch.received())
                assert got == [packet.out(output(FLOOD)) for packet in sent]
        finally:
            loaded.set()
            done.set()
    server.result()
    assert rig.drops() == {}


def test_open_transactions_finish_under_the_old_composition(rig, version):
    old_xml = composition("a old", call("a"), call("old"))
    switch, (a, old) = rig.start(version, "a old", old_xml)
    before = switch.packet_in(tcp(1))
    pending = a.event()

    path = rig.lab.write("new.xml", composition([module("a"), L2], call("a"), call("l2")))
    operator = Telemetry(rig.engine.dir)
    rig.lab.defer(operator.close)
    with ThreadPoolExecutor() as pool:
        loading = pool.submit(operator.query, f"/weft/composition/load,{path}")
        wait_for(lambda: loads(rig) == 2, "the new composition")
        wait_for(lambda: rig.engine.query("/weft/modules")["l2"]["events"], "the worker to swap")
        after = switch.packet_in(tcp(2))
        a.event().fence()
        pending.forward(MARK)
        event = old.event()
        assert not loading.done()
        event.forward(output(3))
        assert loading.result() == "ok"
    assert packet_outs(switch.received()) == [
        before.out(MARK, output(3)), after.out(output(FLOOD))]
    assert set(rig.engine.query("/weft/modules")) == {"a", "l2"}


def test_a_module_that_stays_keeps_what_it_knows_and_a_changed_one_starts_afresh(rig):
    def last_actions(frame, port):
        switch.packet_in(frame, port)
        return switch.received()[-1].actions

    rig.run(composition([L2, MONITOR], call("l2"), call("monitor")))
    switch = rig.switch("1.0")
    assert last_actions(tcp(eth_src=DST, eth_dst=SRC), 3) == [output(FLOOD)]
    assert rig.load(composition([MONITOR, L2], call("monitor"), call("l2"))) == "ok"
    assert last_actions(tcp(), 1) == [output(3)]
    (rig.engine.dir / "config.json").write_text('{"modules": {"l2": {"max_age": 200}}}')
    assert rig.engine.query("/weft/composition/load") == "ok"
    assert last_actions(tcp(), 1) == [output(FLOOD)]


def test_a_module_that_was_alone_loses_its_rules_and_is_set_up_anew_when_another_joins(rig):
    switch, (a,) = rig.start("1.3", "a")
    rule = Rule({"in_port": 1}, [output(2)])
    a.send(switch, rule)
    assert switch.receive() == rule and switch.status()["rules"] == "as written"
    assert rig.load(composition([module("a"), module("b")])) == "ok"
    event = a.event()
    assert event.message == switch.features() and switch.so_far() == [DELETE_ALL]
    event.answer(rule)
    switch.received()
    assert switch.table() == [rule] and switch.status()["rules"] == "tracked"


def test_a_module_that_was_announced_earlier_is_set_up_when_a_composition_takes_it_in(rig):
    switch, (a,) = rig.start("1.3", "a")
    (b,) = a.backend.announce("b")
    assert b.received(switch) == []
    assert rig.load(composition("b")) == "ok"
    b.accept(switch)
    switch.received()
    packet = switch.packet_in(tcp())
    b.event().forward(output(2))
    assert switch.received() == [packet.out(output(2))]
    assert a.received(switch) == []


def test_a_bad_file_leaves_the_old_composition_running(rig):
    switch, (a,) = rig.start("1.3", "a")
    running = rig.engine.query("/weft/info")["composition"]
    for xml, cause in [
        ("<CompositionSpecification>\n<Modules>", ".xml:2: "),
        (composition("a", call("b")), "'b'"),
        (composition([L2, module("a", loader="native:nothing")]), "module a: "),
    ]:
        answer = rig.load(xml)
        assert answer.startswith(f"error: {rig.lab.dir}/composition") and cause in answer
    assert "No such file" in rig.engine.query(f"/weft/composition/load,{rig.lab.dir}/none.xml")
    hang_up(rig, "rubbish")
    rig.engine.process.wait_for_line(r"/composition.xml:1: .*; the running composition stays")
    assert (rig.engine.query("/weft/info")["composition"], loads(rig)) == (running, 1)
    packet = switch.packet_in(tcp())
    a.event().forward(output(2))
    assert switch.received() == [packet.out(output(2))]


def test_a_module_that_joins_while_every_transaction_is_in_use_misses_no_packet(rig):
    limits = {"transactions": 128, "switch_transactions": 128}
    switch, (a,) = rig.start("1.0", "a", config={"limits": limits})
    packets = [switch.new_packet(tcp(), buffered=True) for _ in range(200)]
    switch.send(*packets)
    open_calls = [a.event() for _ in range(96)]  # the rest are kept for other switches
    hang_up(rig, composition([module("a"), L2], call("l2")))
    wait_for(lambda: loads(rig) == 2, "the new composition")
    assert a.received(switch) == []
    for event in open_calls:
        event.forward(output(FLOOD))
    floods = [packet.out(output(FLOOD)) for packet in packets]
    # Module a has left the switch, and whatever rules it had there go after its last answer.
    assert switch.received() == [*floods[:96], DELETE_ALL, *floods[96:]]
