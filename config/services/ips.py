#!/usr/bin/python3
"""Intrusion prevention: has the firewall drop each host that the monitor finds over its limit."""

import argparse
import urllib.parse

from toy_client import Bus

TALKERS = "/weft-monitor/instance/monitor/talker/"
SETTINGS = "/weft-firewall/instance/firewall/settings"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bus", help="weftd's toy.bus, such as tcp://127.0.0.1:5556")
    bus = Bus(parser.parse_args().bus, TALKERS)
    print("watching", flush=True)
    for (key, _), excess in bus:
        address = urllib.parse.unquote(key)
        match = f"ipv{6 if ':' in address else 4}_src={address}"
        rules = bus.rest.get(SETTINGS).get("rule", [])
        if any(rule["match"] == match for rule in rules):
            continue
        taken = {rule["sequence"] for rule in rules}
        sequence = min(set(range(1, len(taken) + 2)) - taken)
        bus.rest.send("PUT", f"{SETTINGS}/rule/{sequence}", {"match": match, "action": "drop"})
        print(f"blocked {address}, {excess} packets a second over the limit", flush=True)


if __name__ == "__main__":
    main()
