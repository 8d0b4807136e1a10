"""The ToY agent: against a hand-written handler, with large tables, and beside busy workers."""

import json
import signal
import time
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

from ...engine import Engine, eal_options
from ...lab import Lab
from ...moving import module
from ...paths import built
from ...process import run
from ...toy import Rest
from ...wait import TIMEOUT
from ..cases import Ratio, Run, pinned
from ..controllers import LEARNING_SWITCH, start_weftd
from ..generator import Generator, flaws
from .native import BULK_1_0

_STATE = "/weft-nat/instance/nat/state"
_NAT = (f"<CompositionSpecification><Modules>{module('nat', 'native:nat')}</Modules>"
        "</CompositionSpecification>")
_REST = "127.0.0.1:0"


@dataclass(frozen=True)
class Depth:
    name: str
    flags: str

    def measure(self, cpus: Sequence[int], duration: float) -> Run:
        with pinned(cpus[0]):
            figures = json.loads(run([built("tests/bench/toy/toy-depth"), self.flags,
                                      str(duration / 4)], timeout=TIMEOUT + duration).stdout)
        errors = figures.pop("errors")
        return Run(figures, [f"{errors} errors"] if errors else [])


@dataclass(frozen=True)
class Sessions:
    """As many as `flags` says are read from one engine and written to another, over RESTCONF."""

    name: str
    flags: str

    def measure(self, cpus: Sequence[int], duration: float) -> Run:
        sessions = [{"dpid": str(1 + number % 16), "protocol": "tcp", "inside-address": "10.0.0.2",
                     "inside-port": 1 + number // 16, "remote-address": "198.51.100.2",
                     "remote-port": 80, "public-port": 20000 + number // 16}
                    for number in range(int(self.flags))]
        config = {"toy": {"rest": _REST}, "modules": {"nat": {
            "inside": "10.0.0.0/24", "public": "203.0.113.1", "capacity": 131072}}}
        with Lab() as lab:
            source, target = (
                Rest(lab, Engine(lab, composition=_NAT, config=config, backends="none",
                                 eal=eal_options()).query("/weft/info")["rest"]) for _ in range(2))
            source.put(_STATE, {"session": sessions})
            began = time.monotonic()
            state = source.send("GET", _STATE)
            read = time.monotonic()
            target.send("PUT", _STATE, state)
            written = time.monotonic()
            copy = target.get(_STATE)["session"]
        for session in copy:
            del session["lifetime"]
        copy.sort(key=lambda session: (session["inside-port"], int(session["dpid"])))
        return Run({"copy_ms": (written - began) * 1000, "read_ms": (read - began) * 1000,
                    "write_ms": (written - read) * 1000},
                   [] if copy == sessions else ["the copy differs"])


@dataclass(frozen=True)
class Reading:
    """The worker's rate in seconds that start with a read of all state, over that in the others."""

    name: str = "toy-reading/bulk"
    flags: str = BULK_1_0

    def measure(self, cpus: Sequence[int], duration: float) -> Run:
        with Lab() as lab:
            with pinned(cpus[0]):
                target = start_weftd(lab, LEARNING_SWITCH, memif=True,
                                     config={"toy": {"rest": _REST}})
            assert target.engine
            with pinned(cpus[1]):
                generator = Generator(lab, target.uri, f"{self.flags} --spin --duration 0",
                                      eal_options(*target.vdevs, lcores=1, memory_mb=256))
            generator.process.wait_for_line("switches are ready")
            rest = Rest(lab, target.engine.query("/weft/info")["rest"])
            with pinned(cpus[0]):
                pairs = [(_one_second(target.engine, rest), _one_second(target.engine, None))
                         for _ in range(max(1, round(2 * duration)))]
            generator.process.signal(signal.SIGINT)
            return Run({"rate_kept": median(read / unread for read, unread in pairs)},
                       flaws(generator.finish()))


def _one_second(engine: Engine, rest: Rest | None) -> float:
    before, began = int(engine.query("/weft/counters")["packet_ins"]), time.monotonic()
    if rest:
        rest.send("GET", "/restconf/data")
    time.sleep(max(0, began + 1 - time.monotonic()))
    return (int(engine.query("/weft/counters")["packet_ins"]) - before) / (time.monotonic() - began)


_FEW = Sessions("toy-sessions/10000", "10000")

COLUMNS = {"get_ratio": ("get/hand", ".2f"), "set_ratio": ("set/hand", ".2f"),
           "get_us": ("get us", ".1f"), "set_us": ("set us", ".1f"),
           "copy_ms": ("copy ms", ".0f"), "read_ms": ("read ms", ".0f"),
           "write_ms": ("write ms", ".0f"), "rate_kept": ("rate kept", ".3f")}
WORKLOADS = {
    "toy-depth": [Ratio(Depth(f"toy-depth/{depth}", str(depth)), None, most=1.2, figure=figure)
                  for depth in range(1, 10) for figure in ("get_ratio", "set_ratio")],
    "toy-sessions": [Ratio(Sessions("toy-sessions/100000", "100000"), _FEW, most=12,
                           figure="copy_ms")],
    "toy-reading": [Ratio(Reading(), None, least=0.95, figure="rate_kept")],
}
