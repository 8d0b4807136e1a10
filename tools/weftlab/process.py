"""Child processes: short commands, and servers whose output goes to a log file."""

import contextlib
import os
import re
import shlex
import signal
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

from .errors import LabError
from .paths import tool
from .wait import TIMEOUT, wait_for

Argv = Sequence[str | int | Path]
Env = Mapping[str, str]


def _tethered(argv: Argv) -> list[str]:
    """A command that the kernel kills when the *thread* that started it ends."""
    return [tool("setpriv"), "--pdeathsig", "KILL", "--", *map(str, argv)]


def run(argv: Argv, *, env: Env | None = None, check: bool = True, stdin: str = "",
        timeout: float = TIMEOUT) -> subprocess.CompletedProcess[str]:
    """Runs a command to its end. `env` adds to our environment."""
    command = shlex.join(map(str, argv))
    try:
        done = subprocess.run(_tethered(argv), env={**os.environ, **(env or {})}, input=stdin,
                              capture_output=True, text=True, timeout=timeout)
    except subprocess.TimeoutExpired:
        raise LabError(f"`{command}` did not end within {timeout:g} s") from None
    if check and done.returncode != 0:
        raise LabError(f"`{command}` ended with status {done.returncode}:\n"
                       f"{done.stdout}{done.stderr}")
    return done


class Process:
    """A child in a process group of its own, with stdout and stderr in one log. See Lab.start."""

    def __init__(self, name: str, argv: Argv, log: Path, env: Env | None = None) -> None:
        self.name = name
        self.log = log
        with log.open("wb") as out:
            self._child = subprocess.Popen(
                _tethered(argv), env={**os.environ, **(env or {})}, stdin=subprocess.DEVNULL,
                stdout=out, stderr=subprocess.STDOUT, start_new_session=True)
        self.pid = self._child.pid

    def output(self) -> str:
        return self.log.read_text(errors="replace")

    def running(self) -> bool:
        # The child stays a zombie until _reap(), so its id cannot pass to a stranger.
        return (self._child.returncode is None and
                os.waitid(os.P_PID, self.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT) is None)

    def check_running(self) -> None:
        if not self.running():
            raise LabError(f"{self.name} ended with status {self._reap()}:\n{self.output()}")

    def wait_for_line(self, pattern: str, count: int = 1,
                      timeout: float = TIMEOUT) -> re.Match[str]:
        """Returns the `count`th match of a regular expression in the log's finished lines."""
        def probe() -> re.Match[str] | None:
            was_running = self.running()
            lines = self.output().rpartition("\n")[0]
            matches = list(re.finditer(pattern, lines, re.MULTILINE))
            if len(matches) >= count:
                return matches[count - 1]
            if not was_running:
                self.check_running()
            return None

        return wait_for(probe, f"{self.name} to print /{pattern}/", timeout)

    def signal(self, number: int) -> None:
        if self._child.returncode is None:
            os.kill(self.pid, number)

    def wait(self, timeout: float = TIMEOUT) -> int:
        """Waits for the end, and returns the exit status, or minus the fatal signal."""
        wait_for(lambda: not self.running(), f"{self.name} to end", timeout)
        return self._reap()

    def stop(self, timeout: float = TIMEOUT) -> int:
        """Sends SIGTERM, and SIGKILL after `timeout`. Returns as wait() does."""
        self.signal(signal.SIGTERM)
        self.signal(signal.SIGCONT)
        with contextlib.suppress(LabError):
            self.wait(timeout)
        return self._reap()

    def kill(self) -> int:
        return self._reap()

    def _reap(self) -> int:
        if self._child.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.pid, signal.SIGKILL)
        return self._child.wait()
