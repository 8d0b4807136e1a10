"""What is measured, and which results are held against each other."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from ..lab import Lab
from .controllers import LEARNING_SWITCH, THREE_MODULES, start_testcontroller, start_weftd
from .generator import Target


@dataclass(frozen=True)
class Case:
    """One controller under one load."""

    name: str
    start: Callable[[Lab], Target]
    flags: str


@dataclass(frozen=True)
class Ratio:
    """The median of `figure` for `case` over that for `base`. Without `least`, only reported."""

    case: Case
    base: Case
    least: float | None = None
    figure: str = "answers_per_second"


_MEMIF = partial(start_weftd, composition=LEARNING_SWITCH, memif=True)
_SOCKETS = partial(start_weftd, composition=LEARNING_SWITCH, memif=False)
_COMPOSED = partial(start_weftd, composition=THREE_MODULES, memif=True)

_BULK = "--switches 16 --hosts 1000 --in-flight 512"
_BULK_1_0 = f"--version 1.0 {_BULK}"
_SCATTERED = "--version 1.0 --switches 1024 --hosts 64 --in-flight 1"
_ROUND_TRIP = "--version 1.0 --switches 1 --hosts 1000 --in-flight 1"

_BULK_MEMIF = Case("bulk/weftd-memif", _MEMIF, _BULK_1_0)
_BULK_OVS = Case("bulk/ovs-testcontroller", start_testcontroller, _BULK_1_0)
_TRIP_OVS = Case("round-trip/ovs-testcontroller", start_testcontroller, _ROUND_TRIP)

WORKLOADS = {
    "bulk": [
        Ratio(_BULK_MEMIF, _BULK_OVS, least=100),
        Ratio(Case("bulk/weftd-sockets", _SOCKETS, _BULK_1_0), _BULK_OVS),
    ],
    "composed": [
        Ratio(Case("composed/weftd-memif", _COMPOSED, _BULK_1_0), _BULK_MEMIF, least=0.25),
    ],
    "openflow-1.3": [
        Ratio(Case("openflow-1.3/weftd-memif", _MEMIF, f"--version 1.3 {_BULK}"), _BULK_MEMIF),
    ],
    "scattered": [
        Ratio(Case("scattered/weftd-memif", _MEMIF, _SCATTERED),
              Case("scattered/weftd-sockets", _SOCKETS, _SCATTERED)),
    ],
    "round-trip": [
        Ratio(Case("round-trip/weftd-memif", _MEMIF, _ROUND_TRIP), _TRIP_OVS, figure="p50_us"),
        Ratio(Case("round-trip/weftd-sockets", _SOCKETS, _ROUND_TRIP), _TRIP_OVS, figure="p50_us"),
    ],
}
