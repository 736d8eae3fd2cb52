"""What all ways to draw stacks of new samples have in common."""

from typing import NamedTuple

import numpy as np

from ..._core.law import Law
from ..._core.model import Model
from ..._core.numerics import Array, logit_of_log, patch, softplus
from ..._lifedata.rows import Rows


class Chunk(NamedTuple):
    """The most that one job takes. Each has a generator of its own, so seeded results depend on these."""

    samples: int
    columns: int  # in all of them

    @classmethod
    def for_refits(cls, model: Model, method: str, one_start: bool = False) -> "Chunk":
        return cls(5000, 250_000) if one_start or (method == "mle" and model.hints.one_maximum) else cls(100, 10_000)

    def sizes(self, reps: int, width: float) -> Array:
        """Of full chunks, and then of the rest. They depend on the problem alone, and not on the workers."""
        most = int(np.clip(self.columns // width, 1, self.samples))
        return np.diff(np.r_[np.arange(0, reps, most), reps])


def last_seen(lower: Array, at_least: float) -> Array:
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


def settings_of(rows: Rows) -> tuple[Array, Array]:
    """An example of each setting of the covariates, and each column's setting."""
    covariates = np.c_[np.zeros(rows.lower.shape[1]), rows.settings]
    _, examples, setting = np.unique(covariates, axis=0, return_index=True, return_inverse=True)
    return examples, setting.ravel()


def with_failures(survivors: Rows, sample: Array, member: Array, before: Array, after: Array) -> Rows:
    """A stack from classes of survivors, with their counts by sample, and from a list of failures.

    Each of those is in a `sample`, was a `member` of a class, and failed between `before` and `after`.
    """
    # A column keeps its covariates in all samples, so each setting of those gets columns for its most failures.
    (examples, setting), reps = settings_of(survivors), survivors.height
    group = sample * len(examples) + setting[member]
    order = np.argsort(group, kind="stable")
    counts = np.bincount(group, minlength=reps * len(examples))
    widths, rank = counts.reshape(reps, -1).max(axis=0), np.empty(len(group), int)
    rank[order] = np.arange(len(group)) - (counts.cumsum() - counts)[group[order]]
    column = (widths.cumsum() - widths)[setting[member]] + rank

    spare = survivors.samples([0]).columns(np.r_[examples.repeat(widths), np.arange(len(setting))])
    lower, upper, entry = (each.repeat(reps, axis=0) for each in spare[:3])
    lower[:, widths.sum() :] = survivors.lower
    weight = np.c_[np.zeros((reps, widths.sum())), survivors.weight]
    upper[:, : widths.sum()] = lower[:, : widths.sum()]
    for array, values in ((lower, before), (upper, after), (entry, survivors.entry[0, member]), (weight, 1)):
        array[sample, column] = values
    return spare._replace(lower=lower, upper=upper, entry=entry, weight=weight)
