"""From the command line's arguments to running apps."""
# mypy: disable-error-code=import

import contextlib
import os
from collections.abc import Iterator
from typing import Any

from os_ken.base.app_manager import AppManager, OSKenApp
from os_ken.controller import ofp_handler
from os_ken.ofproto import ofproto_protocol

from . import netide, services
from .module import Module, current_module


class UsageError(Exception):
    """The apps cannot run as they were listed."""


class _Handshaker(ofp_handler.OFPHandler):  # type: ignore[misc]
    """os-ken's handler of features, ports and echoes, without its OpenFlow listener."""

    def start(self) -> None:
        OSKenApp.start(self)


def _read_module(argument: str, default_name: str) -> Module:
    name, separator, source = argument.partition("=")
    if not separator or os.path.exists(argument):
        name, source = "", argument
    if source.endswith(".py") and not os.path.isfile(source):
        raise UsageError(f"{source}: no such file")
    try:
        app_class = AppManager().load_app(source)
    except (ImportError, ValueError) as error:
        raise UsageError(f"{source}: {error}") from error
    if app_class is None:
        raise UsageError(f"{source} defines no subclass of OSKenApp")
    return Module(name or default_name or app_class.__name__, app_class)


def read_modules(arguments: list[str], first_name: str) -> list[Module]:
    """Imports the apps that arguments of the form [ID=]APP name.

    `first_name`, unless empty, is the first app's id if it is given none.
    """
    services.install()
    listed = [each for argument in arguments for each in argument.split(",")]
    modules = [_read_module(each, "" if index else first_name) for index, each in enumerate(listed)]
    if not modules:
        raise UsageError("no app is given; name one or more as [ID=]APP.py")
    names = [module.name for module in modules]
    for name in names:
        if names.count(name) > 1:
            raise UsageError(f"two apps have the module id {name}; give each its own, as ID=APP.py")
    return modules


def _full_name(app_class: Any) -> str:
    return f"{app_class.__module__}.{app_class.__name__}"


@contextlib.contextmanager
def _within(module: Module) -> Iterator[None]:
    token = current_module.set(module)
    try:
        yield
    finally:
        current_module.reset(token)


class Apps:
    """Makes, connects, starts and stops every module's apps.

    Each module gets its own copy of a helper (a service, or a context that is an app), since a
    helper keeps Datapath objects. Listed apps, and contexts that are plain objects, are shared.
    """

    def __init__(self, modules: list[Module]) -> None:
        self._modules = modules
        self._shared: dict[str, Any] = {}
        self._limits: dict[str, list[int]] = {}

    @property
    def versions(self) -> set[int]:
        """The OpenFlow versions that all apps made so far speak."""
        return set(ofproto_protocol.ProtocolDesc().supported_ofp_version)

    def start(self) -> None:
        for module in self._modules:
            self._app(module, _Handshaker)
        for module in self._modules:
            self._app(module, module.app_class)
        for module in self._modules:
            with _within(module):
                module.manager._update_bricks()
            self._observe_other_modules(module)
        for module in self._modules:
            with _within(module):
                for app in list(module.bricks.values()):
                    app.set_main_thread(app.start())

    def stop(self) -> None:
        for module in self._modules:
            with _within(module):
                module.manager.close()
        for context in self._shared.values():
            AppManager._close(context)

    def _app(self, module: Module, app_class: Any) -> Any:
        """The instance of `app_class` that serves `module`, made when first needed."""
        if app_class is not module.app_class:
            # By name: os-ken runs a listed file afresh, even if another app has imported it.
            for other in self._modules:
                if _full_name(other.app_class) == _full_name(app_class):
                    module, app_class = other, other.app_class
                    break
        for app in module.bricks.values():
            if isinstance(app, app_class):
                return app
        self._check_versions(app_class)
        contexts = {key: self._context(module, key, context_class)
                    for key, context_class in app_class.context_iteritems()}
        with _within(module):
            app = module.manager._instantiate(None, app_class, **contexts)
        for service in services.needed_by(app_class):
            service_class = module.manager.load_app(service)
            if service_class is not None:
                self._app(module, service_class)
        return app

    def _context(self, module: Module, key: str, context_class: Any) -> Any:
        if issubclass(context_class, OSKenApp):
            return self._app(module, context_class)
        if key not in self._shared:
            self._shared[key] = context_class()
        if type(self._shared[key]) is not context_class:
            raise UsageError(f"two apps want different classes as the context '{key}'")
        return self._shared[key]

    def _check_versions(self, app_class: Any) -> None:
        if app_class.OFP_VERSIONS is None:
            return
        self._limits[app_class.__name__] = app_class.OFP_VERSIONS
        if not self.versions & set(app_class.OFP_VERSIONS):
            limits = "; ".join(f"{name} speaks {netide.version_names(versions)}"
                               for name, versions in self._limits.items())
            raise UsageError(f"the apps have no OpenFlow version in common ({limits}); "
                             "run them in separate weft-osken processes")

    def _observe_other_modules(self, module: Module) -> None:
        """Subscribes a module's apps to what other listed apps declare in _EVENTS."""
        sources = [self._app(other, other.app_class) for other in self._modules]
        for app in module.bricks.values():
            for event_class in app.event_handlers:
                for source in (each for each in sources if event_class in each._EVENTS):
                    source.register_observer(event_class, app.name)
