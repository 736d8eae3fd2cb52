"""Errors and warnings that several parts of the package raise alike."""

import difflib
import inspect
import warnings
from collections.abc import Iterable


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
