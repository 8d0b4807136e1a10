"""Turns the runs' summaries into medians, ratios and a verdict, as data and as a table."""

from collections.abc import Mapping, Sequence
from statistics import median
from typing import Any

from .generator import Summary, flaws
from .workloads import Case, Ratio

Results = dict[str, Any]


def figures(summary: Summary) -> dict[str, float]:
    return {"answers_per_second": summary["per_second"]["answers"],
            "p50_us": summary["latency_us"]["p50"] or 0.0,
            "p99_us": summary["latency_us"]["p99"] or 0.0,
            "generator_busy": summary["busy"]}


def _case(case: Case, summaries: Sequence[Summary]) -> Results:
    runs = [figures(summary) for summary in summaries]
    return {"flags": case.flags,
            "median": {name: median(run[name] for run in runs) for name in runs[0]},
            "runs": runs,
            "flaws": [f"run {number}: {flaw}" for number, summary in enumerate(summaries, 1)
                      for flaw in flaws(summary)]}


def _ratio(ratio: Ratio, cases: Results) -> Results:
    above, below = (cases[case.name]["median"][ratio.figure] for case in (ratio.case, ratio.base))
    value = above / below if below else None
    return {"case": ratio.case.name, "base": ratio.base.name, "figure": ratio.figure,
            "ratio": value, "target": ratio.least,
            "met": value is not None and value >= (ratio.least or 0)}


def collect(ratios: Sequence[Ratio], summaries: Mapping[Case, Sequence[Summary]]) -> Results:
    cases = {case.name: _case(case, runs) for case, runs in summaries.items()}
    rows = [_ratio(ratio, cases) for ratio in ratios]
    passed = all(row["met"] for row in rows) and not any(case["flaws"] for case in cases.values())
    return {"passed": passed, "cases": cases, "ratios": rows}


def _case_line(name: str, case: Results) -> str:
    middle = case["median"]
    rates = [run["answers_per_second"] for run in case["runs"]]
    return (f"{name:<30}{middle['answers_per_second']:>12,.0f}{min(rates):>12,.0f}"
            f"{max(rates):>12,.0f}{middle['p50_us']:>10.1f}{middle['p99_us']:>10.1f}"
            f"{middle['generator_busy']:>10.0%}")


def _ratio_line(row: Results) -> str:
    of = "latency" if row["figure"].endswith("_us") else "rate"
    value = "none" if row["ratio"] is None else f"{row['ratio']:.2f}"
    target = "-" if row["target"] is None else f"at least {row['target']:g}"
    verdict = "MISSED" if not row["met"] else "" if row["target"] is None else "met"
    return f"{row['case']:<26}{row['base']:<31}{of:<8}{value:>8}  {target:<15}{verdict}".rstrip()


def table(results: Results) -> str:
    cases = results["cases"].items()
    return "\n".join([
        f"{'case':<30}{'answers/s':>12}{'slowest':>12}{'fastest':>12}{'p50 us':>10}"
        f"{'p99 us':>10}{'gen busy':>10}",
        *(_case_line(name, case) for name, case in cases),
        "",
        f"{'case':<26}{'against':<31}{'figure':<8}{'ratio':>8}  target",
        *map(_ratio_line, results["ratios"]),
        "",
        *(f"{name}: {flaw}" for name, case in cases for flaw in case["flaws"]),
        "passed" if results["passed"] else "FAILED",
    ])
