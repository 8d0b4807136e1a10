"""A module, which is one listed app with the helper apps that it needs, and its calls."""
# mypy: disable-error-code=import

from __future__ import annotations

from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

from os_ken.base.app_manager import AppManager

from . import netide

if TYPE_CHECKING:
    from .datapath import Datapath
    from .link import Link


class Module:
    def __init__(self, name: str, app_class: Any) -> None:
        self.name = name
        self.app_class = app_class
        self.manager = AppManager()
        self.bricks: dict[str, Any] = {}  # its apps, by their os-ken names
        self.id: int | None = None  # given by the engine
        self.datapaths: dict[int, Datapath] = {}
        self.open_calls = 0


class Call:
    """One event given to one module. It ends when the last of those who hold it lets go.

    Its maker holds it, and so does each os-ken event that follows from it, until handled.
    """

    __slots__ = ("nxid", "dpid", "module", "failed", "_link", "_epoch", "_module_id", "_holders")

    def __init__(self, link: Link, module: Module, event: netide.Message) -> None:
        self.nxid = event.nxid
        self.dpid = event.dpid
        self.module = module
        self.failed = False
        self._link = link
        self._epoch = link.epoch
        self._module_id = event.module_id
        self._holders = 1
        module.open_calls += 1

    def hold(self) -> None:
        self._holders += 1

    def release(self) -> None:
        self._holders -= 1
        if self._holders:
            return
        self.module.open_calls -= 1
        if self._epoch == self._link.epoch:
            # After a failure a FENCE would read as consent.
            verdict = netide.ERROR if self.failed else netide.FENCE
            self._link.send(netide.encode(verdict, self.nxid, self._module_id, self.dpid))


# Each green thread has its own value of these.
current_call: ContextVar[Call | None] = ContextVar("call", default=None)
current_module: ContextVar[Module | None] = ContextVar("module", default=None)
