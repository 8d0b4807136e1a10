"""weft-osken's command line, which is osken-manager's with a few more options."""
# mypy: disable-error-code=import

import logging
import os
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

# First, since importing it makes the standard library green and registers os-ken's options.
from os_ken.cmd import manager

import zmq
from os_ken import __version__, cfg, log
from os_ken.lib import hub

from . import curve, hooks, tcp, toy
from .backend import Backend
from .link import Link
from .loader import Apps, UsageError, read_modules

LOG = logging.getLogger("weft-osken")

_DEFAULT_ENGINE = "tcp://127.0.0.1:5555"
_OPTIONS = [
    cfg.StrOpt("engine", help="the engine's ZeroMQ endpoint, or its TCP link as tcp:HOST:PORT "
                              f"(default $WEFT_BACKEND_ENDPOINT, or {_DEFAULT_ENGINE})"),
    cfg.StrOpt("curve-key-file", help="our ZeroMQ certificate, with its secret key"),
    cfg.StrOpt("curve-engine-key-file", help="the engine's public ZeroMQ certificate"),
    cfg.FloatOpt("heartbeat-interval", default=5.0, min=0.01,
                 help="seconds between heartbeats to the engine (default 5)"),
]
_DEFAULT_CONFIG = "/usr/local/etc/os_ken/os_ken.conf"  # as osken-manager
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_STOP_SECONDS = 2


def configure(program: str, options: list[Any], usage: str, description: str) -> None:
    cfg.CONF.register_cli_opts(_OPTIONS + options)
    manager._parse_user_flags()
    cfg.CONF(prog=program, project="os_ken", version=f"{program} on os-ken {__version__}",
             usage=usage, description=description,
             default_config_files=[_DEFAULT_CONFIG] if os.path.exists(_DEFAULT_CONFIG) else None)
    log.init_log()
    if not cfg.CONF.enable_debugger:
        hub.patch(thread=True)
    if cfg.CONF.pid_file:
        Path(cfg.CONF.pid_file).write_text(str(os.getpid()))


def stop_on_signal(action: Callable[[], None]) -> None:
    def stop(*_: object) -> None:
        # A second signal ends even an app that never yields.
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_DFL)
        action()

    for number in _STOP_SIGNALS:
        signal.signal(number, stop)


def open_link(identity: str) -> Link:
    keys = curve.find_keys(cfg.CONF.curve_key_file, cfg.CONF.curve_engine_key_file)
    engine = cfg.CONF.engine or os.environ.get("WEFT_BACKEND_ENDPOINT", _DEFAULT_ENGINE)
    if tcp.is_uri(engine) and cfg.CONF.curve_key_file:
        raise UsageError(f"--engine {engine}: CURVE is for ZeroMQ, as in tcp://HOST:PORT")
    try:
        return Link(engine, identity, cfg.CONF.heartbeat_interval, keys)
    except (zmq.ZMQError, ValueError) as error:
        cause = os.strerror(error.errno or 0) if isinstance(error, zmq.ZMQError) else error
        raise UsageError(f"--engine {engine}: {cause}; expected tcp://HOST:PORT or ipc://PATH, "
                         "or tcp:HOST:PORT for the TCP link") from error


def _serve() -> None:
    modules = read_modules(cfg.CONF.app_lists + cfg.CONF.app, os.environ.get("WEFT_MODULE_ID", ""))
    name = f"backend-os-ken-{os.getpid()}"
    link = open_link(name)
    hooks.install(modules, link)
    apps = Apps(modules)
    apps.start()
    backend = Backend(link, name, modules, apps.versions)
    stop_on_signal(backend.stop)
    try:
        with toy.serving(modules):
            backend.run()
    except PermissionError as error:
        raise UsageError(f"the engine at {link.endpoint} refuses our key; "
                         "add it to its curve.clients, with the modules' ids") from error
    try:
        with hub.Timeout(_STOP_SECONDS):
            apps.stop()
    except hub.Timeout:
        LOG.warning("weft-osken: an app did not stop within %d s", _STOP_SECONDS)
    link.flush()


def main() -> int:
    try:
        configure("weft-osken", toy.OPTIONS, "%(prog)s [OPTION]... [ID=]APP.py...",
                  "Runs os-ken apps as modules of a Weft engine. A module's id is by "
                  "default its app's class name. No OpenFlow port is opened.")
        _serve()
    except (UsageError, cfg.ConfigFilesNotFoundError) as error:
        print(f"weft-osken: {error}", file=sys.stderr)
        return 2
    return 0
