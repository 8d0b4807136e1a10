"""The limit of the memif port itself, by two testpmds that forward to each other."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from ...engine import eal_options
from ...lab import Lab
from ...paths import tool
from ...telemetry import Telemetry
from ...wait import wait_for
from ..cases import Ratio, Run, pinned
from .native import SCATTERED_MEMIF

_START = "start tx_first 8\n"  # so that half a ring of frames goes round


@dataclass(frozen=True)
class Testpmd:
    name: str = "port/testpmd"
    flags: str = "--txpkts=1514 --burst=64 --forward-mode=io --port-topology=loop"

    def _start(self, lab: Lab, vdev: str, *more: str) -> Telemetry:
        folder = lab.folder("testpmd")
        process = lab.start("testpmd", [
            tool("stdbuf"), "-oL", tool("dpdk-testpmd"), *eal_options(vdev, memory_mb=256), "--",
            "--total-num-mbufs=8192", "--stats-period=3600", *self.flags.split(), *more],
            env={"RUNTIME_DIRECTORY": str(folder)})
        process.wait_for_line("Checking link statuses")
        telemetry = Telemetry(folder)
        lab.defer(telemetry.close)
        return telemetry

    def measure(self, cpus: Sequence[int], duration: float) -> Run:
        with Lab() as lab:
            port = f"net_memif0,socket={lab.folder('memif')}/socket,socket-abstract=no"
            with pinned(cpus[0]):
                server = self._start(lab, f"{port},role=server")
            with pinned(cpus[1]):
                self._start(lab, f"{port},role=client",
                            f"--cmdline-file={lab.write('start', _START)}")

            def sent() -> int:
                return int(server.query("/ethdev/stats,0")["opackets"])

            wait_for(lambda: sent() > 1000, "frames to go round")
            before, began = sent(), time.monotonic()
            time.sleep(duration)
            return Run({"answers_per_second": (sent() - before) / (time.monotonic() - began)}, [])


WORKLOADS = {"port": [Ratio(SCATTERED_MEMIF, Testpmd(), least=0.4)]}
