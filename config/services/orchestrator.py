#!/usr/bin/python3
"""Sets up virtual links, and moves them off a port that is over its threshold.

The plan is a JSON object. For each link's name it has "a-mac", "z-mac" and "paths", of which the
first is preferred. A path is a list of hops, as in virtual-links.yang.
"""

import argparse
import json
from pathlib import Path
from typing import Any

from toy_client import Bus

Port = tuple[int, int]
Hops = list[dict[str, Any]]


def ports_of(path: Hops) -> set[Port]:
    return {(int(hop["dpid"]), hop[side]) for hop in path for side in ("a-port", "z-port")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bus", help="weft-osken's --bus")
    parser.add_argument("plan", type=Path)
    options = parser.parse_args()
    plan = json.loads(options.plan.read_text())
    bus = Bus(options.bus, "/port-load/port/")
    routes: dict[str, Hops] = {}

    def route(name: str, path: Hops) -> None:
        ends = {end: plan[name][end] for end in ("a-mac", "z-mac")}
        bus.rest.send("PUT", f"/virtual-links/link/{name}", {**ends, "hop": path})
        routes[name] = path
        print(f"{name} runs over switches {' '.join(hop['dpid'] for hop in path)}", flush=True)

    for name, link in plan.items():
        route(name, link["paths"][0])
    for (key, _), kbps in bus:
        dpid, number = map(int, key.split(","))
        loads = {(int(port["dpid"]), port["number"]): int(port["kbps"])
                 for port in bus.rest.get("/port-load")["port"]}
        for name, path in routes.items():
            best = min(plan[name]["paths"],
                       key=lambda hops: max(loads.get(port, 0) for port in ports_of(hops)))
            if (dpid, number) in ports_of(path) - ports_of(best):
                print(f"port {dpid}:{number} sends {kbps} kbit/s", flush=True)
                route(name, best)


if __name__ == "__main__":
    main()
