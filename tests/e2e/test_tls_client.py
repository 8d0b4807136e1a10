"""Weft as the client in TLS, on both stream drivers, against Python's ssl and Open vSwitch."""

import ssl

import pytest
from kit import Message, composition, module
from kit.controller import Controller
from kit.pki import files
from kit.rig import PATIENT
from weftlab import Engine, OpenVSwitch, built, eal_options, run, tool, veth

TLS_1_2, TLS_1_3 = ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3


def serve(lab, pki, name="switch", version=TLS_1_3, trust="ca"):
    """A scripted controller behind TLS. It notes the names that it is asked for."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = context.maximum_version = version
    context.verify_mode = ssl.CERT_REQUIRED
    context.load_verify_locations(pki / f"{trust}.pem")
    context.load_cert_chain(pki / f"{name}.pem", pki / f"{name}.key")
    controller = Controller(lab)
    controller.asked_for = []
    context.sni_callback = lambda _, asked, __: controller.asked_for.append(asked)
    controller.socket = context.wrap_socket(controller.socket, server_side=True)
    lab.defer(controller.socket.close)
    return controller


def dial(rig, pki, controller, host="127.0.0.1", settings=None, **config):
    loader = f"tls:{host}:{controller.socket.getsockname()[1]}"
    rig.run(composition([module("a", loader=loader)]),
            config={"tls": files(pki), "modules": {"a": settings or {}}, **config})
    return rig.switch("1.3")


def assert_failed(rig, drop, cause, error):
    rig.engine.process.wait_for_line(f"connection with 127.0.0.1:.*: closed: .*{cause}")
    rig.engine.process.wait_for_line(f"module a at tls:.* cannot be reached: {error}")
    assert list(rig.drops()) == [drop]


@pytest.mark.parametrize("name, version, host, settings, asked_for", [
    ("switch", TLS_1_2, "127.0.0.1", None, None),
    ("by-address", TLS_1_3, "127.0.0.1", None, None),
    ("by-name", TLS_1_3, "localhost", None, "localhost"),
    ("by-name", TLS_1_2, "127.0.0.1", {"name": "ctl.example.net"}, "ctl.example.net")])
def test_a_controller_gets_wefts_certificate_and_its_messages(rig, pki, name, version, host,
                                                              settings, asked_for):
    controller = serve(rig.lab, pki, name, version)
    connection = controller.adopt(dial(rig, pki, controller, host, settings), "a")
    assert connection.socket.getpeercert()["subject"] == ((("commonName", "weft"),),)
    assert controller.asked_for == [asked_for]
    body = bytes(range(256)) * 200
    assert connection.ask(Message("ECHO_REQUEST", body)) == Message("ECHO_REPLY", body)
    assert rig.drops() == {}


def test_a_new_composition_may_bring_the_first_use_of_tls(rig, pki):
    controller = serve(rig.lab, pki)
    rig.run(composition("a"), config={"tls": files(pki), "workers": 2})
    switch = rig.switch("1.3")
    loader = controller.loader.replace("tcp", "tls")
    assert rig.load(composition([module("a", loader=loader)])) == "ok"
    assert controller.adopt(switch, "a").ask(Message("BARRIER_REQUEST")).type == "BARRIER_REPLY"


@pytest.mark.parametrize("name, host, cause", [
    ("foreign", "127.0.0.1", "CN=foreign.*local issuer"),
    ("expired", "127.0.0.1", "CN=expired.*has expired"),
    ("by-name", "127.0.0.1", "CN=by-name' is not for 127.0.0.1"),
    ("by-address", "localhost", "CN=by-address' is not for localhost")])
def test_a_wrong_certificate_is_refused(rig, pki, name, host, cause):
    controller = serve(rig.lab, pki, name)
    dial(rig, pki, controller, host)
    with pytest.raises(ssl.SSLError, match="ALERT"):
        controller.socket.accept()
    assert_failed(rig, "tls_bad_certificate", cause, "Key was rejected")


@pytest.mark.parametrize("version", [TLS_1_2, TLS_1_3])
def test_a_server_that_does_not_trust_weft_is_logged(rig, pki, version):
    controller = serve(rig.lab, pki, version=version, trust="other-ca")
    controller.socket.do_handshake_on_connect = False
    dial(rig, pki, controller)
    with controller.socket.accept()[0] as connection:
        with pytest.raises(ssl.SSLCertVerificationError):
            connection.do_handshake()
        assert_failed(rig, "tls_handshake_failed", "unknown ca.*does it trust", "Key was rejected")


def test_a_plain_controller_is_named_as_such(rig, pki):
    controller = Controller(rig.lab)
    dial(rig, pki, controller)
    with controller.socket.accept()[0] as connection:
        connection.sendall(bytes.fromhex("0400000800000000"))
        assert_failed(rig, "tls_not_tls", "does not speak TLS", "Protocol error")


def test_a_port_with_no_server_is_no_fault_of_tls(rig, pki):
    dial(rig, pki, Controller(rig.lab, listening=False))
    rig.engine.process.wait_for_line("cannot be reached: Connection refused")
    assert rig.drops() == {}


def test_a_tls_module_needs_the_files(lab):
    path = lab.write("c.xml", composition([module("a", loader="tls:controller.invalid:6633")]))
    done = run([built("app/weftd"), "--check", "--composition", path], check=False)
    assert done.returncode == 1 and "module a: TLS needs tls.certificate" in done.stderr


def test_ovs_testcontroller_with_ovs_pki_is_reached_on_both_drivers(lab):
    folder = lab.folder("pki")
    for command in "init", "req+sign weft switch", "req+sign ctl controller":
        run(["env", "-C", folder, tool("ovs-pki"), "--dir=pki", "--log=log", *command.split()])
    ours, theirs = lab.namespace("engine"), lab.namespace("controller")
    for name, subnet in ("port", "192.0.2"), ("kernel", "198.51.100"):
        veth(ours, name, theirs, name)
        theirs.ip(f"addr add {subnet}.9/24 dev {name}")
    ours.ip("addr add 198.51.100.1/24 dev kernel")
    lab.start("ovs-testcontroller",
              [tool("ovs-testcontroller"), "-vsyslog:off", "-p", folder / "ctl-privkey.pem",
               "-c", folder / "ctl-cert.pem", "-C", folder / "pki/switchca/cacert.pem",
               "pssl:6633"],
              namespace=theirs, env={"OVS_RUNDIR": str(folder)})
    config = {"tls": {"certificate": f"{folder}/weft-cert.pem", "key": f"{folder}/weft-privkey.pem",
                      "ca": f"{folder}/pki/controllerca/cacert.pem"},
              "modules": {"a": {"via": "dpdk:0:192.0.2.1/24"}}}
    engine = Engine(lab, config=PATIENT | config, namespace=ours,
                    eal=eal_options("net_af_packet0,iface=port"),
                    composition=composition([module("a", loader="tls:192.0.2.9:6633"),
                                             module("b", loader="tls:198.51.100.9:6633")]))
    bridge = OpenVSwitch(lab, ours).add_bridge()
    bridge.connect(engine.address)
    engine.wait_for_switch(1, "a", "b")
    bridge.wait_for_rule("CONTROLLER:65535")
    counters = engine.query("/weft/counters")
    assert counters["tls_handshakes"] == 2 and counters["dpdk_connected"] >= 1
