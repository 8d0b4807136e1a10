"""The link to the engine, made to work with eventlet's green threads."""
# mypy: disable-error-code=import

import contextlib
import signal
from typing import Protocol

from eventlet import hubs, patcher
from os_ken.lib import hub

from . import tcp, zeromq
from .curve import Keys

# As they were before eventlet replaced them with green ones.
_os = patcher.original("os")
_select = patcher.original("select")
_thread = patcher.original("_thread")
_time = patcher.original("time")

_OUTBOX_LIMIT = 1024
# Frames are gathered until the reader's next turn, or until one is sent this long after the first.
_GATHER_SECONDS = 0.002


class Socket(Protocol):
    """None of these waits."""

    def put(self, frames: list[bytes]) -> int:
        """Returns how many it took: not all, if the engine is absent or not reading."""

    def take(self) -> list[bytes]:
        """Some of the frames that have come."""

    def has_unannounced_room(self) -> bool:
        """Whether put() may take more, although no descriptor will say so."""

    def check(self) -> None:
        """Raises what Link.receive() does."""


class Link:
    """One green thread, the reader, calls receive(). Any thread may send, and wakes the reader."""

    def __init__(self, endpoint: str, identity: str, heartbeat_interval: float,
                 keys: Keys | None = None) -> None:
        self.endpoint = endpoint
        self.on_tcp = tcp.is_uri(endpoint)
        self.heartbeat: bytes | None = None  # what to send at each interval
        self.epoch = 0  # a frame makes sense only to the engine of the epoch in which it arose
        self._reader = hub.getcurrent()
        self._asleep = False
        self._lock = _thread.allocate_lock()  # never held across a switch of green threads
        self._outbox: list[bytes] = []
        self._due = 0.0  # when the outbox is to be flushed at the latest

        self._bell = _os.eventfd(0, _os.EFD_NONBLOCK | _os.EFD_CLOEXEC)
        self._any_ready = _select.epoll()
        self._any_ready.register(self._bell, _select.EPOLLIN)
        self._socket: Socket
        if self.on_tcp:
            self._socket = tcp.Stream(endpoint, self._any_ready)
        else:
            self._socket = zeromq.Dealer(endpoint, identity, keys, self._any_ready)
        _thread.start_new_thread(self._beat, (heartbeat_interval,))

    def send(self, frame: bytes) -> None:
        """Queues a frame, in order. Never waits."""
        now = _time.monotonic()
        if not self._outbox:
            self._due = now + _GATHER_SECONDS
        self._outbox.append(frame)
        if now >= self._due:
            self._due = now + _GATHER_SECONDS
            self._flush()
        if self._asleep:
            self.wake()

    def flush(self) -> None:
        """Sends as many of the queued frames as the engine takes."""
        self._flush()
        self.wake()

    def _flush(self) -> None:
        with self._lock:
            if self._outbox:
                del self._outbox[:self._socket.put(self._outbox[:])]

    def try_send(self, frame: bytes) -> bool:
        """Sends a frame ahead of the queued ones, unless the engine is absent or not reading."""
        with self._lock:
            sent = self._socket.put([frame])
        # The reader looks before it sleeps, and would never sleep if each failed try woke it.
        if not self.in_reader():
            self.wake()
        return bool(sent)

    def wait_for_room(self) -> None:
        """Holds back an app that sends faster than the engine reads."""
        while len(self._outbox) >= _OUTBOX_LIMIT and not self.in_reader():
            self.flush()
            hub.sleep(0.001 if self._outbox else 0)

    def next_epoch(self) -> None:
        with self._lock:
            self._outbox.clear()
            self.epoch += 1
            self.heartbeat = None

    def in_reader(self) -> bool:
        return hub.getcurrent() is self._reader

    def wake(self) -> None:
        """Makes receive() return soon. Safe in a signal handler."""
        self._asleep = False
        _os.eventfd_write(self._bell, 1)

    def receive(self, timeout: float) -> list[bytes]:
        """A batch of frames, which may be empty.

        Raises ConnectionError if the engine has gone, and PermissionError if it refuses our key.
        """
        self._asleep = True
        frames = self._exchange()
        if frames:
            self._asleep = False
            return frames
        with self._lock:
            self._socket.check()
        with contextlib.suppress(TimeoutError):
            hubs.trampoline(self._any_ready.fileno(), read=True, timeout=timeout,
                            timeout_exc=TimeoutError)
        self._asleep = False
        with contextlib.suppress(BlockingIOError):
            _os.eventfd_read(self._bell)
        return self._exchange()

    def _exchange(self) -> list[bytes]:
        self._flush()
        with self._lock:
            frames = self._socket.take()
            if self._outbox and self._socket.has_unannounced_room():
                self.wake()
        return frames

    def _beat(self, interval: float) -> None:
        """Runs in a thread of the system's, which an app that never yields cannot hold up."""
        signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
        while True:
            _time.sleep(interval)
            frame = self.heartbeat
            if frame:
                self._flush()
                self.try_send(frame)
