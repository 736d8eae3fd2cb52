"""Moments, entropies and other properties of any family. All arguments broadcast, as in the flat functions.

A quantity whose integral diverges is an infinity of the true sign, or NaN where it has none.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ._core import expectations
from ._core.checks import choice
from ._core.imports import publish as _publish
from ._core.law import Law
from ._core.numerics import Array, log_logistic_density, logit
from ._core.quadrature import Laws, integrate
from ._families.distribution import Distribution, Subject, derive, distribution, resolve_one, resolve_table
from ._rstyle.broadcast import FINITE, FINITE_NOT_NEGATIVE, PROBABILITY
from ._rstyle.labels import Shaped

__all__ = [
    "bonferroni",
    "bowley_skewness",
    "central_moment",
    "cv",
    "describe",
    "gini",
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
    "tail_mean",
    "tsallis_entropy",
    "variance",
]


def mean(family: Subject, *params: ArrayLike, **named: ArrayLike) -> Shaped:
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
    return derive(expectations.mean, family, params, named)


def variance(family: Subject, *params: ArrayLike, **named: ArrayLike) -> Shaped:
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
    return derive(expectations.variance, family, params, named)


def cv(family: Subject, *params: ArrayLike, **named: ArrayLike) -> Shaped:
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


def skewness(family: Subject, *params: ArrayLike, **named: ArrayLike) -> Shaped:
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
    return derive(lambda laws: expectations.standardised_moment(laws, 3.0), family, params, named)


def kurtosis(family: Subject, *params: ArrayLike, **named: ArrayLike) -> Shaped:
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
    return derive(lambda laws: expectations.standardised_moment(laws, 4.0), family, params, named)


def median(family: Subject, *params: ArrayLike, **named: ArrayLike) -> Shaped:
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
    return derive(expectations.median, family, params, named)


def mode(family: Subject, *params: ArrayLike, **named: ArrayLike) -> Shaped:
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
    return derive(expectations.mode, family, params, named)


def mean_deviation(family: Subject, *params: ArrayLike, about: ArrayLike = "mean", **named: ArrayLike) -> Shaped:
    """The mean absolute deviation about the mean, or about the median.

    Parameters
    ----------
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.
    about : {"mean", "median"}

    Returns
    -------
    float, ndarray, Series or DataFrame

    Examples
    --------
    >>> round(mean_deviation("exp", 1), 6)
    0.735759
    """
    if not isinstance(about, str):  # a user's family may have a parameter of that name
        about, named = "mean", named | {"about": about}
    centre = {"mean": expectations.mean, "median": expectations.median}[choice("centre", about, ("mean", "median"))]
    return derive(lambda laws: _mean_deviation(laws, centre(laws)), family, params, named)


def bowley_skewness(family: Subject, *params: ArrayLike, **named: ArrayLike) -> Shaped:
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


def moors_kurtosis(family: Subject, *params: ArrayLike, **named: ArrayLike) -> Shaped:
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


def shannon_entropy(family: Subject, *params: ArrayLike, **named: ArrayLike) -> Shaped:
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
    return derive(expectations.entropy, family, params, named)


def song_measure(family: Subject, *params: ArrayLike, **named: ArrayLike) -> Shaped:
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
    return derive(expectations.song_measure, family, params, named)


def describe(family: Subject, *params: ArrayLike, **named: ArrayLike) -> pd.Series | pd.DataFrame:
    """Summarise one distribution, or one for each row of a table of parameters.

    Parameters
    ----------
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.
        The parameters may be sequences, or one DataFrame with a column for each.

    Returns
    -------
    Series, or for several a DataFrame with a row for each
        Twelve properties, from `mean` to `song_measure`.

    Examples
    --------
    >>> round(float(describe("exp", 2)["variance"]), 6)
    0.25
    >>> describe("exp", rate=[1, 2])["mean"].tolist()
    [1.0, 0.5]
    """
    chosen, values = resolve_table(family, params, named)
    moments = mean, variance, cv, skewness, kurtosis, median, mode, mean_deviation
    functions = *moments, bowley_skewness, moors_kurtosis, shannon_entropy, song_measure
    if not any(map(np.ndim, values)):
        bound = Distribution(*resolve_one(chosen, values, {}))
        return pd.Series({function.__name__: function(bound) for function in functions}, name=repr(bound))
    bound = distribution(chosen, *values)
    if (columns := np.broadcast_arrays(*bound.params.values()))[0].ndim > 1:
        raise ValueError("describe gives a row for each set of parameters, so each must be a number or one sequence")
    for row in zip(*columns, strict=True):
        resolve_one(chosen, row, {})  # it names any that is invalid
    index = next((each.index for each in values if isinstance(each, pd.Series) and len(each) == len(columns[0])), None)
    return pd.DataFrame({function.__name__: function(bound) for function in functions}, index)


def moment(order: ArrayLike, family: Subject, *params: ArrayLike, **named: ArrayLike) -> Shaped:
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
    return derive(expectations.moment, family, params, named, {"order": FINITE}, order=order)


def central_moment(order: ArrayLike, family: Subject, *params: ArrayLike, **named: ArrayLike) -> Shaped:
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


def incomplete_moment(
    t: ArrayLike, order: ArrayLike, family: Subject, *params: ArrayLike, **named: ArrayLike
) -> Shaped:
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
        lambda laws, t, order: expectations.moment(laws, order, stop=t),
        family,
        params,
        named,
        {"order": FINITE},
        t=t,
        order=order,
    )


def pwm(p: ArrayLike, r: ArrayLike, family: Subject, *params: ArrayLike, **named: ArrayLike) -> Shaped:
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
        lambda laws, p, r: expectations.moment(laws, p, r=r),
        family,
        params,
        named,
        {"p": FINITE, "r": FINITE},
        p=p,
        r=r,
    )


def mgf(t: ArrayLike, family: Subject, *params: ArrayLike, **named: ArrayLike) -> Shaped:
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
    return derive(expectations.mgf, family, params, named, {"t": FINITE}, t=t)


def lorenz(p: ArrayLike, family: Subject, *params: ArrayLike, **named: ArrayLike) -> Shaped:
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


def bonferroni(p: ArrayLike, family: Subject, *params: ArrayLike, **named: ArrayLike) -> Shaped:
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


def renyi_entropy(order: ArrayLike, family: Subject, *params: ArrayLike, **named: ArrayLike) -> Shaped:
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
    return derive(expectations.renyi_entropy, family, params, named, {"order": FINITE_NOT_NEGATIVE}, order=order)


def gini(family: Subject, *params: ArrayLike, **named: ArrayLike) -> Shaped:
    """Gini's index: the mean distance between two lives, over twice the mean. It is NaN without a finite mean.

    Parameters
    ----------
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    float, ndarray, Series or DataFrame

    Examples
    --------
    >>> round(gini("exp", 3), 6)
    0.5
    """
    return derive(_gini, family, params, named)


def tsallis_entropy(order: ArrayLike, family: Subject, *params: ArrayLike, **named: ArrayLike) -> Shaped:
    """(1 − ∫ f^order)/(order − 1).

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
    >>> round(tsallis_entropy(2, "exp", 1), 6)
    0.5
    """
    return derive(_tsallis_entropy, family, params, named, {"order": FINITE_NOT_NEGATIVE}, order=order)


def tail_mean(p: ArrayLike, family: Subject, *params: ArrayLike, **named: ArrayLike) -> Shaped:
    """The mean of the lives beyond the p-quantile, which actuaries call the tail value at risk.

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
    >>> round(tail_mean(0.9, "exp", 1), 6)
    3.302585
    """
    return derive(_tail_mean, family, params, named, {"p": PROBABILITY}, p=p)


def _gini(laws: Laws) -> Array:
    def integrand(law: Law, u: Array) -> Array:
        return log_logistic_density(law.link.value(u)) + law.axis.log_width(u)  # F·S

    centre = expectations.mean(laws)
    exists = np.isfinite(centre) & (centre > 0)
    return np.where(exists, integrate(laws, integrand, skip=~exists).value / centre, np.nan)


def _tsallis_entropy(laws: Laws, order: Array) -> Array:
    renyi = expectations.renyi_entropy(laws, order)
    return np.where(order == 1, renyi, np.expm1((1 - order) * renyi) / (1 - order))


def _tail_mean(laws: Laws, p: Array) -> Array:
    start = laws.law.quantile(logit(p))
    above, below = (
        np.exp(expectations.log_one_sided(laws, side, np.maximum(start, 0), 1.0, start=start)) for side in (1, -1)
    )
    return np.where((p == 1) | (start == np.inf), start, np.maximum(start, 0) + (above - below) / (1 - p))


def _cv(laws: Laws) -> Array:
    centre = expectations.mean(laws)
    return np.exp(expectations.log_variance(laws, centre) / 2) / centre


def _mean_deviation(laws: Laws, centre: Array) -> Array:
    sides = [np.exp(expectations.log_one_sided(laws, side, centre, 1.0)) for side in (1, -1)]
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
    centre = expectations.mean(laws)
    result = expectations.moment(laws, order, centre)
    without_mean = np.where(np.isinf(centre) & (order % 2 == 0), np.inf, np.nan)
    return np.where(order == 0, 1.0, np.where(np.isfinite(centre), np.where(order == 1, 0.0, result), without_mean))


def _lorenz(laws: Laws, p: Array) -> Array:
    return expectations.moment(laws, 1.0, stop=laws.law.quantile(logit(p))) / expectations.mean(laws)


def _bonferroni(laws: Laws, p: Array) -> Array:
    return np.where(p > 0, _lorenz(laws, p) / p, laws.law.axis.lower / expectations.mean(laws))


_publish(__name__)
