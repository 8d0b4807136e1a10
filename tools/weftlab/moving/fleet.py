"""Instances of weftd that are each other's peers, and an Open vSwitch for them."""

import itertools
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..engine import Engine, eal_options
from ..errors import LabError
from ..lab import Lab
from ..network import Namespace, veth
from ..ovs import Bridge, OpenVSwitch

_SWITCH_HOST = "192.0.2.100"
_FIRST_PORT = 7000
_serial = itertools.count()


def module(name: str, loader: str = "backend", **attributes: str) -> str:
    more = "".join(f' {key}="{value}"' for key, value in attributes.items())
    return f'<Module id="{name}" loaderIdentification="{loader}"{more}/>'


def _own_host() -> str:
    """Peers must know each other's ports before they start, so each fleet has its own address."""
    pid = os.getpid()
    return f"127.{64 + (pid >> 8) % 128}.{pid % 256}.{1 + next(_serial) % 254}"


class Fleet:
    """With `dpdk`, switches and instances meet over DPDK ports, and all else that the instances
    reach must be in `namespace`. With `tls`, the files for the links between instances and to the
    proxy.
    """

    def __init__(self, lab: Lab, count: int = 2, *, dpdk: bool = False,
                 tls: Mapping[str, str] | None = None, ovs: OpenVSwitch | None = None) -> None:
        self.lab = lab
        self.engines: dict[int, Engine] = {}
        self.bridges: list[Bridge] = []
        self.namespace: Namespace | None = None
        self.tls = tls
        self._host = _own_host()
        self._ports = itertools.count(_FIRST_PORT)
        scheme = "tls" if tls else "tcp"
        self.links = [f"{scheme}:{self._host}:{next(self._ports)}" for _ in range(count)]
        self._binds = list(self.links)  # a link may be changed to a relay's address
        self.wires = [f"{scheme}:{self._host}:{next(self._ports)}" for _ in range(count)]
        self._listeners = [f"tcp:{self._host}:{next(self._ports)}" for _ in range(count)]
        self.addresses: dict[int, str] = {}  # where each switch listens
        # May put something between a switch and the instance that it connects to.
        self.detour: Callable[[tuple[str, int]], tuple[str, int]] = lambda address: address
        self.ovs = self._lay_cables(count) if dpdk else ovs or OpenVSwitch(lab)

    def _lay_cables(self, count: int) -> OpenVSwitch:
        self.namespace, switch_side = self.lab.namespace("engines"), self.lab.namespace("switch")
        switch_side.ip("link add control type bridge", "link set dev control up",
                       f"addr add {_SWITCH_HOST}/24 dev control")
        for index in range(count):
            veth(switch_side, f"to{index}", self.namespace, f"dpdk{index}")
            switch_side.ip(f"link set dev to{index} master control")
            self._listeners[index] = f"dpdk:0:192.0.2.{index + 1}/24:6653"
        return OpenVSwitch(self.lab, switch_side, dummy=True)

    def add_bridge(self, version: str = "1.3") -> Bridge:
        """One that listens, with the next datapath id. Add them before the instances start."""
        port = next(self._ports)
        host = _SWITCH_HOST if self.namespace else self._host
        bridge = self.ovs.add_bridge(f"m{next(_serial)}", len(self.bridges) + 1, [version], ports=3)
        bridge.listen((host, port))
        self.addresses[bridge.dpid] = f"{host}:{port}"
        self.bridges.append(bridge)
        return bridge

    def start(self, modules: Sequence[str], config: Mapping[str, Any] | None = None,
              only: int | None = None) -> None:
        """Starts each instance, or one, with these `Module` elements in parallel."""
        settings = dict(config or {})
        xml = (f"<CompositionSpecification><Modules>{''.join(modules)}</Modules>"
               "</CompositionSpecification>")
        secure = {"tls": self.tls} if self.tls else {}
        for index in range(len(self.links)) if only is None else [only]:
            migration = {"listen": self._binds[index], "advertise": self.links[index],
                         "peers": self.links, **secure,
                         "switches": {str(dpid): at for dpid, at in self.addresses.items()},
                         **settings.get("migration", {})}
            self.engines[index] = Engine(
                self.lab, composition=xml, listen=[self._listeners[index]], backends="none",
                config={**settings, **secure, "netide": {"listen": self.wires[index]},
                        "migration": migration},
                namespace=self.namespace,
                eal=eal_options(f"net_af_packet0,iface=dpdk{index}") if self.namespace else ())

    def connect(self, *modules: str, index: int = 0) -> None:
        """Connects each switch to one instance, and waits until `modules` are ready for it."""
        for bridge in self.bridges:
            bridge.connect(self.detour(self.engines[index].address))
        for bridge in self.bridges:
            self.engines[index].wait_for_switch(bridge.dpid, *modules)

    def try_move(self, dpid: int, source: int, target: int) -> str:
        return str(self.engines[source].query(f"/weft/migrate,{dpid},{self.links[target]}"))

    def move(self, dpid: int, source: int, target: int) -> None:
        if (answer := self.try_move(dpid, source, target)) != "ok":
            raise LabError(answer)

    def drain(self, source: int) -> None:
        """Moves all its switches away at once. It may then take them back."""
        for command in "/weft/drain", "/weft/undrain":
            if (answer := self.engines[source].query(command)) != "ok":
                raise LabError(answer)
