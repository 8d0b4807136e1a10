"""CURVE on the ZeroMQ sockets, and what keeps one Backend from speaking for another."""

import json

import pytest
import zmq
import zmq.auth
from kit import Error, Event, Module, Rule, composition, module, output, tcp
from kit.backend import ANNOUNCE, ERROR
from kit.tool import ALL_TOOLS, Manager, Subscriber, Tool
from weftlab import wait_for
from weftlab.osken import APPS, start_backend
from weftlab.paths import built
from weftlab.process import run
from weftlab.wait import TIMEOUT

RULE = Rule({"in_port": 1}, [output(2)])


class Keys:
    """A certificate each for weftd, the modules a and b, an observer, an admin and a stranger."""

    def __init__(self, lab):
        self.dir = lab.folder("keys")
        for name in "weftd", "a", "b", "observer", "admin", "stranger":
            zmq.auth.create_certificates(self.dir, name)
        rights = {"a": {"modules": ["a"]}, "b": {"modules": ["b"]}, "observer": {"tools": ["bus"]},
                  "admin": {"tools": ["management"]}}
        self.config = {"tools": ALL_TOOLS, "curve": {
            "key_file": f"{self.dir}/weftd.key_secret",
            "clients": [{"key_file": f"../{self.dir.name}/{name}.key", **each}
                        for name, each in rights.items()]}}

    def of(self, name):
        public, secret = zmq.auth.load_certificate(self.dir / f"{name}.key_secret")
        return [(zmq.CURVE_SERVERKEY, zmq.auth.load_certificate(self.dir / "weftd.key")[0]),
                (zmq.CURVE_PUBLICKEY, public), (zmq.CURVE_SECRETKEY, secret)]

    def flags(self, name):
        return ["--curve-key-file", self.dir / f"{name}.key_secret",
                "--curve-engine-key-file", self.dir / "weftd.key"]


@pytest.fixture
def keys(lab):
    return Keys(lab)


def join(rig, switch, name, options):
    backend = rig.backend(f"backend-{name}", options=options)
    (joined,) = backend.announce(name)
    backend.hello()
    backend.greeting()
    joined.accept(switch)
    rig.engine.wait_for_switch(switch.dpid, name)
    return joined


def connect_until(rig, options, event):
    """A DEALER on the Backend link, once ZeroMQ has reported `event` of its connection."""
    dealer = zmq.Context.instance().socket(zmq.DEALER)
    rig.lab.defer(dealer.close)
    for option, value in options:
        dealer.setsockopt(option, value)
    with dealer.get_monitor_socket(event) as monitor:
        dealer.connect(rig.engine.backends)
        reported = monitor.poll(TIMEOUT * 1000)
        dealer.disable_monitor()
    assert reported
    return dealer


def refusal(backend):
    return backend.take(lambda frame: frame.type == ERROR)


def test_a_key_opens_only_the_sockets_that_it_is_listed_for(rig, keys):
    rig.run(config=keys.config)
    assert Manager(rig, keys.of("admin")).ask("ping") == {"command": "pong"}
    for name, socket in ("a", "management"), ("admin", "bus"), ("observer", "inject"):
        Tool(rig, socket, keys.of(name))
        rig.engine.process.wait_for_line(f"is refused on the {socket} socket")
    for name in "stranger", "admin":
        rig.backend(name, options=keys.of(name))
    rig.engine.process.wait_for_line("is refused on the backends socket", count=2)
    assert rig.drops()["curve_refused"] >= 5
    connect_until(rig, [], zmq.EVENT_DISCONNECTED)

    bus = Subscriber(rig, keys.of("observer"))
    rig.backend("good", options=keys.of("a")).announce()
    assert bus.take()[0] == "0_good"


@pytest.mark.parametrize("curve", [False, True])
def test_a_backend_cannot_speak_under_anothers_module_id(rig, keys, curve):
    rig.run(composition("a b"), config=keys.config if curve else {})
    switch = rig.switch()
    a, b = (join(rig, switch, name, keys.of(name) if curve else ()) for name in "ab")
    switch.received()
    switch.packet_in(tcp())
    call, forged = a.event(), Module(b.backend, a.id)
    b.event().fence()
    for nxid in 0, call.nxid:
        Event(forged, nxid, switch.dpid, "1.3", None).answer(RULE)
        assert forged.event().message == Error.bad_request("1.3", "EPERM")
    Event(forged, call.nxid, switch.dpid, "1.3", None).fail()
    b.received(switch)
    assert switch.status()["open_transactions"] == 1
    call.fence()
    assert switch.received() == []
    assert rig.drops() == {"backend_foreign_module": 2}


def test_a_key_takes_over_neither_anothers_module_nor_its_identity(rig, keys):
    rig.run(composition("a"), config=keys.config)
    switch = rig.switch()
    a = join(rig, switch, "a", keys.of("a"))
    rival = rig.backend("rival", options=keys.of("b"))
    rival.announce()
    rival.send(ANNOUNCE, module=rival.id, payload=b"a")
    assert refusal(rival).module == rival.id
    twin = connect_until(rig, [(zmq.IDENTITY, b"backend-a"), *keys.of("b")],
                         zmq.EVENT_HANDSHAKE_SUCCEEDED)
    packet = switch.packet_in(tcp())
    a.event().forward(output(2))
    assert switch.received() == [packet.out(output(2))]

    twin.close()
    a.backend.close()
    wait_for(lambda: switch.packet_in(tcp()) and "backend_dead" in rig.drops(), "its death")
    heir = rig.backend("backend-a", options=keys.of("b"))
    Module(heir, a.id).send(switch, RULE)
    assert refusal(heir).module == 0
    assert switch.received() == []
    assert rig.engine.query("/weft/modules")["a"]["state"] == "down"


def test_weft_osken_connects_with_its_files_or_with_keys_from_weftd(rig, keys):
    app = APPS / "learning_switch.py"
    rig.run(composition([module("a"), module("own", loader=f"os-ken:{app}")]), config=keys.config)
    start_backend(rig.lab, rig.engine.backends, *keys.flags("a"), f"a={app}")
    stranger = start_backend(rig.lab, rig.engine.backends, *keys.flags("stranger"), f"a={app}")
    rig.engine.wait_for_switch(rig.switch().dpid, "a", "own")
    assert stranger.wait() == 2 and "refuses our key" in stranger.output()


@pytest.mark.parametrize("key_file, clients, complaint", [
    ("weftd.key", [], "has no line secret-key"),
    ("absent", [], "absent: cannot read the file"),
    ("weftd.key_secret", [{"key_file": "a.key"}], 'a client needs "modules", "tools" or "shim"'),
    ("weftd.key_secret", [{"key_file": "a.key", "tools": ["buss"]}], "did you mean 'bus'?"),
    ("weftd.key_secret", [{"key_file": "a.key", "modules": ["a"]}] * 2, "has the same key"),
])
def test_a_bad_setting_is_named(keys, key_file, clients, complaint):
    path = keys.dir / "weft.json"
    path.write_text(json.dumps({"curve": {"key_file": key_file, "clients": clients}}))
    done = run([built("app/weftd"), "--check", "--config", path], check=False)
    assert done.returncode == 1 and complaint in done.stderr
