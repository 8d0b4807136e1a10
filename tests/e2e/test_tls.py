"""TLS listeners on both stream drivers, against Open vSwitch and Python's ssl."""

import collections
import contextlib
import itertools
import json
import random
import socket
import ssl
import struct
import types
from concurrent.futures import ThreadPoolExecutor

import pytest
from kit.pki import files
from kit.rig import PATIENT
from weftlab import (SOURCE_DIR, Engine, Lab, OpenVSwitch, built, eal_options, run, veth,
                     wait_for)

HELLO, ECHO_REQUEST, ECHO_REPLY, FEATURES_REQUEST, FEATURES_REPLY = 0, 2, 3, 5, 6
DPDK = ("192.0.2.1", 6653)
HANDSHAKES = 16
dpids = itertools.count(0x100)


def start(lab, pki, **openflow):
    """One weftd that listens with both drivers, in a namespace from which both are reached."""
    namespace = lab.namespace("tls")
    veth(namespace, "eth0", namespace, "eth1")
    namespace.ip("addr add 192.0.2.2/24 dev eth1", "link set dev eth0 arp off")
    config = {"tls": files(pki), "openflow": PATIENT["openflow"] | openflow,
              "limits": PATIENT["limits"] | {"half_open": HANDSHAKES}}
    engine = Engine(lab, composition=SOURCE_DIR / "config/learning-switch.xml", config=config,
                    listen=["tls:127.0.0.1:0", f"dpdk+tls:0:{DPDK[0]}/24:{DPDK[1]}"],
                    backends="none", namespace=namespace,
                    eal=eal_options("net_af_packet0,iface=eth0"))
    return types.SimpleNamespace(engine=engine, namespace=namespace,
                                 addresses={"socket": engine.address, "dpdk": DPDK})


@pytest.fixture(scope="module")
def shared(pki):
    with Lab() as own:
        made = start(own, pki)
        yield made
        assert made.engine.stop() == 0


class Listener:
    """One of an engine's listeners. Its counts start at 0."""

    def __init__(self, lab, pki, site, driver):
        self.lab, self.pki = lab, pki
        self.engine, self.namespace = site.engine, site.namespace
        self.address = site.addresses[driver]
        self._before = collections.Counter()
        self._before = self.counts()

    def counts(self):
        now = self.engine.query("/weft/counters") | self.engine.query("/weft/drops")
        return collections.Counter(now) - self._before

    def drops(self):
        counts = self.counts()
        return {name: counts[name] for name in self.engine.query("/weft/drops")
                if name.startswith("tls_") and counts[name]}

    def connect(self):
        made = self.namespace.socket()
        self.lab.defer(made.close)
        made.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        made.connect(self.address)
        return made

    def peer(self, *args, **options):
        return Peer(self.connect(), self.pki, *args, **options)

    def switch(self, *args, **options):
        peer = self.peer(*args, **options)
        peer.shake()
        peer.introduce()
        self.engine.wait_for_switch(peer.dpid, "l2")
        assert peer.echo(b"up") == b"up"
        return peer

    def assert_dropped(self, connection, drop, cause):
        host, port = connection.getsockname()
        self.engine.process.wait_for_line(f"connection .* {host}:{port}: closed: .*{cause}")
        assert self.drops() == {drop: 1}


@pytest.fixture(params=["socket", "dpdk"])
def listener(request, lab, pki, shared):
    return Listener(lab, pki, shared, request.param)


def message(kind, body=b""):
    return struct.pack("!BBHI", 1, kind, 8 + len(body), 0) + body


class Peer:
    """An OpenFlow 1.0 switch that chooses its own records, and when their bytes are sent."""

    def __init__(self, connection, pki, name="switch", version=ssl.TLSVersion.TLSv1_3, trust="ca"):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname = False
        context.options &= ~ssl.OP_IGNORE_UNEXPECTED_EOF
        context.set_ciphers("DEFAULT:@SECLEVEL=0")
        context.minimum_version = context.maximum_version = version
        context.load_verify_locations(pki / f"{trust}.pem")
        if name:
            context.load_cert_chain(pki / f"{name}.pem", pki / f"{name}.key")
        self.socket = connection
        self.dpid = next(dpids)
        self._in, self._out = ssl.MemoryBIO(), ssl.MemoryBIO()
        self.tls = context.wrap_bio(self._in, self._out)

    def _drive(self, step, *args):
        while True:
            try:
                return step(*args)
            except ssl.SSLWantReadError:
                self.flush()
                data = self.socket.recv(65536)
                self._in.write(data) if data else self._in.write_eof()

    def flush(self):
        if self._out.pending:
            self.socket.sendall(self._out.read())

    def begin(self):
        """The bytes of the ClientHello, unsent."""
        with contextlib.suppress(ssl.SSLWantReadError):
            self.tls.do_handshake()
        return self._out.read()

    def shake(self):
        self._drive(self.tls.do_handshake)

    def seal(self, *pieces):
        """A record for each piece, or more for a long one, unsent."""
        for piece in pieces:
            self.tls.write(piece)
        return self._out.read()

    def goodbye(self):
        """The bytes of a close_notify, unsent."""
        with contextlib.suppress(ssl.SSLWantReadError):
            self.tls.unwrap()
        return self._out.read()

    def send(self, *pieces):
        self.socket.sendall(self.seal(*pieces))

    def _read(self, count):
        data = b""
        while len(data) < count:
            part = self._drive(self.tls.read, count - len(data))
            if not part:
                raise ssl.SSLZeroReturnError
            data += part
        return data

    def expect(self, kind):
        """The body of the next message of this type."""
        while True:
            _, found, length, self.xid = struct.unpack("!BBHI", self._read(8))
            body = self._read(length - 8)
            if found == kind:
                return body

    def introduce(self):
        self.send(message(HELLO))
        self.expect(FEATURES_REQUEST)
        self.send(struct.pack("!BBHIQIB11x", 1, FEATURES_REPLY, 32, self.xid, self.dpid, 0, 1))

    def echo(self, body):
        self.send(message(ECHO_REQUEST, body))
        return self.expect(ECHO_REPLY)


def test_open_vswitch_forwards_under_both_drivers(lab, pki, shared):
    watch = Listener(lab, pki, shared, "socket")
    ovs = OpenVSwitch(lab, shared.namespace)
    ovs.use_tls(pki / "switch.key", pki / "switch.pem", pki / "ca.pem")
    for dpid, (address, version) in enumerate(zip(shared.addresses.values(), ["1.0", "1.3"]), 1):
        bridge = ovs.add_bridge(f"br{dpid}", dpid, [version])
        left, right = (bridge.add_host(port, f"10.0.0.{port}/24") for port in (1, 2))
        bridge.connect(address, tls=True)
        # Open vSwitch goes on with a handshake only when something else wakes it.
        wait_for(lambda: ovs.appctl("version") and dpid in shared.engine.dpids(), "the switch")
        shared.engine.wait_for_switch(dpid, "l2")
        assert left.ping(right.ip)
        bridge.wait_for_rule(f"dl_dst={left.mac}", "output:1")
    # It gives a handshake one second, and then starts another.
    counts, drops = watch.counts(), watch.drops()
    assert counts["socket_accepted"] and counts["dpdk_accepted"] and counts["tls_handshakes"] >= 2
    ovs.vsctl("del-controller", "br1", "--", "del-controller", "br2")
    wait_for(lambda: not shared.engine.dpids() & {1, 2}, "the switches to go")
    assert watch.drops() == drops and set(drops) <= {"tls_handshake_failed"}


@pytest.mark.filterwarnings("ignore:ssl.TLSVersion.TLSv1_1")
@pytest.mark.parametrize("name, version, alert, drop, cause", [
    (None, "TLSv1_3", "CERTIFICATE_REQUIRED", "tls_no_certificate", "has no certificate"),
    (None, "TLSv1_2", "HANDSHAKE_FAILURE", "tls_no_certificate", "has no certificate"),
    ("foreign", "TLSv1_3", "UNKNOWN_CA", "tls_bad_certificate", "CN=foreign.*local issuer"),
    ("expired", "TLSv1_2", "CERTIFICATE_EXPIRED", "tls_bad_certificate", "CN=expired.*has expired"),
    ("switch", "TLSv1_1", "PROTOCOL_VERSION", "tls_handshake_failed", "unsupported protocol"),
])
def test_a_refused_peer_and_the_log_are_told_why(listener, name, version, alert, drop, cause):
    peer = listener.peer(name, ssl.TLSVersion[version])
    with pytest.raises(ssl.SSLError, match=alert):
        peer.shake()
        peer.introduce()
    listener.assert_dropped(peer.socket, drop, cause)
    assert listener.counts()["connections"] == 0


def test_a_peer_that_does_not_trust_weft_is_logged(listener):
    peer = listener.peer(trust="other-ca", version=ssl.TLSVersion.TLSv1_2)
    with pytest.raises(ssl.SSLCertVerificationError):
        peer.shake()
    peer.flush()
    listener.assert_dropped(peer.socket, "tls_handshake_failed", "unknown ca.*does it trust")


def test_plain_text_gets_no_answer(listener):
    connection = listener.connect()
    connection.sendall(message(HELLO))
    assert connection.recv(100) == b""
    listener.assert_dropped(connection, "tls_not_tls", "does not speak TLS")


def test_a_switch_may_bring_an_intermediate_authority(listener):
    assert listener.switch("leaf").dpid in listener.engine.dpids()


@pytest.mark.parametrize("version", ["TLSv1_2", "TLSv1_3"])
def test_messages_are_whole_however_records_and_segments_cut_them(listener, version):
    peer = listener.switch(version=ssl.TLSVersion[version])
    bodies = [random.Random(size).randbytes(size) for size in (0, 5, 300, 16376, 65535 - 8, 1)]
    data = b"".join(message(ECHO_REQUEST, body) for body in bodies)
    cuts = [*range(30), 400, 17000, len(data) - 4, len(data)]
    wire = peer.seal(*(data[start:end] for start, end in itertools.pairwise(cuts)))
    for start, end in itertools.pairwise([*range(100), len(wire)]):
        peer.socket.sendall(wire[start:end])
    assert [peer.expect(ECHO_REPLY) for _ in bodies] == bodies


def test_the_answers_to_a_burst_share_a_record(listener):
    peer = listener.switch()
    before = listener.counts()["tls_tx_records"]
    peer.send(*(message(ECHO_REQUEST, bytes([n])) for n in range(40)))
    assert [peer.expect(ECHO_REPLY) for _ in range(40)] == [bytes([n]) for n in range(40)]
    assert listener.counts()["tls_tx_records"] == before + 1


def test_a_peer_that_does_not_read_is_paused_and_loses_nothing(listener):
    """Its close follows at once, and must wait behind all that is paused."""
    slow, other = listener.switch(), listener.switch()
    slow.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 65536)
    source = random.Random(1)
    bodies = [source.randbytes(source.choice([20, 3000, 60000])) for _ in range(600)]
    wire = slow.seal(*(message(ECHO_REQUEST, body) for body in bodies))
    pauses = listener.counts()["pauses"]

    def send():
        slow.socket.sendall(wire)
        slow.socket.shutdown(socket.SHUT_WR)

    with ThreadPoolExecutor() as pool:
        sending = pool.submit(send)
        wait_for(lambda: listener.counts()["pauses"] > pauses, "a pause")
        assert other.echo(b"meanwhile") == b"meanwhile"
        assert listener.counts()["tls_rx_bytes"] < sum(map(len, bodies))
        assert all(slow.expect(ECHO_REPLY) == body for body in bodies)
        sending.result()
    with pytest.raises(ssl.SSLZeroReturnError):
        slow.expect(ECHO_REPLY)
    assert listener.drops() == {}


@pytest.mark.parametrize("version", ["TLSv1_2", "TLSv1_3"])
def test_what_precedes_a_close_is_answered(listener, version):
    peer = listener.switch(version=ssl.TLSVersion[version])
    peer.socket.sendall(peer.seal(message(ECHO_REQUEST, b"last")) + peer.goodbye())
    assert peer.expect(ECHO_REPLY) == b"last"
    with pytest.raises(ssl.SSLZeroReturnError):
        peer.expect(ECHO_REPLY)
    assert peer.socket.recv(1) == b""
    wait_for(lambda: peer.dpid not in listener.engine.dpids(), "the switch to go")
    assert listener.drops() == {}


def test_a_damaged_record_ends_its_connection_only(listener):
    peer, other = listener.switch(), listener.switch()
    wire = peer.seal(message(ECHO_REQUEST, b"damaged"))
    peer.socket.sendall(wire[:-1] + bytes([wire[-1] ^ 1]))
    with pytest.raises(ssl.SSLError, match="BAD_RECORD_MAC"):
        peer.expect(ECHO_REPLY)
    listener.assert_dropped(peer.socket, "tls_bad_record", "bad record mac")
    wait_for(lambda: peer.dpid not in listener.engine.dpids(), "the switch to go")
    assert other.echo(b"still") == b"still"


def test_handshakes_that_come_together_all_get_their_turn(listener):
    peers = [listener.peer() for _ in range(HANDSHAKES)]
    for peer, hello in [(peer, peer.begin()) for peer in peers]:
        peer.socket.sendall(hello)
    for peer in peers:
        peer.shake()
    for peer in peers:
        peer.flush()
    assert [peer.expect(HELLO) is not None for peer in peers] == [True] * HANDSHAKES
    assert listener.counts()["tls_handshakes"] == HANDSHAKES
    assert listener.drops() == {}


def test_unfinished_handshakes_give_way_to_a_switch(listener):
    stalled = [listener.peer() for _ in range(HANDSHAKES)]
    for peer in stalled:
        peer.socket.sendall(peer.begin()[:50])
    listener.switch()
    listener.assert_dropped(stalled[0].socket, "tls_handshake_limit", "limits.half_open")
    with pytest.raises(ConnectionResetError):
        stalled[0].socket.recv(1)
    for peer in stalled:
        peer.socket.close()
    wait_for(lambda: listener.drops().get("tls_handshake_failed") == HANDSHAKES - 1,
             "the others to be counted")


def test_a_handshake_has_a_deadline_and_a_stop_is_orderly(lab, pki):
    site = start(lab, pki, handshake_timeout_ms=1000)
    listeners = [Listener(lab, pki, site, driver) for driver in site.addresses]
    switches = [each.switch() for each in listeners]
    silent = [each.connect() for each in listeners]
    halfway = [each.peer() for each in listeners]
    for peer in halfway:
        peer.socket.sendall(peer.begin())
    for connection in silent + [peer.socket for peer in halfway]:
        with pytest.raises(ConnectionResetError):
            while connection.recv(65536):
                pass
    assert listeners[0].drops() == {"tls_handshake_timeout": 4}
    site.engine.process.wait_for_line("did not finish the TLS handshake in 1000 ms", count=4)
    assert [switch.echo(b"still") for switch in switches] == [b"still"] * 2
    assert site.engine.stop() == 0
    for switch in switches:
        with pytest.raises(ssl.SSLZeroReturnError):
            switch.expect(ECHO_REPLY)


@pytest.mark.parametrize("change, listen, status, words", [
    ({}, "dpdk+tls:0:192.0.2.1/24:6653", 0, "the configuration is valid"),
    ({"certificate": "expired.pem", "key": "expired.key"}, "tls:[::1]:1", 0, "it has expired"),
    ({"key": "absent"}, "tcp:127.0.0.1:1", 1, "tls.key: {pki}/absent: cannot read the file"),
    ({"key": "switch.key"}, "tls:127.0.0.1:1", 1, "switch.key: the key does not fit"),
    ({"key": "locked.key"}, "tls:127.0.0.1:1", 1, "locked.key: the key is encrypted"),
    ({"key": "weft.pem"}, "tls:127.0.0.1:1", 1, "weft.pem: there is no private key"),
    ({"ca": "ca.key"}, "tls:127.0.0.1:1", 1, "tls.ca: {pki}/ca.key: there is no certificate"),
    ({"ca": "cut.pem"}, "tls:127.0.0.1:1", 1, "cut.pem: certificate 1 is damaged"),
    ({"ca": None}, "tls:127.0.0.1:1", 1, "tls.ca is not set"),
    (dict.fromkeys(["certificate", "key", "ca"]), "tls:127.0.0.1:1", 1, "certificate is not set"),
    ({}, "ssl:127.0.0.1:1", 1, "for TLS with 'tls:'"),
])
def test_check_reads_the_files_beside_the_configuration(pki, change, listen, status, words):
    settings = {"certificate": "weft.pem", "key": "weft.key", "ca": "ca.pem"} | change
    (pki / "weft.json").write_text(json.dumps({"tls": settings}))
    done = run([built("app/weftd"), "--config", pki / "weft.json", "--listen", listen, "--check"],
               check=False)
    assert words.format(pki=pki) in done.stderr
    assert done.returncode == status
