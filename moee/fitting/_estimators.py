"""The estimators other than maximum likelihood, each as an objective for the same optimiser."""

import numpy as np

from .. import _distances
from .._core.model import Model
from .._core.numerics import Array, expit, log_probability_between
from .._messages import choice
from .._observations import Rows
from ._analytic import likelihood
from ._objective import Objective, log_likelihood
from ._search import Estimator


class _OfOrderedSample(Objective):
    """A function of the log-odds at a complete, sorted sample."""

    is_likelihood = False

    def of_log_odds(self, z: Array, weight: Array, params: list[Array]) -> Array:
        raise NotImplementedError

    def at_params(self, params: list[Array], index: Array) -> Array:
        return np.where(self.model.valid(params), self.mapped(params, index), np.nan)

    def mapped(self, params: list[Array], index: Array) -> Array:
        results = []
        for part, tile in self.sample.exact.tiles(index, max(value.shape[1] for value in params), whole=True):
            own = [value[part, :, None] for value in params]
            results.append(
                self.of_log_odds(self.model.law(*own).log_odds(tile.time[:, None]), tile.weight[:, None], own)
            )
        return np.concatenate(results)


class _CramerVonMises(_OfOrderedSample):
    def of_log_odds(self, z: Array, weight: Array, params: list[Array]) -> Array:
        return -10 * _distances.cvm(z, weight)  # about as curved as a log-likelihood, which the tolerances expect


class _AndersonDarling(_OfOrderedSample):
    def of_log_odds(self, z: Array, weight: Array, params: list[Array]) -> Array:
        return -_distances.ad(z, weight)


class _Spacings(_OfOrderedSample):
    """Tied values share the spacing below them equally."""

    def of_log_odds(self, z: Array, weight: Array, params: list[Array]) -> Array:
        reached = np.maximum.accumulate(np.where(weight > 0, z, -np.inf), axis=-1)  # a resample skips some values
        edge = np.full((*z.shape[:-1], 1), np.inf)
        spacings = log_probability_between(np.concatenate([-edge, reached], -1), np.concatenate([z, edge], -1))
        return np.vecdot(np.where(weight > 0, spacings[..., :-1], 0), weight) + spacings[..., -1]


class _ModifiedMoments(_OfOrderedSample):
    """The equations of Barreto-Souza et al. (2013), as a sum of squares.

    They match the means of (1 − (1 − alpha)·S₀)^v, and alpha = 1 solves them for any data. For any other alpha
    they say the same as matching the means of F₀·S₀^(v − 1), which has no such false root.
    """

    _NODES = np.linspace(-1, 1, 241)

    def of_log_odds(self, z: Array, weight: Array, params: list[Array]) -> Array:
        shift = np.log(params[self.model.names.index(str(self.model.tilt))])
        nodes = self._NODES * (35 + np.abs(shift) / 2) - shift / 2  # a trapezoid rule over the logistic law of z
        misses = self._moments(z + shift, weight) - self._moments(nodes + shift, expit(nodes) * expit(-nodes))
        return np.where(np.abs(shift) < 60, misses, np.nan) * np.sqrt(weight.sum(-1, keepdims=True))

    def _moments(self, z: Array, weight: Array) -> Array:
        cdf, survival = expit(z), expit(-z)
        means = [np.vecdot(cdf * survival**v, weight) for v in range(len(self.coordinates.free))]
        ratios = [means[0] / np.vecdot(survival, weight)]
        ratios += [means[v] / np.vecdot(cdf**2 * survival ** (v - 1), weight) for v in range(1, len(means))]
        return np.log(np.stack(ratios, axis=-1))  # log ratios stay sensitive when F₀ or S₀ is tiny throughout

    def at_params(self, params: list[Array], index: Array) -> Array:
        return -(self.mapped(params, index) ** 2).sum(-1) / 2

    def derivatives(self, theta: Array, index: Array, steps: Array) -> tuple[Array, Array, Array]:
        size, step = theta.shape[1], 1e-6
        points = theta[:, None] + step * np.r_[np.zeros((1, size)), np.eye(size), -np.eye(size)]
        misses = self.mapped(self.coordinates.params(points, index), index)
        slopes = (misses[:, 1 : size + 1] - misses[:, size + 1 :]) / (2 * step)
        return -(misses[:, 0] ** 2).sum(-1) / 2, -np.vecdot(slopes, misses[:, :1]), -slopes @ slopes.mT

    def merit(self, theta: Array, index: Array, value: Array) -> Array:
        """Of several roots, the likeliest."""
        loglik = log_likelihood(self.model, self.sample, self.coordinates.params(theta[:, None], index), index)[:, 0]
        return np.where(self.unsolved(value), -np.inf, np.fmax(loglik, -1e300))

    def unsolved(self, value: Array) -> Array:
        return ~(value > -1e-8)


METHODS: dict[str, Estimator] = {
    "mle": likelihood,
    "modified_moments": _ModifiedMoments,
    "mps": _Spacings,
    "cvm": _CramerVonMises,
    "ad": _AndersonDarling,
}


def estimator(method: str, model: Model, rows: Rows | None = None) -> Estimator:
    """The estimator of this name, if it suits the family and the data."""
    choice("method", method, METHODS)
    if method == "modified_moments" and not model.baseline:
        raise ValueError(f"modified_moments needs a plain Marshall–Olkin tilt, such as moee; {model.name} is not one")
    if method != "mle" and rows is not None:
        if not rows.complete:
            raise ValueError(f"method {method!r} cannot take censored data or delayed entry. Use method='mle'")
        if method in ("mps", "ad") and rows.lower[0, 0] == model.span[0]:
            raise ValueError(f"method {method!r} takes log F, which is infinite at a zero in x. Use 'mle' or 'cvm'")
    return METHODS[method]
