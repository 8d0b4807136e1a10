"""A TCP relay that delays each byte, for kernels without netem."""

import contextlib
import queue
import socket
import threading
import time

from ..lab import Lab

Address = tuple[str, int]


def _carry(source: socket.socket, sink: socket.socket, delay: float) -> None:
    chunks: queue.SimpleQueue[tuple[float, bytes]] = queue.SimpleQueue()

    def read() -> None:
        with contextlib.suppress(OSError):
            while data := source.recv(1 << 16):
                chunks.put((time.monotonic() + delay, data))
        chunks.put((time.monotonic() + delay, b""))

    def write() -> None:
        with contextlib.suppress(OSError):
            while True:
                due, data = chunks.get()
                time.sleep(max(0.0, due - time.monotonic()))
                if not data:
                    break
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)

    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    for work in read, write:
        threading.Thread(target=work, daemon=True).start()


def delayed(lab: Lab, target: Address, delay: float) -> Address:
    """An address on loopback that leads to `target`, and takes `delay` seconds each way."""
    listener = socket.create_server(("127.0.0.1", 0))
    sockets = [listener]

    def accept() -> None:
        with contextlib.suppress(OSError):
            while True:
                sockets.append(near := listener.accept()[0])
                sockets.append(far := socket.create_connection(target))
                _carry(near, far, delay)
                _carry(far, near, delay)

    def close() -> None:
        for each in sockets:
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    threading.Thread(target=accept, daemon=True).start()
    lab.defer(close)
    host, port = listener.getsockname()
    return host, port
