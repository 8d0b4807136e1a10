"""weft-osken-shim between real Open vSwitch and weftd, with os-ken apps in a Backend beside it."""

import socket
import sys

import zmq.auth
from test_osken import COMPOSITION, FIREWALL, PATIENT, SWITCH, passes, wait_until_served
from weftlab import WEFT_OSKEN, Engine, OpenVSwitch, start_backend, wait_for
from weftlab.process import run

SHIM = [sys.executable, "-B", f"{WEFT_OSKEN}-shim"]


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()


def start_shim(lab, engine, address, *options):
    return lab.start("weft-osken-shim", [*SHIM, "--engine", engine.backends, *options,
                                         "--ofp-listen-host", address[0],
                                         "--ofp-tcp-listen-port", address[1]])


def assert_composed(engine, bridge):
    wait_until_served(engine, bridge)
    assert not passes(bridge, 1, 2, 23)
    assert passes(bridge, 2, 1, 80) and passes(bridge, 1, 2, 80)
    assert not passes(bridge, 1, 2, 22)
    assert bridge.rule("tp_dst=80", "output:2") and bridge.rule("tp_dst=22", "drop")


def test_apps_control_the_shims_switches_and_a_direct_one_through_restarts(lab):
    engine, address = Engine(lab, composition=COMPOSITION, config=PATIENT), free_address()
    shim = start_shim(lab, engine, address)
    start_backend(lab, engine.backends, FIREWALL, SWITCH)
    ovs = OpenVSwitch(lab)
    old, new = ovs.add_bridge("old", 10, ["1.0"], ports=3), ovs.add_bridge("new", 13, ports=3)
    direct = ovs.add_bridge("direct", 14, ports=3)
    shim.wait_for_line("connected to the engine")
    for bridge in old, new, direct:
        bridge.connect(engine.address if bridge is direct else address)
    for bridge in old, new, direct:
        assert_composed(engine, bridge)
    assert engine.query("/weft/switch,0xd")["peer"] == "shim"

    ovs.vsctl("del-br", "old")
    wait_for(lambda: engine.dpids() == {13, 14}, "the switch that has left the Shim to go")
    assert shim.stop() == 0
    wait_for(lambda: engine.dpids() == {14}, "the Shim's switches to go")
    assert passes(direct, 1, 2, 81)
    shim = start_shim(lab, engine, address)
    engine.wait_for_switch(13, "firewall", "switch")
    wait_for(lambda: "tp_dst=22" not in new.ofctl("dump-flows"), "the old rules to go")
    assert_composed(engine, new)

    assert engine.stop() == 0
    engine = Engine(lab, composition=COMPOSITION, config=PATIENT, backends=engine.backends)
    engine.wait_for_switch(13, "firewall", "switch")
    wait_for(lambda: "tp_dst=22" not in new.ofctl("dump-flows"), "the old rules to go")
    assert_composed(engine, new)
    assert "Traceback" not in shim.output()


def test_with_curve_the_shim_needs_leave(lab):
    keys = lab.folder("keys")
    for name in "weftd", "server", "a":
        zmq.auth.create_certificates(keys, name)
    engine = Engine(lab, config={"curve": {"key_file": f"{keys}/weftd.key_secret", "clients": [
        {"key_file": f"{keys}/server.key", "shim": True},
        {"key_file": f"{keys}/a.key", "modules": ["a"]}]}})
    allowed, refused = (start_shim(lab, engine, free_address(), "--curve-engine-key-file",
                                   keys / "weftd.key", "--curve-key-file", keys / name)
                        for name in ("server.key_secret", "a.key_secret"))
    allowed.wait_for_line("connected to the engine")
    assert refused.wait() == 2 and '"shim": true' in refused.output()
    assert engine.query("/weft/info")["shim"] == "up"


def test_the_shim_runs_no_app_itself():
    done = run([*SHIM, FIREWALL], check=False)
    assert done.returncode == 2 and "run it with weft-osken" in done.stderr
