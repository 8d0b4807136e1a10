"""A bound object path, and the conversion of its values between Python and the ToY agent."""

import ctypes
import enum
import errno
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from .toy_native import Form, Role, Value
from .toy_objects import Refusal, is_collection

Plain = int | float | str | bytes

_ACCEPTED: dict[Role, tuple[type, ...]] = {
    Role.INTEGER: (int,),
    Role.DECIMAL: (int, float),
    Role.BOOLEAN: (int,),
    Role.ENUMERATION: (int, str, enum.Enum),
    Role.BINARY: (bytes, bytearray),
    Role.LABEL: (int, str),
}


def _python_name(name: str) -> str:
    return name.lower().replace("-", "_")


@dataclass
class Accessor:
    role: Role
    labels: list[str]
    within: "Accessor | None"
    held_as: str | None = None  # the table's as=
    address_size: int = 0  # of an address in an int
    enumerators: list[str] = field(default_factory=list)
    factory: Callable[[], Any] | None = None

    def suits(self, thing: Any) -> bool:
        if self.role == Role.COLLECTION:
            return is_collection(thing)
        if self.role != Role.STRING:
            return isinstance(thing, _ACCEPTED.get(self.role, object))
        if self.held_as:
            return isinstance(thing, int if self.held_as == "int" else (bytes, bytearray))
        # Such as an IPv4Address, which is its text.
        return not isinstance(thing, (int, float, bytes, bytearray)) and not is_collection(thing)

    def export(self, thing: Any) -> Plain | None:
        """None if the model has no such value."""
        if not self.suits(thing):
            return None
        if self.role == Role.ENUMERATION and isinstance(thing, enum.Enum):
            return next((name for name in self.enumerators
                         if _python_name(name) == _python_name(thing.name)), None)
        if self.role == Role.STRING and self.held_as == "int":
            return int(thing).to_bytes(self.address_size, "big")
        if isinstance(thing, (bytes, bytearray)):
            return bytes(thing)
        if self.role == Role.STRING:
            return str(thing)
        return thing if isinstance(thing, (int, float, str)) else 0

    def convert(self, value: Value, old: Any = None) -> Any:
        """What to store. Where the table does not say, the old value's class decides."""
        number = ctypes.c_int64(value.integer).value if value.form == Form.SIGNED else value.integer
        if self.role in (Role.INTEGER, Role.DECIMAL, Role.BOOLEAN):
            return {Role.DECIMAL: value.real, Role.BOOLEAN: bool(number)}.get(self.role, number)
        data = ctypes.string_at(value.data, value.size)
        if self.role == Role.ENUMERATION:
            return self._enumerator(data.decode(), number, old)
        if self.held_as == "int" and len(data) != self.address_size:
            raise Refusal(errno.EINVAL, f"the variable holds an address of {self.address_size} "
                                        f"bytes, not {len(data)}")
        if value.form == Form.BYTES:
            return int.from_bytes(data, "big") if self.held_as == "int" else data
        return data.decode() if old is None or not self.suits(old) else type(old)(data.decode())

    def _enumerator(self, name: str, number: int, old: Any) -> Any:
        if not isinstance(old, enum.Enum):
            return number if self.held_as == "int" or isinstance(old, int) else name
        for member in type(old):
            if _python_name(member.name) == _python_name(name):
                return member
        raise Refusal(errno.EINVAL, f"{type(old).__name__} has no member like '{name}'")


def fill(value: Value, plain: Plain) -> bytes:
    """Returns the memory that `value` points into, for the caller to keep alive."""
    if isinstance(plain, float):
        value.form, value.real = Form.REAL, plain
    elif isinstance(plain, int):
        if not -(1 << 63) <= plain < 1 << 64:
            raise OverflowError("the integer has more than 64 bits")
        value.form, value.integer = Form.SIGNED if plain < 0 else Form.UNSIGNED, plain
    else:
        data = plain.encode(errors="replace") if isinstance(plain, str) else plain
        value.form = Form.TEXT if isinstance(plain, str) else Form.BYTES
        value.data, value.size = ctypes.cast(ctypes.c_char_p(data), ctypes.c_void_p), len(data)
        return data
    return b""
