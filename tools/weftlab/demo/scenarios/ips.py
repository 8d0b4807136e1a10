"""A monitor's threshold makes a service write a firewall rule, and the traffic stops."""

from ... import SOURCE_DIR, Lab
from ...toy import Rest
from ..report import check, check_soon, draw, explain, show, step
from ..testbed import Testbed
from ..traffic import Datagrams

SCAN_RATE = 200

_PICTURE = """
    visitor 10.0.0.1 --+                                       +-- bus ------> ips.py
    scanner 10.0.0.2 --+-- Open vSwitch == DPDK port == weftd -+                 |
    server  10.0.0.3 --+                                       +-- RESTCONF <----+

    packet --> monitor --> firewall --> learning switch      (all native)
"""


def run(lab: Lab) -> None:
    step("Intrusion prevention, from two modules that do not know each other")
    explain("The service knows only their YANG models. It subscribes to the monitor's talkers, "
            "and writes the firewall's rules.")
    draw(_PICTURE)
    testbed = Testbed(lab, SOURCE_DIR / "config/ips.xml", SOURCE_DIR / "config/ips.json")
    bridge, info = testbed.bridge, testbed.engine.query("/weft/info")
    visitor, scanner, server = (bridge.add_host(n, f"10.0.0.{n}/24") for n in (1, 2, 3))
    testbed.connect()
    service = testbed.start_service("ips.py", info["toy_bus"])
    service.wait_for_line("watching")

    step("Before")
    check(visitor.ping(server.ip) and scanner.ping(server.ip), "both hosts can ping the server")

    step(f"The scanner tries {SCAN_RATE} UDP ports a second")
    scan = Datagrams(lab, scanner, server, SCAN_RATE, scan=True)
    check_soon(lambda: f"blocked {scanner.ip}" in service.output(),
               "the service hears that the scanner is over the monitor's limit")
    show(service.output().splitlines()[1:])
    rules = Rest(lab, info["rest"], testbed.engine_side).get(
        "/weft-firewall/instance/firewall/settings").get("rule", [])
    check([rule["match"] for rule in rules] == [f"ipv4_src={scanner.ip}"],
          "the firewall has a rule for the scanner, and for nobody else", rules)
    check_soon(lambda: bridge.hits(f"nw_src={scanner.ip}", "drop"), "the switch drops the scan")
    scan.stop()

    step("After")
    check(visitor.ping(server.ip), "the visitor can still ping the server")
    check(not scanner.ping(server.ip, timeout=1), "the scanner cannot")
    passing = [rule for rule in bridge.flows()
               if f"nw_src={scanner.ip}" in rule and "output" in rule]
    check(not passing, "no rule is left that forwards the scanner's packets", passing[:3])
    testbed.show_counters()
    testbed.stop()
