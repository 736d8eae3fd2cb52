"""Reliability functions of any family. All arguments broadcast, as in the flat functions."""

import warnings

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ._core import ageing as _shapes
from ._core import expectations
from ._core.imports import publish as _publish
from ._core.numerics import Array, expit, logit
from ._core.progress import watching as _watching
from ._core.quadrature import Laws
from ._families.distribution import Distribution, Subject, derive, resolve, resolve_one
from ._families.family import model_of
from ._families.makers import parts_in_series
from ._rstyle.broadcast import FINITE_NOT_NEGATIVE, NOT_NEGATIVE, PROBABILITY, Domain, sequence
from ._rstyle.labels import Shaped
from ._tables import Tails

__all__ = [
    "ageing",
    "b_life",
    "conditional_survival",
    "cumulative_hazard",
    "failure_shares",
    "fra",
    "hazard",
    "life_table",
    "mean_inactivity_time",
    "mean_residual_life",
    "restricted_mean",
    "reversed_residual_moment",
    "stochastic_order",
    "stress_strength",
    "survival",
    "ttt",
]

_PERCENT = Domain(0.0, 100.0, "must lie between 0 and 100")


def survival(x: ArrayLike, family: Subject, *params: ArrayLike, **named: ArrayLike) -> Shaped:
    """The probability of surviving beyond x.

    Parameters
    ----------
    x : array_like
        Times.
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    float, ndarray, Series or DataFrame

    Examples
    --------
    >>> round(survival(1, "moee", 2, 0.5), 6)
    0.755081
    """
    chosen, values = resolve(family, params, named)
    return chosen.s(x, *values)


def hazard(x: ArrayLike, family: Subject, *params: ArrayLike, **named: ArrayLike) -> Shaped:
    """The failure rate at x, f(x)/S(x).

    Parameters
    ----------
    x : array_like
        Times.
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    float, ndarray, Series or DataFrame

    Examples
    --------
    >>> round(hazard(0, "moee", alpha=2, lam=0.5), 6)
    0.25
    """
    chosen, values = resolve(family, params, named)
    return chosen.h(x, *values)


def cumulative_hazard(x: ArrayLike, family: Subject, *params: ArrayLike, **named: ArrayLike) -> Shaped:
    """H(x) = −log S(x), also where S underflows.

    Parameters
    ----------
    x : array_like
        Times.
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    float, ndarray, Series or DataFrame

    Examples
    --------
    >>> round(cumulative_hazard(1000, "moee", 2, 1), 4)
    999.3069
    """
    chosen, values = resolve(family, params, named)
    return 0.0 - chosen.s(x, *values, log=True)


def fra(x: ArrayLike, family: Subject, *params: ArrayLike, **named: ArrayLike) -> Shaped:
    """The failure rate average H(x)/x, and the hazard at x = 0.

    Parameters
    ----------
    x : array_like
        Times.
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    float, ndarray, Series or DataFrame

    Examples
    --------
    >>> round(fra(3, "weibull", 2, 1), 6)
    3.0
    """
    return derive(_fra, family, params, named, x=x)


def conditional_survival(
    age: ArrayLike, t: ArrayLike, family: Subject, *params: ArrayLike, **named: ArrayLike
) -> Shaped:
    """The probability that a unit of this age survives a further t: S(age + t)/S(age).

    Parameters
    ----------
    age : array_like
        The age already reached.
    t : array_like
        The further time, not negative.
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    float, ndarray, Series or DataFrame

    Examples
    --------
    >>> round(conditional_survival(1, 2, "moee", 2, 1), 7)
    0.1763428
    """
    return derive(_conditional_survival, family, params, named, {"t": NOT_NEGATIVE}, age=age, t=t)


def mean_residual_life(age: ArrayLike, family: Subject, *params: ArrayLike, **named: ArrayLike) -> Shaped:
    """The expected life left at this age, E[X − age | X > age].

    Parameters
    ----------
    age : array_like
        The age already reached.
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    float, ndarray, Series or DataFrame

    Examples
    --------
    >>> mean_residual_life(5000, "moee", 3, 2)
    0.5
    """
    return derive(expectations.mean_residual_life, family, params, named, age=age)


def restricted_mean(t: ArrayLike, family: Subject, *params: ArrayLike, **named: ArrayLike) -> Shaped:
    """The expected time in service up to t, E[min(X, t)].

    Parameters
    ----------
    t : array_like
        The horizon. A negative one gives NaN, unless lives can be negative.
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    float, ndarray, Series or DataFrame

    Examples
    --------
    >>> round(restricted_mean(1, "exp", 1), 6)
    0.632121
    """
    is_life = model_of(resolve(family, params, named)[0]).span[0] >= 0
    return derive(expectations.restricted_mean, family, params, named, {"t": NOT_NEGATIVE} if is_life else None, t=t)


def mean_inactivity_time(t: ArrayLike, family: Subject, *params: ArrayLike, **named: ArrayLike) -> Shaped:
    """The expected time since the failure, for a unit found failed at t: E[t − X | X ≤ t].

    Parameters
    ----------
    t : array_like
        The time of inspection.
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    float, ndarray, Series or DataFrame

    Examples
    --------
    >>> round(mean_inactivity_time(1, "exp", 1), 6)
    0.581977
    """
    return reversed_residual_moment(t, 1, family, *params, **named)


def reversed_residual_moment(
    t: ArrayLike, order: ArrayLike, family: Subject, *params: ArrayLike, **named: ArrayLike
) -> Shaped:
    """E[(t − X)^order | X ≤ t].

    Parameters
    ----------
    t : array_like
        The time of inspection.
    order : array_like
        Not negative.
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    float, ndarray, Series or DataFrame

    Examples
    --------
    >>> round(reversed_residual_moment(0.6, 2, "power", 1, 1), 6)
    0.12
    """
    return derive(_reversed_moment, family, params, named, {"order": FINITE_NOT_NEGATIVE}, t=t, order=order)


def b_life(percent: ArrayLike, family: Subject, *params: ArrayLike, **named: ArrayLike) -> Shaped:
    """The age by which this percentage has failed.

    Parameters
    ----------
    percent : array_like
        From 0 to 100; 10 gives the B10 life. A Fit's `predict` takes a probability instead: 0.1.
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    float, ndarray, Series or DataFrame

    Examples
    --------
    >>> round(b_life(10, "weibull", 2, 1000), 3)
    324.593
    """
    return derive(_b_life, family, params, named, {"percent": _PERCENT}, percent=percent)


def ttt(p: ArrayLike, family: Subject, *params: ArrayLike, **named: ArrayLike) -> Shaped:
    """The scaled total time on test, E[min(X, Q(p))]/E[X]. It is concave where the hazard rises.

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
    >>> round(ttt(0.3, "exp", 5), 6)
    0.3
    """
    return derive(_ttt, family, params, named, {"p": PROBABILITY}, p=p)


def life_table(times: ArrayLike, family: Subject, *params: ArrayLike, **named: ArrayLike) -> pd.DataFrame:
    """Tabulate the reliability functions of one distribution.

    Parameters
    ----------
    times : array_like
        One time or a sequence of them.
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    DataFrame
        By time: `survival`, `hazard`, `cumulative_hazard`, `fra`, `mean_residual_life`, `restricted_mean` and
        `mean_inactivity_time`.

    Examples
    --------
    >>> life_table([0, 2], "moee", 2, 0.5)["survival"].round(4).tolist()
    [1.0, 0.5379]
    """
    bound = Distribution(*resolve_one(family, params, named))
    at = sequence("times", times)
    columns = survival, hazard, cumulative_hazard, fra, mean_residual_life, restricted_mean, mean_inactivity_time
    return pd.DataFrame({function.__name__: function(at, bound) for function in columns}, pd.Index(at, name="time"))


def ageing(family: Subject, *params: ArrayLike, **named: ArrayLike) -> pd.Series:
    """Classify how one distribution ages.

    Proved: the hazard of MOEE and GMOE falls, is constant or rises as the tilt is below, at or above 1; and for
    any family IFR implies IFRA implies NBU, as DFR implies DFRA implies NWU. Everything else is read from a grid
    of 1,201 quantiles, out to tail probabilities of exp(−100000) (exp(−300) for a SciPy baseline), with the
    hazard's limits at both ends. A relative change below about 1e-10, or one between two grid points, goes unseen.

    Ages count from the start of the support. On the whole line there is no such start, and `ifra`, `dfra`, `nbu`
    and `nwu` are False.

    Parameters
    ----------
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    Series
        `hazard_shape` (constant, increasing, decreasing, bathtub, unimodal or other), and the booleans `ifr`,
        `dfr`, `ifra`, `dfra`, `nbu`, `nwu`, `log_concave` and `log_convex`. A constant hazard has them all.

    Examples
    --------
    >>> ageing("moee", 3, 1)[["hazard_shape", "nbu"]].tolist()
    ['increasing', True]
    """
    chosen, values = resolve_one(family, params, named)
    with np.errstate(all="ignore"):
        return pd.Series(_shapes.ageing(model_of(chosen), values), dtype=object)


def stochastic_order(a: Subject, b: Subject) -> pd.Series:
    """Compare two distributions in three orders, each of which implies the next.

    They are read from a grid of 1,601 quantiles of each; relative differences below about 1e-9 count as equal.

    Parameters
    ----------
    a, b : Distribution or Fit

    Returns
    -------
    Series
        `likelihood_ratio`, `hazard_rate` and `usual`: whether `a` is "smaller", "larger", "equal" or "neither".

    Examples
    --------
    >>> import moee
    >>> stochastic_order(moee.distribution("moee", 0.5, 1), moee.distribution("moee", 2, 1)).tolist()
    ['smaller', 'smaller', 'smaller']
    """
    pairs = resolve_one(a, (), {}), resolve_one(b, (), {})
    with np.errstate(all="ignore"):
        first, second = (model_of(chosen).law(*values) for chosen, values in pairs)
        return pd.Series(_shapes.stochastic_order(first, second, min(model_of(chosen).reach for chosen, _ in pairs)))


def failure_shares(t: ArrayLike, law: Subject) -> pd.DataFrame:
    """For parts or failure modes in series: the chance that each has been the one to fail the whole, by the time t.

    Parameters
    ----------
    t : float or sequence
        Times. With inf the shares are of all failures ever.
    law : Family, Distribution, Fit or System
        A `moee.series` whose parameters are all known or fitted.

    Returns
    -------
    DataFrame
        By time, with a column for each part: 1, 2, … A row adds up to the chance that the whole has failed.

    Examples
    --------
    >>> import moee
    >>> modes = moee.series(moee.distribution("exp", 1), moee.distribution("exp", 3))
    >>> failure_shares([0.1, np.inf], modes).round(3).to_numpy()
    array([[0.082, 0.247],
           [0.25 , 0.75 ]])
    """
    times, (chosen, values) = sequence("t", t), resolve_one(law, (), {})
    parts = parts_in_series("failure_shares", chosen)
    laws = [Laws(part.model, values[part.positions], len(times)) for part in parts.values()]
    with np.errstate(all="ignore"):
        shares = {
            name: np.exp(expectations.log_failing_first(laws[i], laws[:i] + laws[i + 1 :], times))
            for i, name in enumerate(parts)
        }
    table = pd.DataFrame(shares, pd.Index(times, name="time")).rename_axis(columns="part")
    table.loc[np.isnan(times)] = np.nan
    return table


def stress_strength(
    stress: Subject, strength: Subject, level: float = 0.95, *, progress: bool | None = None
) -> pd.Series:
    """The probability that a unit's strength exceeds the stress that it meets, where the two are independent.

    Parameters
    ----------
    stress, strength : Distribution, Fit, System or a frozen continuous distribution of scipy.stats
    level : float
    progress : bool, optional
        By default it shows after a few seconds, in a terminal or a notebook. True always shows it, and False never.

    Returns
    -------
    Series
        The `estimate`; and, if either is a Fit or is made of Fits, `lower` and `upper` from their joint profile
        likelihood.

    Examples
    --------
    >>> from scipy import stats
    >>> round(100 * (1 - float(stress_strength(stats.norm(20, 6), stats.norm(40, 7))["estimate"])), 5)
    1.50298
    """
    from .fitting._strength import profile_limits  # fitting is slow to import

    tails = Tails(level, "both")
    for name, given in (("stress", stress), ("strength", strength)):
        if isinstance(given, (int, float)):
            raise TypeError(
                f"{name} must be a distribution or a Fit. For one known stress use survival(stress, strength)"
            )
    pairs = resolve_one(stress, (), {}), resolve_one(strength, (), {})
    with np.errstate(all="ignore"), _watching("profile limits", progress):
        z = expectations.log_odds_of_outliving(*(Laws(model_of(chosen), values, 1) for chosen, values in pairs))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # of integrals at parameters that are tried and left
            limits = profile_limits(stress, strength, level)
    estimate = {"estimate": expit(z).item()}
    return (
        pd.Series(estimate)
        if limits is None
        else tails.one(estimate | {"lower": limits[0], "upper": limits[1]}, "profile")
    )


def _fra(laws: Laws, x: Array) -> Array:
    average = np.exp(laws.law.log_cumulative_hazard(x) - np.log(np.abs(x))) * np.where(x < 0, -1, 1) + 0.0
    return np.where((x == 0) | np.isinf(x), np.exp(laws.law.log_hazard(x)), average)


def _conditional_survival(laws: Laws, age: Array, t: Array) -> Array:
    return np.where((t == np.inf) & ~laws.law.defective, 0.0, np.exp(-np.exp(laws.law.log_hazard_between(age, t))))


def _reversed_moment(laws: Laws, t: Array, order: Array) -> Array:
    return expectations.conditional_moment(laws, -1, t, order)


def _b_life(laws: Laws, percent: Array) -> Array:
    return laws.law.quantile(np.log(percent / (100 - percent)))


def _ttt(laws: Laws, p: Array) -> Array:
    return expectations.restricted_mean(laws, laws.law.quantile(logit(p))) / expectations.mean(laws)


_publish(__name__)
