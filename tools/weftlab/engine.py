"""A running weftd."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from .lab import Lab
from .network import Namespace
from .paths import built
from .process import Env
from .telemetry import Telemetry
from .wait import wait_for


def eal_options(*vdevs: str, lcores: int = 2, memory_mb: int = 512) -> list[str]:
    """EAL options for no NIC, nor hugepages unless WEFT_HUGEPAGES is set. The lcores float."""
    cpus = ",".join(map(str, sorted(os.sched_getaffinity(0))))
    pages = ["--in-memory"] if os.environ.get("WEFT_HUGEPAGES") else ["--no-huge", "--no-shconf"]
    return [*pages, "--no-pci", "-m", str(memory_mb),
            "--lcores", f"(0-{lcores - 1})@({cpus})", *(f"--vdev={vdev}" for vdev in vdevs)]


class Engine:
    """Starts weftd and waits until it is ready.

    `composition` is a file or XML text, `config` a file or its content. `backends` is by default
    an ipc:// endpoint, which every namespace can reach. $WEFT_DAEMON names another build of weftd.
    """

    def __init__(self, lab: Lab, *, composition: Path | str | None = None,
                 config: Path | Mapping[str, Any] | None = None,
                 listen: Sequence[str] = ("tcp:127.0.0.1:0",), backends: str | None = None,
                 eal: Sequence[str] = (), namespace: Namespace | None = None,
                 env: Env | None = None) -> None:
        self.dir = lab.folder("weftd")
        daemon = os.environ.get("WEFT_DAEMON") or built("app/weftd")
        argv: list[str | Path] = [daemon, *eal, *(["--"] if eal else [])]
        if config is not None:
            content: Path | str = config if isinstance(config, Path) else json.dumps(config)
            argv += ["--config", self._file("config.json", content)]
        if composition is not None:
            argv += ["--composition", self._file("composition.xml", composition)]
        argv += [f"--listen={uri}" for uri in listen]
        argv += ["--backends", backends or f"ipc://{self.dir}/backends"]

        self.process = lab.start("weftd", argv, namespace=namespace,
                                 env={"RUNTIME_DIRECTORY": str(self.dir), **(env or {})})
        self.process.wait_for_line(r"weftd: ready$")
        log = self.process.output()
        self.listeners: list[str] = re.findall(r"weftd: listening on (\S+)", log)
        link = re.search(r"weftd: Backends connect to (\S+)", log)
        self.backends = link[1] if link else "none"
        tcp_link = re.search(r"weftd: NetIDE peers connect to (\S+)", log)
        self.netide = tcp_link[1] if tcp_link else None
        self.tools: dict[str, str] = dict(re.findall(r"weftd: tools\.(\w+) is on (\S+)", log))
        self.telemetry = Telemetry(self.dir)
        lab.defer(self.telemetry.close)

    def _file(self, name: str, content: Path | str) -> Path:
        if isinstance(content, Path):
            return content
        (self.dir / name).write_text(content)
        return self.dir / name

    @property
    def address(self) -> tuple[str, int]:
        """Where a switch reaches the first listener."""
        rest, _, port = self.listeners[0].rpartition(":")
        scheme, _, host = rest.partition(":")
        if scheme.startswith("dpdk"):
            host = host.partition(":")[2].partition("/")[0]
        return host.strip("[]"), int(re.split(r"\D", port)[0])

    def query(self, command: str) -> Any:
        self.process.check_running()
        return self.telemetry.query(command)

    def dpids(self) -> set[int]:
        return {int(dpid, 16) for dpid in self.query("/weft/switches")["dpids"]}

    def wait_for_module(self, module: str, state: str = "up") -> None:
        def reached() -> bool:
            return bool(self.query("/weft/modules").get(module, {}).get("state") == state)

        wait_for(reached, f"module {module} to be {state}")

    def wait_for_switch(self, dpid: int, *modules: str) -> None:
        """Waits until a switch is connected and each of `modules` has set itself up for it."""
        def ready() -> bool:
            switch = self.query(f"/weft/switch,{dpid:#018x}")
            return bool(switch) and set(modules) <= set(switch.get("ready_modules", ()))

        wait_for(ready, f"switch {dpid:#x} to be ready, with modules {list(modules)}")

    def stop(self) -> int:
        """Sends SIGTERM, and returns the exit status."""
        self.telemetry.close()
        return self.process.stop()
