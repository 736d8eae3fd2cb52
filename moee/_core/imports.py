"""Modules that are slow, optional or private, and how users meet them."""

import importlib
import inspect
import sys
from types import ModuleType


def if_imported(module: str) -> ModuleType | None:
    """A slow module, if the caller has imported it and so may hold its objects.

    Another thread may be halfway through that import; import_module waits for it.
    """
    return importlib.import_module(module) if module in sys.modules else None


def publish(module: str) -> None:
    """Make a package's public classes report it as their module, in reprs, tracebacks and pickles."""
    package = sys.modules[module]
    for name in package.__all__:
        if isinstance(member := getattr(package, name), type):
            # The methods move too, since doctest runs only the examples that belong to their class's module.
            for each in (member, *filter(inspect.isfunction, vars(member).values())):
                each.__module__ = module


def import_extra(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f'this needs {package}, from the extra moee[{extra}]. In a clone of moee run: pip install ".[{extra}]", '
            f"or anywhere: pip install {package}"
        ) from error
