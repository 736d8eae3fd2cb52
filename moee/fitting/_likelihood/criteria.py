"""What each method of estimation maximises. Shapes are as in `terms`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from ..._core.messages import choice
from ..._core.model import Model
from ..._core.numerics import Array, expit, log_probability_between
from ..._core.tilt import split
from ..._lifedata import distances
from ..._lifedata.rows import Rows
from .sample import Sample
from .terms import log_likelihood


class Criterion(ABC):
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


class _OfOrderedSample(Criterion):
    """A function of the log-odds at a complete, sorted sample."""

    takes_log_cdf = False

    @classmethod
    def objection(cls, model: Model, rows: Rows | None) -> str:
        if rows is not None and not rows.complete:
            return "cannot take censored or truncated data. Use method='mle'"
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


class _CramerVonMises(_OfOrderedSample):
    def of_log_odds(self, z: Array, weight: Array, params: Sequence[Array]) -> Array:
        return -10 * distances.cvm(z, weight)  # about as curved as a log-likelihood, which the tolerances expect


class _AndersonDarling(_OfOrderedSample):
    takes_log_cdf = True

    def of_log_odds(self, z: Array, weight: Array, params: Sequence[Array]) -> Array:
        return -distances.ad(z, weight)


class _Spacings(_OfOrderedSample):
    """Tied values share the spacing below them equally."""

    takes_log_cdf = True

    def of_log_odds(self, z: Array, weight: Array, params: Sequence[Array]) -> Array:
        reached = np.maximum.accumulate(np.where(weight > 0, z, -np.inf), axis=-1)  # a resample skips some values
        edge = np.full((*z.shape[:-1], 1), np.inf)
        spacings = log_probability_between(np.concatenate([-edge, reached], -1), np.concatenate([z, edge], -1))
        return np.vecdot(np.where(weight > 0, spacings[..., :-1], 0), weight) + spacings[..., -1]


class Equations(_OfOrderedSample):
    """An equation for each free parameter. `evaluate` gives their residuals, along a last axis."""

    def value(self, params: Sequence[Array], index: Array) -> Array:
        return -(self.evaluate(params, index) ** 2).sum(axis=-1) / 2


class _ModifiedMoments(Equations):
    """The equations of Barreto-Souza et al. (2013).

    They match the means of (1 − (1 − alpha)·S₀)^v, and alpha = 1 solves them for any data. For any other alpha
    they say the same as matching the means of F₀·S₀^(v − 1), which has no such false root.
    """

    # The model's means come from a trapezoid rule over the logistic law of z, out to where that is below rounding.
    _NODES, _REACH = np.linspace(-1, 1, 241), 35
    _LARGEST_LOG_TILT = 60  # beyond it the nodes lie too far apart

    @classmethod
    def objection(cls, model: Model, rows: Rows | None) -> str:
        if not model.baseline:
            return f"needs a plain Marshall–Olkin tilt, such as moee; {model.name} is not one"
        return super().objection(model, rows)

    def of_log_odds(self, z: Array, weight: Array, params: Sequence[Array]) -> Array:
        shift = np.log(split(self.model, params).tilt)
        nodes = self._NODES * (self._REACH + np.abs(shift) / 2) - shift / 2
        residuals = self._moments(z + shift, weight) - self._moments(nodes + shift, expit(nodes) * expit(-nodes))
        residuals = np.where(np.abs(shift) < self._LARGEST_LOG_TILT, residuals, np.nan)
        return residuals * np.sqrt(weight.sum(axis=-1, keepdims=True))

    def _moments(self, z: Array, weight: Array) -> Array:
        cdf, survival = expit(z), expit(-z)
        means = [np.vecdot(cdf * survival**v, weight) for v in range(self.free)]
        ratios = [means[0] / np.vecdot(survival, weight)]
        ratios += [means[v] / np.vecdot(cdf**2 * survival ** (v - 1), weight) for v in range(1, len(means))]
        return np.log(np.stack(ratios, axis=-1))  # log ratios stay sensitive when F₀ or S₀ is tiny throughout


METHODS: dict[str, type[Criterion]] = {
    "mle": Likelihood,
    "modified_moments": _ModifiedMoments,
    "mps": _Spacings,
    "cvm": _CramerVonMises,
    "ad": _AndersonDarling,
}


def check_method(method: str, model: Model, rows: Rows | None = None) -> None:
    if objection := METHODS[choice("method", method, METHODS)].objection(model, rows):
        raise ValueError(f"method {method!r} {objection}")
