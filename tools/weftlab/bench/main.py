"""Measures controllers side by side, with every reply verified by weft-gen.

Each round runs every case once, on a fresh controller, so that a slow spell of the machine falls
on all of them. The exit status is 1 if a ratio misses its target or any reply is wrong.
"""

import argparse
import json
import os
import re
import resource
import sys
from collections.abc import Sequence
from pathlib import Path

from ..errors import LabError
from . import plot
from .cases import Case, Run
from .peers import against
from .results import collect, table
from .workloads import PLOTS, WORKLOADS


def default_cpus() -> list[int]:
    """The first CPU that we may use, and the next that is not a thread of the same core."""
    first, *others = sorted(os.sched_getaffinity(0))

    def core(cpu: int) -> str:
        siblings = Path(f"/sys/devices/system/cpu/cpu{cpu}/topology/thread_siblings_list")
        return siblings.read_text() if siblings.exists() else str(cpu)

    return [first, *sorted(others, key=lambda cpu: core(cpu) == core(first))][:2]


def processor() -> str:
    model = re.search(r"^model name\s*: (.*)$", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    return model[1] if model else os.uname().machine


def read_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="tools/bench", description=__doc__)
    parser.add_argument("workloads", nargs="*", metavar="WORKLOAD", default=list(WORKLOADS),
                        help=f"any of {', '.join(WORKLOADS)} (all)")
    parser.add_argument("--runs", type=int, default=5, metavar="N", help="runs of each case (5)")
    parser.add_argument("--duration", type=float, default=2.0, metavar="S",
                        help="seconds that each run is measured for (2)")
    parser.add_argument("--cpus", type=int, nargs=2, default=default_cpus(),
                        metavar=("CONTROLLER", "GENERATOR"), help="where each side runs")
    parser.add_argument("--json", action="store_true", help="print JSON instead of the table")
    parser.add_argument("--plots", type=Path, metavar="DIR", help="also write SVG plots there")
    parser.add_argument("--peer", action="append", default=[], metavar="NAME=HOW",
                        help="one more controller: tcp:HOST:PORT if it runs, or else its command, "
                        "with {port} for where it is to listen. May repeat.")
    parser.add_argument("--cbench", metavar="PROGRAM",
                        help="in bulk, also drive weftd and each --peer with this cbench")
    arguments = parser.parse_args()
    for peer in arguments.peer:
        if not re.fullmatch(r"[\w.-]+=(tcp:\S+:\d+|.*\{port\}.*)", peer):
            parser.error(f"--peer '{peer}' is not NAME=tcp:HOST:PORT, "
                         "or NAME=COMMAND with {port}")
    if arguments.cbench and not arguments.peer:
        parser.error("--cbench needs a --peer to compare with")
    for name in arguments.workloads:
        if name not in WORKLOADS:
            parser.error(f"unknown workload '{name}'; choose from {', '.join(WORKLOADS)}")
    if arguments.runs < 1 or not 0.01 <= arguments.duration <= 3600:
        parser.error("--runs must be at least 1, and --duration from 0.01 to 3600")
    if len(set(arguments.cpus) & os.sched_getaffinity(0)) < 2:
        parser.error("the controller and the generator need a CPU each; "
                     f"this process may use {sorted(os.sched_getaffinity(0))}")
    if arguments.plots:
        try:
            arguments.plots.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            parser.error(f"cannot make {arguments.plots}: {error.strerror}")
    return arguments


def run_rounds(cases: Sequence[Case], arguments: argparse.Namespace) -> dict[Case, list[Run]]:
    runs: dict[Case, list[Run]] = {case: [] for case in cases}
    for number in range(1, arguments.runs + 1):
        for case in cases:
            runs[case].append(case.measure(arguments.cpus, arguments.duration))
            figure, value = next(iter(runs[case][-1].figures.items()))
            print(f"run {number} of {arguments.runs}: {case.name}: {figure} {value:,.0f}",
                  file=sys.stderr)
    return runs


def write_plots(workloads: Sequence[str], runs: dict[Case, list[Run]], folder: Path) -> None:
    by_name = {case.name: each for case, each in runs.items()}
    for workload in filter(PLOTS.__contains__, workloads):
        for stem, svg in PLOTS[workload](by_name).items():
            (folder / f"{stem}.svg").write_text(svg)


def main() -> int:
    arguments = read_arguments()
    # Each switch on a kernel socket takes a descriptor.
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    sources = [WORKLOADS, *(against(name, how, arguments.cbench) for name, how in
                            (peer.split("=", 1) for peer in arguments.peer))]
    ratios = [ratio for name in dict.fromkeys(arguments.workloads) for source in sources
              for ratio in source.get(name, [])]
    cases = list(dict.fromkeys(case for ratio in ratios for case in (ratio.case, ratio.base)
                               if case))
    try:
        runs = run_rounds(cases, arguments)
    except LabError as error:
        print(f"tools/bench: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    results = collect(ratios, runs)
    if arguments.plots:
        write_plots(arguments.workloads, runs, arguments.plots)
        rates = {name: case["median"]["answers_per_second"] for name, case in
                 results["cases"].items() if case["median"].get("answers_per_second")}
        if rates:
            (arguments.plots / "rates.svg").write_text(
                plot.bars(rates, title="PACKET_INs answered a second"))
    setup = {"processor": processor(), "cpus": arguments.cpus, "runs": arguments.runs,
             "duration": arguments.duration}
    if arguments.json:
        print(json.dumps({**setup, **results}, indent=2))
    else:
        print("\n{processor}, CPUs {cpus}: medians of {runs} runs of {duration:g} s\n"
              .format(**setup))
        print(table(results))
    return 0 if results["passed"] else 1
