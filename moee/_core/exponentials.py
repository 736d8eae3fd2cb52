"""Exponentials of long arrays, and log1p, for processors on which NumPy takes them a value at a time.

There a table and a short series take 3 ns a value, against 4 for NumPy's exp and 8 for its expm1. They are right to
two units in the last place. The method is Tang's (1989), with a table that is long enough to need no powers of 2.
"""

import sys
from functools import cache
from typing import Any

import numpy as np
from numpy.lib.introspect import opt_func_info

from .numerics import Array, mend, outside

NEAR_ZERO = 1 / 32  # below this, a sum with 1 loses more than five bits
_FEW = 0.25  # the largest share of the values that is worth picking out for NumPy's own function
_STEP, _REACH = 2.0**-10, 40.0  # of the table; within half a step, the series needs four terms
_ROUNDER = 1.5 * 2**52 * _STEP  # a sum with this is rounded to a whole step, and its last bits count the steps
_FIRST_ENTRY = np.float64(_ROUNDER - _REACH).view(np.int64)


def _numpy_is_vectorised() -> bool:
    """It is with AVX-512, in its builds for Linux."""
    code = opt_func_info("^expm1$").get("expm1", {}).get("dd", {}).get("current", "")
    return sys.platform == "linux" and ("AVX512" in code or "X86_V4" in code)


# The fewest values for which twenty calls of NumPy beat one
_WORTH_A_TABLE = sys.maxsize if _numpy_is_vectorised() else 6000


def exp(y: Any) -> Any:
    return np.exp(y) if y.size < _WORTH_A_TABLE else _by_table(np.exp, y)


def expm1(y: Any) -> Any:
    return np.expm1(y) if y.size < _WORTH_A_TABLE else _by_table(np.expm1, y)


def log1p(y: Any) -> Any:
    """NumPy's takes over twice as long as its log, so it serves only near 0 and below, if such values are few."""
    if y.size < _WORTH_A_TABLE or np.count_nonzero(small := y < NEAR_ZERO) > _FEW * y.size:
        return np.log1p(y)
    result = y + 1
    return mend(np.log(result, out=result), small, np.log1p, y)


@cache
def _table(function: np.ufunc) -> Array:
    return function(np.arange(-_REACH, _REACH + _STEP, _STEP))


def _by_table(function: np.ufunc, y: Array) -> Array:
    """From the nearest entry t, either function grows by e^t·(e^r − 1) over the rest r. Arrays are reused for speed."""
    beyond = outside(y, -_REACH, _REACH)
    if beyond is not None and np.count_nonzero(beyond) > _FEW * y.size:
        return function(y)

    rounded = y + _ROUNDER
    rest = rounded - _ROUNDER
    np.subtract(y, rest, out=rest)
    position = rounded.view(np.int64)
    position -= _FIRST_ENTRY
    entry = _table(function).take(position, mode="clip")

    result = np.multiply(rest, 1 / 24, out=rounded)
    for coefficient in (1 / 6, 1 / 2, 1):
        result += coefficient
        result *= rest
    result *= entry if function is np.exp else np.add(entry, 1, out=rest)
    result += entry
    return result if beyond is None else mend(result, beyond, function, y)
