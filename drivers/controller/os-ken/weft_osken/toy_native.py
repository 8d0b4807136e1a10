"""libweft_toy through ctypes: the structures of weft_toy.h and weft_toy_reflector.h."""

import ctypes
import enum
import os
from ctypes import CFUNCTYPE, POINTER, c_bool, c_char_p, c_int, c_size_t, c_uint, c_void_p
from pathlib import Path

_NAME = "libweft_toy.so.0"


class Role(enum.IntEnum):
    OBJECT = 0
    COLLECTION = 1
    INTEGER = 2
    DECIMAL = 3
    BOOLEAN = 4
    ENUMERATION = 5
    STRING = 6
    BINARY = 7
    LABEL = 8


class Form(enum.IntEnum):
    SIGNED = 0
    UNSIGNED = 1
    REAL = 2
    TEXT = 3
    BYTES = 4


class Error(ctypes.Structure):
    _fields_ = [("text", ctypes.c_char * 512)]


class Enumerator(ctypes.Structure):
    _fields_ = [("name", c_char_p), ("value", ctypes.c_int64)]


class Binding(ctypes.Structure):
    _fields_ = [("role", c_int), ("within", c_void_p), ("labels", POINTER(c_char_p)),
                ("n_labels", c_uint), ("writable", c_bool), ("address_sizes", c_uint),
                ("enumerators", POINTER(Enumerator)), ("n_enumerators", c_uint),
                ("option", CFUNCTYPE(c_char_p, c_void_p, c_char_p)), ("accessor", c_void_p),
                ("resumable", c_bool), ("in_key", c_bool), ("address", c_bool)]


class Value(ctypes.Structure):
    _fields_ = [("form", c_int), ("integer", ctypes.c_uint64), ("real", ctypes.c_double),
                ("data", c_void_p), ("size", c_size_t)]


class Item(ctypes.Structure):
    _fields_ = [("object", c_void_p), ("key", c_void_p), ("position", c_size_t)]


class Cursor(ctypes.Structure):
    _fields_ = [("position", c_size_t), ("state", c_void_p)]


class Field(ctypes.Structure):
    _fields_ = [("accessor", c_void_p), ("value", POINTER(Value))]


_ITEM, _ERROR = POINTER(Item), POINTER(Error)
_ACCESS = (c_int, c_void_p, c_void_p, _ITEM)


class Operations(ctypes.Structure):
    _fields_ = [
        ("bind", CFUNCTYPE(c_int, c_void_p, POINTER(Binding), _ERROR)),
        ("get", CFUNCTYPE(*_ACCESS, POINTER(Value))),
        ("next", CFUNCTYPE(*_ACCESS, POINTER(Cursor), _ITEM)),
        ("find", CFUNCTYPE(*_ACCESS, POINTER(Field), c_uint, _ITEM)),
        ("set", CFUNCTYPE(*_ACCESS, POINTER(Value), _ERROR)),
        ("insert", CFUNCTYPE(*_ACCESS, POINTER(Cursor), POINTER(Field), c_uint, _ITEM, _ERROR)),
        ("remove", CFUNCTYPE(*_ACCESS, _ITEM, c_size_t, _ERROR)),
        ("finish", CFUNCTYPE(None, c_void_p, c_bool)),
    ]


class App(ctypes.Structure):
    _fields_ = [("model", c_char_p), ("table", c_char_p), ("root", c_void_p),
                ("root_type", c_char_p), ("root_size", c_size_t), ("root_source", c_char_p),
                ("debug_file", c_char_p), ("run", c_void_p), ("run_arg", c_void_p),
                ("slice", c_uint), ("arg", c_void_p), ("written", c_void_p),
                ("allocate", c_void_p), ("release", c_void_p), ("reflector", POINTER(Operations)),
                ("model_text", c_void_p), ("table_text", c_void_p), ("debug_image", c_void_p),
                ("refresh", c_void_p), ("commit", c_void_p)]


class Rest(ctypes.Structure):
    _fields_ = [("address", c_char_p), ("certificate_file", c_char_p), ("key_file", c_char_p),
                ("token_file", c_char_p), ("client_ca_file", c_char_p), ("max_body", c_size_t)]


class Bus(ctypes.Structure):
    _fields_ = [("endpoint", c_char_p), ("poll_ms", c_uint), ("allow_remote", c_bool)]


def load() -> ctypes.CDLL:
    """The library of this source tree's build or, failing that, the installed one."""
    tree = Path(__file__).resolve().parent.joinpath("../../../..")
    built = tree / os.environ.get("WEFT_BUILD_DIR", "build") / "lib/toy/shared" / _NAME
    library = ctypes.CDLL(str(built) if built.exists() else _NAME)
    library.weft_toy_create.restype = c_void_p
    library.weft_toy_rest_url.restype = library.weft_toy_bus_endpoint.restype = c_char_p
    return library
