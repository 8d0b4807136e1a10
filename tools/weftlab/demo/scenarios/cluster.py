"""Three engines share six switches through etcd, and one of them is killed."""

import time

from ... import Host, Lab
from ...cluster import Cluster
from ...etcd import weftctl
from ..report import check, check_soon, draw, explain, show, step

SWITCHES = 6
LEASE = 4

_PICTURE = """
                       +-- weftd a --+
    six Open vSwitch --+-- weftd b --+-- etcd
        bridges        +-- weftd c --+
"""


def show_members(cluster: Cluster) -> None:
    show(["$ weftctl members",
          *weftctl(next(iter(cluster.members.values())), "members").splitlines()])


def has_share(cluster: Cluster, share: int) -> bool:
    places = list((cluster.driven() or {}).values())
    return all(places.count(name) == share for name in cluster.members)


def new_hosts_can_ping(cluster: Cluster, dpids: list[int], first_port: int) -> bool:
    """No rule knows them, so their packets must be answered by an engine."""
    pairs: list[list[Host]] = [
        [cluster.bridges[dpid].add_host(port, f"10.0.0.{port}/24")
         for port in (first_port, first_port + 1)] for dpid in dpids]
    return all(near.ping(far.ip) for near, far in pairs)


def run(lab: Lab) -> None:
    step("A cluster of three")
    explain("Each switch connects to the first engine alone, and listens. The manager spreads the "
            "switches by live migration. Each engine runs the native learning switch.")
    draw(_PICTURE)
    cluster = Cluster(lab, dummy=False, lease_seconds=LEASE)
    cluster.start("a", "b", "c")
    cluster.add_switches(SWITCHES, "a")
    check_soon(lambda: has_share(cluster, 2), "each engine drives two switches, and all agree", 30)
    places, victim = cluster.settle(), cluster.manager()
    show_members(cluster)
    orphans = [dpid for dpid, name in places.items() if name == victim]
    check(new_hosts_can_ping(cluster, orphans, 1), f"hosts on {victim}'s switches can ping")

    step(f"SIGKILL for {victim}, which is the manager")
    began = time.monotonic()
    cluster.kill(victim)
    check_soon(cluster.driven, "every switch has one driver again", 30)
    show([f"that took {time.monotonic() - began:.1f} s, with leases of {LEASE} s"])
    check_soon(lambda: has_share(cluster, 3), "each survivor drives three switches", 30)
    check(cluster.manager() != victim, f"{cluster.manager()} is the new manager")
    show_members(cluster)
    cluster.settle()
    check(new_hosts_can_ping(cluster, orphans, 3), "new hosts on the orphaned switches can ping")
    check(all(engine.stop() == 0 for engine in cluster.members.values()),
          "the survivors end cleanly on SIGTERM")
