"""Instructions for each PACKET_IN, counted by valgrind, so a slower hot path shows without a clock.

They run from the bytes that a stream hands over to the answer in its buffer. A change that moves
one by more than a tenth has to move its figure here. Those are for Debian 12's GCC on x86-64.
"""

import re

import pytest
from weftlab import built, eal_options, tool
from weftlab.bench.controllers import LEARNING_SWITCH, THREE_MODULES, THREE_OWNERS
from weftlab.bench.generator import Generator, flaws

EVENTS = 20000


@pytest.mark.parametrize("xml, version, expected", [
    pytest.param(LEARNING_SWITCH, "1.0", 328, id="alone"),
    pytest.param(THREE_OWNERS, "1.3", 6480, id="ownership"),
    pytest.param(THREE_MODULES, "1.0", 3790, id="composed"),
])
def test_the_hot_path_is_as_long_as_it_was(lab, xml, version, expected):
    counts = lab.folder("callgrind") / "counts"
    engine = lab.start("weftd", [
        tool("valgrind"), "--tool=callgrind", f"--callgrind-out-file={counts}", "--fair-sched=yes",
        "--collect-atstart=no", "--toggle-collect=weft_framer_feed", "--vgdb=no",
        built("app/weftd"), *eal_options(memory_mb=256), "--no-telemetry", "--",
        "--composition", lab.write("composition.xml", xml), "--backends", "none",
        "--listen", "tcp:127.0.0.1:0", "--config", lab.write("config.json", """
            {"limits": {"switches": 4, "transactions": 512, "xids": 4096, "buffer_megabytes": 2},
             "modules": {"l2": {"capacity": 1024}}}""")],
        env={"RUNTIME_DIRECTORY": str(counts.parent)})
    engine.wait_for_line("weftd: ready", timeout=120)
    summary = Generator(lab, engine.wait_for_line(r"listening on (\S+)")[1],
                        f"--version {version} --switches 1 --hosts 64 --in-flight 64 "
                        f"--count {EVENTS} --timeout 60 --connect-timeout 60").finish(120)
    assert flaws(summary) == []
    assert engine.stop(120) == 0
    total = int(re.search(r"^totals: (\d+)", counts.read_text(), re.MULTILINE)[1])
    assert total / EVENTS == pytest.approx(expected, rel=0.1)
