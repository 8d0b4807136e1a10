"""The lab itself: the other tests' verdicts, and a clean machine, depend on it."""

import signal
import sys
from pathlib import Path

import pytest
from weftlab import SOURCE_DIR, LabError, OpenVSwitch, wait_for

OWNER = """
import signal, weftlab
with weftlab.Lab() as lab:
    child = lab.start("child", ["sh", "-c", "echo up; exec sleep 600"])
    child.wait_for_line("up")
    print("made", lab.dir, child.pid, flush=True)
    signal.pause()
"""


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_nothing_outlives_a_lab_whose_owner_gets_a_signal(lab, number):
    owner = lab.start("owner", [sys.executable, "-c", OWNER],
                      env={"PYTHONPATH": str(SOURCE_DIR / "tools")})
    folder, child = owner.wait_for_line(r"made (\S+) (\d+)").groups()
    assert alive(child) and Path(folder).exists()
    owner.signal(number)
    owner.wait()
    wait_for(lambda: not alive(child) and not Path(folder).exists(), "the cleanup")


def test_waiting_for_a_line_from_a_dead_process_shows_its_last_words(lab):
    process = lab.start("quitter", ["sh", "-c", "echo out of luck; exit 3"])
    with pytest.raises(LabError, match="status 3:\nout of luck"):
        process.wait_for_line("ready")


def test_hosts_reach_each_other_only_once_the_switch_has_a_rule(lab):
    bridge = OpenVSwitch(lab, lab.namespace("switch")).add_bridge()
    left, right = bridge.add_host(1, "10.0.0.1/24"), bridge.add_host(2, "10.0.0.2/24")
    assert not left.ping(right.ip, timeout=1)
    bridge.ofctl("add-flow", "actions=flood")
    assert left.ping(right.ip)
    with right.listen(80) as listener, left.connect(right.ip, 80):
        assert listener.getsockname() == (right.ip, 80)


def test_a_dummy_switch_shows_the_frames_that_it_sent(lab):
    bridge = OpenVSwitch(lab).add_bridge(ports=2)
    bridge.ofctl("add-flow", "in_port=1,actions=2")
    frame = bytes.fromhex("020000000002 020000000001 88b5") + bytes(46)
    bridge.receive(1, frame)
    assert wait_for(lambda: bridge.sent(2), "the frame") == [frame]
    assert bridge.flows() == ["in_port=1 actions=output:2"]
