"""A ToY agent for Python objects. It works only within its methods, on the caller's thread."""

import ctypes
import os
from typing import Any

from . import toy_native
from .toy_reflector import Reflector


class ToyError(Exception):
    """The agent cannot be set up as asked."""


def _bytes(text: "str | os.PathLike[str] | None") -> bytes | None:
    return None if text is None else os.fsencode(text)


class Agent:
    """Call poll() whenever fileno() is readable."""

    def __init__(self) -> None:
        try:
            self._library = toy_native.load()
        except OSError as error:
            raise ToyError(f"{error}; build or install Weft first") from error
        self._toy = ctypes.c_void_p(self._library.weft_toy_create())
        self._reflectors: list[Reflector] = []  # C holds pointers into them
        if not self._toy:
            raise ToyError("there is no memory or no file descriptor for the ToY agent")

    def _call(self, function: Any, parameters: ctypes.Structure) -> None:
        error = toy_native.Error()
        if function(self._toy, ctypes.byref(parameters), ctypes.byref(error)):
            raise ToyError(error.text.decode(errors="replace"))

    def attach(self, root: Any, model: str, table: str) -> None:
        reflector = Reflector(root)
        self._call(self._library.weft_toy_attach, toy_native.App(
            _bytes(model), _bytes(table), reflector=ctypes.pointer(reflector.operations)))
        self._reflectors.append(reflector)

    def open_rest(self, address: str, certificate: str | None = None, key: str | None = None,
                  token_file: str | None = None, client_ca: str | None = None) -> str:
        """Returns the URL."""
        settings = map(_bytes, (address, certificate, key, token_file, client_ca))
        self._call(self._library.weft_toy_open_rest, toy_native.Rest(*settings))
        return str(self._library.weft_toy_rest_url(self._toy).decode())

    def open_bus(self, endpoint: str, poll_ms: int = 0, allow_remote: bool = False) -> str:
        """Returns the endpoint, with its port."""
        self._call(self._library.weft_toy_open_bus,
                   toy_native.Bus(_bytes(endpoint), poll_ms, allow_remote))
        return str(self._library.weft_toy_bus_endpoint(self._toy).decode())

    def fileno(self) -> int:
        return int(self._library.weft_toy_fd(self._toy))

    def poll(self) -> None:
        self._library.weft_toy_poll(self._toy)

    def close(self) -> None:
        self._library.weft_toy_destroy(self._toy)
        self._toy = ctypes.c_void_p()
