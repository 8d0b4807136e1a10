"""weft-osken-shim's command line, and how the Shim is tied into os-ken."""
# mypy: disable-error-code=import

import sys
from typing import Any

# First, since it imports os-ken in the order that makes the standard library green.
from .main import configure, open_link, stop_on_signal

from os_ken import cfg
from os_ken.base.app_manager import AppManager
from os_ken.controller import controller, handler, ofp_handler
from os_ken.lib import hub
from os_ken.ofproto import ofproto_parser, ofproto_protocol

from .loader import UsageError
from .shim import Shim

_VERSIONS = {f"1.{wire - 1}": wire for wire in range(1, 7)}
_OPTIONS = [
    cfg.ListOpt("openflow-versions", default=["1.0", "1.3"],
                help="to offer to switches; as the engine's openflow.versions (default 1.0,1.3)"),
]


def _limit_versions(names: list[str]) -> set[int]:
    if not names or not set(names) <= set(_VERSIONS):
        raise UsageError(f"--openflow-versions takes a list of {', '.join(_VERSIONS)}")
    versions = {_VERSIONS[name] for name in names}
    ofproto_protocol.set_app_supported_versions(versions)
    return versions


def _install(shim: Shim) -> None:
    """In each connection's own thread, so that its messages and its end keep their order."""
    parse, set_state = ofproto_parser.msg, controller.Datapath.set_state

    def parse_or_pass_on(datapath: Any, version: int, kind: int, length: int, xid: int,
                         data: bytearray) -> Any:
        if shim.takes(datapath, kind, xid, bytes(data)):
            return None
        return parse(datapath, version, kind, length, xid, data)

    def set_state_and_tell(datapath: Any, state: str) -> None:
        changed = datapath.state not in (state, handler.DEAD_DISPATCHER)
        set_state(datapath, state)
        if changed and state == handler.MAIN_DISPATCHER:
            shim.switch_up(datapath)
        elif state == handler.DEAD_DISPATCHER:
            shim.switch_down(datapath)

    ofproto_parser.msg = parse_or_pass_on
    controller.Datapath.set_state = set_state_and_tell


def _serve() -> None:
    if cfg.CONF.app_lists or cfg.CONF.app:
        raise UsageError("an app here would bypass the composition; "
                         "run it with weft-osken, beside the Shim")
    versions = _limit_versions(cfg.CONF.openflow_versions)
    link = open_link("shim")
    shim = Shim(link, versions)
    _install(shim)
    AppManager.get_instance().instantiate(ofp_handler.OFPHandler)
    failures: list[Exception] = []

    def listen() -> None:
        try:
            controller.OpenFlowController()()
        except (OSError, ValueError) as error:
            failures.append(error)
            shim.stop()

    hub.spawn(listen)
    stop_on_signal(shim.stop)
    try:
        shim.run()
    except PermissionError as error:
        cause = ("a Shim on its TCP link; see its netide.shim" if link.on_tcp else
                 'our key; add it to its curve.clients, with "shim": true')
        raise UsageError(f"the engine at {link.endpoint} refuses {cause}") from error
    if failures:
        raise UsageError(f"cannot listen for switches: {failures[0]}")


def main() -> int:
    try:
        configure("weft-osken-shim", _OPTIONS, "%(prog)s [OPTION]...",
                  "Runs os-ken as a server controller, which brings its switches to a Weft engine.")
        _serve()
    except (UsageError, cfg.ConfigFilesNotFoundError) as error:
        print(f"weft-osken-shim: {error}", file=sys.stderr)
        return 2
    return 0
