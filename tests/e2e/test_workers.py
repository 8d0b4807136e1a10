"""Four workers: every answer is right, and no two of them write to the same cache line."""

import itertools
import re
import signal
from pathlib import Path

import pytest
from kit import PacketIn
from weftlab import eal_options, wait_for
from weftlab.bench.controllers import LEARNING_SWITCH, THREE_OWNERS
from weftlab.bench.generator import Generator, flaws

LINE, PAGE = 64, 4096
FOUR = eal_options(lcores=5, memory_mb=768)
COMPOSITIONS = pytest.mark.parametrize("xml", [LEARNING_SWITCH, THREE_OWNERS],
                                       ids=["alone", "composed"])


@COMPOSITIONS
@pytest.mark.parametrize("transport", ["sockets", "memif"])
def test_four_workers_answer_each_event_once_and_rightly(lab, rig, xml, transport):
    port = f"net_memif0,socket={lab.folder('memif')}/socket,socket-abstract=no"
    if transport == "memif":
        rig.run(xml, eal=[*FOUR, f"--vdev={port},role=server"], listen=["dpdk:0:192.0.2.1/24:6653"])
        uri, vdevs = "dpdk:0:192.0.2.2/24:192.0.2.1:6653", [f"{port},role=client"]
    else:
        uri, vdevs = rig.run(xml, eal=FOUR).listeners[0], []
    summary = Generator(lab, uri, "--switches 64 --hosts 32 --count 20000 --timeout 30",
                        eal_options(*vdevs, lcores=1, memory_mb=256)).finish(60)
    assert (flaws(summary), summary["counts"]["correct"]) == ([], 20000)
    assert all(rig.engine.query(f"/weft/counters,{worker}")["packet_ins"] for worker in range(4))


def memory(process):
    """Each page that it has written to, by address."""
    def halted():
        return all(" T " in stat.read_text()
                   for stat in Path(f"/proc/{process.pid}/task").glob("*/stat"))

    process.signal(signal.SIGSTOP)
    wait_for(halted, "weftd to halt")
    pages = {}
    maps = Path(f"/proc/{process.pid}/maps").read_text()
    with open(f"/proc/{process.pid}/pagemap", "rb", 0) as table, \
            open(f"/proc/{process.pid}/mem", "rb", 0) as content:
        for area in re.findall(r"^(\w+)-(\w+) rw", maps, re.MULTILINE):
            start, end = (int(address, 16) for address in area)
            table.seek(start // PAGE * 8)
            for index, flags in enumerate(table.read((end - start) // PAGE * 8)[7::8]):
                if flags & 0xc0:  # present, or swapped
                    content.seek(start + index * PAGE)
                    pages[start + index * PAGE] = content.read(PAGE)
    process.signal(signal.SIGCONT)
    return pages


def changed(before, after):
    return {address + at for address, page in after.items()
            if page != (old := before.get(address, bytes(PAGE)))
            for at in range(0, PAGE, LINE) if page[at:at + LINE] != old[at:at + LINE]}


@COMPOSITIONS
def test_traffic_on_two_workers_changes_no_line_in_common(rig, xml):
    """A line counts if it changes in every turn of a worker's, and in none of the idle turns.

    Some lines differ with where a thread is halted, and fit that by chance for a round or two.
    So the rounds go on while a line is suspected. One that is shared stays so through all ten.
    """
    engine = rig.run(xml, eal=FOUR, backends="none",
                     config={"modules": {"l2": {"capacity": 1024}}})
    by_worker = {}
    for dpid in range(1, 60):
        switch = rig.switch("1.0", dpid)
        engine.wait_for_switch(dpid, "l2")
        by_worker.setdefault(switch.status()["worker"], []).append(switch)
        if len(by_worker) == 4 and len(by_worker[0]) > 1:
            break
    switches = [*(by_worker[worker][0] for worker in range(4)), by_worker[0][1]]
    hosts = itertools.count(1)

    def talk(switch):
        for host in itertools.islice(hosts, 20):
            frame = bytes.fromhex(f"0200{host - 1:08x} 0200{host:08x} 88b5") + bytes(46)
            switch.send(PacketIn(frame, 1 + host % 2, host, len(frame)))
            wait_for(lambda: switch.releases[host], "an answer")

    def take_turn(switch):
        if switch:
            talk(switch)
        # Whatever is written without traffic, as when a worker wakes, is written in each turn.
        turned = engine.query("/weft/info")["uptime_ms"] + 120
        wait_for(lambda: engine.query("/weft/info")["uptime_ms"] > turned, "two ticks")
        return memory(engine.process)

    last = memory(engine.process)
    turns = {switch: [] for switch in [*switches, None]}
    for rounds in range(1, 11):
        for switch, changes in turns.items():
            now = take_turn(switch)
            changes.append(changed(last, now))
            last = now
        idle = set.union(*turns[None])
        *apart, neighbour = (set.intersection(*turns[switch]) - idle for switch in switches)
        shared = {hex(line) for one, other in itertools.combinations(apart, 2)
                  for line in one & other}
        if rounds > 1 and not shared:
            break
    assert all(len(lines) > 10 for lines in apart)
    assert len(apart[0] & neighbour) > 5  # so sharing does show
    assert shared == set()
