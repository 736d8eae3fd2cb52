"""The mean time between failures, where the failure rate is constant."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from .._core.checks import choice
from .._core.numerics import Array
from .._core.stack import Laws
from .._families.distribution import derive, distribution
from .._families.makers import order_statistic
from .._rstyle.labels import Shaped
from .._tables import Tails
from ._checks import levels, positive, whole_numbers

# `derive` broadcasts and keeps labels. It needs some law to do that for, and this one has no parameters to name.
_ANY_LAW = order_statistic(1, 1, distribution("exp", 1))


def mtbf(
    total_time: ArrayLike, failures: ArrayLike, *, level: float = 0.9, side: str = "lower", stop: str = "time"
) -> pd.Series | pd.DataFrame:
    """The mean time between failures (MTBF) that a test shows, with chi-square limits, for a constant failure rate.

    For units that are not repaired it is called the mean time to failure (MTTF).

    Parameters
    ----------
    total_time : float or sequence
        The running time of all units together, whether they failed or not.
    failures : int or sequence
    level : float
    side : {"lower", "upper", "both"}
        One side takes all of 1 − `level`. The other then holds the end of the range.
    stop : {"time", "failure"}
        Whether the test ended at a set time, or at its last failure.

    Returns
    -------
    Series
        `estimate`, `lower` and `upper`. For sequences it is a DataFrame, with a row for each test.

    Examples
    --------
    >>> mtbf(5000, 3).round(1).to_dict()
    {'estimate': 1666.7, 'lower': 748.4, 'upper': inf}
    """
    tails, at_time = Tails(level, side), choice("stop", stop, ("time", "failure")) == "time"
    name = "failures" if at_time else "failures, for a test that stopped at one,"
    given = {"total_time": positive("total_time", total_time), "failures": whole_numbers(name, failures, 1 - at_time)}
    if max(map(np.ndim, given.values())) > 1:
        raise ValueError("total_time and failures must each be one number or a sequence of them")
    most, least = tails.probabilities
    kernels = {
        "estimate": lambda _, time, count: time / count,
        "lower": lambda _, time, count: time / special.gammaincinv(count + at_time, most),
        "upper": lambda _, time, count: time / np.where(count > 0, special.gammaincinv(count, least), 0),
    }
    columns = {name: derive(kernel, _ANY_LAW, (), {}, None, **given) for name, kernel in kernels.items()}
    if np.ndim(columns["estimate"]):
        return tails.labelled(pd.DataFrame(columns), "chi-square")
    return tails.one(columns, "chi-square")


def total_time(mtbf: ArrayLike, *, level: ArrayLike = 0.9, failures: ArrayLike = 0) -> Shaped:
    """The running time, of all units together, that shows an MTBF. Units that fail are repaired or replaced.

    Parameters
    ----------
    mtbf : array_like
        The mean time between failures to be shown, for a constant failure rate.
    level, failures
        As in `sample_size`.

    Returns
    -------
    float, ndarray, Series or DataFrame

    Examples
    --------
    >>> round(total_time(200, level=0.9, failures=4), 1)
    1598.7
    """

    def kernel(_: Laws, mtbf: Array, level: Array, failures: Array) -> Array:
        return mtbf * special.gammaincinv(failures + 1, level)

    given = {"mtbf": positive("mtbf", mtbf), "level": levels(level), "failures": whole_numbers("failures", failures, 0)}
    return derive(kernel, _ANY_LAW, (), {}, None, **given)
