"""Frames with right checksums, built by os-ken."""

from os_ken.lib.packet import arp as arp_header
from os_ken.lib.packet import ethernet, ipv4, ipv6, packet
from os_ken.lib.packet import tcp as tcp_header
from os_ken.lib.packet import udp as udp_header

SRC, DST = "02:00:00:00:00:01", "02:00:00:00:00:02"


def _frame(*headers):
    frame = packet.Packet()
    for header in headers:
        frame.add_protocol(header)
    frame.serialize()
    return bytes(frame.data)


def _over_ip(protocol, transport, *, eth_src=SRC, eth_dst=DST, src="10.0.0.1", dst="10.0.0.2",
             payload=b"some bytes of payload"):
    if ":" in src:
        network = ipv6.ipv6(nxt=protocol, src=src, dst=dst)
    else:
        network = ipv4.ipv4(proto=protocol, src=src, dst=dst)
    return _frame(ethernet.ethernet(eth_dst, eth_src, 0x86dd if ":" in src else 0x0800), network,
                  transport, payload)


def tcp(dst_port=80, src_port=40000, **fields):
    """`fields` are eth_src, eth_dst, src, dst (IPv4 or IPv6) and payload."""
    return _over_ip(6, tcp_header.tcp(src_port, dst_port), **fields)


def udp(dst_port=53, src_port=40000, **fields):
    return _over_ip(17, udp_header.udp(src_port, dst_port), **fields)


def arp():
    return _frame(ethernet.ethernet("ff:ff:ff:ff:ff:ff", SRC, 0x0806),
                  arp_header.arp(src_mac=SRC, src_ip="10.0.0.1", dst_ip="10.0.0.2"))
