"""The NetIDE Intermediate Protocol's wire format, version 1.4."""

import struct
from collections.abc import Iterable
from typing import NamedTuple

VERSION = 0x05

HELLO = 0x01
ERROR = 0x02
MGMT = 0x03
MODULE_ANN = 0x04
MODULE_ACK = 0x05
HEARTBEAT = 0x06
FENCE = 0x08
OPENFLOW = 0x11
OTHER = 0xff

CONNECTION_DOWN = b'{"event":"connectionDown"}'

_HEADER = struct.Struct("!BBHIIQ")

# In a HELLO, asks Weft for an answer at once, and for notice when a switch goes.
_WEFT_EXTENSION = bytes([MGMT, 1])


class Message(NamedTuple):
    type: int
    nxid: int
    module_id: int
    dpid: int
    payload: bytes


def encode(kind: int, nxid: int, module_id: int, dpid: int, payload: bytes = b"") -> bytes:
    return _HEADER.pack(VERSION, kind, len(payload), nxid, module_id, dpid) + payload


def decode(frame: bytes) -> Message:
    """Raises ValueError unless the frame is exactly one message."""
    if len(frame) < _HEADER.size:
        raise ValueError(f"its {len(frame)} bytes are fewer than a header's")
    version, kind, length, nxid, module_id, dpid = _HEADER.unpack_from(frame)
    if version != VERSION:
        raise ValueError(f"its version byte is {version:#04x}, not {VERSION:#04x}")
    if length != len(frame) - _HEADER.size:
        raise ValueError(f"it claims {length} bytes of payload and has {len(frame) - _HEADER.size}")
    return Message(kind, nxid, module_id, dpid, frame[_HEADER.size:])


def split(data: bytes) -> tuple[list[bytes], bytes]:
    """The whole messages at the start of a stream, and what follows them."""
    frames, at, size = [], 0, len(data)
    while at + 4 <= size:
        end = at + _HEADER.size + (data[at + 2] << 8 | data[at + 3]) + 2 * (data[at + 1] == OTHER)
        if end > size:
            break
        frames.append(data[at:end])
        at = end
    return frames, data[at:]


def offer(versions: Iterable[int]) -> bytes:
    """The payload of a HELLO that offers these OpenFlow versions."""
    return b"".join(bytes([OPENFLOW, version]) for version in sorted(versions)) + _WEFT_EXTENSION


def listed_versions(payload: bytes) -> list[int]:
    """The OpenFlow versions in a HELLO, or in the ERROR that refuses one."""
    return [version for kind, version in zip(payload[::2], payload[1::2]) if kind == OPENFLOW]


def has_additions(payload: bytes) -> bool:
    """Whether a HELLO agrees to Weft's additions."""
    return _WEFT_EXTENSION in map(bytes, zip(payload[::2], payload[1::2]))


def version_names(versions: Iterable[int]) -> str:
    return ", ".join(f"1.{version - 1}" for version in sorted(versions))
