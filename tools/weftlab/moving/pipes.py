"""Sockets that one thread serves without ever blocking."""

import selectors
import socket
from collections.abc import Callable

# Is given all that is unread, and returns how much of that it has used.
Reader = Callable[[bytes], int]


class Pipe:
    def __init__(self, connection: socket.socket, read: Reader, ended: Callable[[], None]) -> None:
        self.connection = connection
        self.unsent = bytearray()
        self._unread = b""
        self._read = read
        self.ended = ended
        connection.setblocking(False)
        if connection.family != socket.AF_UNIX:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def receive(self) -> bool:
        """Returns whether it is still open."""
        try:
            data = self.connection.recv(1 << 18)
        except BlockingIOError:
            return True
        except ConnectionError:
            return False
        self._unread += data
        self._unread = self._unread[self._read(self._unread):]
        return bool(data)

    def flush(self) -> None:
        try:
            del self.unsent[:self.connection.send(self.unsent)]
        except BlockingIOError:
            pass
        except ConnectionError:
            self.unsent.clear()


class Pipes:
    def __init__(self) -> None:
        self._selector = selectors.DefaultSelector()
        self._pipes: list[Pipe] = []

    def add(self, pipe: Pipe) -> Pipe:
        self._pipes.append(pipe)
        self._selector.register(pipe.connection, selectors.EVENT_READ, pipe)
        return pipe

    def listen(self, listener: socket.socket, accepted: Callable[[socket.socket], None]) -> None:
        self._selector.register(listener, selectors.EVENT_READ,
                                lambda: accepted(listener.accept()[0]))

    def turn(self, timeout: float) -> None:
        """Sends what has been queued, and then takes what comes within `timeout`."""
        for pipe in self._pipes:
            if pipe.unsent:
                pipe.flush()
        for key, _ in self._selector.select(timeout):
            if not isinstance(key.data, Pipe):
                key.data()
            elif not key.data.receive():
                self._pipes.remove(key.data)
                self._selector.unregister(key.fileobj)
                key.data.connection.close()
                key.data.ended()

    def close(self) -> None:
        for pipe in self._pipes:
            pipe.connection.close()
        self._selector.close()
