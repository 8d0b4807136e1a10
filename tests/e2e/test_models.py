"""weftd's own YANG models, over RESTCONF, telemetry and the bus, with Open vSwitch."""

import json

import pytest
from weftlab import SOURCE_DIR, Engine, LabError, OpenVSwitch, eal_options, run, tool, wait_for
from weftlab.moving import module
from weftlab.toy import Bus, Refused, Rest, Yang

MODELS = SOURCE_DIR / "config/models"
FIREWALL = "/weft-firewall/instance/firewall/settings"
SESSIONS = "/weft-nat/instance/nat/state"
HOSTS = "/weft-learning-switch/instance/switch/state"
SETTINGS = json.loads((SOURCE_DIR / "config/nat.json").read_text())["modules"]
A, B = "02:00:00:00:00:01", "02:00:00:00:00:02"


def composition(*names):
    loaders = {"switch": "learning-switch"}
    modules = "".join(module(name, f"native:{loaders.get(name, name)}") for name in names)
    calls = "".join(f'<ModuleCall module="{name}"/>' for name in names)
    return (f"<CompositionSpecification><Modules>{modules}</Modules>"
            f"<Composition>{calls}</Composition></CompositionSpecification>")


def udp(source, destination, port=7):
    return (f"eth(src={source},dst={destination}),eth_type(0x0800),"
            f"ipv4(src=10.0.0.{source[-1]},dst=10.0.0.{destination[-1]},proto=17,tos=0,ttl=9,"
            f"frag=no),udp(src=5,dst={port})")


class Site:
    def __init__(self, lab, *names, **options):
        self.lab = lab
        self.endpoint = f"ipc://{lab.folder('bus')}/bus"
        config = {"toy": {"rest": "127.0.0.1:0", "bus": self.endpoint, "poll_ms": 20},
                  "modules": {name: SETTINGS[name] for name in names if name in SETTINGS}}
        self.engine = Engine(lab, composition=composition(*names), config=config, **options)
        self.rest = Rest(lab, self.engine.query("/weft/info")["rest"])

    def connect(self):
        self.bridge = OpenVSwitch(self.lab).add_bridge(ports=2)
        self.bridge.connect(self.engine.address)
        self.engine.wait_for_switch(1, *self.engine.query("/weft/modules"))
        self.bridge.wait_for_rule("CONTROLLER:65535")

    def talk(self):
        """Until the switch has a rule from A to B."""
        def forwards():
            self.bridge.receive(2, udp(B, A))
            self.bridge.receive(1, udp(A, B))
            return self.bridge.rule("in_port=1", "output:2")

        return wait_for(forwards, "a forwarding rule")

    def heard(self, bus, labels, event):
        while message := bus.receive():
            if (message.labels, message.event) == (labels.split("/"), event):
                return message
        pytest.fail(f"no {event} of {labels}")


@pytest.fixture(params=["restconf", "telemetry"])
def client(request):
    return lambda site: site.rest if request.param == "restconf" else Yang(site.engine)


def session(number):
    return {"dpid": str(1 + number % 7), "protocol": "tcp", "inside-address": "10.0.0.2",
            "inside-port": 1 + number, "remote-address": "198.51.100.2", "remote-port": 80,
            "public-port": 20000 + number}


def test_all_that_is_exported_is_valid_by_yanglint(lab):
    site = Site(lab, "monitor", "firewall", "nat", "router", "switch")
    site.connect()
    site.talk()
    site.rest.put(f"{FIREWALL}/rule/1", {"match": "tcp_dst=22", "action": "drop"})
    site.rest.put(SESSIONS, {"session": [session(0)]})
    site.talk()
    data = {name: value for name, value in site.rest.get("/restconf/data")["ietf-restconf:data"]
            .items() if name.startswith("weft")}
    assert {name.split(":")[0] for name in data} == {path.stem for path in MODELS.glob("*.yang")}

    def lint():
        return run([tool("yanglint"), "-p", SOURCE_DIR / "config/toy", "-t", "data",
                    *MODELS.glob("*.yang"), lab.write("data.json", json.dumps(data))], check=False)

    assert (lint().returncode, lint().stderr) == (0, "")
    data["weft:switch"][0]["dpid"] = "one"
    assert lint().returncode != 0


def test_the_model_shows_the_switch_as_it_is(lab, client):
    site = Site(lab, "firewall", "switch")
    site.connect()
    site.talk()
    switch = client(site).get("/weft/switch/1")
    assert switch["version"] == "1.3"
    assert {"br0p1", "br0p2"} <= {port["name"] for port in switch["port"]}
    assert any(rule["module"] == "switch" and "output:2" in str(rule["actions"])
               for rule in switch["rule"])
    assert [(each["id"], each["up"]) for each in client(site).get("/weft")["module"]] == [
        ("firewall", True), ("switch", True)]
    assert sorted(host["port"] for host in client(site).get(HOSTS)["host"]) == [1, 2]


def test_a_firewall_rule_stops_a_running_flow_and_its_removal_frees_it(lab, client):
    site = Site(lab, "firewall", "switch")
    site.connect()
    site.talk()
    client(site).put(f"{FIREWALL}/rule/5", {"match": "ipv4_src=10.0.0.1", "action": "drop"})

    def dropped():
        site.bridge.receive(1, udp(A, B))
        return site.bridge.rule("nw_src=10.0.0.1", "drop")

    wait_for(dropped, "a drop rule")
    flow = (f"in_port=1,udp,dl_src={A},dl_dst={B},nw_src=10.0.0.1,nw_dst=10.0.0.2,"
            "udp_src=5,udp_dst=7")
    assert "Datapath actions: drop" in site.bridge.trace(flow)
    client(site).delete(f"{FIREWALL}/rule/5")
    site.talk()
    assert not site.bridge.rule("nw_src=10.0.0.1", "drop")


def test_a_bad_write_names_its_cause_and_changes_nothing(lab, client):
    site = Site(lab, "firewall", "nat", "switch")
    good = {"sequence": 1, "match": "tcp_dst=22", "action": "drop"}
    paths = FIREWALL, SESSIONS, "/weft/settings", "/weft/composition"
    before = [client(site).get(path) for path in paths]
    for path, value, cause in [
        (FIREWALL, {"rule": [good, {**good, "sequence": 2, "match": "colour=red"}]}, "colour"),
        (FIREWALL, {"rule": [good], "priority": 0}, "range"),
        (SESSIONS, {"session": [session(0), {**session(7), "public-port": 20000}]}, "port"),
        ("/weft/settings", {"probe-interval-ms": 9000, "link-timeout-ms": 9000}, "link-timeout"),
        ("/weft/engine", {"version": "0"}, "config false"),
        ("/weft/composition", {"xml": "<Modules"}, "composition"),
        ("/weft/composition", {"xml": composition("a").replace("native:a", "exec:true")}, "local"),
        ("/weft/composition", {"xml": composition("a").replace(":a", ":./a.so")}, "local"),
    ]:
        with pytest.raises(Refused, match=cause):
            client(site).patch(path, value)
    assert [client(site).get(path) for path in paths] == before


def test_settings_and_the_composition_are_written(lab, client):
    site = Site(lab, "switch")
    client(site).put("/weft/settings/log-level", "debug")
    assert "debug" in str(site.engine.query("/weft/log/level"))
    client(site).put("/weft/composition/xml", composition("firewall", "switch"))
    assert list(site.engine.query("/weft/modules")) == ["firewall", "switch"]
    assert client(site).get(f"{FIREWALL}/default") == "allow"


def test_a_large_table_is_spread_over_the_workers_and_comes_back_whole(lab, client):
    site = Site(lab, "nat", eal=eal_options(lcores=3))
    written = [session(number) for number in range(3000)]
    client(site).put(SESSIONS, {"session": written})
    read = client(site).get(SESSIONS)["session"]
    assert all(0 < each.pop("lifetime") <= 300 for each in read)
    assert sorted(read, key=lambda each: each["inside-port"]) == written
    client(site).delete(SESSIONS)
    assert not client(site).get(SESSIONS)


def test_the_bus_tells_of_switches_ports_settings_and_counters(lab):
    site = Site(lab, "firewall", "switch")
    bus = Bus(lab, site.endpoint, "/weft/switch/", "/weft-firewall/")
    site.connect()
    site.heard(bus, "weft/switch/1", "ADDED")
    wait_for(lambda: len(site.rest.get("/weft/switch/1").get("port", ())) == 3, "its ports")
    site.rest.put(f"{FIREWALL}/priority", 77)
    assert site.heard(bus, FIREWALL[1:] + "/priority", "UPDATED").data == 77
    site.bridge.ovs.vsctl("del-port", "br0p2")
    site.heard(bus, "weft/switch/1/port/2", "DELETED")
    site.bridge.disconnect()
    site.heard(bus, "weft/switch/1", "DELETED")
    assert site.heard(Bus(lab, site.endpoint, "/weft/counters/"), "weft/counters", "PERIODIC").data


def test_rest_off_loopback_needs_its_guards(lab):
    with pytest.raises(LabError):
        Engine(lab, composition=composition("switch"), config={"toy": {"rest": "0.0.0.0:8080"}},
               namespace=lab.namespace("engine"))
    assert "loopback" in lab.logs()
