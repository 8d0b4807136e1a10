"""Workloads against controllers and generators that the user brings."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from statistics import median

from ..errors import LabError
from ..lab import Lab
from ..process import run
from ..wait import TIMEOUT
from .cases import Case, Ratio, Run, Traffic, pinned
from .controllers import start_peer
from .generator import Target
from .workloads import native


@dataclass(frozen=True)
class Cbench:
    """It checks no reply. Its first loop is the warm-up."""

    name: str
    program: str
    start: Callable[[Lab], Target]
    flags: str = "--switches 16 --mac-addresses 1000 --throughput"

    def measure(self, cpus: Sequence[int], duration: float) -> Run:
        with Lab() as lab:
            with pinned(cpus[0]):
                _, host, port = self.start(lab).uri.split(":")
            with pinned(cpus[1]):
                done = run([self.program, "-c", host, "-p", port, "-l", "4", "-m",
                            str(max(1, round(duration * 1000 / 3))), *self.flags.split()],
                           timeout=TIMEOUT + 2 * duration)
        rates = re.findall(r"total = ([\d.]+) per ms", done.stdout)[1:]
        if not rates:
            raise LabError(f"{self.program} has printed no rate:\n{done.stdout}{done.stderr}")
        return Run({"answers_per_second": median(map(float, rates)) * 1000}, [])


def against(name: str, how: str, cbench: str | None) -> dict[str, list[Ratio]]:
    """More ratios, by workload. The targets are those for libfluid with a canned reply."""
    start = partial(start_peer, how=how)

    def peer(workload: str, flags: str) -> Traffic:
        return Traffic(f"{workload}/{name}", start, f"{flags} --expect any")

    def ratio(case: Case, base: Case, least: float | None = None, most: float | None = None,
              figure: str = "answers_per_second") -> Ratio:
        judged = name == "libfluid"
        return Ratio(case, base, least if judged else None, most if judged else None, figure)

    bulk, trip = peer("bulk", native.BULK_1_0), peer("round-trip", native.ROUND_TRIP)
    by_cbench = [ratio(Cbench("cbench/weftd-sockets", cbench, native.SOCKETS),
                       Cbench(f"cbench/{name}", cbench, start), least=6)] if cbench else []
    return {
        "bulk": [ratio(native.BULK_MEMIF, bulk, least=10), *by_cbench],
        "ownership": [ratio(native.BULK_OWNED, bulk, least=2)],
        "scattered": [ratio(native.SCATTERED_MEMIF, peer("scattered", native.SCATTERED), least=30)],
        "round-trip": [ratio(native.TRIP_MEMIF, trip, most=0.2, figure=figure)
                       for figure in ("p50_us", "p99_us")],
    }
