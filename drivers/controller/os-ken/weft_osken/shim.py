"""The Shim: os-ken holds the switches' connections, and the engine gets their messages unparsed."""
# mypy: disable-error-code=import

import logging
import time
from typing import Any

from os_ken.lib import hub

from . import netide
from .link import Link

LOG = logging.getLogger("weft-osken-shim")

# These OpenFlow types have the same number in every version.
_ECHO_REQUEST = 2
_ECHO_REPLY = 3
_FEATURES_REPLY = 6

_REPEAT_AFTER = 5.0  # seconds until an unanswered HELLO is sent again
_CONFIRM_AFTER = 0.5  # the same, for one that seems to be refused
_QUEUE_LIMIT = 8 << 20  # bytes that may wait for one switch


class _Switch:
    """A connection past its handshake. It has its own writer, so that it holds up no other."""

    def __init__(self, datapath: Any) -> None:
        self.datapath = datapath
        self.introduced = False  # the engine has had its FEATURES_REPLY
        self._waiting = bytearray()
        self._bell = hub.Event()
        self._writer = hub.spawn(self._write)

    def send(self, message: bytes) -> None:
        if len(self._waiting) > _QUEUE_LIMIT:
            LOG.warning("weft-osken-shim: switch %#018x does not read", self.datapath.id)
            self.datapath.close()  # rather than go on with a command missing
            return
        self._waiting += message
        self._bell.set()

    def introduce(self) -> None:
        self.introduced = False
        request = self.datapath.ofproto_parser.OFPFeaturesRequest(self.datapath)
        self.datapath.set_xid(request)
        request.serialize()
        self.send(request.buf)

    def end(self) -> None:
        hub.kill(self._writer)

    def _write(self) -> None:
        while self._bell.wait():
            self._bell.clear()
            batch, self._waiting = self._waiting, bytearray()
            self.datapath.send(batch)


class Shim:
    def __init__(self, link: Link, versions: set[int]) -> None:
        self._link = link
        self._versions = versions
        self._switches: dict[int, _Switch] = {}
        self._greeted = False
        self._next_hello = 0.0
        self._doubted = False  # a refusal has come since we were last greeted
        self._confirming = False  # and a HELLO has gone since
        self._running = True

    def run(self) -> None:
        """Serves the engine, and whichever engine follows it, until stop()."""
        LOG.info("weft-osken-shim: waiting for the engine at %s", self._link.endpoint)
        hello = netide.encode(netide.HELLO, 0, 0, 0, netide.offer(self._versions))
        while self._running:
            if (not self._greeted and time.monotonic() >= self._next_hello
                    and self._link.try_send(hello)):
                self._next_hello = time.monotonic() + _REPEAT_AFTER
                self._confirming = self._doubted
            try:
                frames = self._link.receive(60.0 if self._greeted else 0.1)
            except ConnectionError:
                LOG.warning("weft-osken-shim: the connection to the engine is lost")
                self._link.next_epoch()
                self._greeted, self._next_hello = False, 0.0
                continue
            for frame in filter(None, frames):
                self._receive(frame)
            if frames:
                hub.sleep(0)  # the switches' turn

    def stop(self) -> None:
        """Safe in a signal handler."""
        self._running = False
        self._link.wake()

    def switch_up(self, datapath: Any) -> None:
        """As in os-ken's own apps, the newer of two connections with one datapath id wins."""
        if datapath.id in self._switches:
            self._switches[datapath.id].datapath.close()
        self._switches[datapath.id] = _Switch(datapath)
        if self._greeted:
            self._switches[datapath.id].introduce()

    def switch_down(self, datapath: Any) -> None:
        if not self._switch_of(datapath):
            return
        self._switches.pop(datapath.id).end()
        if self._greeted:
            self._link.send(netide.encode(netide.MGMT, 0, 0, datapath.id, netide.CONNECTION_DOWN))

    def takes(self, datapath: Any, kind: int, xid: int, message: bytes) -> bool:
        """Passes a switch's message on. Returns False if it is for os-ken itself."""
        if not self._switch_of(datapath) or kind == _ECHO_REQUEST or (
                kind == _ECHO_REPLY and xid in datapath.unreplied_echo_requests):
            return False
        self._link.wait_for_room()
        switch = self._switch_of(datapath)
        if switch and self._greeted and (switch.introduced or kind == _FEATURES_REPLY):
            switch.introduced = True
            self._link.send(netide.encode(netide.OPENFLOW, 0, 0, datapath.id, message))
        return True

    def _switch_of(self, datapath: Any) -> _Switch | None:
        switch = self._switches.get(datapath.id)
        return switch if switch and switch.datapath is datapath else None

    def _receive(self, frame: bytes) -> None:
        try:
            message = netide.decode(frame)
        except ValueError as error:
            LOG.warning("weft-osken-shim: ignoring a message from the engine: %s", error)
            return
        switch = self._switches.get(message.dpid)
        if message.type == netide.HELLO and netide.has_additions(message.payload):
            self._on_answer()
        elif message.type == netide.ERROR:
            self._on_error(message)
        elif not (switch and switch.introduced and self._greeted):
            return  # it is meant for an earlier connection
        elif message.type == netide.OPENFLOW:
            switch.send(message.payload)
        elif message.type == netide.MGMT and message.payload == netide.CONNECTION_DOWN:
            switch.datapath.close()

    def _on_answer(self) -> None:
        LOG.info("weft-osken-shim: connected to the engine")
        self._greeted, self._doubted, self._confirming = True, False, False
        for switch in list(self._switches.values()):
            switch.introduce()

    def _on_error(self, message: netide.Message) -> None:
        if message.payload or self._greeted:
            LOG.warning("weft-osken-shim: the engine refuses a message; its log says why")
        elif self._confirming:
            raise PermissionError
        else:
            # It may be about an event that was meant for the engine before this one.
            self._doubted, self._next_hello = True, time.monotonic() + _CONFIRM_AFTER
