"""What each method of estimation maximises. Shapes are as in `terms`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from ..._core.model import Model
from ..._core.numerics import Array, log_probability_between
from ..._lifedata import distances
from ..._lifedata.rows import Rows
from .sample import Sample
from .terms import log_likelihood

NEEDS_COMPLETE = "cannot take censored or truncated data. Use method='mle'"


class Criterion(ABC):
    one_start = False  # a sharp optimum needs no rival
    without_solution = ""  # what to say of equations that have none

    def __init__(self, model: Model, sample: Sample, free: int) -> None:
        self.model, self.sample, self.free = model, sample, free

    @classmethod
    def objection(cls, model: Model, rows: Rows | None) -> str:
        """Why the method does not suit this family or these data, if it does not."""
        return ""

    @abstractmethod
    def value(self, params: Sequence[Array], index: Array) -> Array:
        """With the shape (problems, points); NaN where the parameters are invalid."""


class Likelihood(Criterion):
    def value(self, params: Sequence[Array], index: Array) -> Array:
        return log_likelihood(self.model, self.sample, params, index)


class OfOrderedSample(Criterion):
    """A function of the log-odds at a complete, sorted sample."""

    takes_log_cdf = False

    @classmethod
    def objection(cls, model: Model, rows: Rows | None) -> str:
        if rows is not None and not rows.complete:
            return NEEDS_COMPLETE
        if rows is not None and cls.takes_log_cdf and rows.lower[0, 0] == model.span[0]:
            return "takes log F, which is infinite at a zero in x. Use 'mle' or 'cvm'"
        return ""

    @abstractmethod
    def of_log_odds(self, z: Array, weight: Array, params: Sequence[Array]) -> Array: ...

    def value(self, params: Sequence[Array], index: Array) -> Array:
        return np.where(self.model.valid(params), self.evaluate(params, index), np.nan)

    def evaluate(self, params: Sequence[Array], index: Array) -> Array:
        results = []
        for tile in self.sample.exact.tiles(index, max(value.shape[1] for value in params), whole=True):
            own = [value[tile.problems, :, None] for value in params]
            z = self.model.law(*own).log_odds(tile.time[:, None])
            results.append(self.of_log_odds(z, tile.weight[:, None], own))
        return np.concatenate(results)


class CramerVonMises(OfOrderedSample):
    def of_log_odds(self, z: Array, weight: Array, params: Sequence[Array]) -> Array:
        return -10 * distances.cvm(z, weight)  # about as curved as a log-likelihood, which the tolerances expect


class AndersonDarling(OfOrderedSample):
    takes_log_cdf = True

    def of_log_odds(self, z: Array, weight: Array, params: Sequence[Array]) -> Array:
        return -distances.ad(z, weight)


class Spacings(OfOrderedSample):
    """Tied values share the spacing below them equally."""

    takes_log_cdf = True

    @classmethod
    def objection(cls, model: Model, rows: Rows | None) -> str:
        if rows is not None and not rows.whole:
            return "takes the spacings between whole units, but some weights are fractional. Use method='mle'"
        return super().objection(model, rows)

    def of_log_odds(self, z: Array, weight: Array, params: Sequence[Array]) -> Array:
        reached = np.maximum.accumulate(np.where(weight > 0, z, -np.inf), axis=-1)  # a resample skips some values
        edge = np.full((*z.shape[:-1], 1), np.inf)
        spacings = log_probability_between(np.concatenate([-edge, reached], -1), np.concatenate([z, edge], -1))
        return np.vecdot(np.where(weight > 0, spacings[..., :-1], 0), weight) + spacings[..., -1]


class Equations(Criterion):
    """An equation for each free parameter."""

    @abstractmethod
    def evaluate(self, params: Sequence[Array], index: Array) -> Array:
        """Their residuals, along a last axis."""

    def value(self, params: Sequence[Array], index: Array) -> Array:
        return -(self.evaluate(params, index) ** 2).sum(axis=-1) / 2
