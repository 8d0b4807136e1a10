"""The os-ken Backend, stock os-ken, and the example apps."""

import socket
import sys
from pathlib import Path

from .lab import Lab
from .network import Namespace
from .paths import SOURCE_DIR
from .process import Env, Process
from .wait import wait_for

APPS = SOURCE_DIR / "config/apps"
WEFT_OSKEN = SOURCE_DIR / "drivers/controller/os-ken/weft-osken"


def start_backend(lab: Lab, endpoint: str, *arguments: str | Path,
                  namespace: Namespace | None = None, env: Env | None = None) -> Process:
    """Starts weft-osken with options and [ID=]APP arguments. See Engine.wait_for_module."""
    return lab.start("weft-osken", [sys.executable, "-B", WEFT_OSKEN, "--engine", endpoint,
                                    *arguments], namespace=namespace, env=env)


def start_manager(lab: Lab, app: Path, namespace: Namespace | None = None,
                  env: Env | None = None) -> tuple[str, int]:
    """Starts stock os-ken with one app. Returns where it listens, once it does."""
    def new_socket() -> socket.socket:
        return namespace.socket() if namespace else socket.socket()

    def listens() -> bool:
        process.check_running()
        with new_socket() as probe:
            return probe.connect_ex((host, port)) == 0

    with new_socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        host, port = reserved.getsockname()
    process = lab.start("os-ken", [sys.executable, "-B", "-m", "os_ken.cmd.manager", app,
                                   "--ofp-listen-host", host, "--ofp-tcp-listen-port", port],
                        namespace=namespace, env=env)
    wait_for(listens, "os-ken to listen")
    return host, port
