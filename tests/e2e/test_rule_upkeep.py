"""The modules' views and Open vSwitch stay in step, through full tables, losses and restarts."""

import itertools

import pytest
from kit import (CONTROLLER, DELETE_ALL, Error, Message, Rule, call, composition, module, output,
                 parallel, tcp)
from kit.actions import group
from kit.cap import cap
from kit.openflow import DELETE_STRICT, TABLE_MISS, decode, group_mod
from kit.statistics import ask_flows, flows, goes_on, rules_of, written
from kit.stepper import Stepper
from weftlab import wait_for

IP = {"eth_type": 0x0800}
DROP_SSH = Rule({**IP, "ip_proto": 6, "tcp_dst": 22}, [], priority=1)
FORWARD = Rule({"in_port": 1}, [output(2)], priority=65535)


def ranked(**wall):
    return composition([module("wall", **wall), module("l2")], parallel(
        call("wall", priority=2), call("l2", priority=1), mergePolicy="priority"))


def address(number):
    return f"10.1.{number // 256}.{number % 256}"


def route(number):
    return Rule({**IP, "ipv4_dst": address(number)}, [output(2)], cookie=number, xid=number)


def fates(switch):
    """Of SSH, and of HTTP."""
    return switch.fate(tcp(22)), switch.fate(tcp(80))


def start_guarded(real, version, **wall):
    switch, (wall, l2) = real.start(version, "wall l2", ranked(**wall))
    assert wall.do(switch, DROP_SSH) == l2.do(switch, FORWARD) == []
    assert fates(switch) == ([], [2])
    return switch, wall, l2


def limit_table(switch, rules):
    switch.bridge.ovs.vsctl("--", "--id=@t", "create", "Flow_Table", f"flow_limit={rules}",
                            "overflow_policy=refuse",
                            "--", "set", "Bridge", switch.bridge.name, "flow_tables:0=@t")


@pytest.mark.parametrize("full", ["switch", "limits.rules"])
def test_past_a_full_table_the_author_alone_is_refused_and_nothing_drifts(real, version, full):
    config = {"limits": {"rules": 4}} if full == "limits.rules" else {}
    switch, (wall, l2) = real.start(version, "wall l2", ranked(), config=config)
    cap(real.engine.process)
    if full == "switch":
        limit_table(switch, 4)
    routes = [route(number) for number in range(1, 6)]
    assert wall.do(switch, DROP_SSH) == []
    for error, rule in zip(l2.do(switch, *routes), routes[3:], strict=True):
        assert (error, error.xid) == (Error.table_full(version), rule.xid)
        quoted = decode(error.data + rule.encode(version)[len(error.data):])
        assert (written(quoted), quoted.xid) == (written(rule), rule.xid)
    assert wall.received(switch) == []
    assert (rules_of(wall, switch), rules_of(l2, switch)) == ([DROP_SSH], routes[:3])
    assert [switch.fate(tcp(dst=address(n))) == [2] for n in range(1, 6)] == [1, 1, 1, 0, 0]
    assert switch.rule_count() == real.status(switch)["switch_rules"] == 4

    # A rule that takes another's place needs no room.
    assert l2.do(switch, routes[1].but(actions=[output(3)])) == []
    assert switch.fate(tcp(dst=address(2))) == [3]
    assert l2.do(switch, routes[0].but(command=DELETE_STRICT), routes[4]) == []
    assert switch.fate(tcp(dst=address(5))) == [2]


def test_a_rule_whose_parts_do_not_all_fit_in_the_switch_goes_whole(real, version):
    xml = composition("tap l2", parallel(call("tap"), call("l2"), mergePolicy="auto"))
    switch, (tap, l2) = real.start(version, "tap l2", xml)
    limit_table(switch, 5)
    assert l2.do(switch, *map(route, (1, 2, 3))) == []
    (error,) = tap.do(switch, Rule({"in_port": 1}, [output(4)], xid=41))
    assert (error, error.xid) == (Error.table_full(version), 41)
    assert rules_of(tap, switch) == l2.received(switch) == []
    assert [switch.fate(tcp(dst=address(n))) for n in (1, 2, 3)] == [[2]] * 3
    assert switch.rule_count() == real.status(switch)["switch_rules"] == 3


def test_an_answer_that_the_full_switch_refuses_is_its_authors_error(real, version):
    switch, (wall, l2) = real.start(version, "wall l2", ranked())
    assert wall.do(switch, TABLE_MISS, DROP_SSH) == []
    limit_table(switch, switch.rule_count())
    for count in 1, 2:
        switch.inject(tcp())
        wall.event().fence()
        event = l2.event()
        event.answer(FORWARD.but(xid=41), event.message.out(output(2)))
        error = l2.event().message
        assert (error, error.xid) == (Error.table_full(version), 41)
        switch.wait_for_frame(tcp(), 2, count)
    assert rules_of(l2, switch) == wall.received(switch) == []
    assert switch.rule_count() == real.status(switch)["switch_rules"]


def test_a_rule_that_somebody_else_deletes_from_the_switch_is_put_back(real):
    switch, _, l2 = start_guarded(real, "1.3")
    # Weft must hear of it even if a module has asked for no events at all.
    assert l2.do(switch, Message("SET_ASYNC", bytes(24))) == []
    switch.bridge.ofctl("del-flows", "tcp,tp_dst=22")
    wait_for(lambda: fates(switch) == ([], [2]), "the drop to be back")


def test_a_switch_that_reconnects_holds_only_what_the_modules_install_anew(real, version):
    switch, wall, l2 = start_guarded(real, version)
    real.ovs.appctl("bridge/reconnect", switch.bridge.name)
    real.set_up(switch, l2, route(1))
    real.set_up(switch, wall, DROP_SSH)
    real.engine.wait_for_switch(switch.dpid, "wall", "l2")
    assert (rules_of(wall, switch), rules_of(l2, switch)) == ([DROP_SSH], [route(1)])
    assert [switch.fate(tcp(port, dst=address(1))) for port in (22, 80)] == [[], [2]]
    assert switch.fate(tcp(80)) in ([], [CONTROLLER])
    assert switch.rule_count() == real.status(switch)["switch_rules"] == 2


def test_no_state_between_two_engines_lets_through_what_the_firewall_drops(real, version):
    def serve(first, second):
        """Each module installs its rule as it is set up, the second well after the first."""
        for name in first, second:
            joined = real.join(name)
            event = joined.event()
            assert joined.received(switch) == []
            event.answer(DELETE_ALL, DROP_SSH if name == "wall" else FORWARD)
            real.engine.wait_for_switch(switch.dpid, name)
            assert joined.received(switch) == []
        assert joined.received(switch) == [] and stepper.states[-1] == ([], [2])

    real.run(ranked(onFailure="drop"))
    stepper = Stepper(real, lambda: fates(real.switches[0]))
    switch = real.switch(version, address=stepper.address)
    serve("wall", "l2")
    old = real.engine
    real.run(ranked(onFailure="drop"))
    old.process.kill()
    assert fates(switch) == ([], [2])  # the switch keeps its rules meanwhile
    serve("l2", "wall")
    assert all(ssh in ([], [CONTROLLER]) for ssh, _ in stepper.states)
    assert [forwards for forwards, _ in itertools.groupby(
        web == [2] for _, web in stepper.states)] == [False, True, False, True]


def test_a_module_that_leaves_takes_its_rules_and_groups_and_no_others(real, version):
    switch, wall, l2 = start_guarded(real, version)
    if version == "1.3":
        assert wall.do(switch, group_mod(1, output(3)), Rule({"in_port": 4}, [group(1)])) == []
        assert "group_id=" in switch.bridge.ofctl("dump-groups")
    assert real.load(composition("l2")) == "ok"
    assert rules_of(l2, switch) == [FORWARD]
    assert (fates(switch), switch.rule_count()) == (([2], [2]), 1)
    assert version == "1.0" or "group_id=" not in switch.bridge.ofctl("dump-groups")


@pytest.mark.parametrize("on_failure, fate", [("skip", [2]), ("drop", [])])
def test_a_dead_modules_on_failure_applies_until_it_is_back(real, version, on_failure, fate):
    switch, wall, l2 = start_guarded(real, version, onFailure=on_failure)
    changes = itertools.cycle(["no-forward", "forward"])

    def found_dead():
        switch.bridge.ofctl("mod-port", "4", next(changes))  # an event, which cannot reach it
        for event in l2.events(switch):
            event.fence()
        return real.engine.query("/weft/modules")["wall"]["state"] == "down"

    wall.backend.close()
    wait_for(found_dead, "the firewall's death")
    wait_for(lambda: fates(switch) == (fate, fate), "its onFailure to apply")
    for event in l2.events(switch):
        event.fence()
    assert rules_of(l2, switch) == [FORWARD]

    wall = real.join("wall")
    real.set_up(switch, wall, DROP_SSH.but(match={**DROP_SSH.match, "tcp_dst": 80}))
    wait_for(lambda: fates(switch) == ([2], []), "its new rule alone to apply")


def test_a_burst_of_rules_and_their_deletion_arrive_whole(real, version):
    # One delete-all then takes several times as many bytes as may wait for the switch.
    switch, (wall, l2) = real.start(version, "wall l2", ranked(),
                                    config={"limits": {"queued_bytes": 262144}})
    assert wall.do(switch, DROP_SSH) == []
    # Encoding each with os-ken would take longer than all the rest.
    wire, first = route(0).encode(version), bytes([10, 1, 0, 0])
    assert l2.do(switch, *(wire.replace(first, first[:2] + number.to_bytes(2, "big"))
                           for number in range(20000)), Message("BARRIER_REQUEST")) == [
        Message("BARRIER_REPLY")]
    assert switch.rule_count() == 20001
    assert switch.fate(tcp(dst=address(19999))) == [2]
    overruling = Rule({"in_port": 3}, [output(4)], priority=0)
    assert real.flow_mods(switch, wall, overruling) == 1
    assert real.flow_mods(switch, wall, overruling.but(command=DELETE_STRICT)) == 1
    assert l2.do(switch, DELETE_ALL) == []
    assert (switch.rule_count(), rules_of(wall, switch)) == (1, [DROP_SSH])
    status = real.status(switch)
    assert (status["module_rules"], status["switch_rules"], real.drops()) == (1, 1, {})


def test_a_dump_of_more_than_64_kib_is_split_between_records(real, version):
    switch, (wall, l2) = real.start(version, "wall l2", ranked())
    routes = [route(number) for number in range(1000)]
    assert wall.do(switch, DROP_SSH) == l2.do(switch, *routes) == []
    parts = l2.do(switch, ask_flows(version, xid=5))
    assert sum(len(part.wire) for part in parts) > 65536 and goes_on(parts[0])
    assert {part.xid for part in parts} == {5}
    assert [rule for (*_, rule), _ in flows(version, parts)] == routes
    assert rules_of(wall, switch) == [DROP_SSH]
