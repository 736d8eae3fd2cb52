"""When to replace a unit that has not yet failed."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize

from .._core import expectations
from .._core.model import Model, Params
from .._core.numerics import Array, expit
from .._core.quadrature import Laws
from .._families.distribution import Subject, resolve, resolve_one
from .._families.family import model_of
from .._rstyle.broadcast import as_numbers
from .._rstyle.labels import aligned
from ..fitting._wear import warn_unless_rising

_LOG_ODDS = np.sinh(np.linspace(-5.5, 5.5, 221))  # of the ages tried: out to tails of e^−120
_FEWEST_ALIVE = 1e-4  # at age 0; below this the time lived after 0 is lost in the integrals' error
_NO_WORSE = 1e-9  # the accuracy of the integrals


def replacement_age(
    planned_cost: ArrayLike, failure_cost: ArrayLike, family: Subject, *params: ArrayLike, **named: ArrayLike
) -> pd.Series | pd.DataFrame:
    """The age at which to replace a unit, unless it fails first, for the least cost per unit of time in the long run.

    Parameters
    ----------
    planned_cost, failure_cost : array_like
        Of a replacement in time, and of one after a failure.
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    Series
        `age`, which is inf if replacing early never pays, and `cost_rate`. Arrays broadcast, and give a DataFrame
        with a row for each case. ``attrs["run_to_failure"]`` is the cost rate with no planned replacements, or a list
        of them. A Fit gets a FitWarning if its data do not show that the hazard rises at that age.

    Examples
    --------
    >>> best = replacement_age(1, 5, "weibull", 2.5, 1000)
    >>> round(float(best["age"]), 2), round(float(best["cost_rate"]), 8)
    (493.05, 0.00346204)
    >>> round(best.attrs["run_to_failure"], 8)
    0.0056353
    """
    chosen, values = resolve(family, params, named)
    names, given = ["planned_cost", "failure_cost", *chosen.parameters], [planned_cost, failure_cost, *values]
    arrays = np.broadcast_arrays(*aligned(given, list(map(as_numbers, names, given))))
    for name, costs in zip(names[:2], arrays, strict=False):
        if (wrong := ~((costs > 0) & (costs < np.inf))).any():
            raise ValueError(f"{name} must be positive and finite, got {costs[wrong].flat[0]:g}")
    cases = []
    for planned, failure, *own in zip(*(array.ravel() for array in arrays), strict=True):
        with np.errstate(all="ignore"):
            cases.append(_best(model_of(chosen), resolve_one(chosen, own, {})[1], float(planned), float(failure)))
    table = pd.DataFrame(cases, columns=["age", "cost_rate", "run_to_failure"])
    never = table.pop("run_to_failure").tolist()
    if (ages := table["age"][table["age"] < np.inf]).size:
        warn_unless_rising(family, float(ages.min()))
    result = table if arrays[0].ndim else table.iloc[0].rename(None)
    result.attrs["run_to_failure"] = never if arrays[0].ndim else never[0]
    return result


def _best(model: Model, params: Params, planned: float, failure: float) -> tuple[float, float, float]:
    """The age, its cost rate, and that of running to failure."""
    law = model.law(*params)
    if expit(-law.log_odds(np.zeros(1))) < _FEWEST_ALIVE:
        raise ValueError(f"under this {model.name} nearly every life is 0 or less, so there is no age to replace at")

    def mean_up_to(ages: Array) -> Array:
        return expectations.restricted_mean(Laws(model, params, len(ages)), ages)

    before_new = mean_up_to(np.zeros(1))  # on the whole line, a life below 0 counts as a failure at once

    def cost_rate(ages: Array) -> Array:
        return (planned + (failure - planned) * expit(law.log_odds(ages))) / (mean_up_to(ages) - before_new)

    def slope(ages: Array) -> Array:
        """It has the sign of the cost rate's (Barlow and Proschan, 1965)."""
        return (
            np.exp(law.log_hazard(ages)) * (mean_up_to(ages) - before_new)
            - expit(law.log_odds(ages))
            - planned / (failure - planned)
        )

    never = float(failure / (mean_up_to(np.full(1, np.inf)) - before_new)[0])
    if failure <= planned:
        return np.inf, never, never
    ages = np.unique(law.axis.value(np.concatenate(law.grids(_LOG_ODDS))))
    ages = ages[(ages > np.maximum(law.axis.lower, 0)) & (ages < law.axis.upper)]
    slopes = slope(ages)
    candidates = [
        optimize.brentq(lambda age: slope(np.full(1, age))[0], ages[i], ages[i + 1], xtol=1e-300, rtol=1e-12)
        for i in np.flatnonzero((slopes[:-1] < 0) & (slopes[1:] >= 0))
    ]
    candidates += [float(law.axis.lower)] if law.axis.lower > 0 else []  # the last moment at which none can have failed
    rates = cost_rate(np.array(candidates)) if candidates else np.full(1, np.inf)
    if not candidates or not rates.min() <= never * (1 + _NO_WORSE):
        return np.inf, never, never
    return candidates[int(rates.argmin())], float(rates.min()), never
