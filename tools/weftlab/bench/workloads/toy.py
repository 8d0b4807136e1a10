"""The ToY agent: against a hand-written handler, with large tables, and beside busy workers."""

import json
import threading
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

from ...engine import Engine, eal_options
from ...lab import Lab
from ...moving import module
from ...paths import built
from ...process import run
from ...toy import Rest
from ...wait import TIMEOUT
from ..cases import Ratio, Run, Traffic, pinned
from ..controllers import LEARNING_SWITCH, start_weftd
from ..generator import Target

_STATE = "/weft-nat/instance/nat/state"
_NAT = (f"<CompositionSpecification><Modules>{module('nat', 'native:nat')}</Modules>"
        "</CompositionSpecification>")
_BULK = "--version 1.0 --switches 16 --hosts 1000 --in-flight 512"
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


def _read_each_second(lab: Lab, engine: Engine) -> None:
    rest, done = Rest(lab, engine.query("/weft/info")["rest"]), threading.Event()

    def read() -> None:
        while not done.wait(1 - time.monotonic() % 1):
            rest.send("GET", "/restconf/data")

    reading = ThreadPoolExecutor(1).submit(read)
    lab.defer(reading.result)  # which raises what has made a read fail
    lab.defer(done.set)


def _start(lab: Lab, read: bool) -> Target:
    target = start_weftd(lab, LEARNING_SWITCH, memif=True, config={"toy": {"rest": _REST}})
    if read and target.engine:
        _read_each_second(lab, target.engine)
    return target


_FEW = Sessions("toy-sessions/10000", "10000")

COLUMNS = {"get_ratio": ("get/hand", ".2f"), "set_ratio": ("set/hand", ".2f"),
           "get_us": ("get us", ".1f"), "set_us": ("set us", ".1f"),
           "copy_ms": ("copy ms", ".0f"), "read_ms": ("read ms", ".0f"),
           "write_ms": ("write ms", ".0f")}
WORKLOADS = {
    "toy-depth": [Ratio(Depth(f"toy-depth/{depth}", str(depth)), None, most=1.2, figure=figure)
                  for depth in range(1, 10) for figure in ("get_ratio", "set_ratio")],
    "toy-sessions": [Ratio(Sessions("toy-sessions/100000", "100000"), _FEW, most=12,
                           figure="copy_ms")],
    "toy-reading": [Ratio(Traffic("toy-reading/each-second", partial(_start, read=True), _BULK),
                          Traffic("toy-reading/never", partial(_start, read=False), _BULK),
                          least=0.95)],
}
