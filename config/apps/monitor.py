"""A monitor for OpenFlow 1.0 and 1.3: logs new TCP connections, and polls the ports' counters.

An ordinary os-ken app: it knows nothing of Weft. It only watches, and installs no rule.
"""
# mypy: allow-subclassing-any, allow-untyped-decorators, disable-error-code=import

from typing import Any

from os_ken.base.app_manager import OSKenApp
from os_ken.controller import dpset, ofp_event
from os_ken.controller.handler import MAIN_DISPATCHER, set_ev_cls
from os_ken.lib import hub
from os_ken.lib.packet import ipv4, packet, tcp
from os_ken.ofproto import ofproto_v1_0, ofproto_v1_3

POLL_SECONDS = 1


class Monitor(OSKenApp):
    OFP_VERSIONS = [ofproto_v1_0.OFP_VERSION, ofproto_v1_3.OFP_VERSION]
    _CONTEXTS = {"dpset": dpset.DPSet}

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.switches = kwargs["dpset"]
        self.received: dict[tuple[int, int], int] = {}  # bytes, by datapath id and port
        self.poller = hub.spawn(self.poll)

    def poll(self) -> None:
        while self.is_active:
            for _, switch in self.switches.get_all():
                ofp = switch.ofproto
                every_port = ofp.OFPP_NONE if ofp is ofproto_v1_0 else ofp.OFPP_ANY
                switch.send_msg(switch.ofproto_parser.OFPPortStatsRequest(switch, 0, every_port))
            hub.sleep(POLL_SECONDS)

    @set_ev_cls(ofp_event.EventOFPPortStatsReply, MAIN_DISPATCHER)
    def log_counters(self, ev: Any) -> None:
        for port in ev.msg.body:
            key = (ev.msg.datapath.id, port.port_no)
            if port.rx_bytes != self.received.get(key, 0):
                self.received[key] = port.rx_bytes
                self.logger.info("switch %d port %d has received %d bytes", *key, port.rx_bytes)

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def log_connection(self, ev: Any) -> None:
        headers = packet.Packet(ev.msg.data)
        ip, segment = headers.get_protocol(ipv4.ipv4), headers.get_protocol(tcp.tcp)
        if ip is None or segment is None:
            return
        if segment.has_flags(tcp.TCP_SYN) and not segment.has_flags(tcp.TCP_ACK):
            self.logger.info("connection from %s:%d to %s:%d",
                             ip.src, segment.src_port, ip.dst, segment.dst_port)
