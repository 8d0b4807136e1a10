"""Migration under numbered traffic, for the demo, the benchmarks and the tests."""

from .audit import Auditor
from .fleet import Fleet, module
from .ledger import Load
from .site import Site

__all__ = ["Auditor", "Fleet", "Load", "Site", "module"]
