"""An os-ken app, a native module and ovs-testcontroller, over a ring of three switches."""

import itertools

from ... import SOURCE_DIR, Bridge, Engine, Host, Lab, Process, tool, wait_for
from ..report import check, draw, explain, show, step
from ..testbed import Testbed
from ..traffic import TRANSFER_KIB, Wire, is_blocked, transfer

HTTP, SSH = 80, 22
BROADCAST = "ff:ff:ff:ff:ff:ff"
HOST_PORT = 3
CONTROLLER = "ptcp:6633:127.0.0.1"  # as in config/mixed.xml
# Each is a datapath id and a port, twice.
CABLES = [(1, 1, 2, 2), (1, 2, 3, 1), (2, 1, 3, 2)]

_PICTURE = """
               10.0.0.1
                  |                      each switch == DPDK port == weftd
              switch 1
              /       \\                  packet --> spanning tree (os-ken)
       switch 2 ----- switch 3                  --> firewall (native)
          |              |                      --> learning switch (ovs-testcontroller)
       10.0.0.2       10.0.0.3
"""


def start_testcontroller(lab: Lab, testbed: Testbed) -> None:
    process = lab.start("ovs-testcontroller",
                        [tool("ovs-testcontroller"), "-vsyslog:off", "-O", "OpenFlow10,OpenFlow13",
                         CONTROLLER], namespace=testbed.engine_side,
                        env={"OVS_RUNDIR": str(lab.folder("testcontroller"))})
    show([f"module switch is ovs-testcontroller, with no plug-in, in process {process.pid}"])


def check_topology(engine: Engine, tree: Process) -> None:
    def links() -> list[str]:
        return list(engine.query("/weft/topology")["links"])

    step("The links")
    explain("Weft and the os-ken app each find them, with LLDP frames of their own.")
    wait_for(lambda: len(links()) >= len(CABLES), "Weft to find three links")
    show(links())
    check(links() == [f"{a:#018x}:{p} {b:#018x}:{q}" for a, p, b, q in CABLES],
          "Weft has found each cable, and nothing else")
    blocked = tree.wait_for_line(rf"^{2 * len(CABLES)} one-way links; blocked: (.*)")[1]
    show([f"the app has found them too, and blocks (switch:port) {blocked}"])


def arrives(sender: Wire, others: list[Wire]) -> bytes:
    """Broadcasts a frame, and waits until all the others have it."""
    frame = sender.send(BROADCAST)
    wait_for(lambda: all(wire.has_heard(frame) for wire in others),
             f"a broadcast from {sender.host.ip} to reach the other hosts")
    return frame


def check_broadcasts(wires: list[Wire]) -> None:
    """A copy could still be on its way round. So later frames travel the ring before the count."""
    step("Broadcasts")
    explain("ovs-testcontroller floods them and knows nothing of loops: alone, it would send each "
            "round the ring for ever. The app holds all traffic until its tree has settled.")
    tries: list[bytes] = []

    def passes() -> bool:
        tries.append(wires[0].send(BROADCAST))
        return all(any(map(wire.has_heard, tries)) for wire in wires[1:])

    wait_for(passes, "the app to let traffic pass")
    frames = [arrives(wire, [other for other in wires if other is not wire]) for wire in wires * 2]
    for sender, frame in zip(wires, frames):
        copies = [wire.copies(frame) for wire in wires]
        check(copies == [int(wire is not sender) for wire in wires],
              f"a broadcast from {sender.host.ip} reaches each other host once, and not itself",
              copies)


def check_traffic(ring: list[Bridge], hosts: list[Host]) -> None:
    step("Traffic")
    for near, far in itertools.combinations(hosts, 2):
        check(near.ping(far.ip), f"{near.ip} pings {far.ip}")
    client, server = hosts[1:]
    check(transfer(client, server, HTTP).intact,
          f"{TRANSFER_KIB} KiB go from {client.ip} to {server.ip} and back unchanged")
    check(all(bridge.rule("tcp", f"tp_dst={HTTP}", f"dl_src={client.mac}") for bridge in ring),
          "each of the three switches has a rule for them: they went the long way round")
    check(is_blocked(ring[1], client, server, SSH), f"SSH (TCP port {SSH}) is blocked")


def run(lab: Lab) -> None:
    step("Three kinds of controller, one looped network")
    explain("No module could run this network alone. One knows the loops, one the policy, and one "
            "where the hosts are. Switch 3 speaks OpenFlow 1.0, and the others 1.3.")
    draw(_PICTURE)

    testbed = Testbed(lab, SOURCE_DIR / "config/mixed.xml", SOURCE_DIR / "config/mixed.json")
    tree = testbed.start_app("tree", "mixed/spanning_tree.py", "--observe-links")
    start_testcontroller(lab, testbed)
    ring = [testbed.bridge, testbed.add_bridge("1.3"), testbed.add_bridge("1.0")]
    for near, near_port, far, far_port in CABLES:
        ring[near - 1].add_cable(near_port, ring[far - 1], far_port)
    hosts = [bridge.add_host(HOST_PORT, f"10.0.0.{bridge.dpid}/24") for bridge in ring]
    testbed.connect()

    check_topology(testbed.engine, tree)
    check_broadcasts([Wire(lab, host) for host in hosts])
    check_traffic(ring, hosts)
    testbed.show_rules("This is switch 2. The first rule catches Weft's probes. The drop on port 1 "
                       "is the tree's, the one for SSH the firewall's, and the outputs are "
                       "ovs-testcontroller's.", ring[1])
    testbed.show_counters()
    testbed.stop()
