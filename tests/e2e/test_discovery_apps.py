"""Two modules that each discover a looped network with probes of their own."""

import re

from kit import CONTROLLER, PacketOut, Rule, composition, output
from test_topology import RING, make_ring
from weftlab import start_backend, wait_for

BOTH_WAYS = RING | {link[::-1] for link in RING}
LLDP = bytes.fromhex("0180c200000e" "020000000001" "88cc")

APP = """
from os_ken.base import app_manager
from os_ken.controller import handler
from os_ken.topology import event

class Links(app_manager.OSKenApp):
    @handler.set_ev_cls(event.EventLinkAdd)
    def found(self, ev):
        src, dst = ev.link.src, ev.link.dst
        self.logger.info("link %d.%d %d.%d", src.dpid, src.port_no, dst.dpid, dst.port_no)
"""


def test_each_module_gets_its_own_probes_over_every_link(real):
    real.run(composition("a b"))
    ring = make_ring(real, ["1.3", "1.0", "1.3"])
    modules = {name: real.join(name) for name in "ab"}
    for each in modules.values():
        for _ in ring:
            each.event().answer(Rule({"eth_type": 0x88cc}, [output(CONTROLLER)], priority=65535))
    for name, each in modules.items():
        for switch in ring:
            real.engine.wait_for_switch(switch.dpid, *modules)
            assert each.do(switch) == []
    for name, each in modules.items():
        for (dpid, port), _ in BOTH_WAYS:
            probe = (LLDP + bytes([ord(name), dpid, port])).ljust(60, b"\0")
            each.send(ring[dpid - 1], PacketOut([output(port)], probe))
    for name, each in modules.items():
        found = []
        while len(found) < len(BOTH_WAYS):
            event = each.event()
            event.fence()
            sender, *place = event.message.data[14:17]
            if sender == ord(name):
                found.append((tuple(place), (event.dpid, event.message.in_port)))
        assert set(found) == BOTH_WAYS


def test_two_os_ken_apps_each_find_every_link(real):
    def links(backend):
        return {((int(a), int(b)), (int(c), int(d)))
                for a, b, c, d in re.findall(r"^link (.)\.(.) (.)\.(.)$", backend.output(), re.M)}

    real.run(composition("a b"), config={"workers": 2})
    app = real.lab.write("links.py", APP)
    backends = [start_backend(real.lab, real.engine.backends, "--observe-links", f"{name}={app}")
                for name in "ab"]
    make_ring(real, ["1.3", "1.0", "1.3"])
    for backend in backends:
        wait_for(lambda: links(backend) == BOTH_WAYS, "an app to find the ring")
