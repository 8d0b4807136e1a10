"""Runs the scenario named on the command line, and turns its outcome into an exit status."""

import importlib
import sys

from .. import Lab, LabError, Missing


def run_scenario(name: str) -> int:
    scenario = importlib.import_module(f"{__package__}.scenarios.{name}")
    with Lab() as lab:
        try:
            scenario.run(lab)
        except Missing as error:
            print(f"\nThe demo cannot run here: {error}", file=sys.stderr)
            return 2
        except (LabError, OSError) as error:
            print(f"\n{lab.logs(lines=10)}\n\nFAILED: {error}", file=sys.stderr)
            return 1
    print("\nEvery check held, and everything is cleaned up.")
    return 0


def main() -> int:
    try:
        return run_scenario(sys.argv[1])
    except KeyboardInterrupt:
        print("\nInterrupted; everything is cleaned up.", file=sys.stderr)
        return 130


sys.exit(main())
