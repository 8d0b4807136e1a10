"""Which helper apps an app needs.

An API module such as `ofctl.api` asks for its service when it is first imported, so os-ken notes
the need for the first importer alone. Here each module has its own helpers, so all importers count.
"""
# mypy: disable-error-code=import

import ast
import collections
import importlib.util
import inspect
import sys
from collections.abc import Iterator
from types import ModuleType
from typing import Any

from os_ken.base import app_manager
from os_ken.controller import handler

_services_of_api: dict[str, list[str]] = collections.defaultdict(list)


def _require_app(app_name: str, api_style: bool = False) -> None:
    caller = sys._getframe(1).f_globals
    if api_style:
        _services_of_api[caller["__name__"]].append(app_name)
    else:
        caller.setdefault("_REQUIRED_APP", []).append(app_name)


def install() -> None:
    """Call this before any app is imported."""
    app_manager.require_app = _require_app


def _imports(source: ModuleType) -> Iterator[str]:
    """The full name of whatever a Python module's import statements mention."""
    for node in ast.walk(ast.parse(inspect.getsource(source))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (source.__package__ or not node.level):
            origin = importlib.util.resolve_name("." * node.level + (node.module or ""),
                                                 source.__package__)
            yield origin
            yield from (f"{origin}.{alias.name}" for alias in node.names)


def needed_by(app_class: Any) -> list[str]:
    """The Python modules that hold the services of an app."""
    services = set(handler.get_dependent_services(app_class))
    try:
        apis = set(_imports(sys.modules[app_class.__module__]))
    except OSError:  # it came without its source, and may use any of them
        apis = set(_services_of_api)
    return sorted(services.union(*(_services_of_api.get(api, ()) for api in apis)))
