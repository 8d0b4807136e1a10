"""The os-ken Backend, and the example apps."""

import sys
from pathlib import Path

from .lab import Lab
from .network import Namespace
from .paths import SOURCE_DIR
from .process import Process

APPS = SOURCE_DIR / "config/apps"
WEFT_OSKEN = SOURCE_DIR / "drivers/controller/os-ken/weft-osken"


def start_backend(lab: Lab, endpoint: str, *arguments: str | Path,
                  namespace: Namespace | None = None) -> Process:
    """Starts weft-osken with options and [ID=]APP arguments. See Engine.wait_for_module."""
    return lab.start("weft-osken", [sys.executable, "-B", WEFT_OSKEN, "--engine", endpoint,
                                    *arguments], namespace=namespace)
