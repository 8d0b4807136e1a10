"""Native modules, against ovs-testcontroller and against each other."""

from functools import partial

from ..cases import Ratio, RuleTable, Traffic
from ..controllers import (LEARNING_SWITCH, THREE_MODULES, THREE_OWNERS, start_testcontroller,
                           start_weftd)

_MEMIF = partial(start_weftd, composition=LEARNING_SWITCH, memif=True)
_SOCKETS = partial(start_weftd, composition=LEARNING_SWITCH, memif=False)
_COMPOSED = partial(start_weftd, composition=THREE_MODULES, memif=True)
_OWNED = partial(start_weftd, composition=THREE_OWNERS, memif=True)

_BULK = "--switches 16 --hosts 1000 --in-flight 512"
_BULK_1_0 = f"--version 1.0 {_BULK}"
_SCATTERED = "--version 1.0 --switches 1024 --hosts 64 --in-flight 1"
_ROUND_TRIP = "--version 1.0 --switches 1 --hosts 1000 --in-flight 1"

_BULK_MEMIF = Traffic("bulk/weftd-memif", _MEMIF, _BULK_1_0)
_BULK_OVS = Traffic("bulk/ovs-testcontroller", start_testcontroller, _BULK_1_0)
_BULK_COMPOSED = Traffic("composed/weftd-memif", _COMPOSED, _BULK_1_0)
_BULK_OWNED = Traffic("ownership/weftd-memif", _OWNED, _BULK_1_0)
_LARGE_TABLE = RuleTable("rules/320000", "320000")
_TRIP_OVS = Traffic("round-trip/ovs-testcontroller", start_testcontroller, _ROUND_TRIP)

WORKLOADS = {
    "bulk": [
        Ratio(_BULK_MEMIF, _BULK_OVS, least=100),
        Ratio(Traffic("bulk/weftd-sockets", _SOCKETS, _BULK_1_0), _BULK_OVS),
    ],
    "composed": [
        Ratio(_BULK_COMPOSED, _BULK_MEMIF, least=0.25),
    ],
    "ownership": [
        Ratio(_BULK_OWNED, _BULK_COMPOSED, least=0.5),
    ],
    "rules": [
        Ratio(_LARGE_TABLE, RuleTable("rules/32000", "32000"), most=2, figure="add_ns"),
        Ratio(_LARGE_TABLE, None, most=512, figure="bytes_per_rule"),
    ],
    "openflow-1.3": [
        Ratio(Traffic("openflow-1.3/weftd-memif", _MEMIF, f"--version 1.3 {_BULK}"), _BULK_MEMIF),
    ],
    "scattered": [
        Ratio(Traffic("scattered/weftd-memif", _MEMIF, _SCATTERED),
              Traffic("scattered/weftd-sockets", _SOCKETS, _SCATTERED)),
    ],
    "round-trip": [
        Ratio(Traffic(f"round-trip/weftd-{way}", start, _ROUND_TRIP), _TRIP_OVS, figure="p50_us")
        for way, start in (("memif", _MEMIF), ("sockets", _SOCKETS))
    ],
}
