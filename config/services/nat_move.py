#!/usr/bin/python3
"""Copies the sessions of one engine's NAT into another's."""

import argparse

from toy_client import Rest

STATE = "/weft-nat/instance/nat/state"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in "source", "target":
        parser.add_argument(name, type=Rest, help="its RESTCONF, such as http://127.0.0.1:8080")
    options = parser.parse_args()
    state = options.source.get(f"{STATE}?content=config")
    options.target.send("PATCH", STATE, state)
    print(f"sessions copied: {len(state.get('session', []))}")


if __name__ == "__main__":
    main()
