"""Faults of a DPDK port, under load from Linux's TCP. No event may be lost or answered twice."""

import contextlib
import random
import select
import socket
import threading

import pytest
from kit import composition, module
from kit.load import Traffic, greeting, more_answers, packet_ins
from weftlab import eal_options, veth, wait_for

URI = "tcp:192.0.2.1:6653"
ALL_PROTOCOLS = 3
SO_SNDBUFFORCE = 32


class Cable:
    """Passes frames between two interfaces. `faults` is the share that it mishandles, by way."""

    def __init__(self, lab, namespace):
        self.faults = 0
        self.done = {"lost": 0, "repeated": 0, "overtaken": 0}
        self._ends = [namespace.socket(socket.AF_PACKET, socket.SOCK_RAW) for _ in range(2)]
        for end, name in zip(self._ends, ["left", "right"]):
            end.bind((name, ALL_PROTOCOLS))
            lab.defer(end.close)
        self._stop = threading.Event()
        thread = threading.Thread(target=self._run, daemon=True)
        thread.start()
        lab.defer(thread.join)
        lab.defer(self._stop.set)

    def _run(self):
        dice, held = random.Random(1), {end: [] for end in self._ends}
        while not self._stop.is_set():
            for end in select.select(self._ends, [], [], 0.05)[0]:
                with contextlib.suppress(OSError):
                    frame = end.recv(2048)
                    fate = dice.choice(list(self.done)) if dice.random() < 3 * self.faults else None
                    if fate:
                        self.done[fate] += 1
                    if fate == "overtaken":
                        held[end].append(frame)
                    elif fate != "lost":
                        for each in [frame] * (2 if fate else 1) + held[end]:
                            self._ends[end is self._ends[0]].send(each)
                        held[end].clear()


@pytest.fixture
def site(lab, rig):
    def start(**limits):
        near, middle, far = (lab.namespace(name) for name in ("engine", "cable", "switches"))
        veth(near, "dpdk0", middle, "left")
        veth(middle, "right", far, "control")
        far.ip("addr add 192.0.2.2/24 dev control")
        rig.run(composition([module("l2", loader="native:learning-switch")]), namespace=near,
                eal=eal_options("net_af_packet0,iface=dpdk0"), listen=["dpdk:0:192.0.2.1/24:6653"],
                config={"limits": limits})
        return Cable(lab, middle), middle, far

    return start


def test_loss_reordering_and_duplication_lose_nothing(lab, rig, site):
    cable, _, far = site()
    traffic = Traffic(lab, URI, 1, "--switches 8 --rate 2000", namespace=far)
    cable.faults = 0.03
    wait_for(lambda: min(cable.done.values()) >= 100, "each fault, a hundred times")
    cable.faults = 0
    traffic.assert_unharmed()
    assert rig.counter("dpdk_retransmits") > 0


def test_a_link_that_goes_down_and_returns_loses_nothing(lab, rig, site):
    _, middle, far = site()
    traffic = Traffic(lab, URI, 1, namespace=far)
    more_answers(rig.engine)
    middle.ip("link set dev left down")
    began = rig.engine.query("/weft/info")["uptime_ms"]
    wait_for(lambda: rig.engine.query("/weft/info")["uptime_ms"] > began + 1000, "a second")
    middle.ip("link set dev left up")
    more_answers(rig.engine)
    traffic.assert_unharmed()
    assert rig.counter("connections") == 2


def test_switches_that_do_not_read_cannot_take_the_others_mbufs(lab, rig, site):
    _, _, far = site(mbufs=4200)
    bystander = Traffic(lab, URI, 101, namespace=far)
    with contextlib.ExitStack() as peers:
        for dpid in range(1, 13):
            deaf = peers.enter_context(far.socket())
            deaf.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
            deaf.setsockopt(socket.SOL_SOCKET, SO_SNDBUFFORCE, 2 << 20)
            deaf.connect(("192.0.2.1", 6653))
            deaf.sendall(greeting(dpid) + packet_ins(600, 1400))
        wait_for(lambda: rig.counter("pauses") + rig.drops().get("queue_full", 0) >= 12,
                 "each to be held back or reset")
        more_answers(rig.engine, 400)
        assert {101, 102} <= rig.engine.dpids()
        assert {"dpdk_send_buffers_full", "dpdk_hold_buffers_full"} & rig.drops().keys()
    bystander.assert_unharmed()
