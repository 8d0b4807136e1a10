"""Two tenants on one switch, each with an os-ken learning switch that is confined to its ports."""

import re

from ... import SOURCE_DIR, Bridge, Lab, wait_for
from ..report import check, draw, explain, step
from ..testbed import Testbed
from ..traffic import TRANSFER_KIB, Wire, transfer

HTTP = 80
BROADCAST = "ff:ff:ff:ff:ff:ff"
PORTS = {"red": (1, 2), "blue": (3, 4)}  # as in config/slices.xml

_PICTURE = """
    red  10.0.0.1 -- 1 --+
    red  10.0.0.2 -- 2 --+                                        +-- red (os-ken)
                         +-- Open vSwitch == DPDK port == weftd --+
    blue 10.0.0.3 -- 3 --+                                        +-- blue (os-ken)
    blue 10.0.0.4 -- 4 --+
"""


def leaks(own: list[Wire], others: list[Wire]) -> list[str]:
    """The addresses of those `others` that get a frame from one of `own`.

    Silence alone could be a slow or broken network. So each frame must arrive somewhere, and
    each of the others must then hear a later one from its own neighbour.
    """
    frames = []
    for sender, neighbour in own, own[::-1]:
        for destination in BROADCAST, *(wire.host.mac for wire in others):
            frames.append(sender.send(destination))
            wait_for(lambda: any(wire.has_heard(frames[-1]) for wire in [neighbour, *others]),
                     f"a frame from {sender.host.ip} to {destination} to arrive anywhere")
    for sender, neighbour in others, others[::-1]:
        later = sender.send(BROADCAST)
        wait_for(lambda: neighbour.has_heard(later), f"a frame to reach {neighbour.host.ip}")
    return [wire.host.ip for wire in others if any(map(wire.has_heard, frames))]


def check_traffic(wires: dict[str, list[Wire]]) -> None:
    step("Traffic within each tenant")
    for name, (first, second) in wires.items():
        check(first.host.ping(second.host.ip), f"{name}: {first.host.ip} pings {second.host.ip}")
        check(transfer(first.host, second.host, HTTP).intact,
              f"{name}: {TRANSFER_KIB} KiB go there and back unchanged")

    step("Traffic from one tenant to the other")
    explain("Each host sends a broadcast, and a frame straight to the MAC address of each of the "
            "other tenant's hosts. Its app has never seen those addresses, and floods.")
    for name, other in ("red", "blue"), ("blue", "red"):
        reached = leaks(wires[name], wires[other])
        check(not reached, f"no frame from {name} reaches a host of {other}", ", ".join(reached))
    red, blue = wires["red"][0].host, wires["blue"][0].host
    check(not red.ping(blue.ip, timeout=1), f"{red.ip} gets no answer to a ping of {blue.ip}")


def check_rules(bridge: Bridge) -> None:
    ways = {frozenset(map(int, re.findall(r"(?:in_port=|output:)(\d+)", rule)))
            for rule in bridge.flows() if "output:" in rule}
    check(ways == {frozenset(ports) for ports in PORTS.values()},
          "each forwarding rule has both its ports in one slice", ways)


def run(lab: Lab) -> None:
    step("Two tenants, one switch")
    explain("Each tenant runs the same learning switch, which believes that the whole switch is "
            "its own. The four hosts share one subnet, so only Weft keeps the tenants apart.")
    draw(_PICTURE)

    testbed = Testbed(lab, SOURCE_DIR / "config/slices.xml")
    for name in PORTS:
        testbed.start_app(name, "learning_switch.py")
    wires = {name: [Wire(lab, testbed.bridge.add_host(port, f"10.0.0.{port}/24")) for port in ports]
             for name, ports in PORTS.items()}
    testbed.connect()

    check_traffic(wires)
    check_rules(testbed.bridge)
    testbed.show_rules("Each app has learnt of its own two hosts, and of no other.")
    testbed.show_counters()
    testbed.stop()
