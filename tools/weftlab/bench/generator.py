"""A running weft-gen, and its summary."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..engine import Engine
from ..errors import LabError
from ..lab import Lab
from ..network import Namespace
from ..paths import built
from ..wait import TIMEOUT

Summary = dict[str, Any]


@dataclass(frozen=True)
class Target:
    """How weft-gen reaches a controller: a URI, and the DPDK ports that the URI needs."""

    uri: str
    vdevs: tuple[str, ...] = ()
    engine: Engine | None = None  # if it is weftd
    namespace: Namespace | None = None  # from which it is reached


class Generator:
    """Starts weft-gen. `flags` are its own, besides --connect and --json."""

    def __init__(self, lab: Lab, uri: str, flags: str, eal: Sequence[str] = (),
                 namespace: Namespace | None = None) -> None:
        self.process = lab.start(
            "weft-gen", [built("app/weft-gen"), *eal, *(["--"] if eal else []),
                         "--connect", uri, "--json", *flags.split()],
            namespace=namespace, env={"RUNTIME_DIRECTORY": str(lab.folder("weft-gen"))})

    def finish(self, timeout: float = TIMEOUT) -> Summary:
        """Waits for the end. Returns the JSON summary, with the exit status under "status"."""
        status = self.process.wait(timeout)
        output = self.process.output()
        for line in output.splitlines():
            if line.startswith("{"):
                return {**json.loads(line), "status": status}
        raise LabError(f"weft-gen ended with status {status} and no summary:\n{output}")


def flaws(summary: Summary) -> list[str]:
    """Whatever shows that not every event got a learning switch's rule, and got it once."""
    counts = summary["counts"]
    found = [summary["failure"]] if summary["failure"] else []
    found += [f"{counts[name]} {name}"
              for name in ("wrong", "duplicate", "lost", "flooded", "dropped", "unknown",
                           "unlearned", "errors") if counts[name]]
    if counts["flow_mods"] < counts["correct"]:
        found.append(f"{counts['correct'] - counts['flow_mods']} answers without a rule")
    if summary["status"] and not found:
        found.append(f"weft-gen ended with status {summary['status']}")
    return found
