"""A learning switch for OpenFlow 1.0 and 1.3. An ordinary os-ken app: it knows nothing of Weft."""
# mypy: allow-subclassing-any, allow-untyped-decorators, disable-error-code=import

from typing import Any

from os_ken.base.app_manager import OSKenApp
from os_ken.controller import ofp_event
from os_ken.controller.handler import CONFIG_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
from os_ken.ofproto import ofproto_v1_0, ofproto_v1_3

IDLE_SECONDS = 60


class LearningSwitch(OSKenApp):
    OFP_VERSIONS = [ofproto_v1_0.OFP_VERSION, ofproto_v1_3.OFP_VERSION]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.ports: dict[int, dict[bytes, int]] = {}  # by datapath id, then by MAC address

    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def ask_for_packets(self, ev: Any) -> None:
        switch = ev.msg.datapath
        ofp, parser = switch.ofproto, switch.ofproto_parser
        self.ports[switch.id] = {}
        if ofp is ofproto_v1_3:  # 1.0 sends unmatched packets unasked
            to_us = parser.OFPActionOutput(ofp.OFPP_CONTROLLER, ofp.OFPCML_NO_BUFFER)
            switch.send_msg(parser.OFPFlowMod(switch, priority=0, instructions=[
                parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, [to_us])]))

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def forward(self, ev: Any) -> None:
        msg, switch = ev.msg, ev.msg.datapath
        ofp, parser = switch.ofproto, switch.ofproto_parser
        in_port = msg.in_port if ofp is ofproto_v1_0 else msg.match["in_port"]
        destination, source = bytes(msg.data[0:6]), bytes(msg.data[6:12])

        ports = self.ports[switch.id]
        if source and not source[0] & 1:  # a group address is never anybody's own
            ports[source] = in_port
        actions = [parser.OFPActionOutput(ports.get(destination, ofp.OFPP_FLOOD))]
        if destination in ports:
            self.add_rule(switch, in_port, source, destination, actions)
        data = msg.data if msg.buffer_id == ofp.OFP_NO_BUFFER else None
        switch.send_msg(parser.OFPPacketOut(switch, msg.buffer_id, in_port, actions, data))

    def add_rule(self, switch: Any, in_port: int, source: bytes, destination: bytes,
                 actions: list[Any]) -> None:
        ofp, parser = switch.ofproto, switch.ofproto_parser
        if ofp is ofproto_v1_0:
            match = parser.OFPMatch(in_port=in_port, dl_src=source, dl_dst=destination)
            effect = {"actions": actions}
        else:
            match = parser.OFPMatch(in_port=in_port, eth_src=source.hex(":"),
                                    eth_dst=destination.hex(":"))
            effect = {"instructions": [
                parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, actions)]}
        switch.send_msg(parser.OFPFlowMod(switch, match=match, command=ofp.OFPFC_ADD, priority=1,
                                          idle_timeout=IDLE_SECONDS, **effect))
