"""Draw stacks of new samples, from the data or from a law, observed in the way that the data were."""

import numpy as np

from ..._core.law import Law
from ..._core.model import Model
from ..._core.numerics import Array, logit_of_log, patch, softplus
from ..._lifedata.rows import Rows
from ..._rstyle import dpqr
from .._likelihood.effects import law_by_row
from .schemes import Scheme
from .strata import strata

_WITH_ONE_START, _WITH_MANY_STARTS = (5000, 250_000), (100, 10_000)  # the most samples in a job, and units in all
_SAMPLED = 20  # resamples, enough to show the ends that all share


def chunk_sizes(reps: int, n: int, model: Model, method: str, one_start: bool = False) -> Array:
    """Replicates per job. They depend on the problem alone, so that results do not depend on the workers."""
    one_start = one_start or (method == "mle" and model.hints.one_maximum)
    samples, units = _WITH_ONE_START if one_start else _WITH_MANY_STARTS
    return in_chunks(reps, 1 if method == "bayes" else max(1, min(samples, units // n)))


def in_chunks(reps: int, most: int) -> Array:
    """The sizes of full chunks, and then of the rest."""
    return np.diff(np.r_[np.arange(0, reps, most), reps])


def with_replacement(rows: Rows, reps: int, rng: np.random.Generator) -> Rows:
    """Units keep their own censoring and entry; only the counts change."""
    n = rows.weight.sum()
    return rows._replace(weight=rng.multinomial(int(n), rows.weight[0] / n, size=reps).astype(float))


def from_law(model: Model, params: Array, rows: Rows, reps: int, rng: np.random.Generator) -> Rows:
    """New lives for the same units, each watched as it was."""
    if rows.complete and rows.covariates is None and not model.law(*params).defective:
        return Rows.exact(dpqr.r(model, (reps, int(rows.units)), list(params), rng))
    units = rows.unit_by_unit()
    life = lives(law_by_row(model, params, units), units, reps, rng)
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
    return law.quantile(-logit_of_log(-at_entry - draws))


def check_scheme(rows: Rows) -> None:
    """Raises UnknownScheme unless new lives can be watched as these were."""
    units = rows.unit_by_unit()
    for stratum in strata(units):
        Scheme.of(units.columns(stratum))


def compacted(rows: Rows) -> Rows:
    """A stack of right-censored units, arranged so that each kind of term is computed on few columns.

    The failures come first. Survivors to the same few times are counted together.
    """
    running = rows.upper == np.inf
    if rows.covariates is not None or not running.any() or not rows.right_censored:
        return rows
    order = np.argsort(running, axis=1, kind="stable")
    times, running = np.take_along_axis(rows.lower, order, 1), np.take_along_axis(running, order, 1)

    # The ends that all samples share, or else each sample's own one end, as in a test stopped at a failure.
    last, shared = times[:, -1:], np.unique(times[:_SAMPLED][running[:_SAMPLED]])
    ends = last if ((times == last) | ~running).all() else np.tile(shared, (rows.height, 1))
    if 0 < ends.shape[1] <= running.sum(axis=1).max() / 2:
        counts = np.stack([(running & (times == end[:, None])).sum(axis=1) for end in ends.T], axis=1)
        if counts.sum() == running.sum():
            most = int((~running).sum(axis=1).max())
            lower, upper = np.c_[times[:, :most], ends], np.c_[times[:, :most], np.full(ends.shape, np.inf)]
            weight = np.c_[~running[:, :most], counts].astype(float)
            return Rows(lower, upper, np.broadcast_to(-np.inf, (1, lower.shape[1])), weight)
    return rows._replace(lower=times, upper=np.where(running, np.inf, times))
