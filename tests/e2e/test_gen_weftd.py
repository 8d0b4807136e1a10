"""weft-gen against weftd, set up as the benchmarks do it. Only correctness is asserted."""

import re

import pytest
from weftlab import Engine, eal_options
from weftlab.bench.controllers import LEARNING_SWITCH, THREE_MODULES, THREE_OWNERS, start_weftd
from weftlab.bench.generator import Generator, flaws

EVENTS = 50000


@pytest.mark.parametrize("memif, composition, flags", [
    pytest.param(True, LEARNING_SWITCH, "--version 1.0 --in-flight 512", id="memif"),
    pytest.param(False, LEARNING_SWITCH, "--version 1.3 --unbuffered", id="sockets"),
    pytest.param(True, THREE_MODULES, "--version 1.3 --protocol tcp", id="memif-composed"),
    pytest.param(True, THREE_OWNERS, "--version 1.0 --in-flight 512", id="memif-owned"),
    pytest.param(False, THREE_MODULES, "--version 1.0 --switches 300 --in-flight 1",
                 id="sockets-composed"),
])
def test_weftd_answers_every_event_once_with_a_right_rule(lab, memif, composition, flags):
    target = start_weftd(lab, composition, memif=memif, spin=False)
    summary = Generator(lab, target.uri, f"--count {EVENTS} --timeout 20 {flags}",
                        eal_options(*target.vdevs, lcores=1, memory_mb=256)).finish()
    assert flaws(summary) == []
    assert summary["counts"]["correct"] == EVENTS
    assert summary["counts"]["unchecked_rules"] == 0


def test_a_transaction_takes_nothing_from_the_heap(lab):
    def allocations(events):
        """As glibc's own counter has them when weftd exits."""
        engine = Engine(lab, composition=THREE_OWNERS, backends="none",
                        config={"modules": {"firewall": {"default": "allow"}}},
                        env={"LD_PRELOAD": "libmemusage.so", "MEMUSAGE_PROG_NAME": "weftd"})
        generator = Generator(lab, engine.listeners[0], f"--count {events} --timeout 20")
        assert flaws(generator.finish()) == []
        assert engine.stop() == 0
        return sum(map(int, re.findall(r"alloc\|\S*\s+(\d+)", engine.process.output())))

    few = allocations(100)
    assert few > 0 and allocations(EVENTS) - few < EVENTS / 1000
