"""The NetIDE paper's experiment: pings of which each is a new flow, in both directions."""

import os
import socket
import struct
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import mean

from ...engine import Engine, eal_options
from ...errors import LabError
from ...lab import Lab
from ...network import Host, Namespace
from ...osken import start_backend, start_manager
from ...ovs import Bridge, OpenVSwitch
from ...wait import TIMEOUT, wait_for
from .. import plot
from ..cases import Ratio, Run

_APP = Path(__file__).parents[1] / "ping_app.py"
_ROUTER_MAC = "02:00:00:00:00:fe"
_PER_SECOND = 20
_WARMUP = 3
_FLOWS = 256 * 64  # ICMP codes, and types of service


@dataclass(frozen=True)
class Arm:
    """The steps of each of Weft's modules, in a process each. With no `node`, os-ken's alone."""

    label: str
    modules: tuple[str, ...]
    node: str | None = "{}"

    def start(self, lab: Lab, namespace: Namespace, bridge: Bridge) -> None:
        if self.node is None:
            bridge.connect(start_manager(lab, _APP, namespace, {"PING_STEPS": self.modules[0]}))
            return
        names = [steps.replace(",", "-") for steps in self.modules]
        declared = "".join(f'<Module id="{name}" loaderIdentification="remote" decidesOn=""/>'
                           for name in names)
        calls = self.node.format("".join(f'<ModuleCall module="{name}"/>' for name in names))
        engine = Engine(lab, namespace=namespace, backends="tcp://127.0.0.1:*", eal=eal_options(),
                        composition=f"""<CompositionSpecification><Modules>{declared}</Modules>
                            <Composition>{calls}</Composition></CompositionSpecification>""")
        for name, steps in zip(names, self.modules):
            start_backend(lab, engine.backends, f"{name}={_APP}", namespace=namespace,
                          env={"PING_STEPS": steps})
        bridge.connect(engine.address)
        engine.wait_for_switch(bridge.dpid, *names)


class Pinger:
    def __init__(self, lab: Lab, host: Host, address: str) -> None:
        self._socket = host.namespace.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_ICMP)
        lab.defer(self._socket.close)
        self._socket.connect((address, 0))
        self._sent = 0

    def ping(self, timeout: float = TIMEOUT) -> float | None:
        """The round trip in microseconds, or None if no reply came."""
        self._sent += 1
        service, code = divmod(self._sent, 256)
        request = struct.pack("!BBHHH56x", 8, code, ~((8 << 8 | code) + self._sent) & 0xffff, 0,
                              self._sent)
        self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, service << 2)
        self._socket.settimeout(timeout)
        start = time.perf_counter()
        self._socket.send(request)
        try:
            while self._socket.recv(2048)[24:] != request[4:]:
                continue
        except TimeoutError:
            return None
        return (time.perf_counter() - start) * 1e6


def _add_hosts(lab: Lab, bridge: Bridge, routed: bool) -> Pinger:
    """Neither has to ask for a MAC address."""
    near = bridge.add_host(1, "10.0.0.1/24")
    far = bridge.add_host(2, "203.0.113.2/24" if routed else "10.0.0.2/24")
    for host, other, seen_as in (near, far, far.ip), (far, near, "203.0.113.1"):
        address, mac = (seen_as, _ROUTER_MAC) if routed else (other.ip, other.mac)
        host.namespace.ip(f"neigh add {address} lladdr {mac} dev eth0",
                          "route add default dev eth0")
    return Pinger(lab, near, far.ip)


def _take_turns(pingers: Sequence[Pinger], count: int) -> list[list[float]]:
    """Each has the machine to itself for its share of an interval."""
    trips: list[list[float]] = [[] for _ in pingers]
    for _ in range(count):
        for pinger, own in zip(pingers, trips):
            trip = pinger.ping()
            if trip is None:
                raise LabError("a ping was not answered")
            own.append(trip)
            time.sleep(max(0, 1 / _PER_SECOND / len(pingers) - trip / 1e6))
    return trips


@dataclass(frozen=True)
class Pings:
    """Two networks side by side, each of two hosts on a switch. All may use both CPUs."""

    name: str
    base: Arm
    other: Arm
    routed: bool = False
    flags: str = f"{_PER_SECOND} pings a second"

    def measure(self, cpus: Sequence[int], duration: float) -> Run:
        before = os.sched_getaffinity(0)
        with Lab() as lab:
            lab.defer(partial(os.sched_setaffinity, 0, before))
            os.sched_setaffinity(0, cpus)
            return self._measure(lab, min(max(1, round(duration * _PER_SECOND)), _FLOWS // 2))

    def _measure(self, lab: Lab, count: int) -> Run:
        bridges, pingers = [], []
        for arm in self.base, self.other:
            namespace = lab.namespace("switch")
            bridges.append(OpenVSwitch(lab, namespace).add_bridge(versions=["1.0"]))
            pingers.append(_add_hosts(lab, bridges[-1], self.routed))
            arm.start(lab, namespace, bridges[-1])
        for pinger in pingers:
            wait_for(partial(pinger.ping, 0.2), "a first ping")
        _take_turns(pingers, _WARMUP)
        rules = [len(bridge.flows()) for bridge in bridges]
        base, other = _take_turns(pingers, count)
        added = [len(bridge.flows()) - earlier for bridge, earlier in zip(bridges, rules)]
        return Run({"added_us": (mean(other) - mean(base)) / 2, "base_trip_us": mean(base),
                    "trip_us": mean(other)},
                   [f"{count} pings left {each} rules" for each in added if each != 2 * count],
                   {self.base.label: base, self.other.label: other})

    def draw(self, runs: Mapping[str, Sequence[Run]]) -> dict[str, str]:
        samples = {arm.label: [trip for run in runs[self.name] for trip in run.samples[arm.label]]
                   for arm in (self.base, self.other)}
        return {self.name.partition("/")[0]: plot.cdf(
            samples, title=f"Pings that are new flows: {self.other.label}",
            x_label="round trip (µs)", log_x=True)}


# Each with what the paper measured for it, in microseconds one way.
_CASES = {
    Pings("ping/behind-weft", Arm("os-ken alone", ("l2",), None),
          Arm("behind Weft", ("l2",))): 2800,
    Pings("ping-parallel/composed", Arm("merged", ("monitor,l2",)),
          Arm("monitor beside L2", ("monitor", "l2"),
              '<ParallelCall mergePolicy="priority">{}</ParallelCall>')): 350,
    Pings("ping-sequence/composed", Arm("merged", ("nat,l3",)),
          Arm("NAT, then L3", ("nat", "l3")), routed=True): 1200,
}

COLUMNS = {"added_us": ("added us", ",.0f"), "base_trip_us": ("base RTT us", ",.0f"),
           "trip_us": ("RTT us", ",.0f")}
WORKLOADS = {case.name.partition("/")[0]: [Ratio(case, None, most=most, figure="added_us")]
             for case, most in _CASES.items()}
PLOTS = {case.name.partition("/")[0]: case.draw for case in _CASES}
