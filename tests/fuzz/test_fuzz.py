"""Runs each target of the fuzzers, in a network namespace of its own. See doc/faults.md.

WEFT_FUZZ_SECONDS=300 makes it a long run, and WEFT_FUZZ_CORPUS=FOLDER keeps what that has learnt.
"""

import os
import re
from pathlib import Path

import pytest
from seeds import HERE, SEEDS
from weftlab import SOURCE_DIR, Lab

BUILD = SOURCE_DIR / "build-sanitize"
SECONDS = int(os.environ.get("WEFT_FUZZ_SECONDS", 0))
# For each target, the inputs that the short run makes up, and the edges that it must reach: a
# target whose seeds were turned away at the door would find nothing.
SHORT = {
    "packet": (30000, 300), "tcp": (5000, 650), "openflow": (60000, 900), "switch": (1000, 2000),
    "netide": (200, 3000), "migration": (150, 1800), "rules": (2000, 1400),
    "composition": (10000, 350), "configuration": (5000, 600), "table": (100, 550),
    "yang": (5000, 650), "controller": (10, 3000), "zeromq": (50, 3200), "restconf": (200, 2800),
    "telemetry": (200, 4000), "etcd": (500, 190), "proxy": (1000, 520), "client": (1000, 640),
    "capture": (2000, 110), "arrival": (300, 1800),
}
LIVE = ("switch", "netide", "controller", "zeromq", "migration", "restconf", "telemetry", "etcd",
        "proxy", "arrival")
OTHERS = "proxy", "client", "capture"


@pytest.mark.parametrize("target", SEEDS)
def test_no_input_does_harm(target):
    runs, edges = SHORT[target]
    program = BUILD / "tests/fuzz" / ("weft-fuzz-others" if target in OTHERS else "weft-fuzz")
    with Lab() as lab:
        corpus = Path(os.environ.get("WEFT_FUZZ_CORPUS") or lab.folder("corpus")).resolve() / target
        corpus.mkdir(parents=True, exist_ok=True)
        seeds = SEEDS[target]()
        for number, seed in enumerate(seeds):
            (corpus / f"seed{number}").write_bytes(seed)
        length = [f"-max_total_time={SECONDS}"] if SECONDS else [
            f"-runs={len(seeds) + runs}", "-seed=1"]
        # A running engine holds memory between inputs; its leaks are found at the end.
        done = lab.namespace("fuzz").run(
            ["env", f"--chdir={HERE}", program, *length, "-timeout=60",
             "-rss_limit_mb=4096", "-malloc_limit_mb=512", f"-detect_leaks={target not in LIVE:d}",
             f"-artifact_prefix={BUILD}/{target}-", corpus],
            env={"WEFT_FUZZ": target, "RUNTIME_DIRECTORY": str(lab.folder("run"))},
            timeout=SECONDS + 300, check=False)
    assert done.returncode == 0, re.sub(r"(?m)^#\d+\t.*\n", "", done.stderr)[-9000:]
    inputs, reached = map(int, re.search(r"#(\d+)\s+DONE +cov: (\d+)", done.stderr).groups())
    print(f"{target}: {inputs} inputs, {reached} edges")
    assert reached >= edges
