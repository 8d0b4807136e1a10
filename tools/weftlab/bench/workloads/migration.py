"""Switches of Open vSwitch that move under numbered traffic. Any loss spoils a run."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import median

from ...lab import Lab
from ...moving import Fleet, Load, Site, module
from ...moving.delay import delayed
from .. import plot
from ..cases import Ratio, Run

_PROXY_DELAY, _SWITCH_DELAY = 0.010, 0.005
_SHARED = [module("monitor", "native:monitor")]


def _slow(lab: Lab, address: str, delay: float) -> str:
    host, port = address.split(":")
    return "%s:%d" % delayed(lab, (host, int(port)), delay)


def _finish(site: Site, figures: dict[str, float]) -> Run:
    site.auditor.finish()
    peak = max(took for ledger in site.auditor.ledgers.values() for _, took in ledger.latencies)
    return Run({**figures, "peak_ms": peak * 1000}, site.auditor.flaws())


@dataclass(frozen=True)
class Paper:
    """One move, half-way through FEATURES_REQUESTs at `rate`, with the paper's link delays."""

    rate: int

    @property
    def name(self) -> str:
        return f"migration/paper-{self.rate}"

    @property
    def flags(self) -> str:
        return f"{self.rate} requests a second; 10 ms to the proxy and 5 ms to the switch, each way"

    def measure(self, cpus: Sequence[int], duration: float) -> Run:
        with Lab() as lab:
            fleet = Fleet(lab)
            fleet.add_bridge()
            fleet.addresses[1] = _slow(lab, fleet.addresses[1], _SWITCH_DELAY)
            fleet.detour = lambda address: delayed(lab, address, _SWITCH_DELAY)
            site = Site(fleet, detour=lambda uri: "tcp:" + _slow(lab, uri[4:], _PROXY_DELAY))
            site.auditor.start(Load(requests=self.rate))
            time.sleep(max(duration / 2, 0.1))
            began = time.monotonic()
            fleet.move(1, 0, 1)
            took = time.monotonic() - began
            time.sleep(max(duration / 2, 0.1))
            site.auditor.finish()
            flaws = site.auditor.flaws()
        times, latencies = ([each * 1000 for each in column] for column in
                            zip(*((at - began, wait) for at, wait in
                                  site.auditor.ledgers[1].latencies)))
        usual = median(latencies)
        during = [wait for at, wait in zip(times, latencies) if -usual <= at <= took * 1000]
        return Run({"peak_ms": max(during), "usual_ms": usual, "move_ms": took * 1000,
                    "affected": sum(wait > usual + 2 for wait in during)},
                   flaws, {"times": times, "latencies": latencies})


@dataclass(frozen=True)
class Flood:
    """A move every 100 ms, under barriers at a little over the target rate."""

    name: str = "migration/flood"
    flags: str = "102,000 barriers a second"

    def measure(self, cpus: Sequence[int], duration: float) -> Run:
        with Lab() as lab:
            fleet = Fleet(lab)
            fleet.add_bridge()
            site = Site(fleet)
            site.auditor.start(Load(requests=102_000, barriers=True))
            moves = 0
            while not moves or time.monotonic() < site.auditor.began + duration:
                fleet.move(1, moves % 2, 1 - moves % 2)
                moves += 1
                time.sleep(0.1)
            rate = (site.auditor.ledgers[1].requests.arrived /
                    (time.monotonic() - site.auditor.began))
            return _finish(site, {"replies_per_second": rate, "moves": moves})


@dataclass(frozen=True)
class Shuttle:
    """All of `switches` shared switches go from one instance to the other, `rounds` times."""

    name: str
    switches: int
    rounds: int
    load: Load

    @property
    def flags(self) -> str:
        return f"{self.switches} switches, {self.rounds} rounds, {self.load}"

    def measure(self, cpus: Sequence[int], duration: float) -> Run:
        with Lab() as lab:
            fleet = Fleet(lab)
            for number in range(self.switches):
                fleet.add_bridge("1.0" if number % 2 else "1.3")
            site = Site(fleet, others=_SHARED)
            site.auditor.start(self.load)
            site.auditor.wait_for_traffic()
            began = time.monotonic()
            for number in range(self.rounds):
                fleet.drain(number % 2)
            took = time.monotonic() - began
            site.auditor.wait_for_traffic()
            moves = sum(engine.query("/weft/migration")["moved_in"]
                        for engine in fleet.engines.values())
            return _finish(site, {"round_ms": took * 1000 / self.rounds, "moves": moves})


def _latency_over_time(runs: Mapping[str, Sequence[Run]]) -> Mapping[str, str]:
    """Of each rate, the run with the median peak."""
    series = {}
    for case in _PAPER:
        ordered = sorted(runs[case.name], key=lambda run: run.figures["peak_ms"])
        samples = ordered[len(ordered) // 2].samples
        series[f"{case.rate:,} requests/s"] = [
            point for point in zip(samples["times"], samples["latencies"]) if -100 < point[0] < 300]
    return {"migration": plot.lines(series, title="Latency of FEATURES_REQUESTs across a move",
                                    x_label="sent, in ms after the move was ordered",
                                    y_label="ms until the reply")}


_PAPER = [Paper(rate) for rate in (100, 500, 1000)]

WORKLOADS = {
    "migration": [Ratio(case, None, figure="peak_ms") for case in _PAPER],
    "migration-load": [
        Ratio(Flood(), None, least=100_000, figure="replies_per_second"),
        Ratio(Shuttle("migration/100-at-once", 100, 4, Load(20, 20, 20)), None, least=400,
              figure="moves"),
        Ratio(Shuttle("migration/1000-in-a-row", 1, 1000, Load(1000, 1000, 1000)), None,
              least=1000, figure="moves"),
    ],
}
PLOTS = {"migration": _latency_over_time}
COLUMNS = {
    "peak_ms": ("peak ms", ".1f"),
    "usual_ms": ("usual ms", ".1f"),
    "move_ms": ("move ms", ".1f"),
    "round_ms": ("round ms", ".1f"),
    "affected": ("affected", ".0f"),
    "moves": ("moves", ",.0f"),
    "replies_per_second": ("replies/s", ",.0f"),
}
