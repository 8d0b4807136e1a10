"""Modules that weftd starts, restarts and stops: `os-ken:` and `exec:`."""

import os
import re
import signal
import time
from pathlib import Path

import pytest
from kit import FLOOD, composition, module, output, tcp
from weftlab import wait_for
from weftlab.engine import eal_options
from weftlab.osken import APPS
from weftlab.paths import built
from weftlab.process import run

FAMILY = "exec:sleep 600 | sleep 601"


def one(loader):
    return composition([module("m", loader=loader)])


def state(rig):
    return rig.engine.query("/weft/modules")["m"]


def running(rig, other_than=0):
    def pid():
        found = state(rig)["process_id"]
        return found != other_than and found

    return wait_for(pid, "the module's process to start")


def members(group):
    """The processes of a group, zombies aside."""
    found = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        try:
            status, _, pgrp = path.read_text().rpartition(")")[2].split()[:3]
        except OSError:
            continue
        if int(pgrp) == group and status != "Z":
            found.append(int(path.parent.name))
    return found


def family(rig):
    """The group of a FAMILY, once it has its keeper, its shell and both sleepers."""
    group = os.getpgid(running(rig))
    wait_for(lambda: len(members(group)) == 4, "the pipeline to start")
    return group


def test_an_os_ken_app_is_started_and_comes_back_after_a_crash(rig):
    rig.run(one(f"os-ken:{APPS}/learning_switch.py"), backends="tcp://127.0.0.1:*")
    switch = rig.switch("1.3")
    pid = 0
    for starts in 1, 2:
        pid = running(rig, other_than=pid)
        rig.engine.wait_for_switch(switch.dpid, "m")
        switch.received()
        switch.packet_in(tcp())
        assert [list(each.actions) for each in switch.received()] == [[output(FLOOD)]]
        assert (state(rig)["process_starts"], state(rig)["state"]) == (starts, "up")
        if starts == 1:
            os.kill(pid, signal.SIGKILL)
    assert state(rig)["process_last_exit"] == "signal 9"
    assert list(rig.engine.query("/weft/backends")) == [f"backend_os_ken_{pid}"]
    assert rig.engine.stop() == 0
    assert "module m has stopped: exit status 0" in rig.engine.process.output()


def test_a_process_starts_clean_and_learns_where_to_connect(rig):
    cpus = os.sched_getaffinity(0)
    eal = eal_options()
    eal[eal.index("--lcores") + 1] = f"(0-1)@{min(cpus)}"
    rig.run(one("exec:exec sleep 600"), eal=eal, env={"WEFT_MODULE_ID": "stale", "KEPT": "yes"})
    pid = running(rig)
    proc = Path(f"/proc/{pid}")
    wait_for(lambda: "(sleep) S" in (proc / "stat").read_text(), "the command to be asleep")
    assert re.findall(r"Sig(?:Blk|Ign):\s(\w+)", (proc / "status").read_text()) == ["0" * 16] * 2
    assert os.sched_getaffinity(pid) == (cpus - {min(cpus)} or cpus)
    assert os.sched_getaffinity(rig.engine.process.pid) == {min(cpus)}
    assert sorted(os.listdir(proc / "fd")) == ["0", "1", "2"]
    assert (proc / "cwd").resolve() == rig.engine.dir
    variables = (proc / "environ").read_text().split("\0")
    assert {"WEFT_MODULE_ID=m", f"WEFT_BACKEND_ENDPOINT={rig.engine.backends}",
            "KEPT=yes"} <= set(variables)
    assert "WEFT_MODULE_ID=stale" not in variables


def test_a_failing_command_is_tried_less_and_less_often(rig):
    began = time.monotonic()
    rig.run(one("exec:exit 3"))
    rig.engine.process.wait_for_line("module m: exit status 3; starting it again", count=4)
    assert time.monotonic() - began >= 0.7
    assert re.findall(r"again in (\d+) ms", rig.engine.process.output())[:4] == [
        "100", "200", "400", "800"]
    assert (state(rig)["process_last_exit"], state(rig)["state"]) == ("exit status 3", "down")


def test_a_process_whose_backend_falls_silent_is_replaced(rig):
    rig.run(one(FAMILY), config={"backends": {"timeout_ms": 300}})
    rig.switch()
    pid = running(rig)
    rig.join("m")  # in the place of the command, and with no heartbeats
    running(rig, other_than=pid)
    assert state(rig)["process_last_exit"] == "signal 15"


def test_processes_follow_the_composition(rig):
    rig.run(one(FAMILY))
    group, pid = family(rig), running(rig)
    assert rig.load(composition([module("m", loader=FAMILY), module("other")])) == "ok"
    refused = composition([module("n", loader=FAMILY), module("bad", loader="native:none")])
    assert rig.load(refused).startswith("error")
    assert (state(rig)["process_id"], state(rig)["process_starts"]) == (pid, 1)

    assert rig.load(one(FAMILY + "0")) == "ok"
    second = family(rig)
    assert second != group and members(group) == []
    assert rig.load(composition("m")) == "ok"
    wait_for(lambda: not members(second), "the processes to end")
    assert "process_state" not in state(rig)
    assert "module n started" not in rig.engine.process.output()


def test_a_process_that_ignores_sigterm_does_not_outlast_weftd(rig):
    rig.run(one("exec:trap '' TERM; sleep 600 | sleep 601"))
    group = family(rig)
    assert rig.engine.stop() == 0
    assert "module m has stopped: signal 9" in rig.engine.process.output()
    wait_for(lambda: not members(group), "the processes to end")


def test_nothing_is_left_when_weftd_is_killed(rig):
    rig.run(one(FAMILY))
    group = family(rig)
    engine, rig.engine = rig.engine, None
    engine.process.signal(signal.SIGKILL)
    wait_for(lambda: not members(group), "the processes to end")


@pytest.mark.parametrize("loader, flags, complaint", [
    ("exec:", [], "a command must follow 'exec:'"),
    ("os-ken:absent.py", [], "absent.py: No such file or directory"),
    ("exec:true", ["--backends=none"], "the Backend link is off"),
])
def test_a_module_that_cannot_run_is_refused(lab, loader, flags, complaint):
    done = run([built("app/weftd"), "--check", "--composition", lab.write("c.xml", one(loader)),
                *flags], check=False)
    assert done.returncode == 1 and complaint in done.stderr
