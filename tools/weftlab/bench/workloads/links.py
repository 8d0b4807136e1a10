"""Remote modules, against bare ZeroMQ and against os-ken alone. doc/tcp-link.md has the method."""

import json
import signal
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ...engine import Engine, eal_options
from ...lab import Lab
from ...osken import APPS, start_backend, start_manager
from ...paths import built
from ...process import Process
from ...wait import TIMEOUT
from ..cases import Ratio, Run, Traffic, pinned, traffic_run
from ..generator import Generator, Target, flaws

_SWITCHES = "--version 1.0 --switches 16 --hosts 1000"
_BULK = f"{_SWITCHES} --in-flight 256"
_FOR_PYTHON = "--version 1.0 --switches 16 --hosts 64 --in-flight 64"
_ZMQ_PEER = "tests/bench/zmq-peer"


def _start_engine(lab: Lab, module: str, link: str, *, spin: bool) -> Engine:
    """weftd with one worker and one remote module, on the link "zmq" or "tcp"."""
    return Engine(
        lab, composition=f"""<CompositionSpecification><Modules>
            <Module id="{module}" loaderIdentification="remote"/>
            </Modules></CompositionSpecification>""",
        config={"spin": spin, "netide": {"listen": "tcp:127.0.0.1:0"} if link == "tcp" else {}},
        backends="tcp://127.0.0.1:*" if link == "zmq" else "none", eal=eal_options())


def _counted(process: Process, duration: float, figure: str) -> tuple[int, Run]:
    """What a program of tests/bench has counted, and its run."""
    summary = json.loads(process.wait_for_line(r"^\{.*", timeout=TIMEOUT + 2 * duration)[0])
    return summary["count"], Run({figure: summary["count"] / summary["seconds"]},
                                 [f"{summary['errors']} errors"] if summary["errors"] else [])


@dataclass(frozen=True)
class BareZeroMQ:
    """Two of zmq-peer's roles, as `flags` names them, with a core each."""

    name: str
    flags: str
    figure: str

    def measure(self, cpus: Sequence[int], duration: float) -> Run:
        router_role, dealer_role = self.flags.split()
        with Lab() as lab:
            with pinned(cpus[0]):
                router = lab.start("router", [built(_ZMQ_PEER), router_role, str(duration)])
            endpoint = router.wait_for_line(r"bound to (\S+)")[1]
            with pinned(cpus[1]):
                lab.start("dealer", [built(_ZMQ_PEER), dealer_role, endpoint])
            return _counted(router, duration, self.figure)[1]


@dataclass(frozen=True)
class Remote:
    """A module that `start` runs on the endpoint of a link. weft-gen has the second CPU."""

    name: str
    link: str
    start: Callable[[Lab, str], object]
    flags: str
    module_alone: bool = False  # has the first CPU, which is otherwise weftd's

    def measure(self, cpus: Sequence[int], duration: float) -> Run:
        warmup = min(duration / 4, 1.0)
        with Lab() as lab:
            with pinned(cpus[self.module_alone]):
                engine = _start_engine(lab, "bench", self.link,
                                       spin=self.link == "tcp" and not self.module_alone)
            with pinned(cpus[not self.module_alone]):
                self.start(lab, engine.netide or engine.backends)
            with pinned(cpus[1]):
                generator = Generator(
                    lab, engine.listeners[0],
                    f"{self.flags} --warmup {warmup} --duration {duration} --timeout {TIMEOUT}",
                    eal_options(lcores=1, memory_mb=256))
                summary = generator.finish(2 * TIMEOUT + warmup + duration)
            if summary["status"]:
                print(lab.logs(lines=15), file=sys.stderr)
        return traffic_run(summary)


@dataclass(frozen=True)
class Ahead:
    """Rules from push-rules, each of which weft-gen must get, and find right."""

    name: str
    flags: str

    def measure(self, cpus: Sequence[int], duration: float) -> Run:
        with Lab() as lab:
            with pinned(cpus[0]):
                engine = _start_engine(lab, "rules", "tcp", spin=True)
            with pinned(cpus[1]):
                generator = Generator(lab, engine.listeners[0], f"{self.flags} --duration 0",
                                      eal_options(lcores=1, memory_mb=256))
                generator.process.wait_for_line("switches are ready")
                module = lab.start("push-rules", [built("tests/bench/push-rules"),
                                                  str(engine.netide), str(duration)])
            sent, run = _counted(module, duration, "flow_mods_per_second")
            generator.process.signal(signal.SIGINT)
            summary = generator.finish()
        checked = summary["counts"]["flow_mods"] - summary["counts"]["unchecked_rules"]
        missing = [f"{sent} rules were sent, and {checked} checked"] if checked != sent else []
        return Run(run.figures, run.flaws + flaws(summary) + missing)


def _zmq_backend(lab: Lab, endpoint: str) -> Process:
    return lab.start("backend", [built(_ZMQ_PEER), "backend", endpoint])


def _learning_switch(lab: Lab, endpoint: str) -> Process:
    return lab.start("weft-module", [built("app/weft-module"), "--engine", endpoint,
                                     "--id", "bench", "learning-switch"],
                     env={"RUNTIME_DIRECTORY": str(lab.folder("weft-module"))})


def _app(lab: Lab, endpoint: str) -> Process:
    return start_backend(lab, endpoint, f"bench={APPS}/learning_switch.py")


def _app_alone(lab: Lab) -> Target:
    return Target("tcp:{}:{}".format(*start_manager(lab, APPS / "learning_switch.py")))


_EXCHANGE = BareZeroMQ("links/bare-zeromq", "core backend", "answers_per_second")
_ALONE = Traffic("os-ken/alone", _app_alone, _FOR_PYTHON)

COLUMNS = {"flow_mods_per_second": ("rules/s", ",.0f")}
WORKLOADS = {
    "links": [
        Ratio(Remote("links/zeromq", "zmq", _zmq_backend, _BULK), _EXCHANGE, least=0.8),
        Ratio(Remote("links/tcp", "tcp", _learning_switch, _BULK), _EXCHANGE, least=5),
    ],
    "ahead": [
        Ratio(Ahead("ahead/tcp", f"{_SWITCHES} --silent"),
              BareZeroMQ("ahead/bare-zeromq", "sink source", "flow_mods_per_second"),
              least=5, figure="flow_mods_per_second"),
    ],
    "os-ken": [
        Ratio(Remote(f"os-ken/{name}", link, _app, _FOR_PYTHON, module_alone=True), _ALONE,
              least=0.9)
        for name, link in (("zeromq", "zmq"), ("tcp", "tcp"))
    ],
}
