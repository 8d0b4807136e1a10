"""Engines that share the switches of one Open vSwitch through etcd, all in one namespace."""

import collections
import itertools
from collections.abc import Mapping
from typing import Any

from .engine import Engine
from .etcd import Etcd, attach, placement
from .lab import Lab
from .moving import module
from .ovs import Bridge, OpenVSwitch
from .wait import wait_for

_SWITCH_PORTS = 6700
_LINK_PORTS = 7700
_COMPOSITION = ("<CompositionSpecification><Modules>" + module("switch", "native:learning-switch")
                + "</Modules></CompositionSpecification>")


class Cluster:
    """`settings` go into each member's section `cluster`. Each member runs the learning switch."""

    def __init__(self, lab: Lab, *, servers: int = 1, tls: Mapping[str, str] | None = None,
                 dummy: bool = True, **settings: Any) -> None:
        self.lab = lab
        self.namespace = lab.namespace("cluster")
        self.etcd = Etcd(lab, self.namespace, servers, tls)
        self.ovs = OpenVSwitch(lab, self.namespace, dummy=dummy)
        self.members: dict[str, Engine] = {}
        self.bridges: dict[int, Bridge] = {}
        self.hosts: dict[str, str] = {}  # the address at which each member reaches etcd
        self._settings = {"lease_seconds": 4, "interval_ms": 100, **settings}
        self._serial = itertools.count(1)

    def config(self, name: str, **settings: Any) -> dict[str, Any]:
        number = next(self._serial)
        self.hosts[name] = "127.0.0.1" if "tls" in settings else f"127.0.1.{number}"
        return {"migration": {"listen": f"tcp:127.0.0.1:{_LINK_PORTS + number}",
                              "switches": {str(dpid): f"127.0.0.1:{_SWITCH_PORTS + dpid}"
                                           for dpid in range(1, 33)}},
                "cluster": {"etcd": self.etcd.endpoints(self.hosts[name]), "member": name,
                            **self._settings, **settings}}

    def launch(self, name: str, **settings: Any) -> Engine:
        """An engine that may or may not get to join."""
        return Engine(self.lab, composition=_COMPOSITION, config=self.config(name, **settings),
                      backends="none", namespace=self.namespace)

    def start(self, *names: str, **settings: Any) -> None:
        for name in names:
            self.members[name] = self.launch(name, **settings)
            self.wait_for_state(name, "member")
        wait_for(lambda: all(self.status(name)["members"] >= len(self.members)
                             for name in self.members), "the members to know each other")

    def status(self, name: str) -> Any:
        return self.members[name].query("/weft/cluster")

    def wait_for_state(self, name: str, state: str) -> None:
        wait_for(lambda: str(self.status(name)["state"]) == state, f"{name} to be {state}")

    def manager(self) -> str:
        """Waits until all agree on one of them."""
        def agreed() -> str:
            first, *others = {str(self.status(name)["manager"]) for name in self.members}
            return first if first in self.members and not others else ""

        return wait_for(agreed, "a manager")

    def add_switches(self, count: int, *names: str, version: str = "1.3") -> list[Bridge]:
        """They listen, and connect to the members named, or else to all."""
        first = len(self.bridges) + 1
        added = [self.ovs.add_bridge(f"s{dpid}", dpid, [version], ports=2 if self.ovs.dummy else 0)
                 for dpid in range(first, first + count)]
        for bridge in added:
            self.bridges[bridge.dpid] = bridge
            attach(bridge, [self.members[name] for name in names or self.members],
                   _SWITCH_PORTS + bridge.dpid)
        return added

    def kill(self, name: str) -> None:
        self.members.pop(name).process.kill()

    def driven(self) -> dict[int, str] | None:
        """Who has each switch, if each has one driver and every member agrees."""
        held = [(dpid, name) for name, engine in self.members.items() for dpid in engine.dpids()]
        agreed = all(placement(engine) == dict(held) for engine in self.members.values())
        whole = sorted(dpid for dpid, _ in held) == sorted(self.bridges)
        return dict(held) if agreed and whole else None

    def settle(self, *shares: int) -> dict[int, str]:
        """Waits until driven() holds, and the members have these numbers of switches if given."""
        def settled() -> dict[int, str]:
            places = self.driven() or {}
            counts = sorted(collections.Counter(places.values()).values())
            return places if not shares or counts == sorted(shares) else {}

        places = wait_for(settled, f"each switch to have one driver, with shares {shares}")
        for dpid, name in places.items():
            self.members[name].wait_for_switch(dpid, "switch")
            if self.members[name].query(f"/weft/switch,{dpid}")["version"] != "1.0":
                self.bridges[dpid].wait_for_rule("CONTROLLER:65535")
        return places
