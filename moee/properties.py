"""Moments, entropies and other properties of any family. All arguments broadcast, as in the flat functions.

A quantity whose integral diverges is an infinity of the true sign, or NaN where it has none.
"""

from typing import Any

import numpy as np
import pandas as pd

from . import _expectations
from ._broadcast import FINITE, FINITE_NOT_NEGATIVE, PROBABILITY
from ._core.model import Laws
from ._core.numerics import Array, logit
from ._family import Distribution, derive, resolve_one

__all__ = [
    "bonferroni",
    "bowley_skewness",
    "central_moment",
    "cv",
    "describe",
    "incomplete_moment",
    "kurtosis",
    "lorenz",
    "mean",
    "mean_deviation",
    "median",
    "mgf",
    "mode",
    "moment",
    "moors_kurtosis",
    "pwm",
    "renyi_entropy",
    "shannon_entropy",
    "skewness",
    "song_measure",
    "variance",
]


def mean(family: Any, *params: Any, **named: Any) -> Any:
    """The mean.

    Parameters
    ----------
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    float, ndarray, Series or DataFrame

    Examples
    --------
    >>> round(mean("moee", 2, 0.5), 6)
    2.772589
    """
    return derive(_expectations.mean, family, params, named)


def variance(family: Any, *params: Any, **named: Any) -> Any:
    """The variance.

    Parameters
    ----------
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    float, ndarray, Series or DataFrame

    Examples
    --------
    >>> round(variance("gmoe", 0.5, 1, 0.5), 6)
    2.723507
    """
    return derive(_variance, family, params, named)


def cv(family: Any, *params: Any, **named: Any) -> Any:
    """The coefficient of variation: the standard deviation over the mean.

    Parameters
    ----------
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    float, ndarray, Series or DataFrame

    Examples
    --------
    >>> round(cv("gamma", 4, 7), 6)
    0.5
    """
    return derive(_cv, family, params, named)


def skewness(family: Any, *params: Any, **named: Any) -> Any:
    """The third standardised moment; NaN without a finite variance.

    Parameters
    ----------
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    float, ndarray, Series or DataFrame

    Examples
    --------
    >>> round(skewness("exp", 3), 6)
    2.0
    """
    return derive(lambda laws: _expectations.standardised_moment(laws, 3.0), family, params, named)


def kurtosis(family: Any, *params: Any, **named: Any) -> Any:
    """The fourth standardised moment, which is 3 for a normal; NaN without a finite variance.

    Parameters
    ----------
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    float, ndarray, Series or DataFrame

    Examples
    --------
    >>> round(kurtosis("exp", 3), 6)
    9.0
    """
    return derive(lambda laws: _expectations.standardised_moment(laws, 4.0), family, params, named)


def median(family: Any, *params: Any, **named: Any) -> Any:
    """The median.

    Parameters
    ----------
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    float, ndarray, Series or DataFrame

    Examples
    --------
    >>> round(median("moee", 2, 0.5), 6)
    2.197225
    """
    return derive(_median, family, params, named)


def mode(family: Any, *params: Any, **named: Any) -> Any:
    """Where the density is highest, the ends of the support included.

    Parameters
    ----------
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    float, ndarray, Series or DataFrame

    Examples
    --------
    >>> round(mode("gamma", 3, 1), 6)
    2.0
    """
    return derive(_expectations.mode, family, params, named)


def mean_deviation(family: Any, *params: Any, **named: Any) -> Any:
    """The mean absolute deviation about the mean.

    Parameters
    ----------
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    float, ndarray, Series or DataFrame

    Examples
    --------
    >>> round(mean_deviation("exp", 1), 6)
    0.735759
    """
    return derive(_mean_deviation, family, params, named)


def bowley_skewness(family: Any, *params: Any, **named: Any) -> Any:
    """(Q₃ − 2·Q₂ + Q₁)/(Q₃ − Q₁), in quartiles.

    Parameters
    ----------
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    float, ndarray, Series or DataFrame

    Examples
    --------
    >>> round(bowley_skewness("exp", 1), 6)
    0.26186
    """
    return derive(_bowley, family, params, named)


def moors_kurtosis(family: Any, *params: Any, **named: Any) -> Any:
    """(Q₇ − Q₅ + Q₃ − Q₁)/(Q₆ − Q₂), in octiles.

    Parameters
    ----------
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    float, ndarray, Series or DataFrame

    Examples
    --------
    >>> round(moors_kurtosis("power", 1, 1), 6)
    1.0
    """
    return derive(_moors, family, params, named)


def shannon_entropy(family: Any, *params: Any, **named: Any) -> Any:
    """−E[log f(X)], in nats.

    Parameters
    ----------
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    float, ndarray, Series or DataFrame

    Examples
    --------
    >>> round(shannon_entropy("exp", 1), 6)
    1.0
    """
    return derive(lambda laws: _expectations.log_density_moment(laws, 1), family, params, named)


def song_measure(family: Any, *params: Any, **named: Any) -> Any:
    """Song's measure of shape, the variance of log f(X).

    Parameters
    ----------
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    float, ndarray, Series or DataFrame

    Examples
    --------
    >>> round(song_measure("exp", 5), 6)
    1.0
    """
    return derive(_expectations.song_measure, family, params, named)


def describe(family: Any, *params: Any, **named: Any) -> pd.Series:
    """Summarise one distribution.

    Parameters
    ----------
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    Series
        The twelve properties that take no further argument, from `mean` to `song_measure`.

    Examples
    --------
    >>> round(float(describe("exp", 2)["variance"]), 6)
    0.25
    """
    bound = Distribution(*resolve_one(family, params, named))
    moments = mean, variance, cv, skewness, kurtosis, median, mode, mean_deviation
    shapes = bowley_skewness, moors_kurtosis, shannon_entropy, song_measure
    return pd.Series({function.__name__: function(bound) for function in (*moments, *shapes)}, name=repr(bound))


def moment(order: Any, family: Any, *params: Any, **named: Any) -> Any:
    """E[X^order].

    Parameters
    ----------
    order : array_like
        Any real number.
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    float, ndarray, Series or DataFrame

    Examples
    --------
    >>> moment(3, "lomax", shape=3, scale=1)
    inf
    """
    return derive(_expectations.moment, family, params, named, {"order": FINITE}, order=order)


def central_moment(order: Any, family: Any, *params: Any, **named: Any) -> Any:
    """E[(X − mean)^order].

    Parameters
    ----------
    order : array_like
        An integer, not negative.
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    float, ndarray, Series or DataFrame

    Examples
    --------
    >>> round(central_moment(3, "exp", 1), 6)
    2.0
    """
    return derive(_central_moment, family, params, named, {"order": FINITE_NOT_NEGATIVE}, order=order)


def incomplete_moment(t: Any, order: Any, family: Any, *params: Any, **named: Any) -> Any:
    """The integral of x^order·f(x) from below up to t.

    Parameters
    ----------
    t : array_like
        The upper limit.
    order : array_like
        Any real number.
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    float, ndarray, Series or DataFrame

    Examples
    --------
    >>> round(incomplete_moment(1, 1, "exp", 1), 6)
    0.264241
    """
    return derive(
        lambda laws, t, order: _expectations.moment(laws, order, stop=t),
        family,
        params,
        named,
        {"order": FINITE},
        t=t,
        order=order,
    )


def pwm(p: Any, r: Any, family: Any, *params: Any, **named: Any) -> Any:
    """The probability-weighted moment E[X^p·F(X)^r].

    Parameters
    ----------
    p : array_like
        The power of X.
    r : array_like
        The power of F(X).
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    float, ndarray, Series or DataFrame

    Examples
    --------
    >>> round(pwm(1, 1, "exp", 1), 6)
    0.75
    """
    return derive(
        lambda laws, p, r: _expectations.moment(laws, p, r=r),
        family,
        params,
        named,
        {"p": FINITE, "r": FINITE},
        p=p,
        r=r,
    )


def mgf(t: Any, family: Any, *params: Any, **named: Any) -> Any:
    """The moment generating function E[exp(t·X)].

    Parameters
    ----------
    t : array_like
        Any real number.
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    float, ndarray, Series or DataFrame

    Examples
    --------
    >>> mgf([0.25, 0.5], "exp", 0.5)
    array([ 2., inf])
    """
    return derive(_expectations.mgf, family, params, named, {"t": FINITE}, t=t)


def lorenz(p: Any, family: Any, *params: Any, **named: Any) -> Any:
    """The Lorenz curve: the share of the mean that the lowest fraction p contributes.

    Parameters
    ----------
    p : array_like
        Probabilities.
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    float, ndarray, Series or DataFrame

    Examples
    --------
    >>> round(lorenz(0.5, "exp", 1), 6)
    0.153426
    """
    return derive(_lorenz, family, params, named, {"p": PROBABILITY}, p=p)


def bonferroni(p: Any, family: Any, *params: Any, **named: Any) -> Any:
    """The Bonferroni curve: the Lorenz curve over p.

    Parameters
    ----------
    p : array_like
        Probabilities.
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    float, ndarray, Series or DataFrame

    Examples
    --------
    >>> round(bonferroni(0.5, "exp", 1), 6)
    0.306853
    """
    return derive(_bonferroni, family, params, named, {"p": PROBABILITY}, p=p)


def renyi_entropy(order: Any, family: Any, *params: Any, **named: Any) -> Any:
    """log(∫ f^order)/(1 − order), in nats.

    Parameters
    ----------
    order : array_like
        Not negative; 1 gives Shannon's entropy.
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    float, ndarray, Series or DataFrame

    Examples
    --------
    >>> round(renyi_entropy(2, "exp", 1), 6)
    0.693147
    """
    return derive(_expectations.renyi_entropy, family, params, named, {"order": FINITE_NOT_NEGATIVE}, order=order)


def _variance(laws: Laws) -> Array:
    return np.exp(_expectations.log_variance(laws, _expectations.mean(laws)))


def _cv(laws: Laws) -> Array:
    centre = _expectations.mean(laws)
    return np.exp(_expectations.log_variance(laws, centre) / 2) / centre


def _median(laws: Laws) -> Array:
    return laws.law.quantile(laws.each(0.0))


def _mean_deviation(laws: Laws) -> Array:
    centre = _expectations.mean(laws)
    sides = [np.exp(_expectations.log_one_sided(laws, side, centre, 1.0)) for side in (1, -1)]
    return np.where(np.isnan(centre), np.nan, sides[0] + sides[1])


def _octiles(laws: Laws, *eighths: int) -> list[Array]:
    return [laws.law.quantile(laws.each(logit(k / 8))) for k in eighths]


def _bowley(laws: Laws) -> Array:
    low, middle, high = _octiles(laws, 2, 4, 6)
    return (high - 2 * middle + low) / (high - low)


def _moors(laws: Laws) -> Array:
    q1, q2, q3, q5, q6, q7 = _octiles(laws, 1, 2, 3, 5, 6, 7)
    return (q7 - q5 + q3 - q1) / (q6 - q2)


def _central_moment(laws: Laws, order: Array) -> Array:
    centre = _expectations.mean(laws)
    result = _expectations.moment(laws, order, centre)
    without_mean = np.where(np.isinf(centre) & (order % 2 == 0), np.inf, np.nan)
    return np.where(order == 0, 1.0, np.where(np.isfinite(centre), np.where(order == 1, 0.0, result), without_mean))


def _lorenz(laws: Laws, p: Array) -> Array:
    return _expectations.moment(laws, 1.0, stop=laws.law.quantile(logit(p))) / _expectations.mean(laws)


def _bonferroni(laws: Laws, p: Array) -> Array:
    return np.where(p > 0, _lorenz(laws, p) / p, laws.law.axis.lower / _expectations.mean(laws))
