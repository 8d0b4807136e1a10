"""How tools/bench judges its runs."""

from collections import Counter

import pytest
from weftlab import SOURCE_DIR, build_dir, run
from weftlab.bench.results import collect, table
from weftlab.bench.workloads import WORKLOADS

RATIO = WORKLOADS["bulk"][0]


def summary(rate, **counts):
    return {"per_second": {"answers": rate}, "latency_us": {"p50": 1.0, "p99": 2.0}, "busy": 0.5,
            "counts": Counter(counts), "failure": None, "status": 0}


def judge(engine, peer):
    return collect([RATIO], {RATIO.case: engine, RATIO.base: peer})


@pytest.mark.parametrize("middle, verdict", [(1000, "met"), (999, "MISSED")])
def test_the_ratio_of_medians_is_held_against_its_target(middle, verdict):
    results = judge([summary(rate) for rate in (10**6, 1, middle)],
                    [summary(rate) for rate in (10, 11, 2)])
    assert results["ratios"][0]["ratio"] == middle / 10
    assert results["passed"] == (verdict == "met")
    assert f"at least 100   {verdict}" in table(results)


@pytest.mark.parametrize("count", ["wrong", "duplicate", "lost", "flooded", "dropped", "unknown"])
def test_one_bad_reply_in_one_run_fails_however_fast_it_was(count):
    results = judge([summary(10**6), summary(10**6, **{count: 1})], [summary(1)] * 2)
    assert not results["passed"]
    assert f"run 2: 1 {count}" in table(results)


def test_a_peer_that_answers_nothing_gives_no_ratio():
    results = judge([summary(10**6)], [summary(0)])
    assert results["ratios"][0]["ratio"] is None and not results["passed"]


def test_an_unknown_workload_is_refused_with_the_choices():
    done = run([SOURCE_DIR / "tools/bench", "bluk"], env={"WEFT_BUILD_DIR": str(build_dir())},
               check=False)
    assert done.returncode == 2 and "choose from bulk" in done.stderr
