"""Real TCP traffic between two hosts."""

import os

from .. import Host, LabError

_CHUNK = 8192
_CHUNKS = 32
TRANSFER_KIB = _CHUNK * _CHUNKS // 1024


def transfer(client: Host, server: Host, port: int) -> str:
    """Sends random bytes there and back. Returns the client's address as the server sees it."""
    try:
        with server.listen(port) as listener, client.connect(server.ip, port) as near:
            far, (seen, _) = listener.accept()
            far.settimeout(near.gettimeout())
            with far, near.makefile("rb") as from_server, far.makefile("rb") as from_client:
                for _ in range(_CHUNKS):
                    chunk = os.urandom(_CHUNK)
                    near.sendall(chunk)
                    far.sendall(from_client.read(_CHUNK))
                    if from_server.read(_CHUNK) != chunk:
                        raise LabError(f"bytes sent to {server.ip}:{port} came back changed")
    except OSError as error:
        raise LabError(f"TCP from {client.ip} to {server.ip}:{port}: {error}") from error
    return str(seen)


def is_blocked(client: Host, server: Host, port: int, seconds: float = 1.5) -> bool:
    """Whether a port on which the server really listens stays out of reach, for two SYNs."""
    with server.listen(port):
        try:
            client.connect(server.ip, port, timeout=seconds).close()
        except TimeoutError:
            return True
    return False
