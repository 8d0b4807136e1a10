"""The kinds of thing that are measured, and one run of each."""

import contextlib
import json
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from ..engine import Engine, eal_options
from ..lab import Lab
from ..paths import built
from ..process import run
from ..wait import TIMEOUT
from .generator import Generator, Summary, Target, flaws

STAGES = ("receive", "parse", "modules", "merge", "transmit")


@dataclass(frozen=True)
class Run:
    """Its figures, of which the first is the headline, and whatever makes them worthless."""

    figures: dict[str, float]
    flaws: list[str]
    samples: dict[str, list[float]] = field(default_factory=dict)  # for plots alone


class Case(Protocol):
    """Something to measure. It is hashable, as a frozen dataclass is."""

    @property
    def name(self) -> str:
        """WORKLOAD/VARIANT, and no other case's."""

    @property
    def flags(self) -> str:
        """Its parameters, for the JSON."""

    def measure(self, cpus: Sequence[int], duration: float) -> Run:
        """One run. The first of the two CPUs is the controller's."""


@dataclass(frozen=True)
class Ratio:
    """The median of `figure` for `case`, over that for `base` if there is one."""

    case: Case
    base: Case | None
    least: float | None = None
    most: float | None = None
    figure: str = "answers_per_second"


@contextlib.contextmanager
def pinned(cpu: int) -> Iterator[None]:
    """Whatever is started within stays on `cpu`, with all of its threads."""
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {cpu})
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


def traffic_run(summary: Summary) -> Run:
    return Run({"answers_per_second": summary["per_second"]["answers"],
                "p50_us": summary["latency_us"]["p50"] or 0.0,
                "p99_us": summary["latency_us"]["p99"] or 0.0,
                "generator_busy": summary["busy"]}, flaws(summary))


def _cycles_per_event(engine: Engine, seconds: float) -> dict[str, float]:
    """What the worker spends in each stage from now on, and the share of its time that is."""
    def read() -> dict[str, int]:
        return {**engine.query("/weft/cycles"),
                "events": engine.query("/weft/counters")["packet_ins"]}

    before = read()
    time.sleep(seconds)
    spent = {name: count - before[name] for name, count in read().items()}
    events, idle = spent.pop("events") or 1, spent.pop("idle")
    busy = sum(spent.values())
    return {"worker_busy": busy / (busy + idle or 1),
            **{f"{stage}_cycles": spent[stage] / events for stage in STAGES}}


@dataclass(frozen=True)
class Traffic:
    """One controller under one load."""

    name: str
    start: Callable[[Lab], Target]
    flags: str

    def measure(self, cpus: Sequence[int], duration: float) -> Run:
        warmup = min(duration / 4, 1.0)
        with Lab() as lab:
            with pinned(cpus[0]):
                target = self.start(lab)
            with pinned(cpus[1]):
                generator = Generator(
                    lab, target.uri,
                    f"{self.flags} --spin --warmup {warmup} --duration {duration}",
                    eal_options(*target.vdevs, lcores=1, memory_mb=512), target.namespace)
                cycles = {}
                if target.engine:
                    generator.process.wait_for_line(r"switches are ready|^\{", timeout=4 * TIMEOUT)
                    time.sleep(warmup)
                    cycles = _cycles_per_event(target.engine, duration * 0.9)
                summary = generator.finish(4 * TIMEOUT + warmup + duration)
            if summary["status"]:
                print(lab.logs(lines=15), file=sys.stderr)
        result = traffic_run(summary)
        return Run({**result.figures, **cycles}, result.flaws)


@dataclass(frozen=True)
class RuleTable:
    """Adding a rule to a table of as many as `flags` says."""

    name: str
    flags: str

    def measure(self, cpus: Sequence[int], duration: float) -> Run:
        with pinned(cpus[0]):
            summary = json.loads(run([built("tests/bench/add-rule"), self.flags, str(duration)],
                                     timeout=TIMEOUT + duration).stdout)
        figures = {name: summary[name]
                   for name in ("add_ns", "flow_mods_per_add", "bytes_per_rule")}
        return Run(figures, [f"{summary['errors']} errors"] if summary["errors"] else [])
