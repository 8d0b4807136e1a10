"""Inputs to start from, for each target. The targets' sources give their forms."""

import json
import re
import struct
from pathlib import Path

import talks
from kit import PacketOut, arp, tcp
from kit.openflow import WIRE
from samples import commands, features, frames, hello, piece, reports, rewrites
from weftlab import SOURCE_DIR

HERE = Path(__file__).parent
CONFIG = SOURCE_DIR / "config"


def packet():
    return [piece(PacketOut([action, rewrites()[4]]).encode("1.3")) + frame
            for action in rewrites() for frame in frames()]


def tcp_():
    def segment(flags, seq=0, ack=0, window=65535, length=0, options=b""):
        return struct.pack("!BBhhHH", 0, flags, seq, ack, window, length) + piece(options)

    def step(kind, number=0):
        return struct.pack("!BH", kind, number)

    sleep, write, take, close, connect = 3, 4, 5, 6, 8
    options = bytes.fromhex("020405b4 01030307")
    opening = segment(0x02, options=options) + segment(0x10)
    ours = {"src": "192.0.2.2", "dst": "192.0.2.1", "eth_src": "02:00:00:00:00:02",
            "eth_dst": "02:00:00:00:00:01"}
    syn = tcp(6653, **ours)[:47] + b"\2" + tcp(6653, **ours)[48:]
    return [
        opening + segment(0x18, length=100) + segment(0x11) + segment(0x10),
        opening + segment(0x10, 500, length=700) + segment(0x10, length=600) + step(close),
        opening + step(write, 20000) + segment(0x10, ack=-5000) * 4 + step(sleep, 3000) * 3,
        opening + segment(0x10, window=0) + step(write, 100) + step(sleep, 9000) + segment(0x04),
        opening + step(take) + segment(0x10, length=1400) * 3 + step(take, 2000) + step(sleep, 50),
        step(connect) + segment(0x12, options=options) + step(close) + segment(0x11),
        *(b"\2" + piece(frame) for frame in [
            syn, syn[:23] + b"\1" + syn[24:34] + b"\10\0" + syn[36:],
            arp()[:28] + bytes([192, 0, 2, 2]) + bytes(6) + bytes([192, 0, 2, 1])]),
    ]


def openflow():
    return [message for version in WIRE for message in
            [hello(version), features(version, 1), *commands(version), *reports(version)]]


def switch():
    return [hello(version) + features(version, dpid) + b"".join(reports(version)[start:start + 5])
            for version in WIRE for dpid in (5, 6) for start in (0, 5, 10)]


def rules():
    return [bytes.fromhex((SOURCE_DIR / "tests/unit/rules/image-1.hex").read_text())]


def examples(suffix):
    """The files that ship, and the manual's examples."""
    pages = "".join(page.read_text() for page in sorted((SOURCE_DIR / "doc").glob("*.md")))
    return [*(path.read_bytes() for folder in (CONFIG, HERE)
              for path in sorted(folder.glob(f"*.{suffix}"))),
            *(text.encode() for text in re.findall(rf"```{suffix}\n(.*?)```", pages, re.DOTALL))]


def composition():
    return [*examples("xml"),
            examples("xml")[0].decode().replace("UTF-8", "UTF-16").encode("utf-16")]


def configuration():
    modules = json.loads((HERE / "engine.json").read_text())["modules"]
    on_port = {"listen": "dpdk:0:192.0.2.1/24:6653,gateway=192.0.2.254,vlan=7"}
    return [*examples("json"), json.dumps(on_port | {"modules": modules}).encode(), *(
        json.dumps({**json.loads(path.read_text()), "modules": modules}).encode()
        for path in sorted(CONFIG.glob("*.json")))]


def table():
    text = (HERE / "shop.map").read_text()
    return [text.encode(), text.replace("/items/{id}", "/items(item)/{index}").encode("utf-16")]


def yang():
    merge, put, create, delete = "0123"
    item = {"id": 7, "colour": "dark-blue", "address": "10.0.0.1", "port": 80, "price": "1.50",
            "mac": "02:00:00:00:00:01", "size": [1, -2], "sold": True}
    shelf = {"name": "a b", "row": 1, "camera": "2001:db8::1"}
    whole = {"name": "x", "owner": ["p", "q"], "item": [item], "shelf": [shelf],
             "till": {"key": "AAECAw=="}}
    requests = [
        (merge, "/shop/item/0x7", {"port": 81}), (put, "/shop:item=7/size=3", {"shop:size": [3]}),
        (create, "/shop:item=8", {"shop:item": [item | {"id": 8}]}), (put, "/shop/name", "\u00e9"),
        (put, "/shop/owner", ["q", "p"]), (delete, "/shop:shelf=a%20b,1", None),
        (merge, "/shop/shelf/a%20b,1", shelf), (delete, "/shop/item/7/address", None),
    ]
    return [f"{put}/shop\t{json.dumps(whole)}\n{how}{path}\t{json.dumps(value)}".encode()
            for how, path, value in requests]


def capture():
    def file(link, packets):
        return struct.pack("<IHHiIII", 0xa1b2c3d4, 2, 4, 0, 0, 65535, link) + b"".join(
            struct.pack("<4I", 0, 0, len(each), len(each)) + each for each in packets)

    def segments(version, ip_header):
        stream = hello(version) + features(version, 1) + b"".join(reports(version)[4:7])
        spans = [(0, 0), (0, 50), (90, len(stream)), (40, 90)]
        return [ip_header + struct.pack("!HHIIBB6x", 40000, 6653, start + bool(end), 0, 0x50,
                                        0x10 if end else 0x02) + stream[start:end]
                for start, end in spans]

    # With a length of 0, as under segmentation offload.
    v4, v6 = b"\x45" + bytes(8) + b"\6" + bytes(10), b"\x60" + bytes(5) + b"\6" + bytes(33)
    links = {1: bytes(12) + bytes.fromhex("81000005 0800"), 113: bytes(16), 101: b""}
    return [b"\1" + file(1, frames()), *(
        b"\0" + file(link, [header + each for each in segments(version, ip_header)])
        for link, header in links.items() for version, ip_header in [("1.0", v4), ("1.3", v6)])]


SEEDS = {make.__name__.rstrip("_"): make for make in [
    packet, tcp_, openflow, switch, talks.netide_, talks.controller, talks.zeromq, talks.migration,
    talks.arrival, rules, composition, configuration, table, yang, talks.restconf, talks.telemetry,
    talks.etcd, talks.proxy, talks.client, capture]}
