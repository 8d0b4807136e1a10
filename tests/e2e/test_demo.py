"""tools/demo as a user runs it: its verdicts, and that it leaves the machine as it found it."""

import contextlib
import os
import signal
from pathlib import Path

import pytest
from kit.machine import PATIENCE, Machine, family, namespaces_by_process
from weftlab import tool, wait_for


@pytest.fixture
def machine(lab):
    for program in "ovs-vswitchd", "ovs-testcontroller", "osken-manager", "ethtool", "ping":
        tool(program)
    return Machine(lab)


@pytest.mark.parametrize("arguments, shown", [
    ([], ["ok: SSH (TCP port 22) is blocked", "tcp,tp_dst=22 actions=drop", "got the right rule"]),
    (["pipeline"], ["as 203.0.113.1:", "ok: the monitor", "dec_ttl,output:2"]),
    (["slices"], ["ok: no frame from red", "ok: no frame from blue", "in_port=3"]),
    (["mixed"], ["ok: Weft has found each cable", "ok: a broadcast from 10.0.0.3",
                 "on OpenFlow 1.0", "ok: SSH (TCP port 22) is blocked", "(switch:port) 2:1 3:2"]),
], ids=["default", "pipeline", "slices", "mixed"])
def test_a_demo_passes_and_cleans_up(machine, arguments, shown):
    demo = machine.demo(*arguments)
    assert demo.wait(PATIENCE) == 0
    for text in *shown, "DPDK port 0 received", "Every check held":
        assert text in demo.output()
    machine.assert_clean()


@pytest.mark.parametrize("moment, programs", [
    ("in process", {"weftd", "ovs-vswitchd"}),
    ("ok: ping passes", {"weftd", "ovs-vswitchd"}),
    ("== Load", {"weftd", "weft-gen"}),
], ids=["starting", "traffic", "load"])
def test_ctrl_c_leaves_no_namespace_process_or_file(machine, moment, programs):
    def names(pids):
        for pid in pids:
            with contextlib.suppress(OSError):
                yield Path(f"/proc/{pid}/comm").read_text().strip()

    # So that the demo cannot finish first, however slow this test is.
    machine.edit("tools/weftlab/demo/burst.py", "SECONDS = 3", "SECONDS = 25")
    demo = machine.demo()
    demo.wait_for_line(moment, timeout=PATIENCE)
    wait_for(lambda: programs <= set(names(family(demo.pid))), f"{programs} to run")
    members = family(demo.pid)
    assert machine.watch_namespaces(demo) >= 2
    assert set(machine.root.rglob("*")) > machine.files

    os.killpg(demo.pid, signal.SIGINT)  # as a terminal does
    assert demo.wait() == 130
    assert "Interrupted" in demo.output() and "Traceback" not in demo.output()
    wait_for(lambda: set(members).isdisjoint(namespaces_by_process()), "the demo's children to end")
    machine.assert_clean()


@pytest.mark.parametrize("scenario, file, old, new, claim", [
    pytest.param("firewall", "config/firewall.xml", 'decidesOn="tcp_dst"', 'decidesOn=""',
                 "SSH (TCP port 22) is blocked", id="the firewall is blinded"),
    pytest.param("firewall", "config/firewall.xml", 'priority="1"', 'priority="3"',
                 "SSH (TCP port 22) is blocked", id="the firewall is overruled"),
    pytest.param("pipeline", "config/pipeline.json", '"10.0.0.0/24"', '"10.9.0.0/24"',
                 "the server sees", id="nothing is translated"),
    pytest.param("pipeline", "config/pipeline.xml", "<Composition>",
                 '<Composition><ModuleCall module="monitor"/>',
                 "the monitor, which comes after the NAT", id="the monitor comes first"),
    pytest.param("pipeline", "config/apps/learning_switch.py", "if destination in ports:",
                 "if False:", "one rule translates", id="no rule goes in"),
    pytest.param("slices", "config/slices.xml", 'ports="1-2"', 'ports="1-3"',
                 "no frame from red reaches", id="a slice has the other's port"),
    pytest.param("mixed", "config/apps/mixed/spanning_tree.py", "spare |= {near, far}", "pass",
                 "a broadcast from 10.0.0.1 reaches each other host once", id="a storm"),
])
def test_a_demo_fails_at_the_check_that_is_violated(machine, scenario, file, old, new, claim):
    machine.edit(file, old, new)
    demo = machine.demo(scenario)
    assert demo.wait(PATIENCE) == 1
    assert f"FAILED: it is not true that {claim}" in demo.output()
    machine.assert_clean()


def test_an_unknown_scenario_gets_the_list_of_scenarios(machine):
    demo = machine.demo("nonesuch")
    assert demo.wait() == 2
    assert "no scenario 'nonesuch'" in demo.output() and "pipeline" in demo.output()
