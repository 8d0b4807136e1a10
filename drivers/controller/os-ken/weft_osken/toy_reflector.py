"""The ToY agent's reflector for Python. The mapping algorithms stay in libweft_toy."""

import ctypes
import errno
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from . import toy_native
from .toy_native import Role
from .toy_objects import INDEX, KEY, MISSING, VALUE, Entry, Objects, Refusal, entries
from .toy_values import Accessor, fill

Pointer = Any  # of ctypes, to one of toy_native's structures
Fields = list[tuple[Accessor, Any]]

_ADDRESS_SIZES = (4, 6, 16)


def _explaining(call: Callable[..., None]) -> Callable[..., int]:
    """Turns exceptions into errors, since none can pass through C."""
    def wrapper(_: object, *arguments: Any) -> int:
        try:
            call(*arguments[:-1])
        except Exception as error:
            text = str(error) if isinstance(error, Refusal) else f"{type(error).__name__}: {error}"
            arguments[-1][0].text = text.encode(errors="replace").replace(b"\0", b"")[:511]
            return -(error.number if isinstance(error, Refusal) else errno.EINVAL)
        return 0

    return wrapper


def _asking(call: Callable[..., int]) -> Callable[..., int]:
    """What raises when it is read, such as a property, has no value."""
    def wrapper(_: object, *arguments: Any) -> int:
        try:
            return call(*arguments)
        except Exception:
            return 0

    return wrapper


def _key_of(fields: Fields) -> Any:
    """{key} itself, or the tuple of {key}/0, {key}/1 and so on."""
    parts = {tuple(accessor.labels[1:]): value
             for accessor, value in fields if accessor.labels[:1] == [KEY]}
    if not parts or () in parts:
        return parts.get((), MISSING)
    return tuple(parts.get((str(i),)) for i in range(1 + max(int(part[0]) for part in parts)))


class Reflector:
    """C knows an accessor, an entry or a cursor by its place in a list, counted from 1."""

    def __init__(self, root: Any) -> None:
        self._objects = Objects(root)
        self._accessors: list[Accessor] = []
        self._entries: list[Entry] = []
        self._cursors: list[Iterator[Entry]] = []
        self._last_read = b""
        calls: dict[str, Callable[..., object]] = {
            "bind": _explaining(self._bind), "get": _asking(self._get),
            "next": _asking(self._next), "find": _asking(self._find),
            "set": _explaining(self._set), "insert": _explaining(self._insert),
            "remove": _explaining(self._remove), "finish": self._finish,
        }
        kinds: list[Any] = list(toy_native.Operations._fields_)
        self.operations = toy_native.Operations(*(kind(calls[name]) for name, kind in kinds))

    def _bind(self, pointer: Pointer) -> None:
        binding = pointer[0]

        def option(name: str) -> str | None:
            value = binding.option(ctypes.addressof(binding), name.encode())
            return None if value is None else str(value.decode())

        accessor = Accessor(
            Role(binding.role), [each.decode() for each in binding.labels[:binding.n_labels]],
            self._accessors[binding.within - 1] if binding.within else None,
            enumerators=[binding.enumerators[i].name.decode()
                         for i in range(binding.n_enumerators)])
        if accessor.role == Role.COLLECTION and (name := option("value")):
            accessor.factory = self._objects.factory(name)
        if accessor.role in (Role.STRING, Role.ENUMERATION):
            accessor.held_as = option("as")
        if accessor.held_as not in (None, "int", "bytes" if accessor.role == Role.STRING else None):
            raise Refusal(errno.EINVAL, "as must be int or, for an address, bytes")
        if accessor.role == Role.STRING and accessor.held_as:
            accessor.address_size = next(
                (size for size in _ADDRESS_SIZES if binding.address_sizes >> size & 1), 0)
            if not accessor.address_size:
                raise Refusal(errno.EINVAL, "as= is for a leaf whose type takes an address")
        self._check(accessor)
        self._accessors.append(accessor)
        binding.accessor = len(self._accessors)
        binding.in_key = accessor.labels[:1] in ([KEY], [INDEX])
        binding.address = bool(accessor.address_size)

    def _sample(self, accessor: Accessor) -> Any:
        """Its object in the first entry of each collection; None if one of those is empty."""
        if accessor.within is None:
            return self._objects.fetch(None, accessor.labels)
        entry = next(entries(self._sample(accessor.within)), None)
        found = entry and self._objects.fetch(entry, accessor.labels)
        # Entries that are dicts need not all have every key.
        return None if entry and found is MISSING and isinstance(entry.value, Mapping) else found

    def _check(self, accessor: Accessor) -> None:
        thing = self._sample(accessor)
        if thing is MISSING:
            raise Refusal(errno.EINVAL, f"the app has no '{'/'.join(accessor.labels)}'")
        if thing is not None and not accessor.suits(thing):
            hint = "; an address needs as=bytes or as=int" if accessor.role == Role.STRING else ""
            raise Refusal(errno.EINVAL, f"the model's {accessor.role.name.lower()} cannot be "
                                        f"held in this {type(thing).__name__}{hint}")

    def _entry(self, item: Any) -> Entry | None:
        return self._entries[item.object - 1] if item.object else None

    def _fetch(self, accessor: int, start: Pointer) -> Any:
        thing = self._objects.fetch(self._entry(start[0]), self._accessors[accessor - 1].labels)
        return None if thing is MISSING else thing

    def _hand_over(self, entry: Entry, item: Pointer) -> int:
        self._entries.append(entry)
        item[0].object = len(self._entries)
        return 1

    def _fields(self, fields: Pointer, n: int) -> Fields:
        accessors = [self._accessors[fields[i].accessor - 1] for i in range(n)]
        return [(each, each.convert(fields[i].value[0])) for i, each in enumerate(accessors)]

    def _get(self, accessor: int, start: Pointer, value: Pointer) -> int:
        thing = self._fetch(accessor, start)
        plain = None if thing is None else self._accessors[accessor - 1].export(thing)
        if plain is None:
            return 0
        self._last_read = fill(value[0], plain)
        return 1

    def _next(self, accessor: int, start: Pointer, cursor: Pointer, item: Pointer) -> int:
        if not cursor[0].state:
            self._cursors.append(entries(self._fetch(accessor, start)))
            cursor[0].state = len(self._cursors)
        entry = next(self._cursors[cursor[0].state - 1], None)
        return self._hand_over(entry, item) if entry else 0

    def _find(self, accessor: int, start: Pointer, keys: Pointer, n: int, item: Pointer) -> int:
        """A miss proves nothing, since the dict's keys may be of a class of the app's own."""
        collection, fields = self._fetch(accessor, start), self._fields(keys, n)
        if isinstance(collection, Mapping) and [each.labels for each, _ in fields] == [[KEY]]:
            key = fields[0][1]
            if key in collection:
                return self._hand_over(Entry(collection, key, collection[key]), item)
        return -errno.ENOTSUP

    def _set(self, handle: int, start: Pointer, value: Pointer) -> None:
        accessor = self._accessors[handle - 1]
        new = accessor.convert(value[0], self._fetch(handle, start)) if value else None
        if new is not None or self._fetch(handle, start) is not None:
            self._objects.assign(self._entry(start[0]), accessor.labels, new)

    def _insert(self, accessor: int, start: Pointer, _: Pointer, given: Pointer, n: int,
                item: Pointer) -> None:
        collection, fields = self._fetch(accessor, start), self._fields(given, n)
        factory, key = self._accessors[accessor - 1].factory, _key_of(fields)
        if collection is None:
            raise Refusal(errno.ENODATA, "the app has no such collection yet; "
                                         "value=CLASS on the list around it makes one")
        value = next((value for each, value in fields if each.labels in ([], [VALUE])), MISSING)
        if value is MISSING and key is not MISSING and not isinstance(collection, Mapping):
            value = key
        if value is MISSING:
            value = factory() if factory else None
        if key is MISSING:
            key = fields[0][1] if n == 1 else tuple(value for _, value in fields)
        entry = self._objects.insert(collection, key, value)
        for each, part in fields:
            self._objects.assign(entry, each.labels, part)
        self._hand_over(entry, item)

    def _remove(self, accessor: int, start: Pointer, items: Pointer, n: int) -> None:
        self._objects.remove(self._fetch(accessor, start),
                             [self._entries[items[i].object - 1] for i in range(n)])

    def _finish(self, _: object, keep: bool) -> None:
        self._entries.clear()
        self._cursors.clear()
        self._objects.finish(keep)
