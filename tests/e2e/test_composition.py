"""One example of each way in which the answers of modules are merged."""

import pytest
from kit import (CONTROLLER, FLOOD, OPAQUE, PacketOut, Rule, arp, call, composition, element,
                 module, output, parallel, set_field, tcp)
from kit.packets import DST, SRC
from weftlab import built

IP = {"eth_type": 0x0800}
SSH = {**IP, "ip_proto": 6, "tcp_dst": 22}
PORT_1 = {"in_port": 1}
PUBLIC, PRIVATE, GATEWAY = "203.0.113.5", "10.0.0.5", "02:00:00:00:00:99"
TRANSLATE = set_field("ipv4_dst", PRIVATE)
ROUTE = [set_field("eth_dst", GATEWAY), output(2)]
SEQUENCE = composition("a b", call("a"), call("b"))


@pytest.fixture
def version(mode):
    return mode


def peers(a=None, b=None, **policy):
    return composition("a b", parallel(call("a", **a or {}), call("b", **b or {}), **policy))


def forward(event, port, match=PORT_1):
    """Answers as a learning switch does."""
    event.answer(Rule(match, [output(port)]), event.message.out(output(port)))


def effects(messages):
    """The actions of the rules, and those of the PACKET_OUTs."""
    return tuple([message.actions for message in messages if isinstance(message, kind)]
                 for kind in (Rule, PacketOut))


def test_a_sequence_gives_one_rule_for_the_original_packet(rig, version):
    switch, (nat, router) = rig.start(version, "a b", SEQUENCE)
    packet = switch.packet_in(tcp(dst=PUBLIC))
    nat.event().answer(Rule({**IP, "ipv4_dst": PUBLIC}, [TRANSLATE], idle=30, hard=0))
    event = router.event()
    assert event.message == packet.but(data=tcp(dst=PRIVATE))
    event.answer(Rule({**IP, "ipv4_dst": "10.0.0.0/24"}, ROUTE, idle=60, hard=90),
                 event.message.out(*ROUTE))
    assert switch.received() == [
        Rule({**IP, "ipv4_dst": PUBLIC}, [TRANSLATE, *ROUTE], idle=30, hard=90),
        packet.out(TRANSLATE, *ROUTE)]


def test_a_rewrite_in_a_packet_out_alone_reaches_the_next_stage_and_installs_nothing(rig, version):
    switch, (nat, router) = rig.start(version, "a b", SEQUENCE)
    packet = switch.packet_in(tcp(dst=PUBLIC))
    nat.event().forward(TRANSLATE, output(3))
    event = router.event()
    assert event.message.data == tcp(dst=PRIVATE)
    forward(event, 2)
    assert switch.received() == [packet.out(TRANSLATE, output(2))]


def test_write_actions_compose_too_and_the_later_stage_wins_a_field(rig):
    switch, (a, b) = rig.start("1.3", "a b", SEQUENCE)
    switch.packet_in(tcp(dst=PUBLIC))
    a.event().answer(Rule(IP, [], write=[output(3), TRANSLATE]))
    event = b.event()
    assert event.message.data == tcp(dst=PRIVATE)
    later = [set_field("ipv4_dst", "10.0.0.6"), output(2)]
    event.answer(Rule(IP, later))
    assert switch.received() == [Rule(IP, later)]


def test_a_truncated_packet_is_rewritten_as_far_as_it_goes(rig, version):
    switch, (nat, router) = rig.start(version, "a b", SEQUENCE)
    payload = bytes(range(200))
    packet = switch.packet_in(tcp(dst=PUBLIC, payload=payload), cut=64)
    nat.event().answer(Rule({**IP, "ipv4_dst": PUBLIC}, [TRANSLATE]))
    event = router.event()
    assert event.message == packet.but(data=tcp(dst=PRIVATE, payload=payload)[:64])
    event.forward(output(2))
    assert switch.received() == [packet.out(TRANSLATE, output(2))]


def test_a_drop_ends_a_sequence(rig, version):
    switch, (wall, b) = rig.start(version, "a b", SEQUENCE)
    packet = switch.packet_in(tcp(22), buffered=True)
    wall.event().answer(Rule(SSH, []))
    assert switch.received() == [Rule(SSH, []), packet.out()]
    assert b.received(switch) == []


def test_silence_is_a_drop_with_empty_result_action(rig, version):
    xml = composition("a b", call("a", emptyResultAction="drop"), call("b"))
    switch, (a, b) = rig.start(version, "a b", xml)
    packet = switch.packet_in(tcp(), buffered=True)
    a.event().fence()
    assert switch.received() == [packet.out()]
    assert b.received(switch) == []


def test_an_opaque_action_is_refused_ahead_of_a_later_stage_and_kept_in_the_last(rig, version):
    switch, (a, b) = rig.start(version, "a b", SEQUENCE)
    switch.packet_in(tcp())
    a.event().answer(Rule(IP, [OPAQUE, output(2)], xid=41))
    assert switch.received() == b.received(switch) == []
    assert [(error.type, error.xid) for error in a.received(switch)] == [("ERROR", 41)]
    assert rig.drops() == {"uncomposable": 1}

    switch.packet_in(tcp())
    a.event().answer(Rule(IP, [TRANSLATE]))
    b.event().answer(Rule(IP, [OPAQUE, output(2)]))
    assert switch.received() == [Rule(IP, [TRANSLATE, OPAQUE, output(2)])]


TO_2, TO_3, TO_BOTH = [output(2)], [output(3)], [output(2), output(3)]
OUTCOMES = {
    "priority": ([TO_3], [TO_3]),
    "discard": ([], []),
    "ignore": ([TO_2, TO_3], [TO_BOTH]),
    "auto": ([TO_BOTH], [TO_BOTH]),
}


@pytest.mark.parametrize("ours, netides", [("priority", "priority"), ("discard", "ignore"),
                                           ("ignore", "pass"), ("auto", "auto")])
def test_each_policy_resolves_a_conflict_alike_in_both_spellings(rig, version, ours, netides):
    switch, (a, b) = rig.start_reactive(version, "a b")
    for port, policy in (1, {"mergePolicy": ours}), (4, {"resolutionPolicy": netides}):
        assert rig.load(peers({"priority": 1}, {"priority": 2}, **policy)) == "ok"
        switch.packet_in(tcp(), port)
        forward(a.event(), 2, {"in_port": port})
        # With the same match too, the second rule would take the place of the first.
        forward(b.event(), 3, {"in_port": port, **IP})
        _, packets = effects(switch.received())
        rules = [rule.actions for rule in switch.table() if rule.match.get("in_port") == port]
        assert (sorted(map(sorted, rules)), [sorted(each) for each in packets]) == OUTCOMES[ours]
    assert rig.counter("conflicts") == 2


def test_a_new_policy_is_applied_to_the_rules_that_modules_gave_under_the_old(rig):
    switch, (a, b) = rig.start("1.3", "a b", peers({"priority": 2}, mergePolicy="priority"))
    packet = switch.packet_in(tcp())
    forward(a.event(), 2)
    forward(b.event(), 3)
    assert switch.received() == [Rule(PORT_1, TO_2), packet.out(*TO_2)]
    assert rig.load(peers({}, {"priority": 2}, mergePolicy="priority")) == "ok"
    switch.received()
    assert switch.table() == []

    # Each believes that its rule is in the switch, and expects no such packet.
    switch.send(packet)
    assert switch.received() == [Rule(PORT_1, TO_3), packet.out(*TO_3)]
    assert a.received(switch) == b.received(switch) == []
    assert rig.counter("recalls") == 2


def test_loading_ignore_says_which_reading_applies(rig):
    rig.run(peers(mergePolicy="ignore"))
    assert rig.load(peers(resolutionPolicy="ignore")) == "ok"
    log = rig.engine.process.output()
    assert 'mergePolicy "ignore": results that conflict are both sent' in log
    assert 'resolutionPolicy "ignore": results that conflict are both dropped' in log


def test_on_a_tie_the_first_listed_wins(rig):
    switch, (a, b) = rig.start("1.3", "a b", peers(mergePolicy="priority"))
    switch.packet_in(tcp())
    forward(b.event(), 3)
    forward(a.event(), 2)
    assert effects(switch.received()) == ([TO_2], [TO_2])


def test_without_a_composition_element_the_modules_run_in_parallel_unresolved(rig, version):
    switch, (a, b) = rig.start_reactive(version, "a b", composition("a b"))
    switch.packet_in(tcp())
    for_a, for_b = a.event(), b.event()
    for_a.answer(Rule(PORT_1, TO_2))
    for_b.answer(Rule(IP, TO_3))
    assert switch.received() == [Rule(PORT_1, TO_2), Rule(IP, TO_3)]


def test_identical_results_are_sent_once_and_the_controller_conflicts_with_nothing(rig, version):
    switch, (a, b) = rig.start(version, "a b", peers(mergePolicy="discard"))
    packet = switch.packet_in(tcp())
    forward(a.event(), 2)
    forward(b.event(), 2)
    assert switch.received() == [Rule(PORT_1, TO_2), packet.out(output(2))]

    port_3 = {"in_port": 3}
    packet = switch.packet_in(tcp(), 3)
    forward(a.event(), 2, port_3)
    b.event().answer(Rule({**port_3, **IP}, [output(CONTROLLER)]))
    rule, sent = switch.received()
    assert (rule.match, sorted(rule.actions)) == ({**port_3, **IP}, [*TO_2, output(CONTROLLER)])
    assert sent == packet.out(output(2))


@pytest.mark.parametrize("xml", [
    peers({"priority": 2}, {"priority": 1}, mergePolicy="priority"),
    peers({"priority": 1, "allowVetoResult": True}, {"priority": 2}, mergePolicy="priority"),
    peers(mergePolicy="auto"),
], ids=["higher", "veto", "auto"])
def test_a_drop_that_wins_stops_the_packet_and_later_ones(rig, version, xml):
    switch, (wall, l2) = rig.start(version, "a b", xml)
    switch.packet_in(tcp(22))
    wall.event().answer(Rule(SSH, []))
    forward(l2.event(), 2)
    assert switch.received() == [Rule(SSH, [])]


def test_a_packet_out_with_no_actions_is_a_drop_whatever_its_data(rig, version):
    switch, (wall, l2) = rig.start(version, "a b", peers({"priority": 2}, {"priority": 1},
                                                         mergePolicy="priority"))
    packet = switch.packet_in(tcp(22))
    wall.event().answer(packet.out().but(data=packet.data[16:]))
    forward(l2.event(), 2)
    assert [sent for sent in switch.received() if output(2) in sent.actions] == []


def rule_beside_silence(rig, version, guard, **root):
    """What becomes of a learning switch's rule, when the module `guard` lets its packet pass."""
    xml = composition([guard, module("b")], parallel(
        call("a", priority=2), call("b", priority=1), mergePolicy="priority"), **root)
    switch, (a, b) = rig.start(version, "a b", xml)
    switch.packet_in(tcp(80))
    forward(b.event(), 2)
    for event in a.events(switch):
        event.fence()
    rule, _ = switch.received()
    assert rule.actions == TO_2
    return rule.match


WEB = {**PORT_1, **IP, "ip_proto": 6, "tcp_dst": 80}


def test_a_silent_guard_narrows_a_rule_to_its_packet(rig, version):
    match = rule_beside_silence(rig, version, module("a"))
    assert match.items() >= {**WEB, "eth_src": SRC, "eth_dst": DST, "ipv4_src": "10.0.0.1",
                             "ipv4_dst": "10.0.0.2", "tcp_src": 40000}.items()
    assert rig.counter("rules_narrowed") == 1


@pytest.mark.parametrize("guard, root, match", [
    (module("a", decidesOn="tcp_dst"), {}, WEB),
    (module("a", element("CallCondition", tcpDst=22)), {}, WEB),
    (module("a", decidesOn=""), {}, PORT_1),
    (module("a"), {"narrowRules": False}, PORT_1),
], ids=["decidesOn", "condition", "observer", "off"])
def test_a_rule_is_narrowed_no_further_than_its_guard_needs(rig, version, guard, root, match):
    assert rule_beside_silence(rig, version, guard, **root) == match


def test_nodes_nest(rig, version):
    xml = composition("a b c", parallel(element("Sequence", call("a"), call("b"), priority=2),
                                        call("c", priority=1), mergePolicy="priority"))
    switch, (nat, router, peer) = rig.start(version, "a b c", xml)
    packet = switch.packet_in(tcp(dst=PUBLIC))
    nat.event().forward(TRANSLATE)
    router.event().forward(output(2))
    event = peer.event()
    assert event.message == packet
    event.forward(output(3))
    assert switch.received() == [packet.out(TRANSLATE, output(2))]


def test_native_and_backend_modules_mix_in_one_sequence(rig, version):
    xml = composition([module("wall", loader="native:firewall", decidesOn="tcp_dst"),
                       module("nat"), module("l2", loader="native:learning-switch")],
                      call("wall"), call("nat"), call("l2"))
    settings = {"wall": {"rules": [{"match": {"tcp_dst": 22}, "action": "drop"}]}}
    switch, (nat,) = rig.start(version, "nat", xml, config={"modules": settings})
    switch.packet_in(tcp(22))
    assert effects(switch.received()) == ([[]], [])
    assert nat.received(switch) == []

    switch.packet_in(tcp(eth_src=GATEWAY), 3)
    nat.event().fence()
    assert effects(switch.received()) == ([], [[output(FLOOD)]])

    packet = switch.packet_in(tcp())
    nat.event().answer(Rule(IP, [set_field("eth_dst", GATEWAY)]))
    rule, sent = switch.received()
    assert rule.match == {**WEB, "eth_src": SRC}
    assert sent == packet.out(set_field("eth_dst", GATEWAY), output(3))
    assert rule.actions == sent.actions


def test_a_module_from_a_shared_object_composes_with_a_backends(rig, version):
    patch = module("patch", loader=f"native:{built('config/example-module.so')}")
    xml = composition([module("a", decidesOn="eth_type"), patch], call("a"), call("patch"))
    switch, (a,) = rig.start(version, "a", xml, config={"modules": {"patch": {"a": 1, "b": 3}}})
    packet = switch.packet_in(arp())
    a.event().fence()
    assert switch.received() == [Rule({**PORT_1, "eth_type": 0x0806}, TO_3), packet.out(output(3))]
    assert rig.engine.query("/weft/module,patch")["counters"] == {"patched": 1}
