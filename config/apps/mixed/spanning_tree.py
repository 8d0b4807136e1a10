"""Keeps traffic to a spanning tree, on OpenFlow 1.0 and 1.3. Run it with --observe-links.

An ordinary os-ken app: it knows nothing of Weft. It finds the links by os-ken's own LLDP, and drops
what comes in over those that would close a loop. It forwards nothing.
"""
# mypy: allow-subclassing-any, allow-untyped-decorators, disable-error-code=import

import time
from typing import Any

from os_ken.base.app_manager import OSKenApp
from os_ken.controller import ofp_event
from os_ken.controller.handler import CONFIG_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
from os_ken.ofproto import ofproto_v1_0, ofproto_v1_3
from os_ken.topology import event

# A new port may lead to a loop, and LLDP takes about a second to tell.
HOLD_SECONDS = 2
LLDP = b"\x88\xcc"

Port = tuple[int, int]  # a datapath id and a port number


def spare_ports(links: set[tuple[Port, Port]]) -> set[Port]:
    """Both ends of each link that joins two switches which lower links have joined already."""
    islands: dict[int, set[int]] = {}
    spare: set[Port] = set()
    for near, far in sorted({(min(link), max(link)) for link in links}):
        ours, theirs = islands.get(near[0], {near[0]}), islands.get(far[0], {far[0]})
        if ours == theirs:
            spare |= {near, far}
        islands.update(dict.fromkeys(ours | theirs, ours | theirs))
    return spare


class SpanningTree(OSKenApp):
    OFP_VERSIONS = [ofproto_v1_0.OFP_VERSION, ofproto_v1_3.OFP_VERSION]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.switches: dict[int, Any] = {}
        self.links: set[tuple[Port, Port]] = set()  # one for each direction
        self.blocked: set[Port] = set()
        self.held_until = 0.0

    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def ask_for_packets(self, ev: Any) -> None:
        switch = ev.msg.datapath
        ofp, parser = switch.ofproto, switch.ofproto_parser
        self.switches[ev.msg.datapath_id] = switch
        self.blocked = {port for port in self.blocked if port[0] != ev.msg.datapath_id}
        self.hold(ev)
        if ofp is ofproto_v1_3:  # 1.0 sends unmatched packets unasked
            to_us = parser.OFPActionOutput(ofp.OFPP_CONTROLLER, ofp.OFPCML_NO_BUFFER)
            switch.send_msg(parser.OFPFlowMod(switch, priority=0, instructions=[
                parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, [to_us])]))

    @set_ev_cls([event.EventSwitchEnter, event.EventPortAdd, event.EventPortModify])
    def hold(self, _: Any) -> None:
        self.held_until = time.monotonic() + HOLD_SECONDS

    @set_ev_cls([event.EventLinkAdd, event.EventLinkDelete, event.EventSwitchReconnected])
    def replan(self, ev: Any) -> None:
        if not isinstance(ev, event.EventSwitchReconnected):
            link = (ev.link.src.dpid, ev.link.src.port_no), (ev.link.dst.dpid, ev.link.dst.port_no)
            (self.links.add if isinstance(ev, event.EventLinkAdd) else self.links.discard)(link)
        spare = spare_ports(self.links)
        for port in spare - self.blocked:
            self.set_block(port, True)
        for port in self.blocked - spare:
            self.set_block(port, False)
        self.blocked = spare
        self.logger.info("%d one-way links; blocked: %s", len(self.links),
                         " ".join(f"{dpid}:{port}" for dpid, port in sorted(spare)) or "nothing")

    def set_block(self, port: Port, on: bool) -> None:
        switch = self.switches[port[0]]
        ofp, parser = switch.ofproto, switch.ofproto_parser
        anywhere = {} if ofp is ofproto_v1_0 else {"out_port": ofp.OFPP_ANY,
                                                   "out_group": ofp.OFPG_ANY}
        switch.send_msg(parser.OFPFlowMod(
            switch, match=parser.OFPMatch(in_port=port[1]), priority=100,
            command=ofp.OFPFC_ADD if on else ofp.OFPFC_DELETE_STRICT, **anywhere))

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def screen(self, ev: Any) -> None:
        msg, switch = ev.msg, ev.msg.datapath
        ofp, parser = switch.ofproto, switch.ofproto_parser
        in_port = msg.in_port if ofp is ofproto_v1_0 else msg.match["in_port"]
        if msg.data[12:14] != LLDP and time.monotonic() < self.held_until:
            switch.send_msg(parser.OFPFlowMod(switch, match=parser.OFPMatch(in_port=in_port),
                                              command=ofp.OFPFC_ADD, priority=50, hard_timeout=1))
