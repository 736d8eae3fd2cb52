"""Checks of single arguments, and the wording of errors and warnings."""

import difflib
import inspect
import warnings
from collections.abc import Callable, Iterable
from functools import wraps
from numbers import Real
from typing import ParamSpec, TypeVar

import numpy as np

# Checks of single arguments. Each returns the value, or raises an error that names it.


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


# Errors and warnings that several parts of the package raise alike.

# Other packages' names for our choices, where the nearest spelling would point elsewhere.
_KNOWN_HERE_AS = {
    "mme": ("moments",),
    "mom": ("moments",),
    "mse": ("mps",),
    "mge": ("cvm", "ad"),
    "qme": ("quantiles",),
    "adr": ("rtad",),
    "adl": ("ltad",),
    "pareto": ("lomax", "exp_pareto"),
    "burr": ("burrx",),
    "rayleigh": ("weibull", "burrx"),
    "pspline": ("bs",),
    "ns": ("cr",),
    "reliability": ("survival",),
    "sf": ("survival",),
    "ppf": ("quantile",),
    "mttf": ("mean",),
}


_OTHER_WORDS = {"censored", "censor", "cens", "status", "failed"}  # that other packages have for event
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def naming_event(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """For one that takes `event`. Python's own error for these calls would not say what to write."""
    parameters = inspect.signature(function).parameters.values()
    by_position = [each.name for each in parameters if each.kind is each.POSITIONAL_OR_KEYWORD]

    @wraps(function)
    def checked(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        if words := _OTHER_WORDS & kwargs.keys():
            fault = f"has no {min(words)}="
        elif by_position and len(args) > len(by_position):
            fault = f"takes only {' and '.join(by_position)} by position"
        else:
            return function(*args, **kwargs)
        advice = "Say which units failed with event=, which is 1 for a failure and 0 if censored"
        raise TypeError(f"{function.__name__} {fault}. {advice}")

    return checked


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
    nearest = [each for each in _KNOWN_HERE_AS.get(spelled, ()) if each in choices]
    nearest = nearest or difflib.get_close_matches(spelled, choices, n=1)
    hint = f" Did you mean {' or '.join(map(repr, nearest))}?" if nearest else ""
    return f"unknown {what} {name!r}.{hint} {listing or 'The choices are: ' + ', '.join(choices) + '.'}"
