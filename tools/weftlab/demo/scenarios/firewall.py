"""A firewall beside a learning switch, both os-ken apps; then a burst of weft-gen."""

from ... import SOURCE_DIR, Bridge, Host, Lab, wait_for
from ..burst import run_burst
from ..report import check, step
from ..testbed import Testbed
from ..traffic import TRANSFER_KIB, is_blocked, transfer

SSH, TELNET, HTTP = 22, 23, 80


def _wait_for_rule(bridge: Bridge, *parts: str) -> None:
    wait_for(lambda: any(all(part in rule for part in parts) for rule in bridge.flows()),
             f"a rule with {' and '.join(parts)}")


def check_policy(bridge: Bridge, client: Host, server: Host) -> None:
    step(f"Traffic from {client.ip} to {server.ip}, which listens on every port that is tried")
    check(is_blocked(client, server, TELNET), f"TCP port {TELNET} is blocked")
    _wait_for_rule(bridge, f"tp_dst={TELNET} ", "actions=drop")

    check(client.ping(server.ip), "ping passes")
    check(transfer(client, server, HTTP) == client.ip,
          f"TCP port {HTTP} carries {TRANSFER_KIB} KiB each way")
    _wait_for_rule(bridge, "tcp,", f"dl_dst={server.mac}", "actions=output:2")

    # As the learning switch wrote them, its rules would now carry this past the firewall.
    check(is_blocked(client, server, SSH),
          f"TCP port {SSH}, first tried with the learning switch's rules in, is blocked")
    _wait_for_rule(bridge, f"tp_dst={SSH} ", "actions=drop")
    check(client.ping(server.ip), "ping still passes")


def run(lab: Lab) -> None:
    testbed = Testbed(lab, SOURCE_DIR / "config/firewall.xml")
    testbed.start_app("firewall", "firewall.py")
    testbed.start_app("switch", "learning_switch.py")
    client = testbed.bridge.add_host(1, "10.0.0.1/24")
    server = testbed.bridge.add_host(2, "10.0.0.2/24")
    testbed.connect("firewall", "switch")

    check_policy(testbed.bridge, client, server)
    testbed.show_rules()
    testbed.show_counters()
    testbed.stop()
    run_burst(lab)
