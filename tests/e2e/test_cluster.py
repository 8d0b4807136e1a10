"""Clusters on a real etcd, with Open vSwitch: membership, placement, balancing and scaling."""

import pytest
from kit.pki import files
from weftlab import LabError, wait_for
from weftlab.cluster import Cluster
from weftlab.etcd import weftctl


def answers(bridge, mark):
    """Whether a frame from a new host is flooded, which only a controller can have done."""
    frame = bytes.fromhex(f"ffffffffffff 0200000000{mark:02x} 88b5") + bytes(50)
    bridge.receive(1, frame)
    return wait_for(lambda: bridge.sent(2).count(frame), "the frame to be flooded") == 1


def test_the_keys_are_as_documented(lab):
    cluster = Cluster(lab)
    cluster.start("a", "b")
    (bridge,) = cluster.add_switches(1)
    owner = cluster.settle()[1]
    wait_for(lambda: len(cluster.etcd.keys("/weft/weft/")) == 6, "the switch's address")
    keys = cluster.etcd.keys("/weft/weft/")
    assert set(keys) == {"format", "manager", "members/a", "members/b",
                         f"claims/{1:016x}/{owner}", f"switches/{1:016x}"}
    assert keys["format"] == {"version": 1}
    assert keys["manager"]["member"] == cluster.manager()
    assert keys[f"switches/{1:016x}"] == {"address": "127.0.0.1:6701"}
    assert answers(bridge, 1)


@pytest.mark.parametrize("version", ["1.0", "1.3"])
def test_a_new_member_gets_its_share_with_what_was_learnt(lab, version):
    cluster = Cluster(lab)
    cluster.start("a")
    bridges = cluster.add_switches(4, version=version)
    cluster.settle(4)
    assert all(answers(bridge, 1) for bridge in bridges)
    cluster.start("b")
    moved = [dpid for dpid, name in cluster.settle(2, 2).items() if name == "b"]
    for dpid in moved:
        frame = bytes.fromhex("020000000001 020000000002 88b5") + bytes(50)
        cluster.bridges[dpid].receive(2, frame)
        cluster.bridges[dpid].wait_for_rule("dl_dst=02:00:00:00:00:01", "output:1")


@pytest.mark.parametrize("how", ["standby", "dial"])
def test_a_dead_members_switches_are_taken(lab, how):
    cluster = Cluster(lab, balance=False)
    cluster.start("a")
    bridges = cluster.add_switches(2)
    cluster.settle(2)
    wait_for(lambda: len(cluster.etcd.keys("/weft/weft/switches/")) == 2, "their addresses")
    cluster.start("b")
    if how == "standby":
        for bridge in bridges:
            bridge.connect(*(engine.address for engine in cluster.members.values()))
        cluster.settle()
    cluster.kill("a")
    assert cluster.settle() == {1: "b", 2: "b"}
    assert cluster.manager() == "b"
    assert all(answers(bridge, 1) for bridge in bridges)


def test_drain_migrate_and_undrain_take_members_names(lab):
    cluster = Cluster(lab, balance=False)
    cluster.start("a", "b")
    cluster.add_switches(3, "a")
    cluster.settle(3)
    first, second = cluster.members.values()
    weftctl(first, "migrate", "2", "b")
    assert cluster.settle() == {1: "a", 2: "b", 3: "a"}
    weftctl(first, "drain")
    assert set(cluster.settle().values()) == {"b"}
    wait_for(lambda: "draining" in weftctl(second, "members"), "b to hear of it")
    with pytest.raises(LabError, match="drain"):
        weftctl(second, "migrate", "1", "a")
    weftctl(first, "undrain")
    wait_for(lambda: "draining" not in weftctl(second, "members"), "b to hear of it")
    weftctl(second, "migrate", "1", "a")
    assert cluster.settle() == {1: "a", 2: "b", 3: "b"}
    assert weftctl(first, "placement").count("0x") == 3


def test_sigterm_returns_the_lease(lab):
    cluster = Cluster(lab, lease_seconds=600, balance=False)
    cluster.start("a", "b")
    cluster.add_switches(1)
    assert cluster.members.pop(cluster.settle()[1]).stop() == 0
    assert cluster.settle() == {1: cluster.manager()}


def test_a_second_instance_of_one_name_waits_for_the_first(lab):
    cluster = Cluster(lab)
    cluster.start("a")
    twin = cluster.launch("a")
    wait_for(lambda: twin.query("/weft/cluster").get("obstacle"), "the obstacle")
    assert twin.query("/weft/cluster")["state"] == "joining"
    cluster.members.pop("a").stop()
    wait_for(lambda: twin.query("/weft/cluster")["state"] == "member", "the twin to join")


def test_a_cluster_of_a_later_format_is_not_joined(lab):
    cluster = Cluster(lab)
    cluster.etcd.ctl("put", "/weft/weft/format", '{"version": 2}')
    engine = cluster.launch("a")
    wait_for(lambda: "format" in engine.query("/weft/cluster").get("obstacle", ""), "the obstacle")
    assert cluster.etcd.keys("/weft/weft/") == {"format": {"version": 2}}


def test_keys_that_make_no_sense_harm_nobody(lab):
    cluster = Cluster(lab)
    cluster.start("a")
    for key, value in [("members/", "{}"), ("claims/zz/a", "{}"), ("switches/1", "[1"),
                       (f"switches/{9:016x}", '{"address": 7}'), ("later/key", "x")]:
        cluster.etcd.ctl("put", f"/weft/weft/{key}", value)
    (bridge,) = cluster.add_switches(1)
    cluster.settle()
    assert answers(bridge, 1)


def test_the_manager_starts_and_stops_instances_by_the_operators_command(lab):
    orders = lab.write("orders", "")
    scaling = {"command": ["/bin/sh", "-c", f'echo "$@" >>{orders}', "scale"], "max_instances": 2,
               "high_load": 35, "low_load": 25, "patience_ms": 300}
    cluster = Cluster(lab, scaling=scaling)
    cluster.start("a")
    cluster.add_switches(4)
    verb, name = wait_for(lambda: orders.read_text().split(), "an order")
    assert verb == "start"
    cluster.start(name)
    places = cluster.settle(2, 2)

    for owner in "a", name:
        dpid = next(dpid for dpid in places if places[dpid] == owner)
        cluster.ovs.vsctl("del-br", cluster.bridges.pop(dpid).name)
    wait_for(lambda: f"stop {name} tcp:" in orders.read_text(), "the order to stop")
    assert cluster.members[name].dpids() == set()
    cluster.members.pop(name).stop()
    assert set(cluster.settle(2).values()) == {"a"}
    wait_for(lambda: cluster.status("a")["instances_stopped"] == 1, "the manager to count it")


def test_etcd_over_tls_knows_its_clients_and_they_know_it(lab, pki):
    server = {**files(pki), "certificate": f"{pki}/by-address.pem", "key": f"{pki}/by-address.key"}
    cluster = Cluster(lab, tls=server)
    cluster.start("a", tls=files(pki))
    foreign = {"certificate": f"{pki}/foreign.pem", "key": f"{pki}/foreign.key"}
    for wrong in foreign, {"ca": foreign["certificate"]}:
        engine = cluster.launch("b", tls={**files(pki), **wrong})
        wait_for(lambda: engine.query("/weft/cluster").get("etcd_fault"), "the fault")
        assert engine.query("/weft/cluster")["state"] == "joining"
    assert list(cluster.etcd.keys("/weft/weft/members/")) == ["a"]


@pytest.mark.parametrize("settings, cause", [
    ({"etcd": ["http://192.0.2.1:2379"]}, "loopback"),
    ({"lease_seconds": 1}, "lease_seconds"),
    ({"member": "a/b"}, "member"),
    ({"scaling": {"command": ["x"]}}, "max_instances"),
])
def test_bad_settings_are_refused(lab, settings, cause):
    with pytest.raises(LabError):
        Cluster(lab).launch("a", **settings)
    assert cause in lab.logs()
