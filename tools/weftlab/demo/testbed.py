"""What the scenarios share: Open vSwitch, controlled by weftd through a DPDK port."""

from pathlib import Path

from .. import APPS, Engine, Lab, OpenVSwitch, Process, eal_options, start_backend, veth
from .report import check, show, step

DPID = 1


class Testbed:
    def __init__(self, lab: Lab, composition: Path, config: Path | None = None) -> None:
        self.lab = lab
        step("Starting Open vSwitch, and weftd on a DPDK port")
        switch_side, engine_side = lab.namespace("switch"), lab.namespace("engine")
        veth(switch_side, "control", engine_side, "dpdk0")
        switch_side.ip("addr add 192.0.2.2/24 dev control")
        # The engine's kernel has no address on this link: Weft's own TCP/IP answers there.
        self.engine = Engine(lab, composition=composition, config=config, namespace=engine_side,
                             eal=eal_options("net_af_packet0,iface=dpdk0"),
                             listen=["dpdk:0:192.0.2.1/24:6653"])
        self.bridge = OpenVSwitch(lab, switch_side).add_bridge(dpid=DPID)
        show([f"weftd listens on {self.engine.listeners[0]} (af_packet on a veth)",
              f"its composition is config/{composition.name}"])

    def start_app(self, module: str, app: str) -> Process:
        """Runs an app of config/apps in a controller process of its own."""
        backend = start_backend(self.lab, self.engine.backends, f"{module}={APPS / app}")
        show([f"module {module} is the os-ken app config/apps/{app}, in process {backend.pid}"])
        return backend

    def connect(self, *modules: str) -> None:
        for module in modules:
            self.engine.wait_for_module(module)
        self.bridge.connect(self.engine.address)
        self.engine.wait_for_switch(DPID, *modules)
        show([f"the switch is connected, and set up by {', '.join(modules)}"])

    def show_rules(self) -> None:
        step("The rules in the switch")
        show(self.bridge.flows())

    def show_counters(self) -> None:
        step("The engine's counters")
        show(f"module {name}: {module['events']} events, {module['commands']} commands"
             for name, module in self.engine.query("/weft/modules").items())
        port = self.engine.query("/ethdev/stats,0")
        show([f"DPDK port 0 received {port['ipackets']} frames ({port['ibytes']} bytes, "
              f"{port['ierrors']} errors), and sent {port['opackets']} ({port['obytes']} bytes, "
              f"{port['oerrors']} errors)"])
        check(port["ipackets"] and port["opackets"], "OpenFlow went through the DPDK port")

    def stop(self) -> None:
        check(self.engine.stop() == 0, "weftd ends cleanly on SIGTERM")
