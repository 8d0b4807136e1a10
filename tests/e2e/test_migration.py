"""Live switches of Open vSwitch move between instances, under traffic that is all accounted for."""

import pytest
from kit.moving import assert_flawless, busy_site, fleet_of, patient
from kit.pki import files
from weftlab import SOURCE_DIR, build_dir, run, wait_for
from weftlab.moving import Load, module
from weftlab.moving.ledger import frame

MONITOR = module("monitor", "native:monitor")


def shuttle(site, rounds):
    """Moves switch 1 to instance 1 and back."""
    for _ in range(rounds):
        for source, target in (0, 1), (1, 0):
            site.fleet.move(1, source, target)
            assert site.fleet.engines[target].dpids() == {1}
            assert site.fleet.engines[source].dpids() == set()
            site.auditor.wait_for_traffic()


@pytest.mark.parametrize("others", [[], [MONITOR]], ids=["alone", "shared"])
@pytest.mark.parametrize("backend", [False, True], ids=["controller", "backend"])
def test_nothing_is_lost_duplicated_or_reordered(lab, version, backend, others):
    site = busy_site(fleet_of(lab, version), backend=backend, others=others)
    rules = site.fleet.bridges[0].flows()
    shuttle(site, 10)
    assert_flawless(site)
    assert site.fleet.bridges[0].flows() == rules
    assert site.proxy.drops() == {}
    for engine in site.fleet.engines.values():
        assert {name for name, count in engine.query("/weft/drops").items() if count} == set()
        status = engine.query("/weft/migration")
        assert (status["moved_in"], status["moved_out"], status["moves_failed"]) == (10, 10, 0)
        assert engine.query("/weft/counters")["packet_ins"] > 0


def test_a_switch_moves_between_dpdk_ports(lab, version):
    site = busy_site(fleet_of(lab, version, dpdk=True))
    shuttle(site, 3)
    assert_flawless(site)
    assert site.fleet.engines[1].query("/ethdev/stats,0")["ipackets"] > 0


@pytest.mark.parametrize("backend", [False, True], ids=["controller", "backend"])
def test_many_switches_move_at_once_over_several_workers(lab, backend):
    fleet = fleet_of(lab, *["1.0", "1.3"] * 6, count=3)
    site = busy_site(fleet, Load(50, 50, 50), patient(workers=2), backend=backend, others=[MONITOR])
    for source in 0, 1, 2, 0:
        fleet.drain(source)
        shares = [engine.dpids() for engine in fleet.engines.values()]
        assert not shares[source] and sorted(sum(map(list, shares), [])) == list(range(1, 13))
        site.auditor.wait_for_traffic()
    assert_flawless(site)


@pytest.mark.parametrize("backend", [False, True], ids=["controller", "backend"])
def test_the_links_may_have_tls(lab, pki, backend):
    site = busy_site(fleet_of(lab, "1.3", tls=files(pki)), backend=backend)
    shuttle(site, 2)
    assert_flawless(site)


def test_a_switch_that_connects_to_both_needs_no_listening_port(lab):
    fleet = fleet_of(lab, "1.3")
    fleet.addresses[1] = "127.0.0.1:1"
    site = busy_site(fleet)
    fleet.ovs.vsctl("--", "--id=@c", "create", "controller",
                    'target="tcp:%s:%d"' % fleet.engines[1].address, "connection_mode=out-of-band",
                    "--", "add", "bridge", fleet.bridges[0].name, "controller", "@c")
    wait_for(lambda: fleet.engines[1].query("/weft/migration")["standby"] == 1, "the standby")
    assert fleet.engines[1].dpids() == set()
    shuttle(site, 2)
    assert_flawless(site)


@pytest.mark.parametrize("backend", [False, True], ids=["controller", "backend"])
def test_an_instance_is_drained_replaced_and_given_its_switch_back(lab, backend):
    fleet = fleet_of(lab, "1.3")
    site = busy_site(fleet, backend=backend, others=[MONITOR])
    assert fleet.engines[0].query("/weft/drain") == "ok"
    assert "drained" in fleet.try_move(1, 1, 0)
    assert fleet.engines[0].stop() == 0
    site.auditor.wait_for_traffic()

    fleet.start(site.modules, site.config, only=0)
    # The switch connects to it again, and must not be driven twice.
    wait_for(lambda: fleet.engines[0].query("/weft/migration")["standby"] == 1, "the standby")
    if backend:
        fleet.engines[0].wait_for_module("auditor")
    fleet.move(1, 1, 0)
    assert_flawless(site)


def test_the_target_may_dial_the_switch_with_tls(lab, pki):
    fleet = fleet_of(lab, "1.3", tls=files(pki))
    fleet.ovs.use_tls(pki / "switch.key", pki / "switch.pem", pki / "ca.pem")
    host, port = fleet.addresses[1].split(":")
    fleet.bridges[0].listen((host, int(port)), tls=True)
    site = busy_site(fleet, config=patient(switch_via="tls"))
    shuttle(site, 1)
    assert_flawless(site)


def test_the_demo_passes():
    done = run([SOURCE_DIR / "tools/demo", "migration"], env={"WEFT_BUILD_DIR": str(build_dir())},
               timeout=120)
    assert done.stdout.count("it has moved") == 10 and "ok: no message is lost" in done.stdout


def test_the_auditor_finds_what_is_lost_duplicated_or_reordered(lab):
    site = busy_site(fleet_of(lab, "1.3"))
    site.auditor.finish()
    (bridge,), ledger = site.fleet.bridges, site.auditor.ledgers[1]
    missing, late, early = ledger.events.send(3)
    bridge.receive(1, frame(early), frame(late), frame(0))
    wait_for(lambda: ledger.tallies()["answers"].duplicated, "the last frame's answer")
    assert site.auditor.flaws() == [
        f"switch 1: 1 {kind} {fate}" for kind in ("events", "answers")
        for fate in (f"lost, from number {missing}", "duplicated", "reordered")]
