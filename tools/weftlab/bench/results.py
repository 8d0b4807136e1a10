"""Turns the runs into medians, ratios and a verdict, as data and as a table."""

import math
from collections.abc import Mapping, Sequence
from statistics import median
from typing import Any

from .cases import Case, Ratio, Run
from .workloads import COLUMNS

Results = dict[str, Any]


def _case(case: Case, runs: Sequence[Run]) -> Results:
    return {"flags": case.flags,
            "median": {name: median(run.figures[name] for run in runs) for name in runs[0].figures},
            "runs": [run.figures for run in runs],
            "flaws": [f"run {number}: {flaw}" for number, run in enumerate(runs, 1)
                      for flaw in run.flaws]}


def _ratio(ratio: Ratio, cases: Results) -> Results:
    below = cases[ratio.base.name]["median"][ratio.figure] if ratio.base else 1
    value = cases[ratio.case.name]["median"][ratio.figure] / below if below else None
    most = math.inf if ratio.most is None else ratio.most
    least = -math.inf if ratio.least is None else ratio.least
    return {"case": ratio.case.name, "base": ratio.base and ratio.base.name,
            "figure": ratio.figure, "ratio": value, "least": ratio.least, "most": ratio.most,
            "met": value is not None and least <= value <= most}


def collect(ratios: Sequence[Ratio], runs: Mapping[Case, Sequence[Run]]) -> Results:
    cases = {case.name: _case(case, each) for case, each in runs.items()}
    rows = [_ratio(ratio, cases) for ratio in ratios]
    passed = all(row["met"] for row in rows) and not any(case["flaws"] for case in cases.values())
    return {"passed": passed, "cases": cases, "ratios": rows}


def _case_lines(cases: Results, figures: Sequence[str]) -> list[str]:
    """The cases that have these figures, with the range of the first."""
    first, *others = figures
    headings = [COLUMNS[first][0], "lowest", "highest", *(COLUMNS[name][0] for name in others)]
    rows = [("case", headings)]
    for name, case in cases.items():
        if tuple(case["median"]) == tuple(figures):
            values = [run[first] for run in case["runs"]]
            cells = [(first, case["median"][first]), (first, min(values)), (first, max(values)),
                     *((figure, case["median"][figure]) for figure in others)]
            rows.append((name, [format(value, COLUMNS[figure][1]) for figure, value in cells]))
    return [*(f"{name:<32}" + "".join(f"{text:>12}" for text in texts) for name, texts in rows), ""]


def _ratio_line(row: Results) -> str:
    value = "none" if row["ratio"] is None else f"{row['ratio']:.2f}"
    target = next((f"at {bound} {row[bound]:g}" for bound in ("least", "most")
                   if row[bound] is not None), "-")
    verdict = "MISSED" if not row["met"] else "" if target == "-" else "met"
    return (f"{row['case']:<31} {row['base'] or '-':<31} "
            f"{COLUMNS[row['figure']][0]:<11}{value:>8}  {target:<15} {verdict}").rstrip()


def table(results: Results) -> str:
    cases = results["cases"]
    kinds = dict.fromkeys(tuple(case["median"]) for case in cases.values())
    return "\n".join([
        *(line for figures in kinds for line in _case_lines(cases, figures)),
        f"{'case':<32}{'against':<32}{'figure':<11}{'ratio':>8}  target",
        *map(_ratio_line, results["ratios"]),
        "",
        *(f"{name}: {flaw}" for name, case in cases.items() for flaw in case["flaws"]),
        "passed" if results["passed"] else "FAILED",
    ])
