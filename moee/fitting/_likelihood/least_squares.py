"""The methods that fit a curve to the ranked failures by least squares.

Each sum of squares is scaled to be about as curved as a log-likelihood, which the optimiser's tolerances expect.
"""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..._core.law import Law
from ..._core.model import Model
from ..._core.numerics import Array, expit, logit
from ..._core.papers import PAPERS, Paper, paper_of
from ..._lifedata.ranks import Ranked, ranked
from ..._lifedata.rows import MOST_SEPARATE_UNITS, Rows
from .criteria import NEEDS_COMPLETE, Criterion

_BLOCK = 50_000  # problems × points × failures


class _OfRanks(Criterion):
    @classmethod
    def objection(cls, model: Model, rows: Rows | None) -> str:
        return NEEDS_COMPLETE if rows is not None and not rows.complete else _to_ranks(rows)

    @abstractmethod
    def misses(self, law: Law, data: Ranked) -> Array:
        """The arrays of `data` have the shape (problems, 1, failures)."""

    @cached_property
    def _ranked(self) -> Ranked:
        return ranked(self.sample.rows)

    def value(self, params: Sequence[Array], index: Array) -> Array:
        total = np.empty((len(index), max(value.shape[1] for value in params)))
        height = max(1, _BLOCK // (total.shape[1] * self._ranked.time.shape[1]))
        for top in range(0, len(index), height):
            block = slice(top, top + height)
            data = Ranked(*(each[index[block] if len(each) > 1 else [0], None] for each in self._ranked))
            misses = self.misses(self.model.law(*(value[block, :, None] for value in params)), data)
            enough = data.failed.sum(axis=-1) >= self.free
            total[block] = np.where(enough, -(np.where(data.failed, misses, 0) ** 2).sum(axis=-1) / 2, np.nan)
        return np.where(self.model.valid(params), total, np.nan)


def _to_ranks(rows: Rows | None) -> str:
    if rows is not None and not rows.whole:
        return "ranks whole units, but some weights are fractional. Use method='mle'"
    if rows is not None and rows.failures > MOST_SEPARATE_UNITS:
        return f"ranks each failure, and so takes at most {MOST_SEPARATE_UNITS:,}. Use method='mle'"
    return ""


def _spread(values: Array, data: Ranked) -> Array:
    """The standard deviation over the failures, or where they are all equal their size."""
    share = data.failed / data.failed.sum(axis=-1, keepdims=True)
    own = np.sqrt(np.vecdot((values - np.vecdot(values, share)[..., None]) ** 2, share))[..., None]
    return np.where(own > 0, own, np.abs(values[..., :1]) + (values[..., :1] == 0))


class LeastSquares(_OfRanks):
    def misses(self, law: Law, data: Ranked) -> Array:
        return (expit(law.log_odds(data.time)) - data.mean_position) / np.sqrt(self._variance(data.mean_position))

    def _variance(self, position: Array) -> Array | float:
        return 1 / 12


class WeightedLeastSquares(LeastSquares):
    def _variance(self, position: Array) -> Array | float:
        return position * (1 - position)  # that of F at an order statistic, times n + 2


class Percentiles(_OfRanks):
    def misses(self, law: Law, data: Ranked) -> Array:
        return (law.quantile(logit(data.mean_position)) - data.time) / _spread(data.time, data)


class _OnPaper(_OfRanks):
    """Where the family is straight on its paper, this is the regression line."""

    @classmethod
    def objection(cls, model: Model, rows: Rows | None) -> str:
        if rows is not None and not rows.right_censored:
            return "takes exact and right-censored times only, with no truncation. Use method='mle'"
        paper = PAPERS[paper_of(model)]
        if rows is not None and paper.log_time and (rows.upper <= 0).any():
            return f"works on {paper.title} paper, whose scale of time has no place for 0 or less. Use method='mle'"
        return _to_ranks(rows)

    @cached_property
    def paper(self) -> Paper:
        return PAPERS[paper_of(self.model)]


class RegressionOfTime(_OnPaper):
    def misses(self, law: Law, data: Ranked) -> Array:
        observed = self.paper.across(data.time)
        return (self.paper.across(law.quantile(logit(data.median_position))) - observed) / _spread(observed, data)


class RegressionOfProbability(_OnPaper):
    def misses(self, law: Law, data: Ranked) -> Array:
        return self.paper.height(law.log_odds(data.time)) - self.paper.height(logit(data.median_position))
