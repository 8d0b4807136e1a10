"""Python's objects as the ToY agent sees them: attributes, collections, and undoable changes."""

import builtins
import contextlib
import errno
import inspect
import sys
from collections.abc import (Callable, Collection, Iterator, Mapping, MutableMapping,
                             MutableSequence, MutableSet, Sequence)
from dataclasses import dataclass
from typing import Any

KEY, VALUE, INDEX = "{key}", "{value}", "{index}"
MISSING: Any = object()


class Refusal(Exception):
    """A failure with the errno that the agent turns into a status."""

    def __init__(self, number: int, text: str) -> None:
        super().__init__(text)
        self.number = number


@dataclass(slots=True)
class Entry:
    """An entry of a collection. Outside a dict, its key is the element itself."""

    collection: Any
    key: Any
    value: Any
    index: int = -1


def is_collection(thing: Any) -> bool:
    return isinstance(thing, Collection) and not isinstance(thing, (str, bytes, bytearray))


def entries(collection: Any) -> Iterator[Entry]:
    if isinstance(collection, Mapping):
        pairs = list(collection.items())
    else:
        pairs = [(each, each) for each in collection] if is_collection(collection) else []
    return (Entry(collection, key, value, i) for i, (key, value) in enumerate(pairs))


def _globals_of(root: Any) -> dict[str, Any]:
    """Through a method, since a file that is loaded twice has two sets of globals."""
    name = type(root).__module__
    for member in vars(type(root)).values():
        found: dict[str, Any] = getattr(member, "__globals__", {})
        if found.get("__name__") == name:
            return found
    return vars(sys.modules[name]) if name in sys.modules else {}


def _subscript(holder: Any, label: str) -> Any:
    """What `label` is as a key or an index of `holder`; MISSING if it names an attribute."""
    if isinstance(holder, Mapping):
        return int(label) if label.isdigit() and label not in holder else label
    return int(label) if isinstance(holder, Sequence) and label.isdigit() else MISSING


def _member(holder: Any, label: str) -> Any:
    key = _subscript(holder, label)
    if key is MISSING:
        return getattr(holder, label, MISSING)
    # Asking first keeps a defaultdict from growing.
    present = key in holder if isinstance(holder, Mapping) else key < len(holder)
    return holder[key] if present else MISSING


class Objects:
    """The objects under one root. An object path starts at an Entry, or at the root if None."""

    def __init__(self, root: Any) -> None:
        self._root = root
        self._globals = _globals_of(root)
        self._undo: list[Callable[[], object]] = []

    def _start(self, entry: Entry | None, labels: Sequence[str]) -> tuple[Any, Sequence[str]]:
        if entry is None:
            is_global = labels and not hasattr(self._root, labels[0]) and labels[0] in self._globals
            return self._globals if is_global else self._root, labels
        if labels and labels[0] in (KEY, VALUE, INDEX):
            return {KEY: entry.key, VALUE: entry.value, INDEX: entry.index}[labels[0]], labels[1:]
        return entry.value, labels

    def fetch(self, entry: Entry | None, labels: Sequence[str]) -> Any:
        """None if an object on the way is None; MISSING if one lacks the attribute."""
        thing, rest = self._start(entry, labels)
        for label in rest:
            if thing is None or thing is MISSING:
                break
            thing = _member(thing, label)
        return thing

    def factory(self, name: str) -> Callable[[], Any]:
        """Makes instances of a class. One whose constructor needs arguments starts empty."""
        kind: Any = self._globals.get(name, getattr(builtins, name, None))
        if not isinstance(kind, type):
            raise Refusal(errno.EINVAL, f"value={name} is not a class that the app's module has")
        try:
            with contextlib.suppress(ValueError):  # dict and the like have no signature
                inspect.signature(kind).bind()
        except TypeError:
            return lambda: object.__new__(kind)
        return kind

    def assign(self, entry: Entry | None, labels: Sequence[str], value: Any) -> None:
        holder, rest = self._start(entry, labels)
        if entry is not None and (not rest or labels[0] in (KEY, INDEX)):
            self._assign_entry(entry, labels, value)
            return
        for label in rest[:-1]:
            holder = _member(holder, label)
            if holder is None or holder is MISSING:
                raise Refusal(errno.ENODATA, f"'{label}', on the way to its variable, is not set")
        if holder is None:
            raise Refusal(errno.ENOTSUP, "a new entry needs value=CLASS in the table")
        key, old = _subscript(holder, rest[-1]), _member(holder, rest[-1])
        if type(old) is type(value) and old == value:
            return
        if key is not MISSING:
            self._set_item(holder, key, old, value)
            return
        setattr(holder, rest[-1], value)
        self._undo.append(lambda: delattr(holder, rest[-1]) if old is MISSING
                          else setattr(holder, rest[-1], old))

    def _set_item(self, holder: Any, key: Any, old: Any, value: Any) -> None:
        holder[key] = value
        self._undo.append(lambda: holder.pop(key) if old is MISSING
                          else holder.__setitem__(key, old))

    def _assign_entry(self, entry: Entry, labels: Sequence[str], value: Any) -> None:
        if self.fetch(entry, labels) == value:
            return
        if labels and labels[0] != VALUE:
            raise Refusal(errno.EINVAL, "the app finds the entry by this value; "
                                        "delete the entry and create another")
        key = entry.key if isinstance(entry.collection, Mapping) else entry.index
        self._set_item(entry.collection, key, entry.value, value)
        entry.value = value

    def insert(self, collection: Any, key: Any, value: Any) -> Entry:
        index = len(collection)
        if isinstance(collection, MutableMapping):
            if key in collection:
                raise Refusal(errno.EEXIST, "another entry has the same key in the app")
            self._set_item(collection, key, MISSING, value)
            return Entry(collection, key, value, index)
        if isinstance(collection, MutableSequence):
            if getattr(collection, "maxlen", None) == index:
                raise Refusal(errno.ENOSPC, f"the deque is full, at {index} entries")
            collection.append(value)
            self._undo.append(collection.pop)
        elif not isinstance(collection, MutableSet):
            raise Refusal(errno.ENOTSUP, f"a {type(collection).__name__} cannot be changed")
        elif value in collection:
            raise Refusal(errno.EEXIST, "the app's set has this element already")
        else:
            collection.add(value)
            self._undo.append(lambda: collection.discard(value))
        return Entry(collection, value, value, index)

    def remove(self, collection: Any, doomed: Sequence[Entry]) -> None:
        """In place, since the app may hold the collection under other names too."""
        if not isinstance(collection, (MutableMapping, MutableSequence, MutableSet)):
            raise Refusal(errno.ENOTSUP, f"a {type(collection).__name__} cannot be changed")
        before = list(entries(collection))
        self._undo.append(lambda: _refill(collection, before))
        if isinstance(collection, MutableSequence):
            gone = {entry.index for entry in doomed}
            _refill(collection, [entry for entry in before if entry.index not in gone])
        elif isinstance(collection, MutableSet):
            for entry in doomed:
                collection.discard(entry.key)
        else:
            for entry in doomed:
                del collection[entry.key]

    def finish(self, keep: bool) -> None:
        changes, self._undo = self._undo, []
        while changes and not keep:
            changes.pop()()


def _refill(collection: Any, contents: Sequence[Entry]) -> None:
    collection.clear()
    if isinstance(collection, MutableMapping):
        for entry in contents:
            collection[entry.key] = entry.value
    elif isinstance(collection, MutableSet):
        for entry in contents:
            collection.add(entry.value)
    else:
        collection.extend(entry.value for entry in contents)
