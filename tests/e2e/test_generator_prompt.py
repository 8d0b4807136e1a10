"""weft-gen's prompt, mixes and search."""

import json

import pytest
from kit import composition, module
from weftlab import SOURCE_DIR, built, run
from weftlab.bench.generator import Generator

SWITCH = (SOURCE_DIR / "config/learning-switch.xml").read_text()


def session(rig, script, *flags):
    return run([built("app/weft-gen"), "--connect", rig.engine.listeners[0], "--interactive",
                "--switches", "2", *flags], stdin=script, check=False,
               env={"RUNTIME_DIRECTORY": str(rig.lab.folder("gen"))})


def test_the_prompt_starts_stops_and_changes_the_traffic(rig):
    rig.run(SWITCH)
    done = session(rig, "set rate 1000\nset duration 0.2\nrun\nset rate 0\nset mix tcp=50,arp=50\n"
                        "start\nshow stats\nstop\nquit\n", "--json")
    paced, running, stopped, summary = map(json.loads, done.stdout.splitlines())
    assert done.returncode == 0
    assert paced["options"]["rate"] == 1000 and paced["counts"]["correct"] > 0
    assert paced["counts"]["sent"] <= 1000 * paced["seconds"] + 1
    assert running["counts"]["sent"] > running["counts"]["answered"]
    assert stopped["counts"]["sent"] == stopped["counts"]["correct"] == summary["counts"]["sent"]
    assert summary["options"]["protocol"] == "tcp=50,arp=50"


def test_a_bad_command_is_named_and_the_prompt_goes_on(rig):
    rig.run(SWITCH)
    done = session(rig, "strat\nstop\nset mix udp=5\nset in-flight 65536\nset rate\nstart\n"
                        "set rate 5\nstop\nshow config")
    for cause in "'start'", "no traffic", "add up to 5", "at most 4096", "a value", "stop first":
        assert cause in done.stderr
    assert done.returncode == 0 and "mix udp\n" in done.stdout


def test_a_mix_reaches_the_monitor_in_its_shares(lab, rig):
    engine = rig.run(composition([module("monitor", loader="native:monitor"),
                                  module("l2", loader="native:learning-switch")],
                                 trackRules="false"))
    flags = "--switches 1 --hosts 100 --count 1000 --mix udp=40,tcp=30,icmp=20,arp=10"
    assert Generator(lab, engine.listeners[0], flags).finish()["counts"]["correct"] == 1000
    counted = engine.query("/weft/module,monitor")["counters"]
    assert [counted[f"{name}_packets"] for name in ("udp", "tcp", "icmp")] == [400, 300, 200]


@pytest.mark.parametrize("flags, most", [("", None), ("--rate 400", 400)])
def test_the_search_halves_until_its_bounds_meet(lab, rig, flags, most):
    generator = Generator(lab, rig.run(SWITCH).listeners[0],
                          f"--switches 2 --search --duration 0.05 --timeout 30 {flags}")
    best = generator.finish()["highest_rate"]
    trials = [line.split() for line in generator.process.output().splitlines()
              if "events/s" in line]
    passed, failed = ([int(words[0]) for words in trials if words[2] == verdict]
                      for verdict in ("no", "loss"))
    assert best == max(passed) < min(failed, default=most or 2 * best)
    assert min(failed, default=most or best) <= best * 1.03 + 1


def test_a_file_that_cannot_be_replayed_is_refused_with_the_cause(lab):
    empty = lab.folder("capture") / "empty.pcap"
    empty.write_bytes(bytes.fromhex("d4c3b2a1 02000400 00000000 00000000 ffff0000 01000000"))
    for flags, cause in [(f"--replay {empty}", "no event"), (f"--wrap {empty}", "no frame"),
                         (f"--replay {lab.write('text', 'no capture at all' * 9)}", "format"),
                         (f"--wrap {empty} --search", "only one")]:
        done = run([built("app/weft-gen"), "--connect", "tcp:127.0.0.1:1", *flags.split()],
                   check=False)
        assert done.returncode == 2 and cause in done.stderr
