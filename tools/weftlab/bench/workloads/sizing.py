"""What one more switch costs weftd and weft-proxy, for the sizing model in doc/migration.md."""

import os
import socket
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ...engine import Engine
from ...lab import Lab
from ...proxy import Proxy
from ...wait import TIMEOUT, wait_for
from ..cases import Ratio, Run
from ..controllers import LEARNING_SWITCH
from ..generator import Generator, flaws

_FEW, _MANY = 1000, 5000
_HOSTS = 64
_HELLO = bytes.fromhex("0400000800000000")


def _resident_kib(pid: int) -> float:
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1024


def _engine(switches: int) -> tuple[float, list[str]]:
    """Resident KiB with room for just so many switches, all of whose hosts have been learnt."""
    with Lab() as lab:
        engine = Engine(lab, composition=LEARNING_SWITCH, backends="none", config={
            "limits": {"switches": switches, "address_switches": switches, "half_open": switches},
            "modules": {"l2": {"capacity": switches * _HOSTS * 5 // 4}},
            "migration": {"listen": "tcp:127.0.0.1:0"}})
        summary = Generator(lab, engine.listeners[0], f"--switches {switches} --hosts {_HOSTS} "
                            f"--in-flight 4 --count {switches}").finish()
        return _resident_kib(engine.process.pid), flaws(summary)


def _proxy(switches: int) -> float:
    """The same with room for so many switches of one controller, each past its HELLO."""
    with Lab() as lab, socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(TIMEOUT)
        proxy = Proxy(lab, controllers=["tcp:%s:%d" % listener.getsockname()],
                      options=[f"--connections={2 * switches}"])
        _, host, port = proxy.listeners[0].split(":")
        for _ in range(switches):
            lab.defer((instance := socket.create_connection((host, int(port)))).close)
            instance.sendall(_HELLO)
            lab.defer((controller := listener.accept()[0]).close)
            controller.sendall(_HELLO)
        wait_for(lambda: int(proxy.query()["to_instances"]) == switches, "the HELLOs to pass")
        return _resident_kib(proxy.process.pid)


@dataclass(frozen=True)
class Footprint:
    name: str = "sizing/per-switch"
    flags: str = f"the growth from {_FEW} to {_MANY} switches of {_HOSTS} hosts"

    def measure(self, cpus: Sequence[int], duration: float) -> Run:
        (small, small_flaws), (large, large_flaws) = _engine(_FEW), _engine(_MANY)
        return Run({"engine_kib": (large - small) / (_MANY - _FEW),
                    "proxy_kib": (_proxy(_MANY) - _proxy(_FEW)) / (_MANY - _FEW)},
                   small_flaws + large_flaws)


WORKLOADS = {"sizing": [Ratio(Footprint(), None, most=32, figure="engine_kib")]}
COLUMNS = {"engine_kib": ("weftd KiB", ".1f"), "proxy_kib": ("proxy KiB", ".1f")}
