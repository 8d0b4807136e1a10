"""The DPDK stream driver and its TCP, against Linux's TCP. See tests/peer/stream_peer.c."""

import collections
import json
import os
import random
import re
import signal
import socket
import struct
from concurrent.futures import ThreadPoolExecutor

import pytest
from weftlab import Host, OpenVSwitch, built, eal_options, tool, veth, wait_for

OURS, LINUX, PORT = "192.0.2.1", "192.0.2.2", 6653
LISTEN = f"dpdk:0:{OURS}/24:{PORT}"
TARGET = f"dpdk:0:{OURS}/24:{LINUX}:{PORT}"
AF_PACKET = "net_af_packet0,iface=eth0"
PATTERN = (bytes(range(251)) * 4000)[:1000000]

# A bridge between the two ends drops frames, so that neither learns of a loss from a local error.
LOSS = """
table bridge wire {
    counter from_weft {}
    counter from_linux {}
    chain forward {
        type filter hook forward priority 0
        iifname "weft" ip protocol tcp numgen random mod 100 < 5 counter name from_weft drop
        iifname "linux" ip protocol tcp numgen random mod 100 < 5 counter name from_linux drop
    }
}
"""


class Peer:
    """A running stream-peer."""

    def __init__(self, lab, namespace, *addresses, pollers=1, vdev=AF_PACKET, ready=True):
        argv = [built("tests/peer/stream-peer"), "--no-telemetry",
                *eal_options(vdev, lcores=pollers), "--", *addresses]
        # Streams that are open at the end are reset with no call, so their sessions stay.
        env = {"RUNTIME_DIRECTORY": str(lab.folder("run")), "ASAN_OPTIONS": "detect_leaks=0"}
        self.process = lab.start("stream-peer", argv, namespace=namespace, env=env)
        self.expect = self.process.wait_for_line
        if ready:
            self.expect("^ready$")

    def pollers_used(self):
        return set(re.findall(r"on poller (\d)", self.process.output()))

    def stop(self):
        """Returns the counters, summed over the pollers."""
        assert self.process.stop() == 0
        counters = collections.Counter()
        for name, value in re.findall(r"^counter dpdk_(\w+) (\d+)$", self.process.output(), re.M):
            counters[name] += int(value)
        return counters


def host(namespace, address=LINUX, device="eth0"):
    namespace.ip(f"addr add {address}/24 dev {device}", f"link set dev {device} up")
    return Host(namespace, address, "")


@pytest.fixture
def ours(lab):
    return lab.namespace("weft")


@pytest.fixture
def linux(lab, ours):
    """A Linux host at the other end of a veth."""
    namespace = lab.namespace("linux")
    veth(ours, "eth0", namespace, "eth0")
    return host(namespace)


def through_middle(lab, ours):
    middle, far = lab.namespace("middle"), lab.namespace("linux")
    veth(ours, "eth0", middle, "weft")
    veth(far, "eth0", middle, "linux")
    return middle, far


def read_to_end(connection):
    return b"".join(iter(lambda: connection.recv(65536), b""))


def assert_echoes(connection, size, command=b"e", meanwhile=lambda: None):
    """Sends random bytes and a FIN, and expects the same bytes and a FIN."""
    data = random.Random(connection.getsockname()[1] + size).randbytes(size)

    def send():
        connection.sendall(command + data)
        connection.shutdown(socket.SHUT_WR)

    with connection, ThreadPoolExecutor() as pool:
        sending = pool.submit(send)
        meanwhile()
        echoed = read_to_end(connection)
        sending.result()
    assert len(echoed) == len(data)
    assert echoed == data


def assert_all_echo(connections, size):
    with ThreadPoolExecutor(len(connections)) as pool:
        list(pool.map(lambda connection: assert_echoes(connection, size), connections))


def accept(listener):
    connection, _ = listener.accept()
    connection.settimeout(listener.gettimeout())
    return connection


def linux_counter(namespace, name):
    return json.loads(namespace.run([tool("nstat"), "-asjz", name]).stdout)["kernel"][name]


@pytest.mark.parametrize("pollers", [1, 2])
def test_every_byte_arrives_once_and_in_order_with_loss_each_way(lab, ours, pollers):
    middle, far = through_middle(lab, ours)
    middle.ip("link add br0 up type bridge", "link set weft master br0",
              "link set linux master br0")
    middle.run([tool("nft"), "-f", "-"], stdin=LOSS)
    linux = host(far)
    with linux.listen(PORT) as listener:
        peer = Peer(lab, ours, "listen", LISTEN, *["connect", TARGET] * (2 // pollers),
                    pollers=pollers)
        connections = [linux.connect(OURS, PORT), linux.connect(OURS, PORT),
                       accept(listener), accept(listener)]
    # A run of bad luck backs the timers off, so only a very long silence is a failure.
    for connection in connections:
        connection.settimeout(120)
    assert_all_echo(connections, 250000)

    listing = json.loads(middle.run([tool("nft"), "-j", "list", "counters"]).stdout)["nftables"]
    lost = {item["counter"]["name"]: item["counter"]["packets"]
            for item in listing if "counter" in item}
    assert lost["from_weft"] >= 10 and lost["from_linux"] >= 10
    assert linux_counter(far, "TcpRetransSegs") > 0
    assert linux_counter(far, "TcpInCsumErrors") == 0
    counters = peer.stop()
    assert (counters["accepted"], counters["connected"]) == (2, 2)
    assert counters["rx_bytes"] == 4 * 250001 and counters["tx_bytes"] == 4 * 250000
    assert counters["fast_retransmits"] and counters["out_of_order"]


def test_a_paused_stream_shuts_the_window_and_loses_nothing(lab, ours, linux):
    peer = Peer(lab, ours, "listen", LISTEN)

    def resume_once_probed():
        wait_for(lambda: linux_counter(linux.namespace, "TcpExtTCPWinProbe"), "Linux to probe")
        peer.process.signal(signal.SIGUSR1)

    assert_echoes(linux.connect(OURS, PORT), 1000000, b"h", resume_once_probed)
    assert not peer.stop()["hold_buffers_full"]


def wait_for_probe(tap):
    """Reads IP packets until one is a bare ACK from just before the end of what was sent."""
    end = None
    while True:
        packet = tap.recv(2048)
        length, sequence, offset = struct.unpack_from("!2xH20xI4xB", packet)
        payload = length - 20 - (offset >> 4) * 4
        if payload:
            end = (sequence + payload) % 2**32
        elif (sequence + 1) % 2**32 == end:
            return


def test_a_shut_window_is_probed_and_a_close_waits_behind_it(lab, ours, linux):
    peer = Peer(lab, ours, "listen", LISTEN)
    tap = linux.namespace.socket(socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(0x0800))
    with tap, linux.namespace.socket() as connection:
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 16384)
        connection.connect((OURS, PORT))
        connection.sendall(b"c")
        wait_for_probe(tap)
        assert read_to_end(connection) == PATTERN
    assert peer.stop()["window_probes"]


def test_a_close_by_linux_is_reported_after_the_last_byte(lab, ours, linux):
    peer = Peer(lab, ours, "listen", LISTEN)
    assert_echoes(linux.connect(OURS, PORT), 3000000)
    peer.expect("^closed in order$")
    assert not peer.stop()["resets_received"]


def test_resets_go_both_ways(lab, ours, linux):
    peer = Peer(lab, ours, "listen", LISTEN)
    with linux.connect(OURS, PORT) as connection, pytest.raises(ConnectionResetError):
        connection.sendall(b"r")
        connection.recv(1)
    with linux.connect(OURS, PORT) as connection:
        peer.expect("^opened", 2)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    peer.expect("^closed ECONNRESET$")


def test_closed_ports_refuse_both_ways(lab, ours, linux):
    peer = Peer(lab, ours, "connect", TARGET)
    peer.expect("^closed ECONNREFUSED$")
    with pytest.raises(ConnectionRefusedError):
        linux.connect(OURS, PORT)


def test_ending_resets_open_streams(lab, ours, linux):
    peer = Peer(lab, ours, "listen", LISTEN, pollers=2)
    connections = [linux.connect(OURS, PORT) for _ in range(12)]
    peer.expect("^opened", len(connections))
    peer.stop()
    for connection in connections:
        with connection, pytest.raises(ConnectionResetError):
            connection.recv(1)


@pytest.mark.parametrize("options", ["", ",qdisc_bypass=0"])
def test_addresses_share_a_port_and_answer_ping(lab, ours, linux, options):
    peer = Peer(lab, ours, "listen", LISTEN, "listen", f"dpdk:0:{OURS}/24:80",
                "listen", "dpdk:0:192.0.2.9/24:81", vdev=AF_PACKET + options)
    assert linux.ping(OURS) and linux.ping("192.0.2.9")
    for address in (OURS, PORT), (OURS, 80), ("192.0.2.9", 81):
        assert_echoes(linux.connect(*address), 5000)
    with pytest.raises(ConnectionRefusedError):
        linux.connect("192.0.2.9", PORT)
    assert not peer.stop()["address_conflict"]


def test_a_gateway_leads_to_another_subnet(lab, ours):
    router, far = through_middle(lab, ours)
    host(router, "192.0.2.254", "weft")
    host(router, "198.51.100.254", "linux")
    router.run([tool("sysctl"), "-w", "net.ipv4.ip_forward=1"])
    linux = host(far, "198.51.100.2")
    far.ip("route add default via 198.51.100.254")
    with linux.listen(PORT) as listener:
        Peer(lab, ours, "listen", f"{LISTEN},gateway=192.0.2.254",
             "connect", f"dpdk:0:{OURS}/24:{linux.ip}:{PORT},gateway=192.0.2.254")
        assert_all_echo([accept(listener), linux.connect(OURS, PORT)], 100000)
    assert linux.ping(OURS)


def test_frames_carry_their_vlan_tag(lab, ours):
    """Open vSwitch does the tagging, as not every kernel has 802.1Q devices."""
    middle, far = through_middle(lab, ours)
    ovs = OpenVSwitch(lab, middle)
    bridge = ovs.add_bridge()
    ovs.vsctl("add-port", bridge.name, "weft", "vlan_mode=trunk", "trunks=42",
              "--", "add-port", bridge.name, "linux", "tag=42")
    bridge.ofctl("add-flow", "actions=normal")
    linux = host(far)
    with linux.listen(PORT) as listener:
        Peer(lab, ours, "listen", f"{LISTEN},vlan=42", "connect", f"{TARGET},vlan=42", pollers=2)
        assert_all_echo([accept(listener), accept(listener), linux.connect(OURS, PORT)], 100000)
    assert linux.ping(OURS)


@pytest.mark.parametrize("pollers, queues", [(4, 1), (4, 2), (2, 3)])
def test_software_dispatch_gives_each_flow_to_one_poller(lab, ours, linux, pollers, queues):
    with linux.listen(PORT) as listener:
        peer = Peer(lab, ours, "listen", LISTEN, "connect", TARGET, pollers=pollers,
                    vdev=f"{AF_PACKET},qpairs={queues}")
        assert_all_echo([accept(listener) for _ in range(pollers)], 100000)
    assert len(peer.pollers_used()) == pollers
    assert_all_echo([linux.connect(OURS, PORT) for _ in range(32)], 20000)
    counters = peer.stop()
    assert (counters["connected"], counters["accepted"]) == (pollers, 32)
    assert counters["dispatched"] and bool(counters["relayed"]) == (queues < pollers)


def test_linux_connects_by_cookie_when_stray_syns_fill_the_table(lab, ours, linux):
    peer = Peer(lab, ours, "listen", LISTEN)
    # These sockets never see their SYN-ACKs, so each stays half open at our end.
    linux.namespace.run([tool("nft"), "-f", "-"], stdin="""table ip deaf { chain input {
        type filter hook input priority 0; tcp dport 2000-2099 drop; }; }""")
    for port in range(2000, 2040):
        with linux.namespace.socket() as stray:
            stray.bind((LINUX, port))
            stray.setblocking(False)
            stray.connect_ex((OURS, PORT))
    assert_echoes(linux.connect(OURS, PORT), 500000)
    counters = peer.stop()
    assert (counters["accepted"], counters["cookies_accepted"]) == (1, 1)


@pytest.mark.parametrize("pollers", [1, 2])
def test_a_tap_port_finishes_checksums_from_the_offload_flags(lab, ours, pollers):
    if not os.path.exists("/dev/net/tun"):
        pytest.skip("this machine has no /dev/net/tun")
    peer = Peer(lab, ours, "listen", LISTEN, vdev="net_tap0,iface=tap0", pollers=pollers)
    peer.expect("checksums offloaded")
    linux = host(ours, device="tap0")
    assert linux.ping(OURS)
    assert_all_echo([linux.connect(OURS, PORT) for _ in range(4)], 200000)
    assert linux_counter(ours, "TcpInCsumErrors") == 0
    peer.stop()


def test_an_af_xdp_port_carries_streams(lab, ours, linux):
    try:
        socket.socket(44, socket.SOCK_RAW).close()
    except OSError:
        pytest.skip("this kernel has no AF_XDP")
    peer = Peer(lab, ours, "listen", LISTEN, vdev="net_af_xdp0,iface=eth0")
    assert_echoes(linux.connect(OURS, PORT), 1000000)
    peer.stop()


def memif(lab, role):
    return f"net_memif0,role={role},socket={lab.dir}/memif,socket-abstract=no"


def test_two_processes_talk_over_memif_and_the_server_outlives_its_clients(lab):
    server = Peer(lab, None, "listen", f"dpdk:0:{LINUX}/24:{PORT}", vdev=memif(lab, "server"),
                  pollers=2)
    for turn in range(1, 4):
        client = Peer(lab, None, *["drive", TARGET] * 4, vdev=memif(lab, "client"))
        client.expect("^verified$", 4)
        server.expect("^closed in order$", 4 * turn)
        client.stop()
    assert server.stop()["accepted"] == 12


def test_a_memif_client_without_a_server_says_so(lab):
    client = Peer(lab, None, "connect", TARGET, vdev=memif(lab, "client"), ready=False)
    assert client.process.wait() == 1
    assert "start the end with role=server first" in client.process.output()
