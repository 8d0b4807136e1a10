"""Switches and Backends that a test plays against the real weftd. They share no code with it.

    def test_a_rule_reaches_the_switch(rig):
        switch, (a,) = rig.start("1.3", "a")
        switch.packet_in(tcp())
        a.event().answer(Rule({"in_port": 1}, [output(2)]))
        assert switch.received() == [Rule({"in_port": 1}, [output(2)])]
"""

from .actions import CONTROLLER, FLOOD, OPAQUE, output, set_field
from .backend import Backend, Event, Module
from .openflow import (DELETE_ALL, NO_BUFFER, Error, FlowRemoved, Message, PacketIn, PacketOut,
                       PortStatus, Rule)
from .packets import arp, tcp, udp
from .rig import Rig, call, composition, element, module, parallel
from .switch import Switch

__all__ = [
    "CONTROLLER", "DELETE_ALL", "FLOOD", "NO_BUFFER", "OPAQUE", "Backend", "Error", "Event",
    "FlowRemoved", "Message", "Module", "PacketIn", "PacketOut", "PortStatus", "Rig", "Rule",
    "Switch", "arp", "call", "composition", "element", "module", "output", "parallel", "set_field",
    "tcp", "udp",
]
