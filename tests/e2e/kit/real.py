"""A bridge of a real Open vSwitch in place of the emulated switch, under scripted modules."""

import itertools
import re

from os_ken.lib.packet.packet import Packet
from weftlab import wait_for

from .actions import CONTROLLER
from .rig import Rig

_serial = itertools.count(1)


def _flow(frame):
    """Given a frame itself, ofproto/trace would really send it to the controller."""
    ethernet, network, *rest = Packet(frame)
    terms = f"dl_src={ethernet.src},dl_dst={ethernet.dst}"
    if network.protocol_name == "arp":
        return f"arp,{terms},arp_spa={network.src_ip},arp_tpa={network.dst_ip}"
    transport = rest[0]
    name = transport.protocol_name
    return (f"{name},{terms},nw_src={network.src},nw_dst={network.dst},"
            f"{name}_src={transport.src_port},{name}_dst={transport.dst_port}")


class RealSwitch:
    """A bridge on the dummy datapath, with ports 1 to 4."""

    def __init__(self, ovs, version, dpid):
        self.version = version
        self.dpid = dpid
        self.bridge = ovs.add_bridge(f"s{next(_serial)}", dpid, [version], ports=4)
        listed = re.findall(rf"\b{self.bridge.name}(?:p\d)? (\d+)/(\d+):", ovs.appctl("dpif/show"))
        self._ports = {in_datapath: int(port) for port, in_datapath in listed}

    def close(self):
        self.bridge.ovs.vsctl("--if-exists", "del-br", self.bridge.name)

    def fate(self, frame, in_port=1):
        """What the rules would do to a frame: ports, CONTROLLER, and the datapath's other actions.

        A drop is the empty list.
        """
        trace = self.bridge.trace(f"in_port={in_port},{_flow(frame)}")
        actions, depth = [""], 0
        for letter in re.search(r"^Datapath actions: (.*)", trace, re.M)[1]:
            depth += (letter == "(") - (letter == ")")
            if letter == "," and not depth:
                actions.append("")
            else:
                actions[-1] += letter
        return [CONTROLLER if "controller(" in action else self._ports.get(action, action)
                for action in actions if action != "drop"]

    def inject(self, frame, in_port=1):
        self.bridge.receive(in_port, frame)

    def carry(self, frame, in_port, out_port):
        """Injects a frame, and waits until it has left by `out_port`."""
        before = self.bridge.sent(out_port).count(frame)
        self.inject(frame, in_port)
        self.wait_for_frame(frame, out_port, before + 1)

    def wait_for_frame(self, frame, port, count=1):
        wait_for(lambda: self.bridge.sent(port).count(frame) >= count, f"a frame on port {port}")

    def exits(self, frame):
        """A port for each time that the frame has left by it."""
        return [port for port in range(1, 5) for sent in self.bridge.sent(port) if sent == frame]

    def rule_count(self):
        return int(re.search(r"flow_count=(\d+)", self.bridge.ofctl("dump-aggregate"))[1])


class RealRig(Rig):
    def __init__(self, lab, ovs):
        super().__init__(lab)
        self.ovs = ovs

    def dial(self, version="1.3", dpid=1, address=None):
        self.switches.append(RealSwitch(self.ovs, version, dpid))
        self.switches[-1].bridge.connect(address or self.engine.address)
        return self.switches[-1]

    def set_up(self, switch, module, *commands):
        """Answers a module's news of the switch, and returns that FEATURES_REPLY."""
        event = module.event()
        assert (event.dpid, event.message.type) == (switch.dpid, "FEATURES_REPLY")
        event.answer(*commands)
        return event.message

    def attach(self, names, switch):
        modules = [self.join(name) for name in names.split()]
        for module in modules:
            self.set_up(switch, module)
        self.engine.wait_for_switch(switch.dpid, *names.split())
        assert modules[0].received(switch) == []
        return modules

    def status(self, switch):
        return self.engine.query(f"/weft/switch,{switch.dpid:#x}")

    def flow_mods(self, switch, module, *commands):
        """How many FLOW_MODs the switch gets for these commands, which must be accepted."""
        before = self.counter("flow_mods")
        assert module.do(switch, *commands) == []
        return self.counter("flow_mods") - before
