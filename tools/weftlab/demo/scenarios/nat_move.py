"""A NAT's table moves to a second engine, and an open connection survives."""

import os
import socket

from ... import SOURCE_DIR, Engine, Lab, eal_options, veth
from ..report import check, draw, explain, show, step
from ..testbed import Testbed

HTTP = 80
PATIENCE = 15  # the first segments are lost while the new router asks for MAC addresses

_PICTURE = """
    client 10.0.0.2 ------+                +== DPDK port == weftd A -- RESTCONF --+
                          +- Open vSwitch -+                                 nat_move.py
    server 198.51.100.2 --+                +== DPDK port == weftd B -- RESTCONF --+

    packet --> NAT --> router --> learning switch      (all native)
"""


def arrives(sender: socket.socket, receiver: socket.socket) -> bool:
    data = os.urandom(1000)
    receiver.settimeout(PATIENCE)
    try:
        sender.sendall(data)
        with receiver.makefile("rb") as stream:
            return stream.read(len(data)) == data
    except OSError:
        return False


def start_second(testbed: Testbed) -> Engine:
    veth(testbed.switch_side, "spare", testbed.engine_side, "dpdk1")
    testbed.switch_side.ip("addr add 198.18.0.2/24 dev spare")
    config = (SOURCE_DIR / "config/nat.json").read_text().replace(":8080", ":8081")
    return Engine(testbed.lab, composition=SOURCE_DIR / "config/nat.xml",
                  config=testbed.lab.write("nat.json", config), namespace=testbed.engine_side,
                  eal=eal_options("net_af_packet0,iface=dpdk1"),
                  listen=["dpdk:0:198.18.0.1/24:6653"])


def run(lab: Lab) -> None:
    step("A NAT moves house")
    explain("The two engines do not know each other. A service reads the sessions from one and "
            "writes them into the other, knowing only the NAT's YANG model.")
    draw(_PICTURE)
    testbed = Testbed(lab, SOURCE_DIR / "config/nat.xml", SOURCE_DIR / "config/nat.json")
    bridge, first, second = testbed.bridge, testbed.engine, start_second(testbed)
    client = bridge.add_host(1, "10.0.0.2/24", gateway="10.0.0.1")
    server = bridge.add_host(2, "198.51.100.2/24", gateway="198.51.100.1")
    testbed.connect()

    step("A connection through the first engine's NAT")
    with server.listen(HTTP) as listener, client.connect(server.ip, HTTP) as near:
        far, (address, port) = listener.accept()
        lab.defer(far.close)
        check(address != client.ip, f"the server sees the client as {address}:{port}")
        check(arrives(near, far) and arrives(far, near), "data go both ways")

        step("Moving")
        service = testbed.start_service(
            "nat_move.py", *(engine.query("/weft/info")["rest"] for engine in (first, second)))
        check(service.wait() == 0, "the service has done its work", service.output())
        show(service.output().splitlines())
        testbed.stop()
        bridge.disconnect()
        check(not bridge.flows(), "the switch has lost the first engine, and all its rules")
        testbed.engine = second
        testbed.connect()

        step("The same connection, through the second engine's NAT")
        explain("The server sends first. Only the session that was copied says where that goes.")
        check(arrives(far, near), "the server's data reach the client")
        check(arrives(near, far), "the client's data reach the server")
    testbed.show_counters()
    testbed.stop()
