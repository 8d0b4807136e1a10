"""How tools/bench judges its runs."""

import os
from collections import Counter
from xml.etree import ElementTree

import pytest
from weftlab import SOURCE_DIR, build_dir, run
from weftlab.bench import plot
from weftlab.bench.cases import Run, RuleTable, traffic_run
from weftlab.bench.results import collect, table
from weftlab.bench.workloads import WORKLOADS

RATIO = WORKLOADS["bulk"][0]


def summary(rate, **counts):
    return {"per_second": {"answers": rate}, "latency_us": {"p50": 1.0, "p99": 2.0}, "busy": 0.5,
            "counts": Counter(counts), "failure": None, "status": 0}


def judge(engine, peer):
    return collect([RATIO], {RATIO.case: list(map(traffic_run, engine)),
                             RATIO.base: list(map(traffic_run, peer))})


@pytest.mark.parametrize("middle, verdict", [(1000, "met"), (999, "MISSED")])
def test_the_ratio_of_medians_is_held_against_its_target(middle, verdict):
    results = judge([summary(rate) for rate in (10**6, 1, middle)],
                    [summary(rate) for rate in (10, 11, 2)])
    assert results["ratios"][0]["ratio"] == middle / 10
    assert results["passed"] == (verdict == "met")
    assert f"at least 100    {verdict}" in table(results)


@pytest.mark.parametrize("count", ["wrong", "duplicate", "lost", "flooded", "dropped", "unknown"])
def test_one_bad_reply_in_one_run_fails_however_fast_it_was(count):
    results = judge([summary(10**6), summary(10**6, **{count: 1})], [summary(1)] * 2)
    assert not results["passed"]
    assert f"run 2: 1 {count}" in table(results)


def test_a_peer_that_answers_nothing_gives_no_ratio():
    results = judge([summary(10**6)], [summary(0)])
    assert results["ratios"][0]["ratio"] is None and not results["passed"]


@pytest.mark.parametrize("cost, size, met", [(200, 512, [True, True]), (201, 513, [False, False])])
def test_cost_and_size_are_held_against_upper_bounds(cost, size, met):
    ratios = WORKLOADS["rules"]
    results = collect(ratios, {ratios[0].case: [Run({"add_ns": cost, "bytes_per_rule": size}, [])],
                               ratios[0].base: [Run({"add_ns": 100, "bytes_per_rule": 9}, [])]})
    assert [row["met"] for row in results["ratios"]] == met
    assert "at most 512" in table(results)


def test_the_rule_workload_sends_about_one_flow_mod_for_each_rule():
    done = RuleTable("small", "2000").measure(sorted(os.sched_getaffinity(0)), 0.01)
    assert not done.flaws and 0.99 < done.figures["flow_mods_per_add"] < 1.1


def test_an_unknown_workload_is_refused_with_the_choices():
    done = run([SOURCE_DIR / "tools/bench", "bluk"], env={"WEFT_BUILD_DIR": str(build_dir())},
               check=False)
    assert done.returncode == 2 and "choose from bulk" in done.stderr


@pytest.mark.parametrize("log_x, middle", [(False, 119), (True, 315)])
def test_a_distribution_is_drawn_to_scale(log_x, middle):
    svg = ElementTree.fromstring(plot.cdf({"a < b": [100, 1, 10], "empty": []}, title="t",
                                          x_label="x", log_x=log_x))
    drawn, empty = (line.get("points").split() for line in svg.findall("{*}polyline"))
    assert drawn[1:] == [f"{middle}.0,135.0", "560.0,40.0"] and not empty
    assert "a < b" in svg.itertext()
