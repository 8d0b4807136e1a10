"""Doing something again and again, such as sending traffic, while other things happen."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor


@contextlib.contextmanager
def repeating(action: Callable[[], object], pause: float) -> Iterator[None]:
    """Calls `action` on a thread of its own, at least once, until the block ends.

    What it raises is raised then.
    """
    over = threading.Event()

    def repeat() -> None:
        action()
        while not over.wait(pause):
            action()

    with ThreadPoolExecutor(1) as pool:
        outcome = pool.submit(repeat)
        try:
            yield
        finally:
            over.set()
        outcome.result()
