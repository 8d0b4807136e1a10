"""The CURVE keys for the link to the engine: from files, or from an engine that started us."""
# mypy: disable-error-code=import

import os
import re
from typing import NamedTuple

from zmq.auth import load_certificate

from .loader import UsageError

_VARIABLES = ("WEFT_CURVE_ENGINE_KEY", "WEFT_CURVE_PUBLIC_KEY", "WEFT_CURVE_SECRET_KEY")
_Z85_KEY = re.compile(rb"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}")


class Keys(NamedTuple):
    engine: bytes
    public: bytes
    secret: bytes


def _read(path: str) -> tuple[bytes, bytes]:
    try:
        public, secret = load_certificate(path)
    except (OSError, ValueError) as error:
        raise UsageError(f"{path}: {error}") from error
    return public, secret or b""


def find_keys(own_file: str | None, engine_file: str | None) -> Keys | None:
    """None if CURVE is not asked for."""
    if own_file and engine_file:
        keys = Keys(_read(engine_file)[0], *_read(own_file))
        sources = (engine_file, own_file, own_file)
    elif own_file or engine_file:
        raise UsageError("--curve-key-file and --curve-engine-key-file go together")
    elif _VARIABLES[0] in os.environ:
        keys = Keys(*(os.fsencode(os.environ.get(name, "")) for name in _VARIABLES))
        sources = _VARIABLES
    else:
        return None
    for key, kind, source in zip(keys, ("public", "public", "secret"), sources):
        if not _Z85_KEY.fullmatch(key):
            raise UsageError(f"{source} has no {kind} key of 40 characters of Z85")
    return keys
