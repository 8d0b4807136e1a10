"""Captures, judged by tshark, and their replay by weft-gen."""

import json
import os
import resource
from pathlib import Path

import pytest
from kit import Message, tcp
from weftlab import (SOURCE_DIR, Engine, LabError, OpenVSwitch, eal_options, run, tool, veth,
                     wait_for)
from weftlab.bench.generator import Generator
from weftlab.etcd import weftctl

SWITCH = (SOURCE_DIR / "config/learning-switch.xml").read_text()
FAULTS = "_ws.malformed || _ws.expert.severity >= warning || tcp.analysis.flags"
HELLO, FEATURES_REPLY, PACKET_IN, PACKET_OUT, FLOW_MOD = 0, 6, 10, 13, 14


def tshark(file, *fields, where="tcp"):
    return run([tool("tshark"), "-n", "-r", file, "-Y", where, "-T", "fields",
                "-o", "tcp.check_checksum:true", "-o", "ip.check_checksum:true",
                *(f"-e{field}" for field in fields)]).stdout.split()


def types(file):
    return [int(kind) for kinds in tshark(file, "openflow_1_0.type", "openflow_v4.type")
            for kind in kinds.split(",")]


def frame(source, destination):
    return bytes.fromhex(f"0200000000{destination:02x} 0200000000{source:02x} 88b5") + bytes(50)


def converse(lab, engine, version):
    """Open vSwitch connects, and sends two packets."""
    bridge = OpenVSwitch(lab).add_bridge(dpid=0xab, versions=[version], ports=2)
    bridge.connect(engine.address)
    wait_for(lambda: engine.dpids() and (version == "1.0" or bridge.flows()), "the switch")
    engine.wait_for_switch(0xab, *engine.query("/weft/modules"))
    bridge.receive(1, frame(1, 2))
    wait_for(lambda: bridge.sent(2), "a flood")
    bridge.receive(2, frame(2, 1))
    bridge.wait_for_rule("output:1")


@pytest.mark.parametrize("version, host", [("1.0", "127.0.0.1"), ("1.3", "[::1]")])
def test_tshark_decodes_a_capture_and_its_replay_gives_the_same_rules(lab, version, host):
    file = lab.folder("capture") / "control.pcap"
    engine = Engine(lab, composition=SWITCH, listen=[f"tcp:{host}:0"])
    weftctl(engine, "capture", "start", str(file))
    converse(lab, engine, version)
    state = json.loads(weftctl(engine, "--json", "capture", "stop"))
    seen = types(file)
    assert (state["state"], state["packets"], state["missed"]) == ("ended", len(seen), 0)
    assert [seen.count(kind) for kind in (HELLO, FEATURES_REPLY, PACKET_IN, PACKET_OUT)] == [
        2, 1, 2, 2]
    assert tshark(file, "frame.number", where=FAULTS) == []

    run([tool("editcap"), "-F", "pcapng", file, f"{file}ng"])
    second = Engine(lab, composition=SWITCH)
    summary = Generator(lab, second.listeners[0], f"--replay {file}ng").finish()
    assert summary["passed"] and summary["options"]["version"] == version
    assert [summary["counts"][name] for name in ("sent", "flow_mods", "packet_outs")] == [2, 1, 2]
    assert f"switch {0xab:#018x}" in second.process.output()


def test_a_filter_a_count_and_the_longest_message(lab, rig):
    folder = lab.folder("capture")
    engine = rig.run(SWITCH)
    switch = rig.switch()
    weftctl(engine, "capture", "start", f"{folder}/a", "count=3", "tcp[21] = 10")
    for _ in range(5):
        switch.packet_in(tcp())
        switch.received()
    wait_for(lambda: engine.query("/weft/capture")["state"] == "ended", "the count")
    assert types(folder / "a") == [PACKET_IN] * 3

    weftctl(engine, "capture", "start", f"{folder}/b")
    switch.send(Message("ECHO_REQUEST", bytes(65527)))
    assert len(switch.receive().body) == 65527
    weftctl(engine, "capture", "stop")
    assert tshark(folder / "b", "openflow_v4.length") == ["65535"] * 2
    for arguments, cause in [([f"{folder}/a"], "exists"), ([f"{folder}/c", "tcp["], "filter")]:
        with pytest.raises(LabError, match=cause):
            weftctl(engine, "capture", "start", *arguments)
    assert sorted(os.listdir(folder)) == ["a", "b"] and len(types(folder / "a")) == 3


@pytest.mark.parametrize("cause", ["No space left", "too large"])
def test_a_full_disk_ends_the_capture_and_nothing_else(lab, rig, cause):
    folder = lab.folder("disk")
    engine = rig.run(SWITCH)
    if cause == "too large":
        resource.prlimit(engine.process.pid, resource.RLIMIT_FSIZE, (300000, 300000))
    else:
        run([tool("mount"), "-t", "tmpfs", "-o", "size=300k", "tmpfs", folder])
        lab.defer(lambda: run([tool("umount"), "--lazy", folder]))
    weftctl(engine, "capture", "start", f"{folder}/file")
    assert Generator(lab, engine.listeners[0], "--count 20000").finish()["passed"]
    with pytest.raises(LabError, match=cause):
        weftctl(engine, "capture", "stop")
    assert len(types(folder / "file")) == engine.query("/weft/capture")["packets"] > 100


def test_a_capture_from_the_wire_is_replayed_and_its_frames_are_wrapped(lab):
    """Linux cuts and joins the messages as it likes, and mergecap repeats each segment."""
    namespace, file = lab.namespace("wire"), lab.folder("capture") / "wire.pcapng"
    engine = Engine(lab, composition=SWITCH, namespace=namespace)
    namespace.ip("link set dev lo mtu 1280")
    sniffer = lab.start("dumpcap", [tool("dumpcap"), "-i", "lo", "-B", "32", "-w", file],
                        namespace=namespace)
    sniffer.wait_for_line("File: ")
    assert Generator(lab, engine.listeners[0], "--switches 3 --hosts 8 --count 600",
                     namespace=namespace).finish()["passed"]
    wait_for(lambda: len(set(run([tool("tshark"), "-r", file, "-Y", "tcp.flags.fin == 1", "-T",
                                  "fields", "-etcp.stream"], check=False).stdout.split())) == 3,
             "the capture to have all three ends")
    sniffer.stop()
    events = engine.query("/weft/counters")["packet_ins"]
    run([tool("mergecap"), "-w", f"{file}2", file, file])

    for flags, expected in [(f"--replay {file}2", events), (f"--wrap {file} --count 5000", 5000)]:
        target = Engine(lab, composition=SWITCH)
        summary = Generator(lab, target.listeners[0], flags).finish()
        assert summary["passed"] and summary["counts"]["sent"] == expected
        assert target.query("/weft/counters")["packet_ins"] == expected
        assert not any(target.query("/weft/drops").values())


def test_dpdks_own_tools_work_against_the_engine(lab):
    pool = Path("/sys/kernel/mm/hugepages/hugepages-2048kB/nr_hugepages")
    before = pool.read_text()
    lab.defer(lambda: pool.write_text(before))
    pool.write_text(str(int(before) + 200))
    pages, file = lab.folder("pages"), lab.folder("capture") / "port.pcapng"
    run([tool("mount"), "-t", "hugetlbfs", "hugetlbfs", pages])
    lab.defer(lambda: run([tool("umount"), "--lazy", pages]))
    near, far = lab.namespace("engine"), lab.namespace("switches")
    veth(near, "dpdk0", far, "control")
    far.ip("addr add 192.0.2.2/24 dev control")
    engine = Engine(lab, composition=SWITCH, namespace=near, listen=["dpdk:0:192.0.2.1/24:6653"],
                    eal=["--no-pci", *eal_options("net_af_packet0,iface=dpdk0")[-3:]],
                    config={"limits": {"switches": 8, "transactions": 512, "buffer_megabytes": 8}})
    env = {"RUNTIME_DIRECTORY": str(engine.dir)}
    dumper = lab.start("dumpcap", [tool("stdbuf"), "-oL", tool("dpdk-dumpcap"), "-c", "40", "-w",
                                   file], namespace=near, env=env)
    dumper.wait_for_line("Capturing on")
    generator = Generator(lab, "tcp:192.0.2.1:6653", "--switches 1 --rate 500 --duration 60",
                          namespace=far)
    assert dumper.wait() == 0
    generator.process.stop()
    assert generator.finish()["passed"]
    assert {PACKET_IN, FLOW_MOD, PACKET_OUT} & set(types(file))
    shown = near.run([tool("dpdk-proc-info"), "--no-pci", "--", "--stats"], env=env).stdout
    assert int(shown.split("RX-packets:")[1].split()[0]) >= 20
    assert engine.stop() == 0
