"""OpenFlow 1.1's match and rewrites, which os-ken lacks, in the words of actions.py."""

import ipaddress
import struct

_MATCH = struct.Struct("!HHII12s12s4xHxB8s8sHH8x8sq")
_WILD = {"in_port": 1, "eth_type": 8, "ip_proto": 32, "tp_src": 64, "tp_dst": 128}
_ALWAYS_WILD = 0x316
SETTERS = {"eth_src": 3, "eth_dst": 4, "ipv4_src": 5, "ipv4_dst": 6}


def _mac(text):
    return bytes.fromhex(text.replace(":", "")) + bytes(6) if text else bytes(6) + b"\xff" * 6


def _network(text):
    network = ipaddress.ip_network(text or "0.0.0.0/0")
    return network.network_address.packed + network.hostmask.packed


def encode_match(match):
    left = {"tp" + name[3:] if name[:3] in ("tcp", "udp") else name: value
            for name, value in match.items()}
    wild = _ALWAYS_WILD | sum(bit for name, bit in _WILD.items() if name not in left)
    data = _MATCH.pack(
        0, _MATCH.size, left.pop("in_port", 0), wild, _mac(left.pop("eth_src", "")),
        _mac(left.pop("eth_dst", "")), left.pop("eth_type", 0), left.pop("ip_proto", 0),
        _network(left.pop("ipv4_src", "")), _network(left.pop("ipv4_dst", "")),
        left.pop("tp_src", 0), left.pop("tp_dst", 0), b"", -1)
    assert not left, left
    return data


def decode_match(data):
    _, _, port, wild, eth_src, eth_dst, eth_type, proto, src, dst, *ports, _, _ = (
        _MATCH.unpack_from(data))
    values = dict(zip(_WILD, [port, eth_type, proto, *ports]))
    match = {name.replace("tp_", "udp_" if proto == 17 else "tcp_"): values[name]
             for name, bit in _WILD.items() if not wild & bit}
    for name, field in ("eth_src", eth_src), ("eth_dst", eth_dst):
        if field[6:] != b"\xff" * 6:
            match[name] = field[:6].hex(":")
    for name, field in ("ipv4_src", src), ("ipv4_dst", dst):
        if length := 32 - int.from_bytes(field[4:]).bit_length():
            match[name] = f"{ipaddress.ip_address(field[:4])}/{length}".removesuffix("/32")
    return match, data[_MATCH.size:]


def encode_setter(name, value):
    if name.startswith("eth"):
        return struct.pack("!HH12s", SETTERS[name], 16, _mac(value))
    return struct.pack("!HH4s", SETTERS[name], 8, _network(value))


def decode_setter(data):
    """The field and the value, or None for another action."""
    for name, number in SETTERS.items():
        if data[:2] == number.to_bytes(2):
            return name, data[4:10].hex(":") if "eth" in name else str(
                ipaddress.ip_address(data[4:8]))
    return None
