"""Matches and actions in words that suit every OpenFlow version, coded by os-ken.

A match is a dict with OXM's field names, where an IPv4 address may end in /LENGTH. Ports have the
numbers of 1.3.
"""

import ipaddress
import struct

from os_ken.lib import addrconv
from os_ken.ofproto import ofproto_v1_0_parser as of10
from os_ken.ofproto import ofproto_v1_3_parser as of13
from os_ken.ofproto import ofproto_v1_5_parser as of15

from . import of11

FLOOD, CONTROLLER = 0xfffffffb, 0xfffffffd

# An experimenter's action, whose meaning nobody knows.
OPAQUE = ("wire", struct.pack("!HHI8s", 0xffff, 16, 0x00abcdef, b"whatever"))

_NAMES_10 = {"in_port": "in_port", "eth_src": "dl_src", "eth_dst": "dl_dst", "eth_type": "dl_type",
             "vlan_vid": "dl_vlan", "vlan_pcp": "dl_vlan_pcp", "ip_tos": "nw_tos",
             "ip_proto": "nw_proto"}
_SETTERS_10 = {"eth_src": (of10.OFPActionSetDlSrc, addrconv.mac),
               "eth_dst": (of10.OFPActionSetDlDst, addrconv.mac),
               "ipv4_src": (of10.OFPActionSetNwSrc, addrconv.ipv4),
               "ipv4_dst": (of10.OFPActionSetNwDst, addrconv.ipv4)}


def output(port):
    return ("output", port)


def set_field(name, value):
    """In 1.0, for Ethernet and IPv4 addresses only."""
    return ("set", name, value)


def group(number):
    return ("wire", struct.pack("!HHI", 22, 8, number))


def port_from_10(port):
    return port | 0xffff0000 if port >= 0xff00 else port


def _serialized(part):
    data = bytearray()
    part.serialize(data, 0)
    return bytes(data)


def _prefix(address, mask):
    return str(ipaddress.ip_network(f"{address}/{mask}", strict=False)).removesuffix("/32")


def encode_match(version, match):
    if version == "1.1":
        return of11.encode_match(match)
    if version != "1.0":
        return _serialized(of13.OFPMatch(**match))
    fields = {}
    for name, value in match.items():
        layer, _, end = name.partition("_")
        if layer == "ipv4":
            address, _, length = value.partition("/")
            fields |= {f"nw_{end}": address, f"nw_{end}_mask": int(length or 32)}
        else:
            fields[f"tp_{end}" if layer in ("tcp", "udp") else _NAMES_10[name]] = value
    return _serialized(of10.OFPMatch(**fields))


def decode_match(version, data):
    """Returns the match at the start of `data`, and what follows it."""
    if version == "1.1":
        return of11.decode_match(data)
    if version != "1.0":
        parsed = of13.OFPMatch.parser(data, 0)
        match = {name: _prefix(*value) if name.startswith("ipv4") and isinstance(value, tuple)
                 else value for name, value in parsed.items()}
        return match, data[-(-parsed.length // 8) * 8:]
    parsed = of10.OFPMatch.parse(data, 0)
    match = {name: parsed[theirs] for name, theirs in _NAMES_10.items() if theirs in parsed}
    for end in "src", "dst":
        if length := parsed[f"nw_{end}_mask"]:
            match[f"ipv4_{end}"] = _prefix(ipaddress.ip_address(getattr(parsed, f"nw_{end}")),
                                           length)
        if f"tp_{end}" in parsed:
            match[f"{'udp' if parsed.nw_proto == 17 else 'tcp'}_{end}"] = parsed[f"tp_{end}"]
    return match, data[40:]


def decode_counts(data):
    """Returns OpenFlow 1.5's statistics at the start of `data`, and what follows them."""
    parsed = of15.OFPStats.parser(data, 0)
    return dict(parsed.fields), data[-(-parsed.length // 8) * 8:]


def _encode_action(version, kind, *values):
    if kind == "wire":
        return values[0]
    if kind == "output":
        return _serialized(of10.OFPActionOutput(values[0] & 0xffff) if version == "1.0"
                           else of13.OFPActionOutput(values[0]))
    name, value = values
    if version == "1.1":
        return of11.encode_setter(name, value)
    if version != "1.0":
        return _serialized(of13.OFPActionSetField(**{name: value}))
    setter, _ = _SETTERS_10[name]
    return _serialized(setter(value))


def encode_actions(version, actions):
    return b"".join(_encode_action(version, *action) for action in actions)


def _decode_action(version, data):
    if data.startswith((b"\xff\xff", b"\0\x1d")):  # an experimenter's, or the meter of 1.5
        return ("wire", data)
    if version == "1.1" and (setting := of11.decode_setter(data)):
        return set_field(*setting)
    action = (of10 if version == "1.0" else of13).OFPAction.parser(data, 0)
    if isinstance(action, of10.OFPActionOutput):
        return output(port_from_10(action.port))
    if isinstance(action, of13.OFPActionOutput):
        return output(action.port)
    if isinstance(action, of13.OFPActionSetField):
        return set_field(action.key, action.value)
    for name, (setter, address) in _SETTERS_10.items():
        if isinstance(action, setter):
            return set_field(name, address.bin_to_text(data[4:10 if "eth" in name else 8]))
    return ("wire", data)


def split(data):
    """Cuts up actions or instructions, which start with their type and length."""
    while data:
        length = int.from_bytes(data[2:4], "big")
        assert 8 <= length <= len(data) and length % 8 == 0, data.hex()
        yield data[:length]
        data = data[length:]


def decode_actions(version, data):
    return [_decode_action(version, action) for action in split(data)]
