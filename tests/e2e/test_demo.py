"""tools/demo as a user runs it: its verdicts, and that it leaves the machine as it found it."""

import contextlib
import os
import shutil
import signal
from pathlib import Path

import pytest
from weftlab import SOURCE_DIR, built, tool, wait_for

# Only a failure waits this long.
PATIENCE = 120

# /tmp comes last, since it hides the folder that the others come from.
PRIVATE = ["dev/shm", "run", "var/tmp", "tmp"]
ENTER = f"""
for place in {" ".join(PRIVATE)}; do mount --no-mtab --bind "$0/$place" "/$place" || exit; done
exec /tmp/weft/tools/demo "$@"
"""


def namespaces_by_process():
    found = {}
    for link in Path("/proc").glob("[0-9]*/ns/net"):
        with contextlib.suppress(OSError):
            found[int(link.parts[2])] = os.readlink(link)
    return found


def family(pid):
    """A process and its descendants."""
    members = [pid]
    for children in Path(f"/proc/{pid}/task").glob("*/children"):
        with contextlib.suppress(OSError):
            for child in children.read_text().split():
                members += family(int(child))
    return members


class Machine:
    """A copy of the tree, with a network and scratch folders that only the demo touches."""

    def __init__(self, lab):
        self.lab = lab
        self.network = lab.namespace("machine")
        self.root = lab.folder("root")
        self.tree = self.root / "tmp/weft"
        for place in PRIVATE:
            (self.root / place).mkdir(parents=True)
        for part in "tools", "config", "drivers/controller":
            shutil.copytree(SOURCE_DIR / part, self.tree / part,
                            ignore=shutil.ignore_patterns("__pycache__"))
        (self.tree / "build/app").mkdir(parents=True)
        for program in "app/weftd", "app/weft-gen":
            shutil.copy(built(program), self.tree / "build" / program)
        self.files = set(self.root.rglob("*"))

    def edit(self, name, old, new):
        text = (self.tree / name).read_text()
        assert old in text
        (self.tree / name).write_text(text.replace(old, new))

    def demo(self, *arguments):
        return self.lab.start("demo", [tool("unshare"), "--mount", "sh", "-c", ENTER, self.root,
                                       *arguments],
                              namespace=self.network, env={"WEFT_BUILD_DIR": "build"})

    def watch_namespaces(self, demo):
        """Ties a veth to each namespace that the demo holds: it goes when the namespace does."""
        home = os.readlink(self.network.path)
        held = {}
        for descriptor in Path(f"/proc/{demo.pid}/fd").iterdir():
            with contextlib.suppress(FileNotFoundError):
                held[os.readlink(descriptor)] = descriptor
        ties = [f"link add tie{n} type veth peer name tie netns {descriptor}"
                for n, (name, descriptor) in enumerate(held.items())
                if name.startswith("net:") and name != home]
        self.network.ip(*ties)
        return len(ties)

    def assert_clean(self):
        assert set(self.root.rglob("*")) == self.files
        home = os.readlink(self.network.path)
        wait_for(lambda: home not in namespaces_by_process().values(), "the last process to end")
        # The kernel takes a namespace down in its own time, once no process or socket is in it.
        wait_for(lambda: len(self.network.ip("link show").splitlines()) == 2,
                 "the loopback to be the only interface left")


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
