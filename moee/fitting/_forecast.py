"""How many of the units in service will fail."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.checks import whole_number
from .._core.messages import warn
from .._core.numerics import Array
from .._core.progress import Shown, beat, watching
from .._lifedata.columns import check_indexes, column, refuse
from .._lifedata.rows import Rows
from .._rstyle.broadcast import sequence
from .._rstyle.random import Seed
from .._tables import Tails, with_note
from ._inference import evidence
from ._inference.bounds import FEW_FAILURES, IGNORES_CLUSTERS, check_reps
from ._inference.classes import like_with_like
from ._inference.delta_method import delta_method
from ._inference.fleet import Count, Fleet
from ._inference.refits import Draws, refits
from ._inference.workers import Seeds
from ._likelihood.effects import base_of, params_by_row
from ._result import FitWarning
from ._search.estimates import Verdict
from ._search.solution import Solution

_FEWEST_FAILURES = 5  # from which the limits are known to hold their level
_WHOLE = "It is how many units have that age"


def still_running(rows: Rows) -> Fleet:
    rows = rows.columns((rows.upper[0] == np.inf) & (rows.weight[0] > 0))
    if not rows.lower.size:
        raise ValueError("no unit in the data is still running. Give the ages of the units in service, as ages=")
    if not rows.whole:
        raise ValueError("a forecast counts whole units, but some weights are fractional. Give ages= and counts=")
    return Fleet(
        rows.lower[0], rows.lower[0], rows.weight[0], rows.settings, None if rows.history is None else rows.history[0]
    )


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
    return Fleet(np.where(age > 0, age, -np.inf), age, count, covariates[row]).take(count > 0)


def forecast(
    solution: Solution, fleet: Fleet, horizon: ArrayLike, tails: Tails, reps: int, rng: Seed, progress: Shown
) -> pd.DataFrame:
    horizons, seeds = sequence("horizon", horizon), Seeds(rng)
    refuse(~(horizons >= 0), "horizon", horizons, "a negative or missing value", "It is a length of time from now")
    if not horizons.size:
        raise ValueError("horizon is empty")
    check_reps(reps := whole_number("reps", reps, 1, 10**7), tails)
    fleet, units = fleet.take(like_with_like(fleet.age, fleet.covariates)), int(fleet.counts.sum())
    with np.errstate(all="ignore"), watching("forecast", progress):
        _check_alive(solution, fleet)
        estimates, condensed = [], []
        for each in horizons:
            expected = fleet.expected(solution.model, list(solution.params[:, None]), each)[0]
            estimates.append(expected.sum())
            condensed.append(fleet.condensed(expected))
        columns = {"estimate": estimates, "lower": np.nan, "upper": np.nan}
        table = pd.DataFrame(columns, pd.Index(horizons, name="horizon"))
        if solution.method != "mle" and solution.found.theta.size:
            warn(note := f"no limits: a forecast has them for method 'mle', not {solution.method!r}", FitWarning)
            result = with_note(table, note)
        else:
            table[["lower", "upper"]], method, notes = _limits(solution, condensed, table, tails, reps, seeds, progress)
            result = tails.labelled(table.clip(upper=units if fleet.slices == 1 else None), method, notes)
    result.attrs["units"] = units
    return result


def _check_alive(solution: Solution, fleet: Fleet) -> None:
    law = base_of(solution.model).law(*params_by_row(solution.model, list(solution.params), fleet.covariates))
    since = fleet.since + fleet.head_start(solution.model, list(solution.params))
    if (dead := np.broadcast_to(law.log_odds(since) == np.inf, fleet.age.shape)).any():
        raise ValueError(f"under this fit no unit lives to the age {fleet.age[dead][0]:g}")


def _limits(
    solution: Solution,
    fleets: Sequence[Fleet],
    table: pd.DataFrame,
    tails: Tails,
    reps: int,
    seeds: Seeds,
    progress: Shown,
) -> tuple[Array, str, list[str]]:
    """A pair for each horizon, the method, and the notes."""
    model, limits = solution.model, []

    def log_means(params: Sequence[Array]) -> Array:
        pairs = zip(fleets, table.index, strict=True)
        return np.log([fleet.expected(model, params, horizon).sum(axis=-1) for fleet, horizon in pairs])

    draws, skewness, notes = Draws(solution.params[None], "chance alone"), np.zeros(len(table)), []
    if solution.found.theta.size:
        slopes = delta_method(solution, log_means).slopes
        draws = refits(solution, evidence.some_of(slopes), reps, seeds, progress)
        skewness = evidence.skewness(solution, slopes)
        notes = _notes(solution, draws, reps)
    for fleet, (horizon, estimate), skew in zip(fleets, table["estimate"].items(), skewness, strict=True):
        beat()
        count = Count.of(fleet, model, draws.params, horizon).corrected(estimate, skew)
        limits.append([count.least_with(1 - p) if 0 < p < 1 else 0 if p else np.inf for p in tails.probabilities])
    return np.array(limits, float), draws.method, notes


def _notes(solution: Solution, draws: Draws, reps: int) -> list[str]:
    if not len(draws.params):
        raise ValueError("no resample had a maximum of its likelihood, so there are no limits. Use a simpler family")
    failures, doubts = solution.rows.failures, []
    if failures < (FEW_FAILURES if draws.doubt else _FEWEST_FAILURES):
        doubts.append(f"with only {failures:.4g} failure{'s' * (failures != 1)}")
    if solution.verdict is not Verdict.CONVERGED:
        doubts.append("since the fit has no regular maximum")
    if solution.rows.cluster is not None:
        doubts.append(f"since they {IGNORES_CLUSTERS}")
    notes = list(filter(None, [draws.doubt]))
    if doubts:
        notes.append(f"{', and '.join(doubts)}, these limits can miss more often than their level says")
        warn(". Also, ".join(notes), FitWarning)
    if (lost := reps - len(draws.params)) > reps / 100:
        notes.append(f"{lost:,} of {reps:,} resamples were left out, since their likelihood had no maximum")
    return notes
