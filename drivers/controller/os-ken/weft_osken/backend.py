"""The conversation with the engine: announcement, then each message to its module."""
# mypy: disable-error-code=import

import json
import logging
import time

from os_ken.lib import hub

from . import netide
from .datapath import Datapath
from .link import Link
from .module import Call, Module

LOG = logging.getLogger("weft-osken")

# These OpenFlow types have the same number in every version.
_FEATURES_REPLY = 6
_PACKET_IN = 10

_REPEAT_AFTER = 5.0  # seconds until an unanswered announcement or HELLO is sent again
_BACKLOG_LIMIT = 8192  # unfinished events of one module, past which its PACKET_INs are refused


class Backend:
    def __init__(self, link: Link, name: str, modules: list[Module], versions: set[int]) -> None:
        self._link = link
        self._name = name
        self._modules = modules
        self._versions = versions
        self._id: int | None = None
        self._by_id: dict[int, Module] = {}
        self._greeted = False
        self._next_request = 0.0
        self._last_warning: dict[str, float] = {}
        self._running = True

    def run(self) -> None:
        """Serves the engine, and whichever engine follows it, until stop()."""
        LOG.info("weft-osken: waiting for the engine at %s", self._link.endpoint)
        while self._running:
            if not self._greeted:
                self._introduce()
            try:
                frames = self._link.receive(60.0 if self._greeted else 0.1)
            except ConnectionError:
                self._start_over("the connection to the engine is lost")
                continue
            for frame in frames:
                self._receive(frame)
            if frames:
                hub.sleep(0)  # the apps' turn

    def stop(self) -> None:
        """Safe in a signal handler."""
        self._running = False
        self._link.wake()

    def _warn(self, text: str, *args: object) -> None:
        """Logs each kind of trouble at most once a second."""
        now = time.monotonic()
        if now >= self._last_warning.get(text, 0) + 1:
            self._last_warning[text] = now
            LOG.warning("weft-osken: " + text, *args)

    def _introduce(self) -> None:
        """Sends the first request that is still unanswered, when it is due."""
        if time.monotonic() < self._next_request:
            return
        unknown = next((module for module in self._modules if module.id is None), None)
        if self._id is None:
            frame = netide.encode(netide.MODULE_ANN, 0, 0, 0, self._name.encode())
        elif unknown:
            frame = netide.encode(netide.MODULE_ANN, 0, self._id, 0, unknown.name.encode())
        else:
            frame = netide.encode(netide.HELLO, 0, self._id, 0, netide.offer(self._versions))
        if self._link.try_send(frame):
            self._next_request = time.monotonic() + _REPEAT_AFTER

    def _start_over(self, reason: str) -> None:
        if self._id is not None:
            LOG.warning("weft-osken: %s; announcing the modules again", reason)
        self._link.next_epoch()
        self._id, self._by_id, self._greeted, self._next_request = None, {}, False, 0.0
        for module in self._modules:
            module.id = None
            for datapath in list(module.datapaths.values()):
                datapath.close()

    def _receive(self, frame: bytes) -> None:
        if not frame:
            return  # a delimiter
        try:
            message = netide.decode(frame)
        except ValueError as error:
            self._warn("ignoring a message from the engine: %s", error)
            return
        if message.type == netide.OPENFLOW:
            self._on_openflow(message)
        elif message.type == netide.MODULE_ACK:
            self._on_acknowledge(message)
        elif message.type == netide.HELLO:
            self._on_hello(message)
        elif message.type == netide.ERROR:
            self._on_error(message)
        elif message.type == netide.MGMT:
            self._on_management(message)

    def _on_acknowledge(self, message: netide.Message) -> None:
        name = message.payload.decode(errors="replace")
        if name == self._name and message.module_id != self._id:
            self._start_over("the engine gave this Backend a new id")
            self._id = message.module_id
            self._link.heartbeat = netide.encode(netide.HEARTBEAT, 0, self._id, 0)
        for module in self._modules:
            if module.name == name and self._id is not None:
                module.id = message.module_id
                self._by_id[module.id] = module
                self._next_request = 0.0

    def _on_hello(self, message: netide.Message) -> None:
        if self._greeted or len(self._by_id) < len(self._modules):
            return
        self._greeted = True
        LOG.info("weft-osken: connected, with OpenFlow %s and modules %s",
                 netide.version_names(netide.listed_versions(message.payload)),
                 ", ".join(module.name for module in self._modules))

    def _on_error(self, message: netide.Message) -> None:
        spoken = netide.listed_versions(message.payload)
        if not message.payload and message.module_id == 0:
            # Until our announcement is answered, these only echo what we sent before it.
            if self._id is not None:
                self._start_over("the engine does not know this Backend")
        elif not message.payload:
            self._warn("the engine refuses a module or a message; its log says why")
        elif spoken:
            self._warn("the apps speak OpenFlow %s, but the engine only %s",
                       netide.version_names(self._versions), netide.version_names(spoken))
        else:
            self._warn("the engine reports: %s", message.payload.decode(errors="replace"))

    def _on_management(self, message: netide.Message) -> None:
        try:
            notice = json.loads(message.payload)
        except ValueError as error:
            self._warn("ignoring a management message that is not JSON: %s", error)
            return
        module = self._by_id.get(message.module_id)
        if module and isinstance(notice, dict) and notice.get("event") == "connectionDown":
            if message.dpid in module.datapaths:
                module.datapaths[message.dpid].close()

    def _on_openflow(self, message: netide.Message) -> None:
        module = self._by_id.get(message.module_id)
        if module is None:
            self._warn("ignoring a message for module %d, which is not here", message.module_id)
            return
        call = Call(self._link, module, message) if message.nxid else None
        delivered = self._deliver(module, message, call)
        if call:
            call.failed |= not delivered
            call.release()

    def _deliver(self, module: Module, message: netide.Message, call: Call | None) -> bool:
        payload = message.payload
        if len(payload) < 8 or payload[0] not in self._versions:
            self._warn("%s cannot read the OpenFlow message %s...", module.name, payload[:8].hex())
            return False
        datapath = module.datapaths.get(message.dpid)
        if call and payload[1] == _FEATURES_REPLY:
            if datapath:
                datapath.close()
            Datapath(self._link, module, message).open(payload, call)
        elif datapath is None:
            return False
        elif payload[1] == _PACKET_IN and module.open_calls > _BACKLOG_LIMIT:
            self._warn("%s is %d events behind; refusing packets", module.name, _BACKLOG_LIMIT)
            return False
        else:
            datapath.receive(payload, call)
        return True
