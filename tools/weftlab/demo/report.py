"""What a scenario prints."""

import textwrap
import time
from collections.abc import Callable, Iterable

from .. import LabError


def step(title: str) -> None:
    print(f"\n== {title}")


def show(lines: Iterable[str]) -> None:
    for line in lines:
        print(f"   {line}".rstrip())


def explain(text: str) -> None:
    """Prints a paragraph, set off from what follows."""
    show([*textwrap.wrap(text, 92, break_on_hyphens=False), ""])


def draw(picture: str) -> None:
    show(textwrap.dedent(picture).strip("\n").splitlines())


def check(held: object, claim: str, found: object = None) -> None:
    """Prints a claim that holds, and ends the scenario at one that does not."""
    if not held:
        raise LabError(f"it is not true that {claim}" + (f"; found {found}" if found else ""))
    print(f"   ok: {claim}")


def check_soon(held: Callable[[], object], claim: str, seconds: float = 15) -> None:
    """As check(), for what takes a moment to come true."""
    deadline = time.monotonic() + seconds
    while not (result := held()) and time.monotonic() < deadline:
        time.sleep(0.05)
    check(result, claim)
