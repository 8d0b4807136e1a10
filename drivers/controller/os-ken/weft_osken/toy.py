"""weft-osken's ToY options, and the green thread that serves the apps' attributes."""
# mypy: disable-error-code=import

import contextlib
import logging
import select
from collections.abc import Iterator
from typing import Any

from os_ken import cfg
from os_ken.lib import hub

from .loader import UsageError
from .module import Module
from .toy_agent import Agent, ToyError

LOG = logging.getLogger("weft-osken")

OPTIONS = [
    cfg.MultiStrOpt("toy", default=[], metavar="ID=MODEL,TABLE",
                    help="serve a module's attributes through a YANG model and a mapping table"),
    cfg.StrOpt("rest", metavar="ADDRESS:PORT", help="where to serve RESTCONF"),
    cfg.StrOpt("rest-certificate", metavar="FILE", help="RESTCONF's TLS certificate"),
    cfg.StrOpt("rest-key", metavar="FILE", help="that certificate's key"),
    cfg.StrOpt("rest-token-file", metavar="FILE", help="a token that lets a client in"),
    cfg.StrOpt("rest-client-ca", metavar="FILE", help="a CA whose certificates let a client in"),
    cfg.StrOpt("bus", metavar="ENDPOINT", help="where to publish advertised nodes"),
    cfg.IntOpt("bus-poll-ms", default=100, min=1, max=2**31,
               help="how often watched attributes are read (default 100)"),
    cfg.BoolOpt("bus-remote", default=False, help="let the bus listen off loopback"),
]


def _app(modules: list[Module], name: str) -> Any:
    for module in modules:
        if module.name == name:
            return next(app for app in module.bricks.values() if type(app) is module.app_class)
    raise ToyError(f"--toy: no module has the id {name}")


def _set_up(agent: Agent, modules: list[Module]) -> None:
    conf = cfg.CONF
    for argument in conf.toy:
        name, _, files = argument.partition("=")
        model, _, table = files.partition(",")
        if not model or not table:
            raise ToyError(f"--toy {argument}: expected ID=MODEL,TABLE")
        agent.attach(_app(modules, name), model, table)
    if conf.rest:
        LOG.info("weft-osken: RESTCONF at %s",
                 agent.open_rest(conf.rest, conf.rest_certificate, conf.rest_key,
                                 conf.rest_token_file, conf.rest_client_ca))
    if conf.bus:
        LOG.info("weft-osken: bus at %s",
                 agent.open_bus(conf.bus, conf.bus_poll_ms, conf.bus_remote))


def _serve(agent: Agent) -> None:
    """Green threads switch only where one waits, so every poll is at a safe point."""
    while True:
        select.select([agent], [], [])
        agent.poll()


@contextlib.contextmanager
def serving(modules: list[Module]) -> Iterator[None]:
    """Runs the agent that the options ask for, if any, over apps that have been started."""
    if bool(cfg.CONF.toy) != bool(cfg.CONF.rest or cfg.CONF.bus):
        raise UsageError("--toy needs --rest or --bus, and they need it")
    with contextlib.ExitStack() as stack:
        if cfg.CONF.toy:
            try:
                agent = stack.enter_context(contextlib.closing(Agent()))
                _set_up(agent, modules)
            except ToyError as error:
                raise UsageError(str(error)) from error
            stack.callback(hub.kill, hub.spawn(_serve, agent))
        yield
