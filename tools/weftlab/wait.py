"""Waiting for a condition rather than for a fixed time."""

import time
from collections.abc import Callable
from typing import TypeVar

from .errors import LabError

T = TypeVar("T")

# Seconds. Only a failure waits this long, so it is set for a heavily loaded machine.
TIMEOUT = 30.0


def wait_for(probe: Callable[[], T | None], what: str, timeout: float = TIMEOUT) -> T:
    """Calls `probe` until it returns something true, and returns that."""
    deadline = time.monotonic() + timeout
    pause = 0.002
    while True:
        expired = time.monotonic() > deadline
        result = probe()
        if result:
            return result
        if expired:
            raise LabError(f"waited {timeout:g} s in vain for {what}")
        time.sleep(pause)
        pause = min(pause * 1.5, 0.05)
