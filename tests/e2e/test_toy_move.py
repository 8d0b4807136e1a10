"""The native modules' state goes with a switch of Open vSwitch that moves between two engines."""

import pytest
from kit import call, composition, module
from weftlab import Engine, OpenVSwitch, built, wait_for
from weftlab.toy import Yang

SWITCH = "127.0.0.1:6700"
PEERS = ["tcp:127.0.0.1:7001", "tcp:127.0.0.1:7002"]
MACS = ["02:00:00:00:aa:01", "02:00:00:00:aa:02"]
MODULES = {"watch": "monitor", "guard": "firewall", "nat": "nat", "router": "router",
           "l2": "learning-switch"}
SETTINGS = {
    "nat": {"inside": "10.0.0.0/24", "public": "203.0.113.1"},
    "router": {"interfaces": [{"address": "10.0.0.1/24", "mac": MACS[0]},
                              {"address": "198.51.100.1/24", "mac": MACS[1]}]},
    "l2": {"routers": MACS},
}


class Pair:
    def __init__(self, lab, modules, settings=None, **config):
        namespace = lab.namespace("switch")
        xml = composition([module(id, loader=loader) for id, loader in modules.items()],
                          *map(call, modules))
        self.engines = [
            Engine(lab, composition=xml, namespace=namespace,
                   config={"modules": settings or {}, **config,
                           "migration": {"listen": peer, "peers": [other]}})
            for peer, other in (PEERS, PEERS[::-1])]
        self.views = [Yang(engine) for engine in self.engines]
        self.bridge = OpenVSwitch(lab, namespace).add_bridge()
        self.bridge.ovs.vsctl("set-controller", self.bridge.name,
                              "tcp:%s:%d" % self.engines[0].address, "ptcp:6700:127.0.0.1")
        self.engines[0].wait_for_switch(1, *(id for id in modules if "native:" in modules[id]))

    def move(self, source):
        return self.engines[source].query(f"/weft/migrate,1,{PEERS[1 - source]},{SWITCH}")

    def state(self, index, id):
        """Less what the clock changes."""
        tables = self.views[index].get(f"/weft-{MODULES[id]}/instance/{id}/state")
        return {name: sorted(sorted((key, value) for key, value in record.items()
                                    if key not in ("age", "lifetime")) for record in records)
                for name, records in tables.items()}


def natives(*ids):
    return {id: f"native:{MODULES[id]}" for id in ids}


@pytest.mark.parametrize("workers", [1, 2])
def test_hosts_sessions_neighbours_and_counts_go_there_and_back(lab, workers):
    pair = Pair(lab, natives(*MODULES), SETTINGS, workers=workers)
    client = pair.bridge.add_host(1, "10.0.0.2/24", gateway="10.0.0.1")
    server = pair.bridge.add_host(2, "198.51.100.2/24", gateway="198.51.100.1")
    with server.listen(80) as listener, client.connect(server.ip, 80) as near:
        far, _ = listener.accept()
        far.settimeout(near.gettimeout())
        for source in 0, 1:
            before = {id: pair.state(source, id) for id in ("nat", "router", "l2")}
            assert [len(*tables.values()) for tables in before.values()] == [1, 2, 2]
            pair.views[source].put("/weft-monitor/instance/watch/state/port/1,9",
                                   {"packets": "7", "bytes": str(source)})
            assert pair.move(source) == "ok"
            assert {id: pair.state(1 - source, id) for id in before} == before
            assert pair.views[1 - source].get(
                "/weft-monitor/instance/watch/state/port/1,9/bytes") == str(source)

            # This deletes the NAT's rules, so the next bytes need the session that has come.
            pair.views[1 - source].put("/weft-nat/instance/nat/settings/priority", 301 + source)
            pair.views[source].put("/weft-nat/instance/nat/settings/priority", 301 + source)
            wait_for(lambda: not pair.bridge.rule("set_field:203.0.113.1->ip_src"), "no NAT rule")
            near.sendall(b"x")
            assert far.recv(1) == b"x"
        far.close()
    opened = [engine.query("/weft/module,nat")["counters"]["sessions_opened"]
              for engine in pair.engines]
    assert opened == [1, 0]
    assert [engine.stop() for engine in pair.engines] == [0, 0]


def test_a_table_of_many_slices_moves_whole(lab):
    pair = Pair(lab, natives("l2"))
    pair.views[0].put("/weft-learning-switch/instance/l2/state/host", [
        {"dpid": "1", "mac": f"02:00:00:00:{n >> 8:02x}:{n & 255:02x}", "port": n % 7 + 1}
        for n in range(5000)])
    before = pair.state(0, "l2")
    assert pair.move(0) == "ok"
    assert pair.state(1, "l2") == before and len(before["host"]) == 5000
    wait_for(lambda: pair.state(0, "l2") == {}, "the source to forget the hosts")


def test_settings_written_on_one_side_keep_the_switch_where_it_is(lab):
    pair = Pair(lab, natives("guard", "l2"))
    rule = ("/weft-firewall/instance/guard/settings/rule/1",
            {"match": "tcp_dst=22", "action": "drop"})
    pair.views[0].put(*rule)
    assert "the settings of module guard have been written on one instance" in pair.move(0)
    assert pair.engines[0].dpids() == {1}
    pair.views[1].put(*rule)
    wait_for(lambda: pair.move(0) == "ok", "the move to succeed")


@pytest.mark.parametrize("shared_object", [False, True])
def test_a_switch_moves_with_no_model_at_all(lab, shared_object):
    loader = f"native:{built('config/example-module.so')}"
    pair = Pair(lab, {"patch": loader} if shared_object else {"absent": "app.py"})
    assert pair.move(0) == "ok" and pair.move(1) == "ok"
