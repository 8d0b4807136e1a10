"""NAT, then a router, then a learning switch beside a monitor; native and os-ken modules mixed."""

from ... import SOURCE_DIR, Bridge, Host, Lab, Process
from ..report import check, draw, explain, step
from ..testbed import Testbed
from ..traffic import TRANSFER_KIB, Transfer, transfer

HTTP = 80
PUBLIC = "203.0.113.1"  # as in config/pipeline.json

_PICTURE = """
    client 10.0.0.2 ------+
                          +-- Open vSwitch == DPDK port == weftd
    server 198.51.100.2 --+
                                                    +--> learning switch (os-ken) --+
    packet --> NAT (native) --> router (native) ----+                               +--> one rule
                                                    +--> monitor (os-ken) ----------+
"""


def check_connection(client: Host, server: Host, monitor: Process) -> Transfer:
    step(f"A TCP connection from the client to {server.ip}:{HTTP}")
    done = transfer(client, server, HTTP)
    address, port = done.seen_as
    check(done.intact, f"{TRANSFER_KIB} KiB go there and back unchanged")
    check(address == PUBLIC, f"the server sees {client.ip}:{done.client[1]} as {PUBLIC}:{port}",
          address)
    logged = monitor.wait_for_line(rf"connection from (\S+) to {server.ip}:{HTTP}$")[1]
    check(logged == f"{address}:{port}",
          f"the monitor, which comes after the NAT, logged a connection from {address}:{port}",
          logged)
    return done


def check_rules(bridge: Bridge, client: Host, server: Host, done: Transfer) -> None:
    """Each rule must match the packet as it arrives, and hold the actions of all three stages."""
    def composed(match: list[str], translation: str, next_hop: Host, port: int) -> bool:
        return bool(bridge.rule(*match, f"set_field:{translation}", "dec_ttl",
                                f"set_field:{next_hop.mac}->eth_dst", f"output:{port}"))

    check(composed([f"nw_src={client.ip}", f"tp_src={done.client[1]}"], f"{PUBLIC}->ip_src",
                   server, 2), "one rule translates, routes and forwards the client's packets")
    check(composed([f"nw_dst={PUBLIC}", f"tp_dst={done.seen_as[1]}"], f"{client.ip}->ip_dst",
                   client, 1), "one rule does the same for the server's")


def run(lab: Lab) -> None:
    step("Four modules, one pipeline")
    explain("This is Figure 7 of the NetIDE paper. Each stage sees a packet as the stages before "
            "it left it. Weft folds their answers into one rule for the packet as it arrived.")
    draw(_PICTURE)

    testbed = Testbed(lab, SOURCE_DIR / "config/pipeline.xml", SOURCE_DIR / "config/pipeline.json")
    testbed.start_app("switch", "learning_switch.py")
    monitor = testbed.start_app("monitor", "monitor.py")
    client = testbed.bridge.add_host(1, "10.0.0.2/24", gateway="10.0.0.1")
    server = testbed.bridge.add_host(2, "198.51.100.2/24", gateway="198.51.100.1")
    testbed.connect()

    done = check_connection(client, server, monitor)
    check_rules(testbed.bridge, client, server, done)
    testbed.show_rules(
        "No module wrote these. The new IP address and TCP port are the NAT's, the MAC addresses "
        "and dec_ttl the router's, and the output the learning switch's.")
    testbed.show_counters()
    testbed.stop()
