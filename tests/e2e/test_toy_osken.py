"""Unmodified os-ken apps read, written and watched through weft-osken, on a real Open vSwitch."""

import json
import sys

import pytest
import zmq
from test_osken import COMPOSITION, FIREWALL, PATIENT, SWITCH, connect, passes
from weftlab import SOURCE_DIR, WEFT_OSKEN, Engine, OpenVSwitch, run, start_backend, tool

CONFIG = SOURCE_DIR / "config/toy"


def toy(module, name):
    return f"--toy={module}={CONFIG}/{name}.yang,{CONFIG}/{name}.map"


def test_a_firewalls_rules_and_a_mac_table_are_served(lab):
    engine = Engine(lab, composition=COMPOSITION, config=PATIENT)
    backend = start_backend(lab, engine.backends, "--rest=127.0.0.1:0", "--bus=tcp://127.0.0.1:*",
                            "--bus-poll-ms=10", toy("firewall", "firewall"),
                            toy("switch", "learning-switch"), FIREWALL, SWITCH)
    bridge = OpenVSwitch(lab).add_bridge("new", 13, ports=3)
    connect(engine, bridge)
    url = backend.wait_for_line(r"RESTCONF at (\S+)")[1]
    bus = zmq.Context.instance().socket(zmq.SUB)
    lab.defer(lambda: bus.close(0))
    bus.rcvtimeo = 30000
    bus.connect(backend.wait_for_line(r"bus at (\S+)")[1])
    bus.subscribe("/learning-switch/")
    bus.subscribe("announce/firewall/")
    assert bus.recv_multipart()[0] == b"announce/firewall/"

    def curl(path, *options):
        return run([tool("curl"), "-sSf", "-H", "Content-Type: application/json", *options,
                    f"{url}/data/{path}"]).stdout

    curl("firewall/blocked-tcp-port", "-X", "PUT", "-d", "[22, 80]")
    assert passes(bridge, 1, 2, 23) and not passes(bridge, 1, 2, 80)

    host = {"mac": "02:00:00:00:00:01", "port": 1}
    topic, message = bus.recv_multipart()
    assert topic == b"/learning-switch/switch/13/host/02:00:00:00:00:01/"
    assert json.loads(message)["data"] == host
    data = lab.write("data.json", curl("learning-switch:switch"))
    assert json.loads(data.read_text()) == {
        "learning-switch:switch": [{"datapath-id": "13", "host": [host]}]}
    run([tool("yanglint"), "-p", CONFIG, CONFIG / "learning-switch.yang", data])

    curl("learning-switch/switch/13/host/02:00:00:00:00:03", "-X", "PUT", "-d", '{"port": 3}')
    assert passes(bridge, 1, 3, 443)
    bridge.wait_for_rule("dl_dst=02:00:00:00:00:03", "output:3")
    assert backend.stop() == 0


@pytest.mark.parametrize("option, error", [
    (toy("switch", "firewall"), "no module has the id switch"),
    (toy("firewall", "learning-switch"), "learning-switch.map:2: /learning-switch/switch: the app"),
], ids=["id", "table"])
def test_a_bad_option_stops_the_backend(lab, option, error):
    done = run([sys.executable, "-B", WEFT_OSKEN, "--engine", f"ipc://{lab.folder('ipc')}/engine",
                "--rest=127.0.0.1:0", option, FIREWALL], check=False)
    assert done.returncode == 2 and error in done.stderr
