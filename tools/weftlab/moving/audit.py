"""A controller, or a NetIDE Backend, that keeps a ledger for each switch. It has its own thread."""

import contextlib
import socket
import struct
import threading
import time
from collections import Counter

from ..errors import LabError
from ..lab import Lab
from ..network import Namespace
from ..ovs import Bridge
from ..wait import TIMEOUT, wait_for
from . import ledger as of
from .ledger import HEADER, Ledger, Load
from .pipes import Pipe, Pipes

_NETIDE = struct.Struct("!BBHIIQ")
_HELLO, _ANNOUNCE, _ACK, _FENCE, _OPENFLOW = 1, 4, 5, 8, 0x11
_OFFER = bytes.fromhex("1101 1104 0301")
_PACE = 0.001


class Auditor:
    """`surprises` lists all that a controller alone with a steady switch would not have seen."""

    name = "auditor"

    def __init__(self, lab: Lab, namespace: Namespace | None = None) -> None:
        self.ledgers: dict[int, Ledger] = {}
        self.surprises: list[str] = []
        self.began = 0.0
        self._load: Load | None = None
        self._namespace = namespace
        self._pipes = Pipes()
        self._lock = threading.Lock()
        self._running = True
        self._module = 0
        self._listener = self._socket()
        self._listener.bind(("127.0.0.1", 0))
        self._listener.listen(1024)
        self.uri = "tcp:%s:%d" % self._listener.getsockname()
        self._pipes.listen(self._listener, self._accept)
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()
        lab.defer(self._close)

    def _socket(self) -> socket.socket:
        return self._namespace.socket() if self._namespace else socket.socket()

    def _close(self) -> None:
        self._running = False
        self._thread.join()
        self._pipes.close()
        self._listener.close()

    def _run(self) -> None:
        while self._running:
            with self._lock:
                now, load = time.monotonic(), self._load
                if load:
                    for ledger in self.ledgers.values():
                        ledger.offer(load, now, now - self.began)
            self._pipes.turn(_PACE if load else 0.02)

    def watch(self, bridge: Bridge) -> None:
        """For a bridge with the dummy ports 1 to 3, before it connects."""
        feed = self._pipes.add(Pipe(bridge.feed(of.IN_PORT), len, lambda: None))
        with self._lock:
            self.ledgers[bridge.dpid] = Ledger(bridge, feed.unsent)

    def _introduce(self, dpid: int, version: int) -> Ledger:
        ledger = self.ledgers[dpid]
        if ledger.version:
            self.surprises.append(f"switch {dpid} has connected again")
        ledger.version = version
        return ledger

    def _take(self, ledger: Ledger, data: bytes, now: float) -> bytes:
        """Returns the answer to a message."""
        version, kind, _, xid = HEADER.unpack_from(data)
        if kind in of.REPLIES[version]:
            ledger.take_reply(xid, now)
        elif kind == of.PACKET_IN:
            return ledger.answer(data)
        else:
            self.surprises.append(f"switch {ledger.bridge.dpid} has sent {data[:24].hex()}")
        return b""

    def _accept(self, connection: socket.socket) -> None:
        ledger: Ledger | None = None

        def read(data: bytes) -> int:
            nonlocal ledger
            at, now = 0, time.monotonic()
            while at + HEADER.size <= len(data):
                version, kind, length, xid = HEADER.unpack_from(data, at)
                if at + length > len(data):
                    break
                if kind == of.ECHO_REQUEST:
                    pipe.unsent += of.message(version, of.ECHO_REPLY, xid=xid)
                elif ledger:
                    pipe.unsent += self._take(ledger, data[at:at + length], now)
                elif kind == of.HELLO:
                    pipe.unsent += of.message(version, of.HELLO)
                    pipe.unsent += of.message(version, of.FEATURES_REQUEST)
                elif kind == of.FEATURES_REPLY:
                    ledger = self._introduce(int.from_bytes(data[at + 8:at + 16], "big"), version)
                    ledger.send = pipe.unsent.extend
                    ledger.send(of.table_miss(version))
                at += length
            return at

        pipe = self._pipes.add(
            Pipe(connection, read, lambda: self.surprises.append("a connection has closed")))

    def be_backend(self, uri: str) -> None:
        """Announces itself on a TCP link, as its own module."""
        def send(kind: int, nxid: int, dpid: int, payload: bytes = b"") -> None:
            pipe.unsent += _NETIDE.pack(5, kind, len(payload), nxid, self._module, dpid) + payload

        def take_openflow(nxid: int, dpid: int, data: bytes, now: float) -> None:
            if nxid and data[1] == of.FEATURES_REPLY:
                self._introduce(dpid, data[0]).send = lambda what: send(_OPENFLOW, 0, dpid, what)
                answer = of.table_miss(data[0])
            else:
                answer = self._take(self.ledgers[dpid], data, now)
            if answer:
                send(_OPENFLOW, nxid, dpid, answer)
            if nxid:
                send(_FENCE, nxid, dpid)

        def read(data: bytes) -> int:
            at, now = 0, time.monotonic()
            while at + _NETIDE.size <= len(data):
                _, kind, length, nxid, module, dpid = _NETIDE.unpack_from(data, at)
                end = at + _NETIDE.size + length
                if end > len(data):
                    break
                if kind == _OPENFLOW:
                    take_openflow(nxid, dpid, data[end - length:end], now)
                elif kind == _ACK:
                    self._module = module
                    send(_HELLO, 0, 0, _OFFER)
                elif kind != _HELLO:
                    self.surprises.append(f"switch {dpid}: NetIDE type {kind}")
                at = end
            return at

        _, host, port = uri.split(":")
        connection = self._socket()
        connection.connect((host, int(port)))
        pipe = Pipe(connection, read, lambda: self.surprises.append("the link has closed"))
        send(_ANNOUNCE, 0, 0, self.name.encode())
        self._pipes.add(pipe)

    def start(self, load: Load) -> None:
        """Once, when the switches are ready."""
        self.began = time.monotonic()
        self._load = load

    def wait_for_traffic(self, count: int = 3) -> None:
        """Until each switch has had so many more replies, and events, as far as it gets any."""
        load = self._load or Load()
        tallies = [tally for ledger in self.ledgers.values() for tally, rate in
                   ((ledger.requests, load.requests), (ledger.events, load.packets)) if rate]
        goals = [tally.arrived + count for tally in tallies]
        wait_for(lambda: all(tally.arrived >= goal for tally, goal in zip(tallies, goals)),
                 "the traffic to go on")

    def totals(self) -> dict[str, Counter[str]]:
        """For each kind of traffic: how many were sent, lost, duplicated and reordered."""
        totals: dict[str, Counter[str]] = {}
        for ledger in self.ledgers.values():
            for kind, tally in ledger.tallies().items():
                totals.setdefault(kind, Counter()).update(
                    sent=tally.sent, lost=tally.lost, duplicated=tally.duplicated,
                    reordered=tally.reordered)
        return totals

    def finish(self, patience: float = TIMEOUT) -> dict[str, Counter[str]]:
        """Stops the traffic, and gives the totals once nothing is missing, or after `patience`."""
        with self._lock:
            self._load = None
        with contextlib.suppress(LabError):
            wait_for(lambda: not any(each["lost"] for each in self.totals().values()),
                     "the last messages", patience)
        return self.totals()

    def flaws(self) -> list[str]:
        """Call it after finish()."""
        found = []
        for dpid, ledger in self.ledgers.items():
            for kind, tally in ledger.tallies().items():
                counts = {f"lost, from number {tally.first_lost()}": tally.lost,
                          "duplicated": tally.duplicated, "reordered": tally.reordered}
                found += [f"switch {dpid}: {count} {kind} {fate}"
                          for fate, count in counts.items() if count]
        return [*found[:10], *self.surprises[:10]]
