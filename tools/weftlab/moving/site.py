"""A fleet whose switches an auditor controls through weft-proxy."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..proxy import Proxy
from ..wait import wait_for
from .audit import Auditor
from .fleet import Fleet, module


class Site:
    """The switches are connected to instance 0, and ready. No traffic runs yet.

    The auditor is a plain controller, or a `backend`. `others` are more modules, beside it.
    `detour` may put something between the instances and the proxy.
    """

    def __init__(self, fleet: Fleet, *, backend: bool = False, others: Sequence[str] = (),
                 config: Mapping[str, Any] | None = None,
                 detour: Callable[[str], str] = lambda uri: uri) -> None:
        lab = fleet.lab
        self.fleet = fleet
        self.auditor = auditor = Auditor(lab, fleet.namespace)
        self.proxy = Proxy(lab, controllers=[auditor.uri], instances=fleet.wires,
                           listen=f"{'tls' if fleet.tls else 'tcp'}:127.0.0.1:0",
                           options=[f"--{key}={path}" for key, path in (fleet.tls or {}).items()],
                           namespace=fleet.namespace)
        self.modules = [module(auditor.name) if backend else
                        module(auditor.name, detour(self.proxy.listeners[0])), *others]
        self.config = config
        fleet.start(self.modules, config)
        if backend:
            auditor.be_backend(self.proxy.netide)
            for engine in fleet.engines.values():
                engine.wait_for_module(auditor.name)
        for bridge in fleet.bridges:
            auditor.watch(bridge)
        fleet.connect(auditor.name)
        for ledger in auditor.ledgers.values():
            # A switch of OpenFlow 1.0 sends its packets without one.
            wait_for(lambda: ledger.version == 1 or ledger.version and ledger.bridge.flows(),
                     "the auditor's table-miss rule")
