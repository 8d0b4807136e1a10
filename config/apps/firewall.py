"""A reactive firewall for OpenFlow 1.0 and 1.3, which blocks SSH and Telnet over IPv4.

An ordinary os-ken app: it knows nothing of Weft. It answers a blocked packet with a drop rule, and
says nothing about any other.
"""
# mypy: allow-subclassing-any, allow-untyped-decorators, disable-error-code=import

from typing import Any

from os_ken.base.app_manager import OSKenApp
from os_ken.controller import ofp_event
from os_ken.controller.handler import CONFIG_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
from os_ken.lib.packet import ether_types, in_proto, ipv4, packet, tcp
from os_ken.ofproto import ofproto_v1_0, ofproto_v1_3

BLOCKED_TCP_PORTS = {22, 23}


class Firewall(OSKenApp):
    OFP_VERSIONS = [ofproto_v1_0.OFP_VERSION, ofproto_v1_3.OFP_VERSION]

    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def ask_for_packets(self, ev: Any) -> None:
        switch = ev.msg.datapath
        ofp, parser = switch.ofproto, switch.ofproto_parser
        if ofp is ofproto_v1_3:  # 1.0 sends unmatched packets unasked
            to_us = parser.OFPActionOutput(ofp.OFPP_CONTROLLER, ofp.OFPCML_NO_BUFFER)
            switch.send_msg(parser.OFPFlowMod(switch, priority=0, instructions=[
                parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, [to_us])]))

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def screen(self, ev: Any) -> None:
        headers = packet.Packet(ev.msg.data)
        ip, segment = headers.get_protocol(ipv4.ipv4), headers.get_protocol(tcp.tcp)
        # A later fragment has no TCP header, whatever its first bytes look like.
        if ip is None or ip.offset or segment is None:
            return
        if segment.dst_port in BLOCKED_TCP_PORTS:
            self.logger.info("blocking TCP port %d, which %s tried", segment.dst_port, ip.src)
            self.block(ev.msg.datapath, segment.dst_port)

    def block(self, switch: Any, port: int) -> None:
        ofp, parser = switch.ofproto, switch.ofproto_parser
        if ofp is ofproto_v1_0:
            match = parser.OFPMatch(dl_type=ether_types.ETH_TYPE_IP,
                                    nw_proto=in_proto.IPPROTO_TCP, tp_dst=port)
        else:
            match = parser.OFPMatch(eth_type=ether_types.ETH_TYPE_IP,
                                    ip_proto=in_proto.IPPROTO_TCP, tcp_dst=port)
        switch.send_msg(parser.OFPFlowMod(switch, match=match, command=ofp.OFPFC_ADD, priority=100))
