"""Tests that count failures by a set time. All arguments broadcast."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._core.numerics import Array, Real, expit
from .._core.stack import Laws
from .._families.distribution import Subject, derive
from .._rstyle.labels import Shaped
from ._checks import levels, whole_numbers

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
