"""weftctl against running engines, with Open vSwitch."""

import json
import signal

import pytest
from weftlab import SOURCE_DIR, Engine, OpenVSwitch, built, run, wait_for
from weftlab.etcd import weftctl
from weftlab.moving import Fleet, module

SWITCH = SOURCE_DIR / "config/learning-switch.xml"


def attempt(engine, *args):
    return run([built("app/weftctl"), *args], env={"RUNTIME_DIRECTORY": str(engine.dir)},
               check=False)


def as_json(engine, *args):
    return json.loads(weftctl(engine, "--json", *args))


@pytest.fixture
def engine(lab):
    return Engine(lab, composition=SWITCH)


def test_listings_show_the_switch_and_its_traffic(lab, engine):
    bridge = OpenVSwitch(lab).add_bridge(dpid=0xab, ports=2)
    bridge.connect(engine.address)
    bridge.wait_for_rule("CONTROLLER:65535")
    bridge.receive(1, bytes.fromhex("ffffffffffff 020000000001 88b5") + bytes(50))
    wait_for(lambda: as_json(engine, "modules")[0]["events"] >= 1, "the event to be counted")
    assert [switch["dpid"] for switch in as_json(engine, "switches")] == [f"{0xab:#018x}"]
    (name,) = engine.query("/weft/modules")
    for command, text in [("info", engine.listeners[0]), ("switches", "1.3"),
                          ("switch 0xab", name), ("modules", "native"), (f"module {name}", "up"),
                          ("topology", "00ab  1.3"), ("counters", "packet_in"),
                          ("cycles", "PERCENT"), ("counters 0", "packet_in"),
                          ("query /", "/eal/params")]:
        assert text in weftctl(engine, *command.split()), command
        assert as_json(engine, *command.split())
    assert as_json(engine, "backends") == []
    assert "lease_lost" in as_json(engine, "drops") and "lease_lost" not in weftctl(engine, "drops")


def test_load_and_log_level_change_the_engine(lab, engine):
    weftctl(engine, "log-level", "debug")
    assert "debug" in weftctl(engine, "log-level")
    assert weftctl(engine, "load", str(SOURCE_DIR / "config/ips.xml")) == ""
    refused = attempt(engine, "load", str(lab.write("bad.xml", "<Modules")))
    assert refused.returncode == 1 and "bad.xml" in refused.stderr
    assert set(engine.query("/weft/modules")) == {"monitor", "firewall", "switch"}


def test_migrate_and_drain_need_no_other_service(lab):
    fleet = Fleet(lab)
    for _ in range(3):
        fleet.add_bridge()
    fleet.start([module("switch", "native:learning-switch")])
    fleet.connect("switch")
    first, second = fleet.engines.values()
    assert weftctl(first, "migrate", "2", fleet.links[1]) == ""
    assert (first.dpids(), second.dpids()) == ({1, 3}, {2})
    weftctl(first, "drain")
    assert (first.dpids(), second.dpids()) == (set(), {1, 2, 3})
    assert attempt(second, "migrate", "1", fleet.links[0]).returncode == 1
    weftctl(first, "undrain")
    weftctl(second, "migrate", "1", fleet.links[0])
    assert first.dpids() == {1}
    assert fleet.links[0] in weftctl(first, "migration")


def test_each_kind_of_failure_has_its_status_and_cause(lab, engine):
    for command, status, cause in [("switch 7", 1, "switch"), ("module none", 1, "none"),
                                   ("members", 1, "cluster"), ("log-level loud", 1, "loud"),
                                   ("dance", 2, "dance"), ("switch", 2, "DPID"),
                                   ("--timeout x info", 2, "timeout"),
                                   ("-f other info", 3, "other")]:
        done = attempt(engine, *command.split())
        assert (done.returncode, done.stdout) == (status, ""), command
        assert cause in done.stderr, command
    engine.process.signal(signal.SIGSTOP)
    lab.defer(lambda: engine.process.signal(signal.SIGCONT))
    assert attempt(engine, "--timeout", "1", "info").returncode == 3


def test_a_cause_that_is_not_ascii_still_comes_through(engine):
    assert "caf??.xml: cannot read" in attempt(engine, "load", "caf\u00e9.xml").stderr


def test_backends_whose_names_make_the_same_key_are_all_listed(rig):
    names = ["fw-1", "fw_1", "next"]
    rig.run(SWITCH.read_text())
    for name in names:
        rig.backend(name).announce()
    assert [each["name"] for each in as_json(rig.engine, "backends")] == names
