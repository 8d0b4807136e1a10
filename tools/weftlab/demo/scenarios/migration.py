"""A live switch moves between two engines and back, and no message is lost."""

import time

from ... import APPS, Lab, start_backend
from ...moving import Fleet, Load, Site, module
from ..report import check, draw, explain, show, step

ROUNDS = 5
LOAD = Load(requests=1000, commands=1000, packets=1000)
NAMES = "AB"

_PICTURE = """
                   +== DPDK port == weftd A --+                +-- auditor (a plain controller)
    Open vSwitch ==+                          +-- weft-proxy --+
                   +== DPDK port == weftd B --+                +-- monitor (os-ken)
"""
_KINDS = {"requests": "FEATURES_REQUESTs, and their replies",
          "events": "frames into port 1, and their PACKET_INs",
          "answers": "PACKET_OUTs in answer, out of port 2",
          "commands": "PACKET_OUTs unasked, out of port 3"}


def start(lab: Lab) -> Site:
    step("Starting up, in private network namespaces")
    fleet = Fleet(lab, dpdk=True)
    fleet.add_bridge()
    site = Site(fleet, others=[module("monitor")])
    start_backend(lab, site.proxy.backends, f"monitor={APPS / 'monitor.py'}")
    for index, engine in fleet.engines.items():
        engine.wait_for_module("monitor")
        show([f"weftd {NAMES[index]} listens on {engine.listeners[0]}"])
    fleet.engines[0].wait_for_switch(1, "auditor", "monitor")
    show([f"the switch is connected to A, and listens on {fleet.addresses[1]}"])
    return site


def shuttle(site: Site) -> None:
    step("Moving the switch, under traffic")
    site.auditor.start(LOAD)
    for source, target in [(0, 1), (1, 0)] * ROUNDS:
        site.auditor.wait_for_traffic(100)
        began = time.monotonic()
        site.fleet.move(1, source, target)
        took = time.monotonic() - began
        check([site.fleet.engines[index].dpids() for index in (source, target)] == [set(), {1}],
              f"it has moved from {NAMES[source]} to {NAMES[target]}, in {took * 1000:.0f} ms")
    site.auditor.wait_for_traffic(100)


def run(lab: Lab) -> None:
    step("One switch, two engines")
    explain("The auditor numbers everything that it sends and expects. Neither it nor the monitor "
            "knows that there are two engines: the proxy holds their connections.")
    draw(_PICTURE)
    site = start(lab)
    rules = site.fleet.bridges[0].flows()
    shuttle(site)

    step("What has become of the messages")
    totals = site.auditor.finish(patience=10)
    fates = ["sent", "lost", "duplicated", "reordered"]
    show([f"{'':<42}" + "".join(f"{fate:>12}" for fate in fates),
          *(f"{_KINDS[kind]:<42}" + "".join(f"{counts[fate]:>12,}" for fate in fates)
            for kind, counts in totals.items()), ""])
    for fate in fates[1:]:
        count = sum(counts[fate] for counts in totals.values())
        check(count == 0, f"no message is {fate}", count)
    check(not site.auditor.surprises, "the auditor has seen no reconnect, error or dummy flow",
          site.auditor.surprises)
    check(site.fleet.bridges[0].flows() == rules, "the switch has the rules that it had before")
