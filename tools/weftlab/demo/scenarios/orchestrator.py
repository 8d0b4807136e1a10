"""An exceeded threshold makes a service reroute a virtual link."""

import json

from ... import APPS, SOURCE_DIR, Host, Lab
from ..report import check, check_soon, draw, explain, show, step
from ..testbed import Testbed
from ..traffic import TRANSFER_KIB, Datagrams, transfer

HTTP = 80
BULK_RATE, BULK_SIZE = 400, 1400

_PICTURE = """
    gold 10.0.0.1 --1-+----------+               +----------+-1-- 10.0.0.2 gold
    bulk 10.0.1.1 --2-+ switch 1 +-3-----------3-+ switch 2 +-2-- 10.0.1.2 bulk
                      +----4-----+               +----4-----+
                           +------1- switch 3 -2------+

    port_load.py (os-ken) -- bus --> orchestrator.py -- RESTCONF --> virtual_links.py (os-ken)
"""


def link(ends: list[Host], *paths: list[tuple[int, int, int]]) -> dict[str, object]:
    return {"a-mac": ends[0].mac, "z-mac": ends[1].mac,
            "paths": [[{"dpid": str(dpid), "a-port": a, "z-port": z} for dpid, a, z in path]
                      for path in paths]}


def start_apps(testbed: Testbed) -> str:
    """Both apps in one controller, with one agent. Returns its bus."""
    toy, bus = SOURCE_DIR / "config/toy", f"ipc://{testbed.lab.folder('bus')}/bus"
    options = [f"--toy={module}={toy / name}.yang,{toy / name}.map"
               for module, name in [("links", "virtual-links"), ("load", "port-load")]]
    testbed.start_app("links", "orchestrator/virtual_links.py", *options, f"--bus={bus}",
                      "--rest=127.0.0.1:8080", f"load={APPS / 'orchestrator/port_load.py'}",
                      namespace=testbed.engine_side)
    return bus


def run(lab: Lab) -> None:
    step("Two virtual links, and a triangle of switches")
    explain("Two unmodified os-ken apps are given a YANG model each. The service sets the links up "
            "through one, and is told of overload by the other. The gold link may take a detour.")
    draw(_PICTURE)
    testbed = Testbed(lab, SOURCE_DIR / "config/orchestrator.xml")
    one, two, three = testbed.bridge, testbed.add_bridge("1.3"), testbed.add_bridge("1.3")
    one.add_cable(3, two, 3)
    one.add_cable(4, three, 1)
    two.add_cable(4, three, 2)
    gold = [bridge.add_host(1, f"10.0.0.{bridge.dpid}/24") for bridge in (one, two)]
    bulk = [bridge.add_host(2, f"10.0.1.{bridge.dpid}/24") for bridge in (one, two)]
    bus = start_apps(testbed)
    testbed.connect(table_miss=False)

    step("The service sets the links up")
    plan = {"gold": link(gold, [(1, 1, 3), (2, 3, 1)], [(1, 1, 4), (3, 1, 2), (2, 4, 1)]),
            "bulk": link(bulk, [(1, 2, 3), (2, 3, 2)])}
    service = testbed.start_service("orchestrator.py", bus,
                                    lab.write("plan.json", json.dumps(plan)))
    check_soon(lambda: len(one.flows()) == len(two.flows()) == 4, "both links have their rules")
    check(all(near.ping(far.ip) for near, far in (gold, bulk)), "ping passes over both")
    check(not three.flows(), "switch 3 carries neither")

    step(f"The bulk link takes {BULK_RATE * BULK_SIZE * 8 // 1000} kbit/s")
    flood = Datagrams(lab, bulk[0], bulk[1], BULK_RATE, BULK_SIZE)
    check_soon(lambda: one.rule("in_port=1", "output:4") and two.rule("in_port=1", "output:4")
               and len(three.flows()) == 2, "the gold link moves to switch 3")
    show(service.output().splitlines())
    service.stop()  # or it would take the transfer for the next overload
    flood.stop()
    check(transfer(gold[0], gold[1], HTTP).intact, f"{TRANSFER_KIB} KiB go over it and back")
    check_soon(lambda: three.hits("in_port=1") and three.hits("in_port=2"),
               "switch 3 has counted them both ways")
    check(one.rule("in_port=2", "output:3"), "the bulk link has stayed where it was")
    testbed.show_rules("Of switch 1. The old path's rules have gone.")
    testbed.show_counters()
    testbed.stop()
