"""Whatever befalls the target of a move, and whenever, the source carries on and loses nothing."""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from kit.moving import (DONE, OFFER, READY, STATE, assert_flawless, busy_site, fleet_of, patient,
                        spy_on)
from weftlab import LabError, wait_for
from weftlab.moving import Auditor, module
from weftlab.wait import TIMEOUT

MONITOR = module("monitor", "native:monitor")
PHASES = pytest.mark.parametrize("phase", [OFFER, READY, STATE], ids=["offer", "ready", "state"])
LINKS = pytest.mark.parametrize("backend", [False, True], ids=["controller", "backend"])


def failures(engine):
    return engine.query("/weft/migration")["moves_failed"]


def assert_stays(site):
    assert site.fleet.engines[0].dpids() == {1}
    assert_flawless(site)
    assert not [rule for rule in site.fleet.bridges[0].flows() if "dl_src=03:" in rule]


class Gate:
    """Holds the first note of one type back until it is opened."""

    def __init__(self, fleet, phase):
        self.phase = phase
        self.reached, self.opened = threading.Event(), threading.Event()
        spy_on(fleet, 1, self.hook)
        fleet.lab.defer(self.opened.set)

    def hook(self, kind):
        if kind == self.phase:
            self.reached.set()
            self.opened.wait()

    def move(self, fleet):
        """Starts a move, and returns its future once it is at the gate."""
        pool = ThreadPoolExecutor()
        future = pool.submit(fleet.try_move, 1, 0, 1)
        pool.shutdown(wait=False)
        assert self.reached.wait(TIMEOUT), future.result()
        return future


def wait_for_backlog(site):
    ledger = site.auditor.ledgers[1]
    wait_for(lambda: min(ledger.events.lost, ledger.requests.lost) > 20, "messages to be held")


@LINKS
@PHASES
def test_the_target_dies(lab, backend, phase):
    fleet = fleet_of(lab, "1.3")
    gate = Gate(fleet, phase)
    site = busy_site(fleet, backend=backend, others=[MONITOR])
    move = gate.move(fleet)
    if phase == STATE:
        wait_for_backlog(site)
    fleet.engines[1].process.kill()
    gate.opened.set()
    assert "the link with the target is lost" in move.result()
    assert_stays(site)


@pytest.mark.parametrize("version, phase", [("1.3", READY), ("1.0", STATE), ("1.3", STATE)])
def test_the_target_hangs_and_wakes_up_too_late(lab, version, phase):
    fleet = fleet_of(lab, version)
    gate = Gate(fleet, phase)
    site = busy_site(fleet, config=patient(timeout_ms=3000))
    move = gate.move(fleet)
    target = fleet.engines[1]
    target.process.signal(signal.SIGSTOP)
    gate.opened.set()
    assert "longer than migration.timeout_ms" in move.result()
    site.auditor.wait_for_traffic()
    target.process.signal(signal.SIGCONT)
    wait_for(lambda: failures(target) == 1, "the target to give up")
    assert target.dpids() == set()
    assert_stays(site)


@pytest.mark.parametrize("phase, moved", [(OFFER, False), (READY, False), (STATE, False),
                                          (DONE, True)], ids=["offer", "ready", "state", "done"])
def test_the_link_between_the_instances_is_cut(lab, phase, moved):
    fleet = fleet_of(lab, "1.3")
    spy_on(fleet, 1, lambda kind: kind != phase)
    site = busy_site(fleet, others=[MONITOR])
    assert (fleet.try_move(1, 0, 1) == "ok") == moved
    wait_for(lambda: fleet.engines[not moved].dpids() == set(), "the loser to let go")
    assert fleet.engines[moved].dpids() == {1}
    assert_flawless(site)


def test_the_switch_decides_a_race_between_commit_and_abort(lab):
    """The link is cut just behind the state, so the source aborts while the target commits."""
    fleet = fleet_of(lab, "1.3")
    for index in 0, 1:
        spy_on(fleet, index, lambda kind: None, cut_after=STATE)
    site = busy_site(fleet, others=[MONITOR])
    holder = 0
    for _ in range(20):
        if fleet.try_move(1, holder, 1 - holder) == "ok":
            holder = 1 - holder
        wait_for(lambda: [fleet.engines[index].query("/weft/migration")[key] for index, key in
                          ((holder, "driven"), (1 - holder, "arriving"))] == [1, 0], "the outcome")
        assert fleet.engines[1 - holder].dpids() == set()
        site.auditor.wait_for_traffic()
    assert_flawless(site)


@LINKS
def test_the_buffer_fills(lab, backend):
    fleet = fleet_of(lab, "1.3")
    gate = Gate(fleet, STATE)
    site = busy_site(fleet, config=patient(buffer_bytes=32768), backend=backend)
    assert "more than migration.buffer_bytes" in gate.move(fleet).result()
    gate.opened.set()
    wait_for(lambda: failures(fleet.engines[1]) == 1, "the target to give up")
    assert_stays(site)


def test_the_target_cannot_reach_the_switch_and_then_can(lab):
    fleet = fleet_of(lab, "1.3")
    site = busy_site(fleet)
    migrate = f"/weft/migrate,1,{fleet.links[1]},"
    host = fleet.addresses[1].partition(":")[0]
    assert "cannot reach the switch" in fleet.engines[0].query(f"{migrate}{host}:1")
    site.auditor.wait_for_traffic()
    assert fleet.engines[0].query(migrate + fleet.addresses[1]) == "ok"
    assert_flawless(site)


def test_the_address_leads_to_another_switch(lab):
    fleet = fleet_of(lab, "1.3", "1.3")
    site = busy_site(fleet)
    answer = fleet.engines[0].query(f"/weft/migrate,1,{fleet.links[1]},{fleet.addresses[2]}")
    assert "cannot reach the switch" in answer and "another switch" in answer
    assert fleet.engines[1].dpids() == set()
    assert_flawless(site)


def test_a_move_is_refused_with_its_cause(lab):
    fleet = fleet_of(lab, "1.3")
    site = busy_site(fleet)
    source = fleet.engines[0]
    for argument, cause in [(f"2,{fleet.links[1]}", "does not drive switch"),
                            (f"1,{fleet.links[0]}", "is this instance"),
                            ("1,tcp:127.0.0.1:1", "not in migration.peers"),
                            ("1,tcp:192.0.2.1:7700", "off loopback"),
                            (f"x,{fleet.links[1]}", "datapath id"), ("1", "expected a datapath")]:
        assert cause in source.query(f"/weft/migrate,{argument}")

    assert fleet.engines[1].stop() == 0
    assert "Connection refused" in fleet.try_move(1, 0, 1)
    assert "1 switch is left" in source.query("/weft/drain")
    fleet.start([*site.modules, MONITOR], site.config, only=1)
    assert "differ in the text of their compositions" in fleet.try_move(1, 0, 1)
    assert_stays(site)


def test_a_module_that_is_not_behind_the_proxy_holds_its_switch(lab):
    fleet = fleet_of(lab, "1.3")
    auditor = Auditor(lab)
    auditor.watch(fleet.bridges[0])
    fleet.start([module("direct", auditor.uri)], patient())
    fleet.connect("direct")
    with pytest.raises(LabError, match="module direct is not behind weft-proxy"):
        fleet.move(1, 0, 1)
    assert auditor.surprises == []


@LINKS
def test_when_the_holder_dies_the_instance_on_standby_starts_afresh(lab, backend):
    fleet = fleet_of(lab, "1.3")
    site = busy_site(fleet, backend=backend)
    fleet.move(1, 0, 1)
    fleet.engines[1].process.kill()
    wait_for(lambda: "switch 1 has connected again" in site.auditor.surprises, "the takeover")
    fleet.engines[0].wait_for_switch(1, "auditor")
    site.auditor.wait_for_traffic()
    assert not any(counts["duplicated"] for counts in site.auditor.finish(0).values())
