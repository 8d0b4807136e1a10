"""What the scenarios share: Open vSwitch, controlled by weftd through a DPDK port."""

from pathlib import Path

from .. import (APPS, SOURCE_DIR, Bridge, Engine, Lab, Namespace, OpenVSwitch, Process,
                eal_options, start_backend, veth)
from .report import check, explain, show, step

DPID = 1


class Testbed:
    def __init__(self, lab: Lab, composition: Path, config: Path | None = None) -> None:
        self.lab = lab
        self._backends: list[Process] = []
        step("Starting up, in private network namespaces")
        switch_side, engine_side = lab.namespace("switch"), lab.namespace("engine")
        self.switch_side, self.engine_side = switch_side, engine_side
        veth(switch_side, "control", engine_side, "dpdk0")
        switch_side.ip("addr add 192.0.2.2/24 dev control")
        # The engine's kernel has no address on this link: Weft's own TCP/IP answers there.
        self.engine = Engine(lab, composition=composition, config=config, namespace=engine_side,
                             eal=eal_options("net_af_packet0,iface=dpdk0"),
                             listen=["dpdk:0:192.0.2.1/24:6653"])
        show([f"weftd runs {composition.relative_to(SOURCE_DIR)}",
              f"it listens on {self.engine.listeners[0]}: its own TCP, on a DPDK af_packet port"])
        self.bridge = OpenVSwitch(lab, switch_side).add_bridge(dpid=DPID)
        self._bridges = [self.bridge]
        show(["Open vSwitch is up, with the userspace datapath and no rules"])

    def add_bridge(self, version: str) -> Bridge:
        """One more switch, with the next datapath id."""
        number = len(self._bridges)
        self._bridges.append(self.bridge.ovs.add_bridge(f"br{number}", DPID + number, [version]))
        return self._bridges[-1]

    def start_app(self, module: str, app: str, *options: str,
                  namespace: Namespace | None = None) -> Process:
        """Runs an app of config/apps in a controller process of its own."""
        backend = start_backend(self.lab, self.engine.backends, *options, f"{module}={APPS / app}",
                                namespace=namespace)
        self._backends.append(backend)
        show([f"module {module} is the os-ken app config/apps/{app}, in process {backend.pid}"])
        return backend

    def start_service(self, name: str, *args: str | Path) -> Process:
        """Runs a program of config/services beside the engine."""
        service = self.lab.start(name, [SOURCE_DIR / "config/services" / name, *args],
                                 namespace=self.engine_side, env={"PYTHONDONTWRITEBYTECODE": "1"})
        show([f"the service config/services/{name} runs in process {service.pid}"])
        return service

    def connect(self, table_miss: bool = True) -> None:
        """Connects the switches, and waits until their packets reach every module."""
        for backend in self._backends:
            backend.wait_for_line("weft-osken: connected")
        modules = list(self.engine.query("/weft/modules"))
        for bridge in self._bridges:
            bridge.connect(self.engine.address)
        for bridge in self._bridges:
            self.engine.wait_for_switch(bridge.dpid, *modules)
            if table_miss:
                bridge.wait_for_rule("CONTROLLER:65535")
            version = self.engine.query(f"/weft/switch,{bridge.dpid}")["version"]
            show([f"switch {bridge.dpid} is connected, on OpenFlow {version}, "
                  f"to: {', '.join(modules)}"])

    def show_rules(self, explanation: str, bridge: Bridge | None = None) -> None:
        step("The rules in the switch")
        explain(explanation)
        show((bridge or self.bridge).flows())

    def show_counters(self) -> None:
        step("The engine's counters")
        show(f"module {name}: {module['events']} events, {module['commands']} commands"
             for name, module in self.engine.query("/weft/modules").items())
        port = self.engine.query("/ethdev/stats,0")
        show(f"DPDK port 0 {verb} {port[f'{way}packets']:,} frames, {port[f'{way}bytes']:,} bytes, "
             f"{port[f'{way}errors']} errors" for verb, way in [("received", "i"), ("sent", "o")])
        check(port["ipackets"] and port["opackets"], "OpenFlow went through the DPDK port")

    def stop(self) -> None:
        check(self.engine.stop() == 0, "weftd ends cleanly on SIGTERM")
