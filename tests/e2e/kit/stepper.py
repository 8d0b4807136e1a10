"""Shows a test each state that a real switch passes through."""

import contextlib
import queue
import socket
import threading

from .openflow import HEADER

ECHO_REQUEST, ECHO_REPLY, FLOW_MOD = 2, 3, 14
_MARK = b"one step"


def _messages(connection):
    with connection.makefile("rb") as stream:
        while len(header := stream.read(8)) == 8:
            yield header + stream.read(int.from_bytes(header[2:4], "big") - 8)


def _cut(*connections):
    for connection in connections:
        with contextlib.suppress(OSError):
            connection.shutdown(socket.SHUT_RDWR)


class Stepper:
    """A relay between a switch and `rig.engine`, whichever that is when the switch connects.

    Once the switch has carried out a FLOW_MOD, and before it gets the next message, the value of
    `probe()` is added to `states`.
    """

    def __init__(self, rig, probe):
        self.states = []
        self._rig = rig
        self._probe = probe
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = self._listener.getsockname()
        rig.lab.defer(self._close)
        threading.Thread(target=self._serve, daemon=True).start()

    def _close(self):
        _cut(self._listener)
        self._listener.close()

    def _serve(self):
        with contextlib.suppress(OSError):
            while True:
                switch, _ = self._listener.accept()
                with switch, contextlib.suppress(ConnectionError):
                    self._relay(switch)

    def _relay(self, switch):
        with socket.create_connection(self._rig.engine.address) as engine:
            for each in switch, engine:
                each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            marks = queue.SimpleQueue()  # True for each echo of ours, and False at the end
            up = threading.Thread(target=self._up, args=(switch, engine, marks), daemon=True)
            up.start()
            try:
                self._down(engine, switch, marks)
            finally:
                _cut(switch, engine)
                up.join()

    def _down(self, engine, switch, marks):
        for message in _messages(engine):
            switch.sendall(message)
            if message[1] == FLOW_MOD:
                switch.sendall(HEADER.pack(message[0], ECHO_REQUEST, 8 + len(_MARK), 0) + _MARK)
                if not marks.get():
                    return
                self.states.append(self._probe())

    def _up(self, switch, engine, marks):
        with contextlib.suppress(OSError):
            for message in _messages(switch):
                if (message[1], message[8:]) == (ECHO_REPLY, _MARK):
                    marks.put(True)
                else:
                    engine.sendall(message)
        marks.put(False)
        _cut(engine)
