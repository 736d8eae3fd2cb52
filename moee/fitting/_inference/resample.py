"""Draw stacks of new samples, from the data or from a law, observed in the way that the data were."""

import numpy as np

from ..._core.law import Law
from ..._core.model import Model
from ..._core.numerics import Array, logit_of_log, patch, softplus
from ..._lifedata.histories import Steps
from ..._lifedata.nonparametric import has_intervals
from ..._lifedata.rows import Rows
from ..._rstyle import dpqr
from .._likelihood.effects import base_of, law_by_row
from .._likelihood.exposure import as_rows, head_starts
from .schemes import Scheme, UnknownScheme
from .strata import strata

_WITH_ONE_START, _WITH_MANY_STARTS = (5000, 250_000), (100, 10_000)  # the most samples in a job, and units in all
_EVER = 1e300  # a time by which a unit has been through all its steps
_MOST_UNITS = 2000  # to draw one by one, if there is a quicker way


def chunk_sizes(reps: int, n: int, model: Model, method: str, one_start: bool = False) -> Array:
    """Replicates per job. They depend on the problem alone, so that results do not depend on the workers."""
    one_start = one_start or (method == "mle" and model.hints.one_maximum)
    samples, units = _WITH_ONE_START if one_start else _WITH_MANY_STARTS
    return in_chunks(reps, 1 if method == "bayes" else max(1, min(samples, units // n)))


def in_chunks(reps: int, most: int) -> Array:
    """The sizes of full chunks, and then of the rest."""
    return np.diff(np.r_[np.arange(0, reps, most), reps])


def are_few_failures(rows: Rows) -> bool:
    """Among many units, so that it pays to draw lives for the failures alone."""
    return rows.units > max(_MOST_UNITS, 2 * rows.failures)


def with_replacement(rows: Rows, reps: int, rng: np.random.Generator) -> Rows:
    """Units keep their own censoring and entry; only the counts change. A cluster is drawn whole."""
    if rows.cluster is not None:
        names, cluster = np.unique(rows.cluster[0], return_inverse=True)
        drawn = rng.multinomial(len(names), np.full(len(names), 1 / len(names)), size=reps)
        return rows._replace(weight=rows.weight * drawn[:, cluster])
    n = rows.weight.sum()
    return rows._replace(weight=rng.multinomial(int(n), rows.weight[0] / n, size=reps).astype(float))


def from_law(model: Model, params: Array, rows: Rows, reps: int, rng: np.random.Generator) -> Rows:
    """New lives for the same units, each watched as it was."""
    if rows.are_repairs:
        return _repairs(model.law(*params), rows, reps, rng)
    if rows.complete and rows.covariates is None and not model.law(*params).defective:
        return Rows.exact(dpqr.r(model, (reps, int(rows.units)), list(params), rng))
    units = rows.unit_by_unit()
    if units.history is None:
        life = lives(law_by_row(model, params, units), units, reps, rng)
    else:
        life = _lives_in_steps(model, params, units, reps, rng)
    lower, upper = np.empty_like(life), np.empty_like(life)
    for stratum in strata(units):
        seen = Scheme.of(units.columns(stratum)).observe(life[:, stratum], rng)
        lower[:, stratum], upper[:, stratum] = seen.lower, seen.upper
    lower = _last_seen(lower, rows.lower.max())
    return units._replace(lower=lower, upper=upper if units.cutoff is None else np.minimum(upper, units.cutoff))


def _last_seen(lower: Array, at_least: float) -> Array:
    """A unit that never fails, and has no end of its own, is running when the sample's last time has passed."""
    endless = lower == np.inf
    return patch(lower, endless, lambda: np.where(endless, at_least, lower).max(axis=1, keepdims=True))


def lives(law: Law, units: Rows, reps: int, rng: np.random.Generator) -> Array:
    """After each unit's entry, and before its cutoff."""
    at_entry, draws = softplus(law.log_odds(units.entry)), rng.exponential(size=(reps, units.entry.shape[1]))
    if units.cutoff is not None:
        draws = -np.log1p(-np.expm1(-draws) * np.expm1(at_entry - softplus(law.log_odds_by(units.cutoff))))
    return life_at(law, at_entry + draws)


def life_at(law: Law, cumulative_hazard: Array) -> Array:
    return law.quantile(-logit_of_log(-cumulative_hazard))


def hazard_between(law: Law, start: Array, end: Array) -> Array:
    """Cumulative, between two times of each column of one sample."""
    return (softplus(law.log_odds(end)) - softplus(law.log_odds(start)))[0]


def _lives_in_steps(model: Model, params: Array, units: Rows, reps: int, rng: np.random.Generator) -> Array:
    """Draw a life for each step of the plan, from its start. The first that ends within its step is the unit's."""
    _check_plans(units)
    endless = np.full(units.lower.shape, _EVER)
    steps = Steps.of(planned := units._replace(lower=endless, upper=endless))
    rows, own = as_rows(model, list(params), planned)
    assert units.history is not None
    shift = head_starts(model, list(params), units.history[0])[steps.unit, steps.number]
    life = lives(base_of(model).law(*own), rows, reps, rng) - shift
    within = np.where(life <= steps.rows.lower, np.maximum(life, steps.rows.entry), np.inf)
    return np.minimum.reduceat(within, np.flatnonzero(steps.number == 0), axis=1)


def _check_plans(units: Rows) -> None:
    if units.history is not None and np.isnan(units.history).any():
        raise UnknownScheme("the data do not show what covariates the failed units would have had later")
    if units.history is not None and has_intervals(units):
        raise UnknownScheme("a new failure might be found between two inspections at different covariates")


def _repairs(law: Law, rows: Rows, reps: int, rng: np.random.Generator) -> Rows:
    """On the scale of the expected count, a system's repairs fall evenly up to the end of its watch."""
    systems = rows.columns(rows.upper[0] == np.inf)
    assert systems.stopped_after is not None
    stop, shape = systems.stopped_after[0].astype(int), (reps, systems.lower.shape[1])
    expected = np.where(stop > 0, rng.gamma(stop, size=shape), softplus(law.log_odds(systems.lower)))
    counts = np.where(stop > 0, stop - 1, rng.poisson(expected))
    totals = counts.sum(axis=1)
    hazards = np.full((reps, totals.max()), np.inf)
    hazards[np.arange(totals.max()) < totals[:, None]] = expected.repeat(counts.ravel()) * rng.random(totals.sum())
    times = life_at(law, np.c_[hazards, expected[:, stop > 0]])
    happened = np.c_[hazards < np.inf, np.ones((reps, np.count_nonzero(stop)), bool)] & (times < np.inf)

    ends = systems.lower.repeat(reps, axis=0)
    ends[:, stop > 0] = times[:, totals.max() :]
    times = np.where(happened, times, rows.lower.max())
    ends = np.where(ends < np.inf, ends, times.max(axis=1, keepdims=True, initial=rows.lower.max()))  # as in _last_seen
    never, stops = np.full(shape, np.inf), np.c_[np.zeros((1, times.shape[1])), systems.stopped_after]
    weight = np.c_[happened, np.ones(shape)]
    return Rows(np.c_[times, ends], np.c_[times, never], np.c_[times, -never], weight, stopped_after=stops)


def check_scheme(rows: Rows) -> None:
    """Raises UnknownScheme unless new lives can be watched as these were."""
    if rows.are_repairs:
        return
    _check_plans(rows)
    units = rows.unit_by_unit()
    for stratum in strata(units):
        Scheme.of(units.columns(stratum))
