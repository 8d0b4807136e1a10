"""A Shim that behaves as Ryu's does, in front of emulated switches."""

import select
import socket
import threading

from .backend import HEADER, HELLO, OPENFLOW, Backend, offer
from .openflow import Message, encode
from .switch import Switch
from .wire import WireRig

_OWN_XID = 0x1234


class ShimSwitch(Switch):
    """A Switch whose connection ends at the Shim."""

    def _answer(self, request):
        return super()._answer(request) and request.xid != _OWN_XID

    def so_far(self):
        """A Shim's controller answers echoes itself, but Weft refuses this at once."""
        self.send(Message("BARRIER_REQUEST", xid=0x50fa))
        messages = []
        while (message := self.receive()).xid != 0x50fa:
            messages.append(message)
        return messages


class Shim(Backend):
    """It sends no HELLO of its own, and answers one only once it has a switch.

    Its thread passes on all that the switches send, with nxid 0. On the TCP link it must speak
    first, and lists nothing.
    """

    def __init__(self, rig, **options):
        on_wire = isinstance(rig, WireRig)
        super().__init__(rig.lab, rig.wire() if on_wire else rig.engine.backends, "shim", **options)
        if on_wire:
            self.hello(b"")
        self._rig = rig
        self._switches = {}  # by datapath id: the Switch, and our end of its connection
        self._closing = False
        self._turn = threading.Lock()  # at the socket
        self.faults = []
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        rig.switches.append(self)  # only with it do its switches go

    def close(self):
        self._closing = True
        self._thread.join()
        super().close()
        assert not self.faults

    def dial(self, version="1.3", dpid=1):
        """A switch that has connected to the Shim, and answered its FEATURES_REQUEST."""
        with socket.create_server(("127.0.0.1", 0)) as server:
            switch = ShimSwitch(self._rig.lab, self._rig.engine, version, dpid,
                                address=server.getsockname())
            end, _ = server.accept()
        end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._rig.lab.defer(end.close)
        self._rig.lab.defer(self.close)
        self._ask_features(switch, end)
        handshake = [self._read(end), self._read(end)]
        with self._turn:
            self._switches[dpid] = switch, end
            for message in handshake:
                self.send(OPENFLOW, dpid=dpid, payload=message)
        return switch

    def switch(self, *args):
        switch = self.dial(*args)
        self._rig.engine.wait_for_switch(switch.dpid)
        return switch

    @staticmethod
    def _ask_features(switch, end):
        end.sendall(encode(switch.version, Message("FEATURES_REQUEST", xid=_OWN_XID)))

    @staticmethod
    def _read(end):
        header = end.recv(8, socket.MSG_WAITALL)
        rest = int.from_bytes(header[2:4], "big") - 8
        return header + (end.recv(rest, socket.MSG_WAITALL) if rest > 0 else b"")

    def _serve(self):
        try:
            while not self._closing:
                with self._turn:
                    ends = {end: dpid for dpid, (_, end) in self._switches.items()}
                    for end in select.select(ends, [], [], 0)[0]:
                        self._from_switch(ends[end], self._read(end))
                    while self.socket.poll(0):
                        self._from_weft()
                    bell = self.socket.FD
                select.select([bell, *ends], [], [], 0.01)
        except Exception as error:  # for the test's thread to raise
            self.faults.append(error)

    def _from_switch(self, dpid, message):
        if message:
            self.send(OPENFLOW, dpid=dpid, payload=message)
        else:
            del self._switches[dpid]

    def _from_weft(self):
        data = self.socket.recv_multipart()[-1]
        version, kind, _, _, _, dpid = HEADER.unpack_from(data)
        if version != self.netide:
            return
        if kind == OPENFLOW and dpid in self._switches:
            self._switches[dpid][1].sendall(data[HEADER.size:])
        elif kind == HELLO and self._switches:
            self.send(HELLO, payload=offer(*{each.version for each, _ in self._switches.values()}))
            for switch, end in self._switches.values():
                self._ask_features(switch, end)
