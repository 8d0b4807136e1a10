"""What is measured. Each file in this folder is found by itself, and defines:

WORKLOADS  a list of `Ratio` for each name on the command line
COLUMNS    optional: the heading and the format of each figure that it adds
PLOTS      optional: by workload, a function from each case's runs, by name, to SVGs, by file stem
"""

import importlib
import pkgutil
from collections.abc import Callable, Mapping, Sequence

from ..cases import STAGES, Ratio, Run

Plotter = Callable[[Mapping[str, Sequence[Run]]], Mapping[str, str]]

WORKLOADS: dict[str, list[Ratio]] = {}
PLOTS: dict[str, Plotter] = {}
# Each figure's heading, and how its values are written.
COLUMNS = {
    "answers_per_second": ("answers/s", ",.0f"),
    "p50_us": ("p50 us", ".1f"),
    "p99_us": ("p99 us", ".1f"),
    "generator_busy": ("gen busy", ".0%"),
    "worker_busy": ("weftd busy", ".0%"),
    **{f"{stage}_cycles": (stage, ".0f") for stage in STAGES},
    "add_ns": ("ns/add", ",.0f"),
    "flow_mods_per_add": ("sent/add", ".2f"),
    "bytes_per_rule": ("bytes/rule", ".0f"),
}

for _name in sorted((found.name for found in pkgutil.iter_modules(__path__)),
                    key=lambda name: (name != "native", name)):
    _module = importlib.import_module(f"{__name__}.{_name}")
    WORKLOADS.update(_module.WORKLOADS)
    COLUMNS.update(getattr(_module, "COLUMNS", {}))
    PLOTS.update(getattr(_module, "PLOTS", {}))
