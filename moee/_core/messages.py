"""Errors and warnings that several parts of the package raise alike."""

import difflib
import inspect
import warnings
from collections.abc import Iterable

# Other packages' names for our choices, where the nearest spelling would point elsewhere.
_KNOWN_HERE_AS = {
    "mme": ("moments",),
    "mom": ("moments",),
    "mse": ("mps",),
    "mge": ("cvm", "ad"),
    "qme": ("percentile",),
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
