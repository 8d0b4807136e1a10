"""The owner of everything that an experiment makes."""

import contextlib
import itertools
import signal
import subprocess
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from types import FrameType
from typing import Self

from .network import Namespace
from .process import Argv, Env, Process

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)

# Removes the folder when its input closes, which happens however we end. The second try is for
# files that our children wrote as they died.
_JANITOR = 'read -r _; rm -rf -- "$1" || { sleep 1; rm -rf -- "$1"; }'


class Lab:
    """A context that owns a temporary folder, processes and namespaces, and removes them all.

    Inside it SIGTERM and SIGHUP raise KeyboardInterrupt, as SIGINT does.
    """

    def __init__(self) -> None:
        self.processes: list[Process] = []
        self._cleanup = contextlib.ExitStack()
        self._serial = itertools.count(1)
        self._ending = False

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in _SIGNALS:
                self._cleanup.callback(signal.signal, number, signal.signal(number, self._abort))
        # Not $TMPDIR, which may be long: the path of a Unix socket has at most 107 bytes.
        self.dir = Path(tempfile.mkdtemp(prefix="weft-", dir="/tmp"))
        janitor = subprocess.Popen(["/bin/sh", "-c", _JANITOR, "janitor", self.dir],
                                   stdin=subprocess.PIPE, stdout=subprocess.DEVNULL,
                                   stderr=subprocess.DEVNULL, start_new_session=True)
        self.defer(janitor.communicate)
        return self

    def __exit__(self, *_: object) -> None:
        self._ending = True
        self._cleanup.close()

    def _abort(self, number: int, _: FrameType | None) -> None:
        # An impatient second Ctrl-C must not cut the cleanup short.
        if not self._ending:
            self._ending = True
            raise KeyboardInterrupt(signal.Signals(number).name)

    def defer(self, action: Callable[[], object]) -> None:
        """Calls `action` when the lab ends; the last one added goes first."""
        self._cleanup.callback(action)

    def folder(self, name: str) -> Path:
        """A new, empty folder."""
        path = self.dir / f"{name}{next(self._serial)}"
        path.mkdir()
        return path

    def write(self, name: str, text: str) -> Path:
        path = self.dir / name
        path.write_text(text)
        return path

    def namespace(self, name: str, ipv6: bool = False) -> Namespace:
        namespace = Namespace(name, ipv6)
        self.defer(namespace.close)
        return namespace

    def start(self, name: str, argv: Argv, *, namespace: Namespace | None = None,
              env: Env | None = None) -> Process:
        """Starts a process, which is killed when the lab or the calling thread ends."""
        log = self.dir / f"{name}{next(self._serial)}.log"
        process = Process(name, namespace.command(argv) if namespace else argv, log, env)
        self.defer(process.kill)
        self.processes.append(process)
        return process

    def logs(self, lines: int = 60) -> str:
        """The end of each process's log, to explain a failure."""
        parts = []
        for process in self.processes:
            tail = process.output().splitlines()[-lines:]
            if tail:
                parts += [f"--- {process.name} (process {process.pid})", *tail]
        return "\n".join(parts)
