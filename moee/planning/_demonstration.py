"""Tests that count failures: by a set time, or at a constant rate. All arguments broadcast."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from .._core.checks import choice
from .._core.numerics import Array, Real, expit
from .._core.quadrature import Laws
from .._families.distribution import Subject, derive, distribution
from .._families.makers import order_statistic
from .._rstyle.labels import Shaped
from .._tables import Tails
from ._checks import levels, positive, whole_numbers

_TIE = 1e-12  # a chance this close to its target meets it, whichever way it was rounded
_MOST_UNITS = 2.0**53


def sample_size(
    time: ArrayLike,
    family: Subject,
    *params: ArrayLike,
    level: ArrayLike = 0.9,
    failures: ArrayLike = 0,
    **named: ArrayLike,
) -> Shaped:
    """The fewest units for a test of this length to reject the borderline population with probability `level`.

    Parameters
    ----------
    time : array_like
        How long each unit runs.
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.
    level : array_like
    failures : array_like
        The most with which the test still passes: the acceptance number.

    Returns
    -------
    int, ndarray, Series or DataFrame

    Examples
    --------
    To show with 95% confidence that 99.9% survive 1,000 hours:

    >>> from moee.planning import with_life
    >>> sample_size(1000, with_life(1000, 0.1, "exp"), level=0.95)
    2995
    """
    checked = {"level": levels(level), "failures": whole_numbers("failures", failures, 0)}
    sizes = derive(_sample_size, family, params, named, None, time=time, **checked)
    if not np.isfinite(np.asarray(sizes)).all():
        return sizes
    return sizes.astype(np.int64) if np.ndim(sizes) else int(sizes)


def duration(
    n: ArrayLike,
    family: Subject,
    *params: ArrayLike,
    level: ArrayLike = 0.9,
    failures: ArrayLike = 0,
    **named: ArrayLike,
) -> Shaped:
    """The shortest test of `n` units that rejects the borderline population with probability `level`.

    Parameters
    ----------
    n : array_like
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.
    level, failures
        As in `sample_size`.

    Returns
    -------
    float, ndarray, Series or DataFrame
        For a family on the whole line, as of log times, it can be negative.

    Examples
    --------
    Five units of Weibull shape 2 show a B10 life of 1 with 99% confidence if they all run to:

    >>> from moee.planning import with_life
    >>> round(duration(5, with_life(1, 10, "weibull", shape=2), level=0.99), 2)
    2.96
    """
    checked = {
        "n": whole_numbers("n", n, 1),
        "level": levels(level),
        "failures": whole_numbers("failures", failures, 0),
    }
    return derive(_duration, family, params, named, None, **checked)


def pass_probability(
    n: ArrayLike, time: ArrayLike, family: Subject, *params: ArrayLike, failures: ArrayLike = 0, **named: ArrayLike
) -> Shaped:
    """The probability that a test of `n` units for this time passes: its operating characteristic.

    Parameters
    ----------
    n, time : array_like
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.
    failures
        As in `sample_size`.

    Returns
    -------
    float, ndarray, Series or DataFrame

    Examples
    --------
    >>> round(pass_probability(10, 100, "exp", rate=0.001), 4)
    0.3679
    """

    def kernel(laws: Laws, n: Array, time: Array, failures: Array) -> Array:
        return _passes(n, laws.law.log_odds(time), failures)

    return derive(
        kernel,
        family,
        params,
        named,
        None,
        n=whole_numbers("n", n, 1),
        time=time,
        failures=whole_numbers("failures", failures, 0),
    )


def _passes(n: Real, z: Array, failures: Array) -> Array:
    """The binomial probability of at most so many failures, each with the log-odds z."""
    others, small = np.maximum(n - failures, 1), expit(-np.abs(z))
    chance = np.where(
        z < 0, special.betaincc(failures + 1, others, small), special.betainc(others, failures + 1, small)
    )
    return np.where(failures >= n, 1.0, chance)


def _sample_size(laws: Laws, time: Array, level: Array, failures: Array) -> Array:
    z, allowed = laws.law.log_odds(time), (1 - level) * (1 + _TIE)
    too_few, enough = failures, np.full(len(z), _MOST_UNITS)
    if (hopeless := _passes(enough, z, failures) > allowed).any():
        first = int(np.argmax(hopeless))
        raise ValueError(
            f"no number of units can reject this population: a unit fails by the time {time[first]:g} with "
            f"probability {expit(z)[first]:.3g}. Test for longer"
        )
    # The Poisson's size is nearly right, and narrows the search.
    guess = np.minimum(np.ceil(2 * (special.gammainccinv(failures + 1, allowed) / expit(z) + failures + 1)), enough)
    enough = np.where(_passes(guess, z, failures) <= allowed, guess, enough)
    while (enough - too_few > 1).any():
        middle = too_few + np.ceil((enough - too_few) / 2)
        rejects = _passes(middle, z, failures) <= allowed
        too_few, enough = np.where(rejects, too_few, middle), np.where(rejects, middle, enough)
    return enough


def _duration(laws: Laws, n: Array, level: Array, failures: Array) -> Array:
    if (hopeless := failures >= n).any():
        raise ValueError(
            f"a test of {n[hopeless][0]:g} units that allows {failures[hopeless][0]:g} failures passes however "
            "long it runs. Test more units"
        )
    failing = special.betaincinv(failures + 1, n - failures, level)
    surviving = special.betainccinv(n - failures, failures + 1, level)
    return laws.law.quantile(np.log(failing / surviving))


# The mean time between failures, where the failure rate is constant.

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
