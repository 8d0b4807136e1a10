"""A firewall beside a learning switch, both os-ken apps; then a burst of weft-gen."""

from ... import SOURCE_DIR, Bridge, Host, Lab
from ..burst import run_burst
from ..report import check, draw, explain, step
from ..testbed import Testbed
from ..traffic import TRANSFER_KIB, is_blocked, transfer

SSH, TELNET, HTTP = 22, 23, 80

_PICTURE = """
    client 10.0.0.1 --+                                        +-- firewall (os-ken)
                      +-- Open vSwitch == DPDK port == weftd --+
    server 10.0.0.2 --+                                        +-- learning switch (os-ken)
"""


def check_policy(bridge: Bridge, client: Host, server: Host) -> None:
    step("Traffic from the client to the server, which listens on every port that is tried")
    check(client.ping(server.ip), "ping passes")
    check(transfer(client, server, HTTP).intact,
          f"HTTP (TCP port {HTTP}) passes: {TRANSFER_KIB} KiB go there and back unchanged")
    bridge.wait_for_rule(f"dl_dst={server.mac}", "output:2")

    # As the learning switch wrote them, its rules would now carry this past the firewall.
    check(is_blocked(bridge, client, server, SSH),
          f"SSH (TCP port {SSH}) is blocked, though rules now forward from client to server")
    check(is_blocked(bridge, client, server, TELNET), f"Telnet (TCP port {TELNET}) is blocked")
    check(client.ping(server.ip), "ping still passes")


def run(lab: Lab) -> None:
    step("Two controllers, one switch")
    explain("A firewall and a learning switch know nothing of each other, or of Weft. Weft shows "
            "each packet to both and merges their answers. Where they disagree, the firewall wins.")
    draw(_PICTURE)

    testbed = Testbed(lab, SOURCE_DIR / "config/firewall.xml")
    testbed.start_app("firewall", "firewall.py")
    testbed.start_app("switch", "learning_switch.py")
    client = testbed.bridge.add_host(1, "10.0.0.1/24")
    server = testbed.bridge.add_host(2, "10.0.0.2/24")
    testbed.connect()

    check_policy(testbed.bridge, client, server)
    testbed.show_rules(
        "The drops are the firewall's. The learning switch asked for rules on port and MAC "
        "addresses alone, which would have let SSH through. Weft narrowed each to the protocol "
        "and TCP port that the firewall had let pass.")
    testbed.show_counters()
    testbed.stop()
    run_burst(lab)
