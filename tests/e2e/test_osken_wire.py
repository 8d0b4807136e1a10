"""The os-ken Backend message by message, against an engine that the test plays."""

import struct
import sys
import textwrap
from collections import namedtuple

import pytest
import zmq
from weftlab import APPS, WEFT_OSKEN, run, start_backend
from weftlab.wait import TIMEOUT

HELLO, ERROR, MGMT, ANNOUNCE, ACK, HEARTBEAT, FENCE, OPENFLOW = 1, 2, 3, 4, 5, 6, 8, 0x11
OF_ERROR, FEATURES_REPLY, PACKET_IN = 1, 6, 10
MULTIPART_REQUEST, MULTIPART_REPLY, BARRIER_REQUEST, BARRIER_REPLY = 18, 19, 20, 21
HEADER = struct.Struct("!BBHIIQ")
BACKEND_ID = 100
DPID = 7

Message = namedtuple("Message", "type nxid module dpid payload")

# The apps below say what they see in ECHO_REQUESTs, so that it is in order with the fences.
PRELUDE = """
import os
from os_ken.app.ofctl import api as ofctl
from os_ken.base import app_manager
from os_ken.controller import dpset, event
from os_ken.controller.handler import *
from os_ken.controller.ofp_event import *
from os_ken.lib import hub

def say(switch, text):
    switch.send_msg(switch.ofproto_parser.OFPEchoRequest(switch, text.encode()))
"""

TALKER = """
class Talker(app_manager.OSKenApp):
    @set_ev_cls(EventOFPPacketIn, MAIN_DISPATCHER)
    def first(self, ev):
        if ev.msg.data == b"raise":
            raise RuntimeError("out of order")
        if ev.msg.data == b"close":
            ev.msg.datapath.close()
        say(ev.msg.datapath, "first")

    @set_ev_cls(EventOFPPacketIn, MAIN_DISPATCHER)
    def second(self, ev):
        hub.sleep(0.01)
        say(ev.msg.datapath, "second")

    @set_ev_cls(EventOFPStateChange, DEAD_DISPATCHER)
    def dead(self, ev):
        self.logger.info("switch %d is dead", ev.datapath.id)
"""


def openflow(kind, body=b"", xid=0):
    return struct.pack("!BBHI", 4, kind, 8 + len(body), xid) + body


def packet_in(data=b"packet"):
    match = struct.pack("!HHII4x", 1, 12, 0x80000004, 1)
    return openflow(PACKET_IN, struct.pack("!IHBBQ", 0xffffffff, len(data), 0, 0, 0) + match
                    + bytes(2) + data)


def port_list(request, number, more=False):
    body = struct.pack("!HH4xI60x", 13, more, number)
    return openflow(MULTIPART_REPLY, body, xid_of(request))


def xid_of(message):
    return int.from_bytes(message.payload[4:8], "big")


class Core:
    """The engine's side of NetIDE. The modules get the ids 1, 2, ... in order."""

    def __init__(self, lab, *sources, options=()):
        self.lab = lab
        self.endpoint = f"ipc://{lab.dir}/core"
        self.bind()
        apps = [lab.write(f"app{n}.py", PRELUDE + textwrap.dedent(source))
                for n, source in enumerate(sources)]
        self.backend = start_backend(lab, self.endpoint, *options,
                                     *(f"m{n}={app}" for n, app in enumerate(apps, 1)))
        self.identity = f"backend-os-ken-{self.backend.pid}".encode()
        self.modules = len(sources)
        self.handshake()

    def bind(self):
        self.context = zmq.Context()
        self.lab.defer(self.context.destroy)
        self.socket = self.context.socket(zmq.ROUTER)
        self.socket.setsockopt(zmq.RCVTIMEO, int(TIMEOUT * 1000))
        self.socket.setsockopt(zmq.SNDHWM, 0)
        self.socket.setsockopt(zmq.LINGER, 0)
        self.socket.bind(self.endpoint)

    def send(self, kind, nxid=0, module=0, dpid=0, payload=b""):
        self.socket.send_multipart(
            [self.identity, HEADER.pack(5, kind, len(payload), nxid, module, dpid) + payload])

    def receive(self, heartbeats=False):
        while True:
            identity, frame = self.socket.recv_multipart()
            version, kind, length, *ids = HEADER.unpack_from(frame)
            assert (identity, version, length) == (self.identity, 5, len(frame) - HEADER.size)
            if heartbeats or kind != HEARTBEAT:
                return Message(kind, *ids, frame[HEADER.size:])

    def handshake(self):
        assert self.receive() == (ANNOUNCE, 0, 0, 0, self.identity)
        self.send(ACK, module=BACKEND_ID, payload=self.identity)
        for module in range(1, self.modules + 1):
            assert self.receive() == (ANNOUNCE, 0, BACKEND_ID, 0, b"m%d" % module)
            self.send(ACK, module=module, payload=b"m%d" % module)
        self.hello = self.receive()
        assert self.hello[:4] == (HELLO, 0, BACKEND_ID, 0)
        self.send(HELLO, module=BACKEND_ID, payload=bytes([OPENFLOW, 4]))

    def event(self, nxid, payload, module=1):
        self.send(OPENFLOW, nxid, module, DPID, payload)

    def begin_connect(self, nxid=1, module=1):
        """Returns the request for the ports."""
        self.event(nxid, openflow(FEATURES_REPLY, struct.pack("!Q16x", DPID)), module)
        request = self.receive()
        assert (request.module, request.payload[1]) == (module, MULTIPART_REQUEST)
        return request

    def connect(self, nxid=1, module=1):
        self.event(0, port_list(self.begin_connect(nxid, module), 1), module)
        assert self.story(1) == [(module, nxid, "FENCE")]

    def story(self, count):
        """The next messages, each as (module, nxid, what was said)."""
        messages = [self.receive() for _ in range(count)]
        assert all(message.dpid == DPID for message in messages)
        names = {FENCE: "FENCE", ERROR: "ERROR"}
        return [(m.module, m.nxid, names.get(m.type) or m.payload[8:].decode()) for m in messages]


def test_hello_offers_the_common_versions_and_wefts_extension(lab):
    core = Core(lab, "class A(app_manager.OSKenApp): OFP_VERSIONS = [1, 4, 5]",
                "class B(app_manager.OSKenApp): OFP_VERSIONS = [1, 3, 4]")
    assert core.hello.payload == bytes([OPENFLOW, 1, OPENFLOW, 4, MGMT, 1])
    assert core.backend.stop() == 0


def test_each_event_ends_once_after_all_its_handlers_and_a_crash_is_no_consent(lab):
    core = Core(lab, TALKER)
    core.connect()
    for nxid, data in (2, b"fine"), (3, b"raise"), (4, b"fine"):
        core.event(nxid, packet_in(data))
    assert core.story(8) == [
        (1, 2, "first"), (1, 2, "second"), (1, 2, "FENCE"),
        (1, 3, "second"), (1, 3, "ERROR"),
        (1, 4, "first"), (1, 4, "second"), (1, 4, "FENCE"),
    ]
    assert "RuntimeError: out of order" in core.backend.output()


def test_apps_see_os_kens_states_and_no_event_before_the_ports_are_known(lab):
    core = Core(lab, """
        class App(app_manager.OSKenApp):
            @set_ev_cls(EventOFPSwitchFeatures, CONFIG_DISPATCHER)
            def features(self, ev):
                say(ev.msg.datapath, "features")

            @set_ev_cls(EventOFPStateChange, MAIN_DISPATCHER)
            def main(self, ev):
                say(ev.datapath, f"main {sorted(ev.datapath.ports)}")

            @set_ev_cls(EventOFPPacketIn, MAIN_DISPATCHER)
            def packet(self, ev):
                say(ev.msg.datapath, "packet")
        """)
    request = core.begin_connect()
    assert core.story(1) == [(1, 1, "features")]
    core.event(2, packet_in())
    core.event(0, port_list(request, 5, more=True))
    core.event(0, port_list(request, 6))
    assert core.story(4) == [(1, 1, "main [5, 6]"), (1, 1, "FENCE"),
                             (1, 2, "packet"), (1, 2, "FENCE")]


def test_a_switch_that_refuses_to_list_its_ports_is_still_served(lab):
    core = Core(lab, TALKER)
    request = core.begin_connect()
    core.event(0, openflow(OF_ERROR, struct.pack("!HH", 1, 2) + request.payload, xid_of(request)))
    assert core.story(1) == [(1, 1, "FENCE")]
    core.event(2, packet_in())
    assert core.story(3)[-1] == (1, 2, "FENCE")


def test_a_call_covers_the_apps_that_it_sets_off_but_not_threads(lab):
    core = Core(lab, """
        class Seen(event.EventBase):
            pass

        class Source(app_manager.OSKenApp):
            _EVENTS = [Seen]

            @set_ev_cls(EventOFPPacketIn, MAIN_DISPATCHER)
            def packet(self, ev):
                hub.joinall([hub.spawn(say, ev.msg.datapath, "thread")])
                seen = Seen()
                seen.switch = ev.msg.datapath
                self.send_event_to_observers(seen)
        """, """
        from app0 import Seen

        class Listener(app_manager.OSKenApp):
            _CONTEXTS = {"dpset": dpset.DPSet}

            def __init__(self, **contexts):
                super().__init__()
                self.dpset = contexts["dpset"]

            @set_ev_cls(Seen)
            def seen(self, ev):
                hub.sleep(0.01)
                say(ev.switch, "for the source")
                say(self.dpset.get(ev.switch.id), "for itself")
        """)
    core.connect(1, module=1)
    core.connect(2, module=2)
    core.event(3, packet_in())
    assert core.story(4) == [(1, 0, "thread"), (1, 3, "for the source"), (2, 0, "for itself"),
                             (1, 3, "FENCE")]


def test_each_module_finds_its_own_datapaths_from_a_thread(lab):
    source = """
        class App(app_manager.OSKenApp):
            @set_ev_cls(dpset.EventDP)
            def entered(self, ev):
                pass

            @set_ev_cls(EventOFPPacketIn, MAIN_DISPATCHER)
            def packet(self, ev):
                def look():
                    say(app_manager.lookup_service_brick("dpset").get(7), __name__)
                hub.joinall([hub.spawn(look)])
        """
    core = Core(lab, source, source)
    core.connect(1, module=1)
    core.connect(2, module=2)
    for module in 2, 1:
        core.event(3, packet_in(), module)
        assert core.story(2) == [(module, 0, f"app{module - 1}"), (module, 3, "FENCE")]


def test_a_handler_gets_the_reply_it_waits_for_behind_a_pile_of_events(lab):
    core = Core(lab, """
        class App(app_manager.OSKenApp):
            @set_ev_cls(EventOFPPacketIn, MAIN_DISPATCHER)
            def packet(self, ev):
                switch, parser = ev.msg.datapath, ev.msg.datapath.ofproto_parser
                if ev.msg.data == b"ask":
                    ofctl.send_msg(self, parser.OFPBarrierRequest(switch), parser.OFPBarrierReply)
                    say(switch, "answered")
        """)
    core.connect()
    core.event(2, packet_in(b"ask"))
    barrier = core.receive()
    assert barrier.payload[1] == BARRIER_REQUEST

    # More than an os-ken queue holds, and than the Backend keeps: it refuses the excess.
    pile = range(3, 9003)
    for nxid in pile:
        core.event(nxid, packet_in())
    core.event(0, openflow(BARRIER_REPLY, xid=xid_of(barrier)))
    story = core.story(len(pile) + 2)
    refused = story.index((1, 2, "answered"))
    assert 0 < refused < 1000
    assert story[:refused] == [(1, nxid, "ERROR") for nxid in pile[-refused:]]
    assert story[refused + 1:] == [(1, nxid, "FENCE") for nxid in [2, *pile[:-refused]]]


def test_an_app_that_outruns_the_engine_loses_nothing(lab):
    core = Core(lab, """
        class App(app_manager.OSKenApp):
            @set_ev_cls(EventOFPPacketIn, MAIN_DISPATCHER)
            def packet(self, ev):
                for n in range(8000):
                    if n == 2500:
                        self.logger.info("the queues are filling")
                    say(ev.msg.datapath, f"{n:1000}")
        """)
    core.connect()
    core.event(2, packet_in())
    core.backend.wait_for_line("the queues are filling")
    assert core.story(8001) == [(1, 2, f"{n:1000}") for n in range(8000)] + [(1, 2, "FENCE")]


def test_heartbeats_flow_while_an_app_never_yields(lab):
    core = Core(lab, f"""
        from eventlet import patcher

        class App(app_manager.OSKenApp):
            @set_ev_cls(EventOFPPacketIn, MAIN_DISPATCHER)
            def packet(self, ev):
                say(ev.msg.datapath, "stuck")
                while not os.path.exists("{lab.dir}/go"):
                    patcher.original("time").sleep(0.01)
        """, options=["--heartbeat-interval", "0.02"])
    core.connect()
    core.event(2, packet_in())
    assert core.story(1) == [(1, 2, "stuck")]
    for _ in range(3):
        assert core.receive(heartbeats=True) == (HEARTBEAT, 0, BACKEND_ID, 0, b"")
    lab.write("go", "")
    assert core.story(1) == [(1, 2, "FENCE")]


def test_a_datapath_dies_on_notice_on_reconnection_and_with_the_engine(lab):
    core = Core(lab, TALKER)
    core.connect()
    core.send(MGMT, 0, 1, DPID, b'{"event":"connectionDown"}')
    core.backend.wait_for_line("switch 7 is dead", 1)
    core.connect(2)
    core.connect(3)
    core.backend.wait_for_line("switch 7 is dead", 2)

    for _ in range(3):
        core.send(ERROR)
    core.handshake()
    core.backend.wait_for_line("switch 7 is dead", 3)
    core.connect(4)

    core.context.destroy()
    core.backend.wait_for_line("switch 7 is dead", 4)
    core.bind()
    core.handshake()
    core.connect(5)


def test_what_no_app_could_judge_is_reported_as_failed_and_harms_nothing(lab):
    core = Core(lab, TALKER)
    core.event(9, packet_in())
    assert core.story(1) == [(1, 9, "ERROR")]
    core.connect()
    core.socket.send_multipart([core.identity, b"", b"short"])
    core.send(MGMT, 0, 1, DPID, b"{")
    core.event(9, packet_in(), module=42)
    for nxid, payload in enumerate([b"\4", b"\2" + packet_in()[1:], openflow(PACKET_IN)], 2):
        core.event(nxid, payload)
        assert core.story(1) == [(1, nxid, "ERROR")]
    core.event(5, packet_in())
    assert core.story(3)[-1] == (1, 5, "FENCE")
    core.event(6, packet_in(b"close"))
    assert core.story(1) == [(1, 6, "ERROR")]


@pytest.mark.parametrize("arguments, complaint", [
    ([], "no app is given"),
    (["absent.py"], "absent.py: no such file"),
    ([APPS / "firewall.py"] * 2, "two apps have the module id Firewall"),
    (["--engine", "5555", APPS / "firewall.py"], "--engine 5555: Invalid argument"),
    (["{}/Old.py", "{}/New.py"], "no OpenFlow version in common (Old speaks 1.0; New speaks 1.3)"),
])
def test_a_bad_command_line_is_refused_with_its_cause(lab, arguments, complaint):
    for name, version in ("Old", 1), ("New", 4):
        lab.write(f"{name}.py",
                  f"{PRELUDE}class {name}(app_manager.OSKenApp): OFP_VERSIONS = [{version}]")
    done = run([sys.executable, WEFT_OSKEN, "--engine", f"ipc://{lab.dir}/core",
                *(str(argument).format(lab.dir) for argument in arguments)], check=False)
    assert done.returncode == 2
    assert complaint in done.stderr and "Traceback" not in done.stderr
