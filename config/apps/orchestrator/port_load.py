"""Measures what each port sends, from the switches' statistics. For OpenFlow 1.3."""
# mypy: allow-subclassing-any, allow-untyped-decorators, disable-error-code=import

import time
from dataclasses import dataclass
from typing import Any

from os_ken.base.app_manager import OSKenApp
from os_ken.controller import ofp_event
from os_ken.controller.handler import DEAD_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
from os_ken.lib import hub
from os_ken.ofproto import ofproto_v1_3

PERIOD_SECONDS = 0.5


@dataclass
class Port:
    sent: int
    seen: float
    kbps: int = 0


class PortLoad(OSKenApp):
    OFP_VERSIONS = [ofproto_v1_3.OFP_VERSION]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.switches: set[Any] = set()
        self.ports: dict[tuple[int, int], Port] = {}  # by datapath id and number
        self.threads.append(hub.spawn(self.ask))

    @set_ev_cls(ofp_event.EventOFPStateChange, [MAIN_DISPATCHER, DEAD_DISPATCHER])
    def follow(self, ev: Any) -> None:
        if ev.state == MAIN_DISPATCHER:
            self.switches.add(ev.datapath)
        else:
            self.switches.discard(ev.datapath)

    def ask(self) -> None:
        while self.is_active:
            for switch in list(self.switches):
                switch.send_msg(switch.ofproto_parser.OFPPortStatsRequest(switch))
            hub.sleep(PERIOD_SECONDS)

    @set_ev_cls(ofp_event.EventOFPPortStatsReply, MAIN_DISPATCHER)
    def measure(self, ev: Any) -> None:
        now = time.monotonic()
        for stats in ev.msg.body:
            port = self.ports.setdefault((ev.msg.datapath.id, stats.port_no),
                                         Port(stats.tx_bytes, now))
            if now - port.seen >= PERIOD_SECONDS / 2:  # replies can bunch up
                port.kbps = max(0, round((stats.tx_bytes - port.sent) / 125 / (now - port.seen)))
                port.sent, port.seen = stats.tx_bytes, now
