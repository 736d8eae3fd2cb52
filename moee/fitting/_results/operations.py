"""What can be asked of any result. Each is written once, on the result's parts and an `Uncertainty`."""

import warnings
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._core.checks import flag
from ..._core.numerics import Array, expit
from ..._lifedata.columns import check_indexes, column, refuse
from ..._lifedata.rows import Rows
from ..._rstyle.broadcast import sequence
from .._inference.counts import ExpectedCount, Fleet
from .._inference.derived import Argument, Derived
from .._inference.predictions import Question
from .._inference.renewals import MOST_SPREADS
from .._search.solution import Solution
from .parts import Estimated
from .uncertainty import FitWarning, Uncertainty

_FEW_BELOW_ZERO = 1e-3  # a share of the lives
_WHOLE = "It is how many units have that age"


def predict(question: Question, doubt: Uncertainty, if_endless: Callable[[], str]) -> pd.DataFrame:
    """`if_endless` gives the note for an estimate that is inf."""
    with np.errstate(all="ignore"), doubt.working():
        table = question.table(doubt.band(question))
    if np.isinf(table["estimate"]).any():
        doubt.notes += filter(None, [if_endless()])
    return doubt.labelled(table)


def band(question: Question, doubt: Uncertainty) -> Array:
    """For a plot: the estimate and its limits along a new first axis, with no warning where there are none."""
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=FitWarning):
        return np.array(doubt.band(question))


def derive(function: Callable[[Any], Any], argument: Argument, within: Any, doubt: Uncertainty) -> pd.DataFrame:
    # The function meets parameters that are tried and left, and any fault that matters is an error.
    with np.errstate(all="ignore"), warnings.catch_warnings(), doubt.working():
        warnings.simplefilter("ignore", RuntimeWarning)
        found = doubt.of_function(Derived.of(function, argument, within, doubt.solution))
    name = getattr(function, "__name__", "")
    return doubt.labelled(pd.DataFrame(found._asdict(), [name if name.isidentifier() else "value"]))


def confint(estimates: Estimated, doubt: Uncertainty) -> pd.DataFrame:
    with np.errstate(all="ignore"), doubt.working():
        limits = doubt.of_estimates(estimates)
    return doubt.labelled(pd.DataFrame(limits._asdict(), estimates.index))


def forecast(fleet: Fleet, horizon: ArrayLike, doubt: Uncertainty) -> pd.DataFrame:
    solution, horizons = doubt.solution, sequence("horizon", horizon)
    refuse(~(horizons >= 0), "horizon", horizons, "a negative or missing value", "It is a length of time from now")
    if not horizons.size:
        raise ValueError("horizon is empty")
    if fleet.recurs and np.isinf(fleet.ends(horizons.max())).any():
        what = "a system that is repaired" if fleet.repaired else "a socket whose unit is replaced"
        raise ValueError(f"horizon must be finite, since {what} goes on failing")
    fleet, units = fleet.in_order(), int(fleet.counts.sum())
    with np.errstate(all="ignore"), doubt.working("forecast"):
        _check_alive(solution, fleet)
        fleet = _with_spread(solution, fleet, horizons.max()) if fleet.is_followed else fleet
        doubt.notes += _dead_on_arrival(solution, fleet)
        totals, condensed = [], []
        for each in horizons:
            expected = fleet.expected(solution.model, list(solution.params[:, None]), each)[0]
            totals.append(expected.sum())
            condensed.append(ExpectedCount(fleet.condensed(expected), each))
        estimates, counts = doubt.counts(condensed, np.array(totals))
        table = pd.DataFrame(
            {"estimate": estimates, "lower": np.nan, "upper": np.nan}, pd.Index(horizons, name="horizon")
        )
        for row, count in enumerate(counts):
            table.iloc[row, 1:] = [
                count.least_with(1 - p) if 0 < p < 1 else 0 if p else np.inf for p in doubt.tails.probabilities
            ]
    result = doubt.labelled(table if fleet.recurs else table.clip(upper=units))
    result.attrs["units"] = units
    return result


def counting(fleet: Fleet, until_age: float, replace: bool) -> Fleet:
    """With the user's word on which failures count."""
    if not isinstance(until_age, Real) or isinstance(until_age, bool):
        raise TypeError(f"until_age must be one number, got {until_age!r:.60}. Forecast each kind of warranty apart")
    if not float(until_age) > 0:
        raise ValueError(f"until_age must be positive, got {until_age}. It is the age at which the warranty ends")
    if flag("replace", replace) and fleet.repaired:
        raise ValueError("replace is for units that fail once. A Process's systems are repaired, and go on")
    if replace and fleet.cause:
        raise ValueError("replace counts failures by any cause, so it cannot be used with cause. Leave one out")
    return fleet._replace(until_age=float(until_age), replaced=bool(replace))


def _dead_on_arrival(solution: Solution, fleet: Fleet) -> list[str]:
    """A note, if the law is on the whole line and enough of it lies below 0."""
    if solution.model.span[0] >= 0 or not (is_new := (fleet.since == -np.inf) | fleet.replaced).any():
        return []
    law = solution.model.base.law(*solution.model.at_rows(list(solution.params), fleet.covariates[is_new]))
    share = float(expit(law.log_odds(np.zeros(1))).max())
    note = f"{share:.1%} of new units have a life below 0 under this law, and count as failing at once"
    return [note] * (share > _FEW_BELOW_ZERO)


def _with_spread(solution: Solution, fleet: Fleet, horizon: float) -> Fleet:
    law = solution.model.base.law(*solution.model.at_rows(list(solution.params[:, None, None]), fleet.covariates))
    early, late = (law.quantile(np.full(1, z)) for z in (-1.0, 1.0))
    spread = float(np.where(late < np.inf, late - early, law.spread()).min())
    if fleet.replaced and not (service := fleet.service(horizon).max()) <= MOST_SPREADS * spread:
        raise ValueError(
            f"replace follows a socket for at most {MOST_SPREADS:,} times the spread of the middle half of "
            f"its lives, which is about {spread:.3g}, but the horizon is {service:g}. Choose a shorter one"
        )
    return fleet._replace(spread=spread)


def still_running(rows: Rows) -> Fleet:
    rows = rows.columns((rows.upper[0] == np.inf) & (rows.weight[0] > 0))
    if not rows.lower.size:
        raise ValueError("no unit in the data is still running. Give the ages of the units in service, as ages=")
    if not rows.whole:
        raise ValueError("a forecast counts whole units, but some weights are fractional. Give ages= and counts=")
    return Fleet(rows.lower[0], rows.lower[0], rows.weight[0], rows.settings, rows.history)


def given_fleet(ages: ArrayLike | None, counts: ArrayLike | None, covariates: Array | None = None) -> Fleet:
    """One age, count or row of covariates serves for all."""
    if ages is None:
        raise TypeError("give the ages of the units too: ages=0 for new ones")
    check_indexes({"ages": ages, "counts": counts})
    given = {"ages": ages, "counts": 1 if counts is None else counts}
    age, count = (column(name, np.atleast_1d(each) if np.ndim(each) == 0 else each) for name, each in given.items())
    refuse(np.isinf(age), "ages", age, "an infinite value", "Leave out units that never enter service")
    refuse(~((count >= 0) & (count % 1 == 0)), "counts", count, "a value that is no count", _WHOLE)
    covariates = np.empty((1, 0)) if covariates is None else covariates
    lengths = {"ages": len(age), "counts": len(count), "newdata": len(covariates)}
    several = {name: size for name, size in lengths.items() if size != 1}
    if len(set(several.values())) > 1:
        raise ValueError(", but ".join(f"{name} has length {size:,}" for name, size in several.items()))
    age, count, row = np.broadcast_arrays(age, count, np.arange(len(covariates)))
    if not count.any():
        raise ValueError("there are no units to forecast for")
    return Fleet(np.where(age > 0, age, -np.inf), age, count, covariates[row]).of_units(count > 0)


def _check_alive(solution: Solution, fleet: Fleet) -> None:
    law = solution.model.base.law(*solution.model.at_rows(list(solution.params), fleet.covariates))
    since = fleet.since + fleet.head_start(solution.model, list(solution.params))
    if (dead := np.broadcast_to(law.log_odds(since) == np.inf, fleet.age.shape)).any():
        raise ValueError(f"under this fit no unit lives to the age {fleet.age[dead][0]:g}")
