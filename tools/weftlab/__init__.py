"""A small network laboratory, shared by the demos, the benchmarks and the end-to-end tests.

    with Lab() as lab:
        engine = Engine(lab, composition=Path("config/learning-switch.xml"))
        switch = OpenVSwitch(lab).add_bridge("br0", dpid=1)
        switch.connect(engine.address)
"""

from .engine import Engine, eal_options
from .errors import LabError, Missing
from .lab import Lab
from .network import Host, Namespace, veth
from .osken import APPS, WEFT_OSKEN, start_backend
from .ovs import Bridge, OpenVSwitch
from .paths import SOURCE_DIR, build_dir, built, tool
from .process import Process, run
from .proxy import Proxy
from .telemetry import Telemetry
from .wait import wait_for

__all__ = [
    "APPS", "SOURCE_DIR", "WEFT_OSKEN", "Bridge", "Engine", "Host", "Lab", "LabError", "Missing",
    "Namespace", "OpenVSwitch", "Process", "Proxy", "Telemetry", "build_dir", "built",
    "eal_options", "run", "start_backend", "tool", "veth", "wait_for",
]
