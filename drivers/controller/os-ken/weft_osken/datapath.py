"""One module's view of one switch, in the shape of os-ken's Datapath."""
# mypy: disable-error-code=import

import logging
import random
import struct
from collections.abc import Iterator
from typing import Any

from os_ken.controller import controller, ofp_event
from os_ken.controller.handler import (CONFIG_DISPATCHER, DEAD_DISPATCHER, HANDSHAKE_DISPATCHER,
                                       MAIN_DISPATCHER)
from os_ken.ofproto import ofproto_parser, ofproto_protocol, ofproto_v1_0

from . import netide
from .link import Link
from .module import Call, Module, current_call

LOG = logging.getLogger("weft-osken")

_HEADER = struct.Struct("!BBHI")


def _messages(data: bytes) -> Iterator[bytes]:
    """An app may write several OpenFlow messages at once, but NetIDE carries one at a time."""
    while data:
        length = int.from_bytes(data[2:4], "big")
        if not _HEADER.size <= length <= len(data):
            raise ValueError("Datapath.send() was given something other than whole messages")
        yield data[:length]
        data = data[length:]


class Datapath(controller.Datapath):  # type: ignore[misc]
    def __init__(self, link: Link, module: Module, features: netide.Message) -> None:
        # Not the base class's constructor, which needs a socket.
        ofproto_protocol.ProtocolDesc.__init__(self, features.payload[0])
        self.id = features.dpid
        self.socket = None
        self.address = ("0.0.0.0", 0)  # NetIDE does not say where a switch is
        self.is_active = True
        self.state: str | None = None
        self.ports: dict[int, Any] = {}
        self.xid = random.randint(0, self.ofproto.MAX_XID)
        self.flow_format = ofproto_v1_0.NXFF_OPENFLOW10
        self.unreplied_echo_requests: list[int] = []
        self.ofp_brick = module.bricks[ofp_event.NAME]

        self._link = link
        self._module = module
        self._module_id = features.module_id
        # Until the ports are known: the connect event, our request's xid, and what came since.
        self._connect: Call | None = None
        self._ports_xid = 0
        self._held: list[tuple[bytes, Call | None]] = []

    def send(self, buf: bytes, close_socket: bool = False) -> bool:
        self._link.wait_for_room()
        call = current_call.get()
        if call and call.module is not self._module:
            call = None  # another module set this one off, but has no say in what it sends
        if not self.is_active:
            if call and call.dpid == self.id:
                call.failed = True
            return False
        for message in _messages(bytes(buf)):
            self._link.send(netide.encode(netide.OPENFLOW, call.nxid if call else 0,
                                          self._module_id, self.id, message))
        if close_socket:
            self.close()
        return True

    def close(self) -> None:
        """Ends this module's view. The switch stays connected to the engine."""
        if not self.is_active:
            return
        self.is_active = False
        del self._module.datapaths[self.id]
        self.set_state(DEAD_DISPATCHER)
        for call in self._connect, *(call for _, call in self._held):
            if call:
                call.failed = True
                call.release()
        self._connect, self._held = None, []

    def open(self, features: bytes, call: Call) -> None:
        """Takes the apps through os-ken's handshake, as part of the connect event."""
        self._module.datapaths[self.id] = self
        token = current_call.set(call)
        self.set_state(HANDSHAKE_DISPATCHER)
        self.set_state(CONFIG_DISPATCHER)
        current_call.reset(token)
        if not self._dispatch(features, call):
            self.close()
        elif self.state == CONFIG_DISPATCHER:
            # os-ken's own handler has just asked for the ports.
            self._ports_xid = self.xid
            self._connect = call
            call.hold()

    def receive(self, message: bytes, call: Call | None) -> None:
        """Hands the apps an event, or a reply (which has no call)."""
        if self._connect is None:
            self._dispatch(message, call)
        elif call is None and int.from_bytes(message[4:8], "big") == self._ports_xid:
            self._receive_ports(message, self._connect)
        else:
            self._held.append((message, call))
            if call:
                call.hold()

    def _receive_ports(self, message: bytes, connect: Call) -> None:
        if not self._dispatch(message, connect) or message[1] == self.ofproto.OFPT_ERROR:
            LOG.warning("%s: switch %#x did not list its ports; going on without them",
                        self._module.name, self.id)
            token = current_call.set(connect)
            self.set_state(MAIN_DISPATCHER)
            current_call.reset(token)
        if self.state != MAIN_DISPATCHER:
            return
        held, self._held, self._connect = self._held, [], None
        connect.release()
        for later, call in held:
            self._dispatch(later, call)
            if call:
                call.release()

    def _dispatch(self, message: bytes, call: Call | None) -> bool:
        """Queues a message for its observers, then runs os-ken's own handlers for it."""
        token = current_call.set(call)
        try:
            parsed = ofproto_parser.msg(self, *_HEADER.unpack_from(message), bytearray(message))
            if parsed is None:
                raise ValueError("os-ken cannot parse it")
            event = ofp_event.ofp_msg_to_ev(parsed)
            self.ofp_brick.send_event_to_observers(event, self.state)
            for handler in list(self.ofp_brick.get_handlers(event, self.state)):
                handler(event)
            return True
        except Exception as error:
            LOG.error("%s: cannot handle a message of switch %#x (%s...): %r",
                      self._module.name, self.id, message[:16].hex(), error)
            if call:
                call.failed = True
            return False
        finally:
            current_call.reset(token)
