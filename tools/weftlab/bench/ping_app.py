"""The os-ken app of the ping workloads, for OpenFlow 1.0. $PING_STEPS lists what it does.

With one step it is a module to be composed, and with two it is those modules merged. Its rules
match the ICMP code and the type of service, so each ping that changes those is a new flow.
"""
# mypy: allow-subclassing-any, allow-untyped-decorators, disable-error-code=import

import collections
import os
from typing import Any

from os_ken.base.app_manager import OSKenApp
from os_ken.controller import ofp_event
from os_ken.controller.handler import MAIN_DISPATCHER, set_ev_cls
from os_ken.lib.packet.packet import Packet
from os_ken.ofproto import ofproto_v1_0, ofproto_v1_0_parser as parser

INSIDE, PUBLIC, OUTSIDE = "10.0.0.1", "203.0.113.1", "203.0.113.2"
ROUTER_MAC = "02:00:00:00:00:fe"
NEIGHBOURS = {INSIDE: (1, "02:00:00:00:01:01"), OUTSIDE: (2, "02:00:00:00:01:02")}

Fields = dict[str, Any]


class Ping(OSKenApp):
    OFP_VERSIONS = [ofproto_v1_0.OFP_VERSION]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.steps = [getattr(self, name) for name in os.environ["PING_STEPS"].split(",")]
        self.talkers: collections.Counter[tuple[str, str]] = collections.Counter()
        self.ports: dict[str, int] = {}

    def monitor(self, packet: Fields) -> list[Any]:
        self.talkers[packet["nw_src"], packet["nw_dst"]] += 1
        return []

    def l2(self, packet: Fields) -> list[Any]:
        self.ports[packet["dl_src"]] = packet["in_port"]
        return [parser.OFPActionOutput(self.ports.get(packet["dl_dst"], ofproto_v1_0.OFPP_FLOOD))]

    def nat(self, packet: Fields) -> list[Any]:
        if packet["nw_src"] == INSIDE:
            return [parser.OFPActionSetNwSrc(PUBLIC)]
        packet["nw_dst"] = INSIDE
        return [parser.OFPActionSetNwDst(INSIDE)]

    def l3(self, packet: Fields) -> list[Any]:
        port, mac = NEIGHBOURS[packet["nw_dst"]]
        return [parser.OFPActionSetDlSrc(ROUTER_MAC), parser.OFPActionSetDlDst(mac),
                parser.OFPActionOutput(port)]

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def answer(self, ev: Any) -> None:
        msg, switch = ev.msg, ev.msg.datapath
        ethernet, ip, icmp, *_ = Packet(msg.data)
        fields = {"in_port": msg.in_port, "dl_src": ethernet.src, "dl_dst": ethernet.dst,
                  "dl_type": ethernet.ethertype, "nw_src": ip.src, "nw_dst": ip.dst,
                  "nw_proto": ip.proto, "nw_tos": ip.tos, "tp_src": icmp.type, "tp_dst": icmp.code}
        packet = dict(fields)
        actions = [action for step in self.steps for action in step(packet)]
        if actions:
            switch.send_msg(parser.OFPFlowMod(switch, parser.OFPMatch(**fields), actions=actions))
            switch.send_msg(parser.OFPPacketOut(switch, msg.buffer_id, msg.in_port, actions,
                                                msg.data))
