"""What the Backend changes in os-ken: how apps find each other, and their event queues.

Names resolve within a module first, so that each module has its own `ofp_event`, `dpset` and so
on. A queued event carries the call that caused it, so that the call's end is known exactly.
"""
# mypy: disable-error-code=import

import functools
import logging
from collections.abc import Callable, Iterator, MutableMapping
from typing import Any

from os_ken.base import app_manager
from os_ken.controller.event import EventRequestBase
from os_ken.lib import hub

from .link import Link
from .module import Module, current_call, current_module

LOG = logging.getLogger("weft-osken")


class Bricks(MutableMapping[str, Any]):
    """Stands in for os-ken's one table of apps, and shows each thread its own module's.

    Only a look-up by name goes on to the other modules. So a name that they use is still free
    here, and os-ken subscribes an app to its own module's `ofp_event` alone.
    """

    def __init__(self, modules: list[Module]) -> None:
        self._modules = modules

    def module(self) -> Module:
        return current_module.get() or self._modules[0]

    def find(self, name: str, module: Module) -> Any:
        return module.bricks.get(name) or next(
            (other.bricks[name] for other in self._modules if name in other.bricks), None)

    def __getitem__(self, name: str) -> Any:
        app = self.find(name, self.module())
        if app is None:
            raise KeyError(name)
        return app

    def __setitem__(self, name: str, app: Any) -> None:
        app.weft_module = self.module()
        app.weft_module.bricks[name] = app
        app.events.resize(None)  # _send_event() keeps the bound

    def __delitem__(self, name: str) -> None:
        del self.module().bricks[name]

    def __contains__(self, name: object) -> bool:
        return name in self.module().bricks

    def __iter__(self) -> Iterator[str]:
        return iter(self.module().bricks)

    def __len__(self) -> int:
        return len(self.module().bricks)


def _run_handlers(app: Any, event: Any, state: str | None) -> bool:
    """Returns whether all of them returned."""
    returned = True
    for handler in app.get_handlers(event, state):
        try:
            handler(event)
        except hub.TaskExit:
            raise
        except BaseException:  # as os-ken does: eventlet's Timeout is not an Exception
            LOG.exception("%s: handler %s failed on %s", app.name,
                          getattr(handler, "__name__", handler), type(event).__name__)
            returned = False
    return returned


def _event_loop(app: Any) -> None:
    current_module.set(app.weft_module)
    while app.is_active or not app.events.empty():
        event, state, call, counted = app.events.get()
        if counted:
            app._events_sem.release()
        current_call.set(call)
        returned = _run_handlers(app, event, state)
        if call:
            call.failed |= not returned
            call.release()


def _inheriting_module(spawn: Callable[..., Any], position: int) -> Callable[..., Any]:
    """Wraps a function that starts a thread, whose body is its argument at `position`."""
    @functools.wraps(spawn)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        module = current_module.get()

        def body(*body_args: Any, **body_kwargs: Any) -> Any:
            current_module.set(module)
            return args[position](*body_args, **body_kwargs)

        return spawn(*args[:position], body, *args[position + 1:], **kwargs)

    return wrapper


def install(modules: list[Module], link: Link) -> None:
    """Call this before any app is made."""
    bricks = Bricks(modules)

    def send_event(app: Any, name: str, ev: Any, state: str | None = None) -> None:
        target = bricks.find(name, getattr(app, "weft_module", None) or bricks.module())
        if target is None:
            LOG.debug("%s sent %s to %s, which is not running", app.name, type(ev).__name__, name)
            return
        if isinstance(ev, EventRequestBase):
            ev.src = app.name
        target._send_event(ev, state)

    def enqueue(app: Any, ev: Any, state: str | None) -> None:
        # The reader never waits for an app, which may itself be waiting for a reply.
        counted = not link.in_reader()
        if counted:
            app._events_sem.acquire()
        call = current_call.get()
        if call:
            call.hold()
        app.events.put((ev, state, call, counted))

    app_manager.SERVICE_BRICKS = bricks
    app_manager.AppManager.get_instance = staticmethod(lambda: bricks.module().manager)
    app_manager.OSKenApp.send_event = send_event
    app_manager.OSKenApp._send_event = enqueue
    app_manager.OSKenApp._event_loop = _event_loop
    hub.spawn = _inheriting_module(hub.spawn, 0)
    hub.spawn_after = _inheriting_module(hub.spawn_after, 1)
