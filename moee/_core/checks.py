"""Checks of single arguments. Each returns the value, or raises an error that names it."""

from collections.abc import Iterable
from numbers import Real

import numpy as np

from .messages import unknown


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
