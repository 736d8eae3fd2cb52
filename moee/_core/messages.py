"""Errors and warnings that several parts of the package raise alike."""

import difflib
import importlib
import inspect
import sys
import warnings
from collections.abc import Iterable
from numbers import Real
from types import ModuleType

import numpy as np


def warn(message: str, category: type[Warning] = RuntimeWarning) -> None:
    """Warn at the caller's line, however deep in the package the cause lies."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "moee":
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


def unknown(what: str, name: object, choices: Iterable[str], listing: str = "") -> str:
    """Say that `name` is not one of `choices`, and suggest the nearest."""
    choices = list(choices)
    spelled = str(name).lower().replace(".", "_").replace("lambda", "lam")
    nearest = difflib.get_close_matches(spelled, choices, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return f"unknown {what} {name!r}.{hint} {listing or 'The choices are: ' + ', '.join(choices) + '.'}"


def choice(what: str, name: str, choices: Iterable[str]) -> str:
    if name not in list(choices):
        raise ValueError(unknown(what, name, choices))
    return name


def whole_number(name: str, value: object, least: int = 0, most: int = 2**31 - 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be an integer, got {type(value).__name__} {value!r:.60}")
    number = float(value)
    if number < least:
        rule = "must not be negative" if least == 0 else f"must be at least {least}"
    elif number > most:
        rule = f"is too large: it must be at most {most:,}"
    elif not number.is_integer():
        rule = "must be an integer, not a fractional or missing number"
    else:
        return int(number)
    raise ValueError(f"{name} {rule}, got {value}")


def check_level(level: float) -> float:
    if not isinstance(level, Real) or not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95; got {level!r}")
    return level


def flag(name: str, value: object) -> bool:
    if value is True or value is False:
        return value
    if isinstance(value, (int, np.integer, np.bool_)) and value in (0, 1):
        return bool(value)
    raise TypeError(f"{name} must be True or False, got {value!r:.60}")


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
