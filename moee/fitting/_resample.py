"""Draw stacks of new samples, from the data or from a law, observed in the way that the data were."""

from typing import Any

import numpy as np

from .. import _dpqr
from .._core.model import Model
from .._core.numerics import Array, logit_of_log, softplus
from .._observations import Rows
from ._search import has_one_peak


def chunk_sizes(reps: int, n: int, model: Model, method: str) -> Array:
    """Replicates per job. They depend on the problem alone, so that results do not depend on the workers."""
    quick = method == "mle" and has_one_peak(model)
    most = 1 if method == "bayes" else max(1, min(5000, 250_000 // n) if quick else min(100, 10_000 // n))
    return np.diff(np.r_[np.arange(0, reps, most), reps])


def complete(model: Model, params: Any, reps: int, n: int, rng: np.random.Generator) -> Rows:
    return Rows.exact(_dpqr.r(model, (reps, n), params, rng))


def with_replacement(rows: Rows, reps: int, rng: np.random.Generator) -> Rows:
    """Units keep their own censoring and entry; only the counts change."""
    n = rows.weight.sum()
    return rows._replace(weight=rng.multinomial(int(n), rows.weight[0] / n, size=reps).astype(float))


def from_law(model: Model, params: Any, rows: Rows, reps: int, rng: np.random.Generator) -> Rows:
    """New lives for the same units, each watched over a window (first, last) like its own."""
    if rows.complete:
        return complete(model, params, reps, int(rows.weight.sum()), rng)
    lower, upper, entry = (np.repeat(array[0], rows.weight[0].astype(int)) for array in rows[:3])
    law, shape = model.law(*params), (reps, len(lower))
    life = law.quantile(-logit_of_log(-softplus(law.log_odds(entry)) - rng.exponential(size=shape)))

    exact, running, early = lower == upper, upper == np.inf, lower == -np.inf
    inspected = ~(exact | running | early)
    if not (exact | inspected).any():  # each unit was looked at once
        first = last = np.where(running, lower, upper)
    else:
        last = _censoring_times(np.where(running, lower, upper), running, entry, shape, rng)
        first = -_censoring_times(-np.where(early, upper, lower), early, np.full(len(lower), -np.inf), shape, rng)
    new_lower = np.where(life <= first, -np.inf, np.minimum(life, last))
    new_upper = np.where(life > last, np.inf, np.maximum(life, first))

    if inspected.any():
        coarse = inspected | ~exact & (rng.random(shape) < inspected.sum() / (exact | inspected).sum())
        coarse &= new_lower == new_upper
        visits = np.r_[-np.inf, np.unique([lower[inspected], upper[inspected]]), np.inf]
        after = np.searchsorted(visits, life)
        new_lower = np.where(coarse, np.maximum(visits[after - 1], first), new_lower)
        new_upper = np.where(coarse, np.minimum(visits[after], last), new_upper)
    return Rows(np.maximum(new_lower, entry), new_upper, entry[None], np.ones((1, len(lower))))


def _censoring_times(
    time: Array, censored: Array, entry: Array, shape: tuple[int, int], rng: np.random.Generator
) -> Array:
    """A censored unit keeps its time. Any other draws a later one from the Kaplan–Meier law of the censoring."""
    times, counts = np.unique(time[censored], return_counts=True)
    watched = np.searchsorted(np.sort(entry), times) - np.searchsorted(np.sort(time), times, "right")
    hazard = np.r_[0, np.cumsum(np.minimum(-np.log1p(-counts / np.maximum(watched + counts, counts)), 50))]
    reached = hazard[np.searchsorted(times, time)] + rng.exponential(size=shape)
    return np.where(censored, time, np.r_[times, np.inf][np.searchsorted(hazard[1:], reached)])
