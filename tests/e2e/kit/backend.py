"""A NetIDE Backend that does only what the test tells it to. It sends no heartbeat by itself."""

import collections
import struct
from dataclasses import dataclass

import zmq
from weftlab import LabError
from weftlab.wait import TIMEOUT

from .openflow import WIRE, Message, decode, encode

HELLO, ERROR, MGMT, ANNOUNCE, ACK, HEARTBEAT, TOPOLOGY, FENCE = range(1, 9)
OPENFLOW, NETCONF, OPFLEX, OFCONFIG = range(0x11, 0x15)
OTHER = 0xff
HEADER = struct.Struct("!BBHIIQ")

Frame = collections.namedtuple("Frame", "type nxid module dpid payload")

_SYNC_XID = 0x5e771ed


def offer(*versions):
    """The payload of a HELLO or an ERROR that lists these OpenFlow versions."""
    return b"".join(bytes([OPENFLOW, WIRE[version]]) for version in versions)


@dataclass
class Event:
    """An OpenFlow message that a module got."""

    module: "Module"
    nxid: int
    dpid: int
    version: str
    message: object

    def send(self, *commands):
        for command in commands:
            self.module.backend.send(OPENFLOW, self.nxid, self.module.id, self.dpid,
                                     encode(self.version, command))

    def fence(self):
        """With datapath id 0, as the Ryu Backend sends it."""
        self.module.backend.send(FENCE, self.nxid, self.module.id)

    def answer(self, *commands):
        self.send(*commands)
        self.fence()

    def forward(self, *actions):
        """Answers with only a PACKET_OUT of the event's packet."""
        self.answer(self.message.out(*actions))

    def fail(self):
        self.module.backend.send(ERROR, self.nxid, self.module.id)


class Module:
    """A module id of a Backend, and the messages that come for it."""

    def __init__(self, backend, number):
        self.backend = backend
        self.id = number

    def send(self, switch, *commands):
        """Sends commands outside any transaction."""
        Event(self, 0, switch.dpid, switch.version, None).send(*commands)

    def event(self):
        frame = self.backend.take(lambda frame: (frame.type, frame.module) == (OPENFLOW, self.id))
        return Event(self, frame.nxid, frame.dpid, list(WIRE)[frame.payload[0] - 1],
                     decode(frame.payload))

    def accept(self, switch):
        """Takes the news of a switch, and sets nothing up."""
        event = self.event()
        assert (event.dpid, event.message) == (switch.dpid, switch.features())
        event.fence()

    def events(self, switch):
        """All that has come by the time that Weft has dealt with what the module has sent.

        An echo request shows when that is, whether the switch answers it or Weft refuses it.
        """
        self.send(switch, Message("ECHO_REQUEST", xid=_SYNC_XID))
        events = []
        while (event := self.event()).message.xid != _SYNC_XID:
            events.append(event)
        return events

    def received(self, switch):
        """The messages of events()."""
        return [event.message for event in self.events(switch)]

    def do(self, switch, *commands):
        """Sends commands, and returns what comes of them once the switch has dealt with them.

        The second echo is behind whatever Weft has sent to make up for the switch's errors.
        """
        self.send(switch, *commands)
        return self.received(switch) + self.received(switch)


class Backend:
    """A DEALER, or if `endpoint` is a Wire a peer on that.

    Each message that it gets must be in its own NetIDE version and framing.
    """

    def __init__(self, lab, endpoint, name, *, netide=5, delimited=False, options=()):
        self.name = name
        self.netide = netide
        self.prefix = [b""] if delimited else []
        self.id = 0
        self._kept = []
        on_wire = not isinstance(endpoint, str)
        self.socket = endpoint if on_wire else zmq.Context.instance().socket(zmq.DEALER)
        lab.defer(self.close)
        if on_wire:
            return
        self.socket.setsockopt(zmq.IDENTITY, name.encode())
        self.socket.setsockopt(zmq.LINGER, 0)
        self.socket.setsockopt(zmq.SNDTIMEO, int(TIMEOUT * 1000))
        self.socket.setsockopt(zmq.IPV6, "[" in endpoint)
        for option, value in options:
            self.socket.setsockopt(option, value)
        self.socket.connect(endpoint)

    def close(self):
        self.socket.close()

    def send(self, kind, nxid=0, module=0, dpid=0, payload=b""):
        """The payload of OTHER starts with its ext_type, which the length leaves out."""
        length = len(payload) - 2 * (kind == OTHER)
        header = HEADER.pack(self.netide, kind, length, nxid, module, dpid)
        self.socket.send_multipart([*self.prefix, header + payload])

    def take(self, wanted=lambda frame: True):
        """The first message that is `wanted`. Those before it are kept for later."""
        for index, frame in enumerate(self._kept):
            if wanted(frame):
                return self._kept.pop(index)
        while not wanted(frame := self._receive()):
            self._kept.append(frame)
        return frame

    def _receive(self):
        if not self.socket.poll(TIMEOUT * 1000):
            raise LabError(f"Backend {self.name} waited in vain, with these unread: {self._kept}")
        *prefix, data = self.socket.recv_multipart()
        version, kind, length, *ids = HEADER.unpack_from(data)
        length += 2 * (kind == OTHER)
        assert (prefix, version, length) == (self.prefix, self.netide, len(data) - HEADER.size)
        return Frame(kind, *ids, data[HEADER.size:])

    def _acknowledged(self, name):
        self.send(ANNOUNCE, module=self.id, payload=name.encode())
        return self.take(lambda frame: (frame.type, frame.payload) == (ACK, name.encode())).module

    def announce(self, *modules):
        """Announces itself if it has no id yet, and then the modules, which it returns."""
        self.id = self.id or self._acknowledged(self.name)
        return [Module(self, self._acknowledged(name)) for name in modules]

    def hello(self, payload=offer("1.0", "1.3")):
        self.send(HELLO, module=self.id, payload=payload)

    def greeting(self):
        """Waits for the answer to HELLO, and returns its payload."""
        return self.take(lambda frame: frame.type == HELLO).payload

    def itself(self):
        """For what it sends and gets in its own name."""
        return Module(self, self.id)
