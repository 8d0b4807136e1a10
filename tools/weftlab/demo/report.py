"""What a scenario prints."""

from collections.abc import Iterable

from .. import LabError


def step(title: str) -> None:
    print(f"\n== {title}")


def show(lines: Iterable[str]) -> None:
    for line in lines:
        print(f"   {line}".rstrip())


def check(held: object, claim: str) -> None:
    """Prints a claim that holds, and ends the scenario at one that does not."""
    if not held:
        raise LabError(f"it is not true that {claim}")
    print(f"   ok: {claim}")
