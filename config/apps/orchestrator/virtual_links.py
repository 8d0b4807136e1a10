"""Keeps a pair of rules in each switch on each virtual link's path. For OpenFlow 1.3."""
# mypy: allow-subclassing-any, allow-untyped-decorators, disable-error-code=import

from dataclasses import dataclass, field
from typing import Any

from os_ken.base.app_manager import OSKenApp
from os_ken.controller import ofp_event
from os_ken.controller.handler import DEAD_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
from os_ken.lib import hub
from os_ken.ofproto import ofproto_v1_3

PRIORITY = 100
PERIOD_SECONDS = 0.05

Rules = dict[tuple[int, str], int]  # the output port, by input port and source


@dataclass
class Hop:
    a_port: int = 0
    z_port: int = 0


@dataclass
class Link:
    a_mac: str = ""
    z_mac: str = ""
    hops: dict[int, Hop] = field(default_factory=dict)  # by datapath id


class VirtualLinks(OSKenApp):
    OFP_VERSIONS = [ofproto_v1_3.OFP_VERSION]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.links: dict[str, Link] = {}
        self.installed: dict[Any, Rules] = {}  # by switch
        self.threads.append(hub.spawn(self.keep_up))

    @set_ev_cls(ofp_event.EventOFPStateChange, [MAIN_DISPATCHER, DEAD_DISPATCHER])
    def follow(self, ev: Any) -> None:
        if ev.state == MAIN_DISPATCHER:
            self.installed[ev.datapath] = {}
        else:
            self.installed.pop(ev.datapath, None)

    def keep_up(self) -> None:
        while self.is_active:
            for switch, installed in list(self.installed.items()):
                self.update(switch, installed, self.wanted(switch.id))
            hub.sleep(PERIOD_SECONDS)

    def wanted(self, dpid: int) -> Rules:
        rules = {}
        for link in self.links.values():
            if hop := link.hops.get(dpid):
                rules[hop.a_port, link.a_mac] = hop.z_port
                rules[hop.z_port, link.z_mac] = hop.a_port
        return rules

    def update(self, switch: Any, installed: Rules, wanted: Rules) -> None:
        ofp, parser = switch.ofproto, switch.ofproto_parser

        def send(key: tuple[int, str], **how: Any) -> None:
            match = parser.OFPMatch(in_port=key[0], eth_src=key[1])
            switch.send_msg(parser.OFPFlowMod(switch, priority=PRIORITY, match=match, **how))

        for key, port in wanted.items() - installed.items():
            send(key, instructions=[parser.OFPInstructionActions(
                ofp.OFPIT_APPLY_ACTIONS, [parser.OFPActionOutput(port)])])
        for key in installed.keys() - wanted.keys():
            send(key, command=ofp.OFPFC_DELETE_STRICT, out_port=ofp.OFPP_ANY,
                 out_group=ofp.OFPG_ANY)
        installed.clear()
        installed.update(wanted)
