"""Native modules, against ovs-testcontroller and against each other."""

from functools import partial

from ..cases import Ratio, RuleTable, Traffic
from ..controllers import (LEARNING_SWITCH, THREE_MODULES, THREE_OWNERS, start_testcontroller,
                           start_weftd, start_weftd_on_veth)

_MEMIF = partial(start_weftd, composition=LEARNING_SWITCH, memif=True)
SOCKETS = partial(start_weftd, composition=LEARNING_SWITCH, memif=False)
_COMPOSED = partial(start_weftd, composition=THREE_MODULES, memif=True)
_OWNED = partial(start_weftd, composition=THREE_OWNERS, memif=True)

_BULK = "--switches 16 --hosts 1000 --in-flight 512"
BULK_1_0 = f"--version 1.0 {_BULK}"
SCATTERED = "--version 1.0 --switches 1024 --hosts 64 --in-flight 1"
ROUND_TRIP = "--version 1.0 --switches 1 --hosts 1000 --in-flight 1"

BULK_MEMIF = Traffic("bulk/weftd-memif", _MEMIF, BULK_1_0)
_BULK_OVS = Traffic("bulk/ovs-testcontroller", start_testcontroller, BULK_1_0)
_BULK_COMPOSED = Traffic("composed/weftd-memif", _COMPOSED, BULK_1_0)
BULK_OWNED = Traffic("ownership/weftd-memif", _OWNED, BULK_1_0)
_LARGE_TABLE = RuleTable("rules/320000", "320000")
_TRIP_OVS = Traffic("round-trip/ovs-testcontroller", start_testcontroller, ROUND_TRIP)
SCATTERED_MEMIF = Traffic("scattered/weftd-memif", _MEMIF, SCATTERED)
TRIP_MEMIF = Traffic("round-trip/weftd-memif", _MEMIF, ROUND_TRIP)
_MANY_HOSTS = Traffic(
    "hosts/100000", partial(_MEMIF, config={"modules": {"l2": {"capacity": 1_600_000}}},
                            memory_mb=1024), BULK_1_0.replace("1000", "100000"))
_MANY_SWITCHES = Traffic(
    "switches/10000", partial(_MEMIF, memory_mb=1024, config={
        "limits": {"switches": 10_000, "address_switches": 10_000},
        "modules": {"l2": {"capacity": 640_000}}}),
    SCATTERED.replace("1024", "10000"))

WORKLOADS = {
    "bulk": [
        Ratio(BULK_MEMIF, _BULK_OVS, least=100),
        Ratio(Traffic("bulk/weftd-sockets", SOCKETS, BULK_1_0), _BULK_OVS),
    ],
    "composed": [
        Ratio(_BULK_COMPOSED, BULK_MEMIF, least=0.25),
    ],
    "ownership": [
        Ratio(BULK_OWNED, _BULK_COMPOSED, least=0.5),
    ],
    "rules": [
        Ratio(_LARGE_TABLE, RuleTable("rules/32000", "32000"), most=2, figure="add_ns"),
        Ratio(_LARGE_TABLE, None, most=512, figure="bytes_per_rule"),
    ],
    "openflow-1.3": [
        Ratio(Traffic("openflow-1.3/weftd-memif", _MEMIF, f"--version 1.3 {_BULK}"), BULK_MEMIF,
              least=0.7),
    ],
    "scattered": [
        Ratio(SCATTERED_MEMIF, Traffic("scattered/weftd-sockets", SOCKETS, SCATTERED)),
    ],
    "hosts": [
        Ratio(_MANY_HOSTS, BULK_MEMIF),
    ],
    "switches": [
        Ratio(_MANY_SWITCHES, SCATTERED_MEMIF, least=0.5),
    ],
    "af-packet": [
        Ratio(Traffic("af-packet/dpdk", partial(start_weftd_on_veth, dpdk=True), BULK_1_0),
              Traffic("af-packet/kernel", partial(start_weftd_on_veth, dpdk=False), BULK_1_0)),
    ],
    "round-trip": [
        Ratio(case, _TRIP_OVS, figure="p50_us")
        for case in (TRIP_MEMIF, Traffic("round-trip/weftd-sockets", SOCKETS, ROUND_TRIP))
    ],
}
