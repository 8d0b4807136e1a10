"""NetIDE's tools: a subscriber to the bus, an injector, and a management client."""

import json

import zmq
from weftlab import LabError, wait_for
from weftlab.wait import TIMEOUT

from .backend import HEADER, MGMT, OPENFLOW, Frame
from .openflow import encode

ALL_TOOLS = dict.fromkeys(["bus", "inject", "management"], "tcp://127.0.0.1:*")


def _pack(kind, payload, nxid=0, module=0, dpid=0):
    return HEADER.pack(5, kind, len(payload), nxid, module, dpid) + payload


def _unpack(data):
    version, kind, length, *ids = HEADER.unpack_from(data)
    assert (version, length) == (5, len(data) - HEADER.size)
    return Frame(kind, *ids, data[HEADER.size:])


class Tool:
    def __init__(self, rig, name, options=()):
        self.socket = zmq.Context.instance().socket(zmq.SUB if name == "bus" else zmq.DEALER)
        rig.lab.defer(self.socket.close)
        for option, value in [(zmq.LINGER, 0), *options]:
            self.socket.setsockopt(option, value)
        self.socket.connect(rig.engine.tools[name])

    def frames(self):
        if not self.socket.poll(TIMEOUT * 1000):
            raise LabError("a tool waited in vain for a message")
        return self.socket.recv_multipart()


class Subscriber(Tool):
    def __init__(self, rig, options=(), topic=b"*"):
        super().__init__(rig, "bus", [(zmq.SUBSCRIBE, topic), *options])
        wait_for(lambda: rig.engine.query("/weft/info")["bus"] == "subscribed", "the subscription")
        for switch in rig.switches:
            switch.so_far()  # after a turn of its loop, the worker knows too

    def take(self):
        """The next message's label, such as "1_shim", and the message."""
        topic, label, data = self.frames()
        assert topic == b"*"
        return label.decode(), _unpack(data)

    def until(self, wanted):
        """All messages up to the first whose label and frame are `wanted`."""
        seen = [self.take()]
        while not wanted(*seen[-1]):
            seen.append(self.take())
        return seen


class Injector(Tool):
    def __init__(self, rig, options=()):
        super().__init__(rig, "inject", options)

    def send(self, target, switch, message, module=0):
        payload = encode(switch.version, message)
        self.socket.send_multipart([target.encode(),
                                    _pack(OPENFLOW, payload, module=module, dpid=switch.dpid)])

    def refusal(self):
        (data,) = self.frames()
        return _unpack(data).payload.decode()


class Manager(Tool):
    def __init__(self, rig, options=()):
        super().__init__(rig, "management", options)

    def send_bytes(self, payload):
        self.socket.send(_pack(MGMT, payload, nxid=7, module=8, dpid=9))

    def send(self, command, **parameters):
        self.send_bytes(json.dumps({"command": command, "parameters": parameters}).encode())

    def reply(self):
        empty, data = self.frames()
        frame = _unpack(data)
        assert (empty, frame[:4]) == (b"", (MGMT, 7, 8, 9))
        return json.loads(frame.payload)

    def ask(self, command, **parameters):
        self.send(command, **parameters)
        return self.reply()
