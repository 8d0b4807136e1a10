"""A member that is cut off from etcd, or frozen, never drives a switch beside its successor."""

import signal

from kit.cap import cap
from weftlab import tool, wait_for
from weftlab.cluster import Cluster


def frame(number):
    return bytes.fromhex(f"ffffffffffff 020000000001 88b5 {number:08x}") + bytes(46)


def pair(lab):
    """The switch is connected to both members. Gives the one that drives it first."""
    cluster = Cluster(lab, balance=False)
    cluster.start("a", "b")
    (bridge,) = cluster.add_switches(1)
    owner = cluster.settle()[1]
    return cluster, bridge, owner, "b" if owner == "a" else "a"


def firewall(cluster, rules):
    cluster.namespace.run([tool("nft"), "-f", "-"], stdin=rules)


def test_a_member_that_is_cut_off_lets_go_first_and_joins_again(lab):
    cluster, bridge, owner, heir = pair(lab)
    firewall(cluster, "table ip cut { chain out { type filter hook output priority 0; "
                      f"ip daddr {cluster.hosts[owner]} drop; }}; }}")
    sent = []

    def taken_over():
        sent.append(frame(len(sent)))
        bridge.receive(1, sent[-1])
        taken = cluster.members[heir].dpids()
        assert not (taken and cluster.members[owner].dpids())
        return taken and set(bridge.sent(2)) & set(sent[-2:])

    wait_for(taken_over, "the successor to answer")
    assert len(bridge.sent(2)) == len(set(bridge.sent(2)))
    assert cluster.status(owner)["state"] == "cut off"
    firewall(cluster, "flush ruleset")
    cluster.wait_for_state(owner, "member")
    assert cluster.status(owner)["leases_lost"] == 1
    assert cluster.settle() == {1: heir}


def test_a_frozen_member_does_not_answer_what_has_piled_up(lab):
    cluster, bridge, owner, heir = pair(lab)
    frozen = cluster.members.pop(owner)
    frozen.process.signal(signal.SIGSTOP)
    lab.defer(lambda: frozen.process.signal(signal.SIGCONT))
    bridge.receive(1, frame(1))
    assert cluster.settle() == {1: heir}

    frozen.process.signal(signal.SIGCONT)
    cluster.members[owner] = frozen
    wait_for(lambda: cluster.status(owner)["leases_lost"] == 1, "it to notice")
    cluster.wait_for_state(owner, "member")
    assert cluster.settle() == {1: heir}
    bridge.receive(1, frame(2))
    wait_for(lambda: frame(2) in bridge.sent(2), "the successor to answer")
    assert [sent for sent in bridge.sent(2) if sent in (frame(1), frame(2))] == [frame(2)]


def test_without_etcd_nobody_drives_and_with_it_somebody_does_again(lab):
    cluster, bridge, owner, _ = pair(lab)
    cluster.etcd.servers[0].kill()
    for name in cluster.members:
        cluster.wait_for_state(name, "cut off")
    wait_for(lambda: not cluster.members[owner].dpids(), "the switch to be given up")
    cluster.etcd.start(0)
    cluster.settle()
    bridge.receive(1, frame(1))
    wait_for(lambda: frame(1) in bridge.sent(2), "an answer")


def test_the_death_of_etcds_leader_disturbs_no_switch(lab):
    cluster = Cluster(lab, servers=3, lease_seconds=15, balance=False)
    cluster.start("a")
    cluster.add_switches(1)
    cluster.settle()
    cluster.etcd.servers.pop(cluster.etcd.leader()).kill()
    cluster.start("b")
    cluster.add_switches(1, "a")
    assert cluster.settle() == {1: "a", 2: "a"}
    assert cluster.status("a")["leases_lost"] == 0
    assert cluster.members["a"].query("/weft/drops")["lease_lost"] == 0


def test_a_member_whose_watch_was_compacted_reads_all_keys_anew(lab):
    cluster = Cluster(lab, lease_seconds=120, balance=False)
    cluster.start("a")
    etcd, process = cluster.etcd, cluster.members["a"].process
    etcd.ctl("put", "/weft/weft/members/gone", "{}")
    wait_for(lambda: cluster.status("a")["members"] == 2, "the watch to tell of it")
    reads = cluster.status("a")["full_reads"]
    process.signal(signal.SIGSTOP)
    lab.defer(lambda: process.signal(signal.SIGCONT))
    etcd.servers[0].kill()
    etcd.start(0)
    etcd.ctl("del", "/weft/weft/members/gone")
    for name in "x", "y":
        etcd.ctl("put", f"/weft/weft/members/{name}", "{}")
    etcd.ctl("compact", str(etcd.status()["header"]["revision"]))
    process.signal(signal.SIGCONT)
    wait_for(lambda: cluster.status("a")["members"] == 3, "it to know of a, x and y")
    status = cluster.status("a")
    assert (status["full_reads"], status["leases_lost"]) == (reads + 1, 0)


def test_an_instance_joins_a_full_cluster_only_when_there_is_room(lab):
    cluster = Cluster(lab, balance=False)
    for first in range(0, 1024, 128):  # the most that etcd takes at once
        puts = "".join(f"put /weft/weft/members/m{first + n} {{}}\n" for n in range(128))
        cluster.namespace.run([tool("etcdctl"), "txn"], stdin=f"\n{puts}\n\n")
    late = cluster.members["a"] = cluster.launch("a")
    cap(late.process)
    late.process.wait_for_line("as many members as there can be")
    assert "a" not in cluster.etcd.keys("/weft/weft/members/")
    cluster.etcd.ctl("del", "/weft/weft/members/m0")
    cluster.wait_for_state("a", "member")
