"""weft-osken and weft-osken-shim on the TCP link."""

import sys

import pytest
from kit import composition, module, tcp
from test_osken import COMPOSITION, FIREWALL, PATIENT, SWITCH
from test_shim_osken import SHIM, assert_composed, free_address
from weftlab import APPS, WEFT_OSKEN, Engine, OpenVSwitch, run, start_backend, wait_for
from weftlab.bench.generator import Generator, flaws


def start_engine(lab, uri="tcp:127.0.0.1:0", xml=COMPOSITION, **netide):
    return Engine(lab, composition=xml, backends="none",
                  config=PATIENT | {"workers": 2, "netide": {"listen": uri, **netide}})


def start_shim(lab, uri, address):
    return lab.start("weft-osken-shim", [*SHIM, "--engine", uri, "--ofp-listen-host", address[0],
                                         "--ofp-tcp-listen-port", address[1]])


def test_apps_control_a_shims_switch_and_a_direct_one_before_and_after_a_restart(lab):
    uri, address = "tcp:%s:%d" % free_address(), free_address()
    peers = start_shim(lab, uri, address), start_backend(lab, uri, FIREWALL, SWITCH)
    ovs = OpenVSwitch(lab)
    old, new = ovs.add_bridge("old", 10, ["1.0"], ports=3), ovs.add_bridge("new", 13, ports=3)
    for peer in peers:
        peer.wait_for_line("waiting for the engine")
    engine = start_engine(lab, uri)
    old.connect(engine.address)
    new.connect(address)
    for bridge in old, new:
        assert_composed(engine, bridge)
    assert engine.query("/weft/switch,0xd")["peer"] == "shim"

    assert engine.stop() == 0
    engine = start_engine(lab, uri)
    engine.wait_for_switch(13, "firewall", "switch")
    wait_for(lambda: "tp_dst=22" not in new.ofctl("dump-flows"), "the old rules to go")
    assert_composed(engine, new)
    for peer in peers:
        assert peer.stop() == 0 and "Traceback" not in peer.output()


def test_a_supervised_app_finds_the_link_and_answers_a_flood(lab):
    engine = start_engine(lab, xml=composition(
        [module("l2", loader=f"os-ken:{APPS}/learning_switch.py")]))
    engine.wait_for_module("l2")
    summary = Generator(lab, engine.listeners[0],
                        "--switches 4 --in-flight 256 --count 4000 --timeout 30").finish()
    assert flaws(summary) == [] and summary["counts"]["correct"] == 4000


def test_a_thread_that_sends_faster_than_the_switch_reads_loses_nothing(rig, lab):
    app = lab.write("flood.py", """
from os_ken.base import app_manager
from os_ken.controller import handler, ofp_event
from os_ken.lib import hub

class Flood(app_manager.OSKenApp):
    @handler.set_ev_cls(ofp_event.EventOFPPacketIn, handler.MAIN_DISPATCHER)
    def start_sending(self, ev):
        switch = ev.msg.datapath
        hub.spawn(lambda: [switch.send(bytes([1, 4, 0x27, 0x10, 0, 0, 0, 0]) + n.to_bytes(4) * 2498)
                           for n in range(2500)])
""")
    engine = rig.run(composition("Flood"), backends="none", config={
        "netide": {"listen": "tcp:127.0.0.1:0"}, "limits": {"queued_bytes": 262144}})
    start_backend(lab, engine.netide, app)
    switch = rig.switch("1.0")
    engine.wait_for_switch(1, "Flood")
    switch.packet_in(tcp())
    assert all(switch.receive().body == n.to_bytes(4) * 2498 for n in range(2500))


def test_a_shim_that_is_ruled_out_says_so(lab):
    shim = start_shim(lab, start_engine(lab, shim=False).netide, free_address())
    assert shim.wait() == 2 and "netide.shim" in shim.output()


@pytest.mark.parametrize("uri", ["tcp:127.0.0.1", "tls:127.0.0.1:5600"])
def test_a_bad_address_is_named(uri):
    done = run([sys.executable, "-B", WEFT_OSKEN, "--engine", uri, SWITCH], check=False)
    assert done.returncode == 2 and "tcp:HOST:PORT for the TCP link" in done.stderr
