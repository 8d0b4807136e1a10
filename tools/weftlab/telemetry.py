"""A client for DPDK's telemetry socket."""

import json
import socket
from pathlib import Path
from typing import Any

from .errors import LabError
from .wait import TIMEOUT


class Telemetry:
    """Asks the DPDK process whose RUNTIME_DIRECTORY is given."""

    def __init__(self, runtime_dir: Path, file_prefix: str = "rte") -> None:
        self.path = runtime_dir / "dpdk" / file_prefix / "dpdk_telemetry.v2"
        self._socket: socket.socket | None = None
        self._limit = 0

    def query(self, command: str) -> Any:
        """The value of a command such as "/ethdev/stats,0"; None if DPDK or Weft refuses it."""
        try:
            link = self._socket or self._connect()
            link.send(command.encode())
            (value,) = json.loads(link.recv(self._limit)).values()
        except (OSError, ValueError) as error:
            self.close()
            raise LabError(f"{command} on {self.path}: {error}") from error
        return value

    def close(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None

    def _connect(self) -> socket.socket:
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._socket.settimeout(TIMEOUT)
        self._socket.connect(str(self.path))
        self._limit = json.loads(self._socket.recv(1024))["max_output_len"]
        return self._socket
