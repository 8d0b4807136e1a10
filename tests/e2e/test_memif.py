"""weft-gen against weftd over memif, with either end leaving and with several workers."""

import pytest
from weftlab import Engine, eal_options, wait_for
from weftlab.bench.controllers import LEARNING_SWITCH
from weftlab.bench.generator import Generator, flaws

EVENTS = 20000
SWITCHES = 48


class Pair:
    """weftd as the memif server, and the generators that come to it."""

    def __init__(self, lab, workers=1):
        self.lab = lab
        self.port = f"net_memif0,socket={lab.dir}/memif,socket-abstract=no"
        self.engine = Engine(
            lab, composition=LEARNING_SWITCH, backends="none", listen=["dpdk:0:192.0.2.1/24:6653"],
            eal=eal_options(f"{self.port},role=server", lcores=workers + 1,
                            memory_mb=512 * workers))

    def generator(self, flags):
        return Generator(self.lab, "dpdk:0:192.0.2.2/24:192.0.2.1:6653",
                         f"--switches {SWITCHES} --timeout 20 --connect-timeout 20 {flags}",
                         eal_options(f"{self.port},role=client", lcores=1, memory_mb=256))

    def assert_serves(self, flags=""):
        summary = self.generator(f"--count {EVENTS} {flags}").finish()
        assert flaws(summary) == []
        assert summary["counts"]["correct"] == EVENTS

    def busy_generator(self):
        """Returns once its traffic is in full flow."""
        def received():
            return self.engine.query("/weft/counters")["dpdk_rx_bytes"]

        before = received()
        generator = self.generator("--duration 60 --in-flight 256")
        wait_for(lambda: received() > before + 5000000, "the generator's traffic")
        return generator


def test_generators_of_both_versions_leave_and_return(lab):
    pair = Pair(lab)
    for version in "1.0", "1.3", "1.0":
        pair.assert_serves(f"--version {version}")
    assert pair.engine.query("/weft/counters")["dpdk_accepted"] == 3 * SWITCHES
    assert pair.engine.stop() == 0


@pytest.mark.parametrize("workers", [1, 2])
def test_weftd_outlives_generators_that_are_killed_in_full_flow(lab, workers):
    pair = Pair(lab, workers)
    for _ in range(3):
        pair.busy_generator().process.kill()
    pair.assert_serves()
    assert pair.engine.stop() == 0


def test_the_generator_outlives_weftd_and_fails(lab):
    pair = Pair(lab)
    generator = pair.busy_generator()
    assert pair.engine.stop() == 0
    summary = generator.finish()
    assert summary["status"] == 1 and summary["failure"]


@pytest.mark.parametrize("version", ["1.0", "1.3"])
def test_workers_share_a_port_with_one_queue(lab, version):
    pair = Pair(lab, workers=3)
    assert "1 queue pair, software dispatch" in pair.engine.process.output()
    pair.assert_serves(f"--version {version}")
    reader, *others = (pair.engine.query(f"/weft/counters,{worker}") for worker in range(3))
    assert reader["dpdk_accepted"] and reader["dpdk_dispatched"] and not reader["dpdk_relayed"]
    for other in others:
        assert other["dpdk_accepted"] and other["dpdk_relayed"] and not other["dpdk_dispatched"]
    assert sum(each["dpdk_accepted"] for each in (reader, *others)) == SWITCHES
    assert pair.engine.stop() == 0
