"""The ZeroMQ socket to the engine, made to work with eventlet's green threads."""
# mypy: disable-error-code=import

import collections
import contextlib
import signal
import sys

import zmq
from eventlet import hubs, patcher
from os_ken.lib import hub

from .curve import Keys

# As they were before eventlet replaced them with green ones.
_os = patcher.original("os")
_select = patcher.original("select")
_thread = patcher.original("_thread")
_time = patcher.original("time")

_BATCH = 256
_OUTBOX_LIMIT = 1024
_NOBLOCK = int(zmq.NOBLOCK)
_TROUBLES = zmq.EVENT_DISCONNECTED | zmq.EVENT_HANDSHAKE_FAILED_AUTH


class Link:
    """One green thread, the reader, calls receive(). Any thread may send.

    A ZeroMQ socket's descriptor signals only a change, and any call on the socket may swallow
    that signal. So whoever uses the socket while the reader sleeps wakes it to look again.
    """

    def __init__(self, endpoint: str, identity: str, heartbeat_interval: float,
                 keys: Keys | None = None) -> None:
        self.endpoint = endpoint
        self.heartbeat: bytes | None = None  # what to send at each interval
        self.epoch = 0  # a frame makes sense only to the engine of the epoch in which it arose
        self._reader = hub.getcurrent()
        self._asleep = False
        self._lock = _thread.allocate_lock()  # never held across a switch of green threads
        self._outbox: collections.deque[bytes] = collections.deque()

        self._socket = zmq.Context.instance().socket(zmq.DEALER)
        if keys:
            # No identity: with CURVE the engine lets no connection take over another's.
            self._socket.setsockopt(zmq.CURVE_SERVERKEY, keys.engine)
            self._socket.setsockopt(zmq.CURVE_PUBLICKEY, keys.public)
            self._socket.setsockopt(zmq.CURVE_SECRETKEY, keys.secret)
        else:
            self._socket.setsockopt(zmq.IDENTITY, identity.encode())
        self._socket.setsockopt(zmq.LINGER, 0)
        self._socket.setsockopt(zmq.IPV6, "[" in endpoint)
        # Nothing is kept for a later connection: the next engine would not understand it.
        self._socket.setsockopt(zmq.IMMEDIATE, 1)
        self._monitor = self._socket.get_monitor_socket(_TROUBLES)
        self._socket.connect(endpoint)

        self._bell = _os.eventfd(0, _os.EFD_NONBLOCK | _os.EFD_CLOEXEC)
        self._any_ready = _select.epoll()
        for descriptor in self._bell, self._socket.FD, self._monitor.FD:
            self._any_ready.register(descriptor, _select.EPOLLIN)
        _thread.start_new_thread(self._beat, (heartbeat_interval,))

    def send(self, frame: bytes) -> None:
        """Sends a frame, or queues it in order. Never waits."""
        with self._lock:
            if self._outbox or not self._put(frame):
                self._outbox.append(frame)
        if self._asleep:
            self.wake()

    def try_send(self, frame: bytes) -> bool:
        """Sends a frame ahead of the queued ones, unless the engine is absent or not reading."""
        with self._lock:
            sent = self._put(frame)
        self.wake()
        return sent

    def wait_for_room(self) -> None:
        """Holds back an app that sends faster than the engine reads."""
        while len(self._outbox) >= _OUTBOX_LIMIT and not self.in_reader():
            hub.sleep(0.001)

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
        frames = self._exchange()
        if frames:
            return frames
        if self._monitor.poll(0):
            event = int.from_bytes(self._monitor.recv_multipart()[0][:2], sys.byteorder)
            raise ConnectionError if event == zmq.EVENT_DISCONNECTED else PermissionError
        self._asleep = True
        with contextlib.suppress(TimeoutError):
            hubs.trampoline(self._any_ready.fileno(), read=True, timeout=timeout,
                            timeout_exc=TimeoutError)
        self._asleep = False
        with contextlib.suppress(BlockingIOError):
            _os.eventfd_read(self._bell)
        return self._exchange()

    def _exchange(self) -> list[bytes]:
        frames: list[bytes] = []
        with self._lock:
            while self._outbox and self._put(self._outbox[0]):
                self._outbox.popleft()
            try:
                while len(frames) < _BATCH:
                    frames.append(self._socket.recv(_NOBLOCK))
            except zmq.Again:
                pass
            # Reading may have swallowed the news that there is room again.
            if self._outbox and self._socket.getsockopt(zmq.EVENTS):
                self.wake()
        return frames

    def _put(self, frame: bytes) -> bool:
        try:
            self._socket.send(frame, _NOBLOCK)
        except zmq.Again:
            return False
        return True

    def _beat(self, interval: float) -> None:
        """Runs in a thread of the system's, which an app that never yields cannot hold up."""
        signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
        while True:
            _time.sleep(interval)
            frame = self.heartbeat
            if frame:
                self.try_send(frame)
