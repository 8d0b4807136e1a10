"""A running weft-proxy."""

import re
from collections.abc import Sequence
from typing import Any

from .lab import Lab
from .network import Namespace
from .paths import built
from .telemetry import Telemetry
from .wait import wait_for


class Proxy:
    """Starts weft-proxy and waits until it is ready.

    Instances reach each of `controllers` at the URI in the same place of `listeners`. Backends
    connect to `backends` or `netide`, and are announced to `instances`.
    """

    def __init__(self, lab: Lab, *, controllers: Sequence[str] = (), instances: Sequence[str] = (),
                 listen: str = "tcp:127.0.0.1:0", options: Sequence[str] = (),
                 namespace: Namespace | None = None) -> None:
        self.dir = lab.folder("proxy")
        self.backends = f"ipc://{self.dir}/backends"
        self.process = lab.start(
            "weft-proxy",
            [built("app/weft-proxy"), "--connections=1024", f"--backends={self.backends}",
             "--netide=tcp:127.0.0.1:0", *(f"--controller={listen}={uri}" for uri in controllers),
             *(f"--instance={uri}" for uri in instances), *options],
            namespace=namespace, env={"RUNTIME_DIRECTORY": str(self.dir)})
        self.process.wait_for_line(r"weft-proxy: ready$")
        self.listeners: list[str] = re.findall(r"instances reach \S+ at (\S+)",
                                               self.process.output())
        self.netide = self.process.wait_for_line(r"NetIDE peers connect to (\S+)")[1]
        self.telemetry = Telemetry(self.dir)
        lab.defer(self.telemetry.close)

    def query(self, command: str = "/weft/proxy") -> Any:
        self.process.check_running()
        return self.telemetry.query(command)

    def drops(self) -> dict[str, int]:
        """The reasons that have a count."""
        return {name: count for name, count in self.query().items()
                if name.startswith("drop_") and count}

    def wait_for_instances(self, count: int) -> None:
        wait_for(lambda: len(self.query()["ready_instances"]) == count,
                 f"{count} instances to know the Backends")
