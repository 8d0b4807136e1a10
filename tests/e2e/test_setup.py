"""A guard that does not finish setting up is no more trusted than one that is absent."""

from kit import Rule, call, composition, module, output, parallel, tcp
from weftlab import wait_for

FORWARD = Rule({"eth_type": 0x0800}, [output(2)])


def start(rig, **wall):
    """A switch with a peer's forward, and a firewall that has been told of it."""
    rig.run(composition([module("wall", onFailure="drop", **wall), module("l2")], parallel(
        call("wall", priority=2), call("l2", priority=1), mergePolicy="priority")))
    switch = rig.switch("1.3")
    (l2,) = rig.attach("l2", switch)
    assert l2.do(switch, FORWARD) == []
    return switch, rig.join("wall").event()


def actions(switch):
    switch.received()
    return [rule.actions for rule in switch.table()]


def test_a_failed_setup_counts_as_on_failure_until_a_restart(rig):
    switch, connect = start(rig)
    connect.fail()
    rig.engine.process.wait_for_line("module wall has failed to set up")
    switch.packet_in(tcp())
    assert actions(switch) == [[]]
    rig.attach("wall", switch)
    assert actions(switch) == [[output(2)]]


def test_a_late_setup_counts_as_on_failure_until_its_fence(rig):
    switch, connect = start(rig, deadlineMs=50)
    rig.engine.process.wait_for_line("module wall has not finished setting up")
    assert actions(switch) == [[]]
    assert "wall" not in switch.status()["ready_modules"]
    connect.answer(Rule({"in_port": 3}, []))
    wait_for(lambda: actions(switch) == [[], [output(2)]], "both modules' rules")
