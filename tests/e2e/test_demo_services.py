"""The demos of the ToY paper's use cases, and of a cluster."""

import pytest
from kit.machine import PATIENCE, Machine


@pytest.mark.parametrize("scenario, shown", [
    ("ips", ["blocked 10.0.0.2", "ok: the switch drops the scan", "ok: the scanner cannot"]),
    ("nat-move", ["sessions copied: 1", "ok: the server's data reach the client"]),
    ("orchestrator", ["port 1:3 sends", "gold runs over switches 1 3 2"]),
    ("cluster", ["is the new manager", "ok: new hosts on the orphaned switches can ping"]),
], ids=lambda value: value if isinstance(value, str) else "")
def test_it_passes_and_cleans_up(lab, scenario, shown):
    machine = Machine(lab)
    demo = machine.demo(scenario)
    assert demo.wait(PATIENCE) == 0
    for text in *shown, "Every check held":
        assert text in demo.output()
    machine.assert_clean()


@pytest.mark.parametrize("scenario, file, old, new, claim", [
    pytest.param("ips", "config/services/ips.py", '"drop"', '"allow"',
                 "the switch drops the scan", id="the rule lets the scanner pass"),
    pytest.param("nat-move", "config/services/nat_move.py", "STATE, state)", "STATE, {})",
                 "the server's data reach the client", id="no session is copied"),
    pytest.param("orchestrator", "config/toy/port-load.yang", "minthreshold 500",
                 "minthreshold 500000", "the gold link moves", id="the threshold is not reached"),
])
def test_it_fails_without_its_service(lab, scenario, file, old, new, claim):
    machine = Machine(lab)
    machine.edit(file, old, new)
    demo = machine.demo(scenario)
    assert demo.wait(PATIENCE) == 1
    assert f"FAILED: it is not true that {claim}" in demo.output()
