"""The methods that match moments."""

import warnings
from collections.abc import Sequence

import numpy as np

from ..._core import expectations
from ..._core.model import Model
from ..._core.numerics import Array, expit, logistic_masses
from ..._core.stack import Laws
from ..._core.tilt import split
from ..._lifedata.rows import Rows
from .criteria import NEEDS_COMPLETE, Equations, OfOrderedSample

# One trapezoid rule in t serves all orders, where the log-odds are sinh t. A law for which every second node does not
# give the same, as where a tail is heavy, takes the adaptive integrals.
_T = np.linspace(-6, 6, 121)
_MASSES = logistic_masses(_T)
_AGREEMENT = 1e-7


class Moments(Equations):
    """The first moments equal the sample's, as many as there are free parameters. They are compared standardised."""

    one_start = True
    without_solution = "no parameters were found that give the sample's moments"

    @classmethod
    def objection(cls, model: Model, rows: Rows | None) -> str:
        return NEEDS_COMPLETE if rows is not None and not rows.complete else ""

    def evaluate(self, params: Sequence[Array], index: Array) -> Array:
        valid, *columns = np.broadcast_arrays(self.model.valid(params), *params)
        moments = np.full((self.free, *valid.shape), np.nan)
        if valid.any():
            moments[:, valid] = _moments(
                Laws(self.model, [each[valid] for each in columns], int(valid.sum())), self.free
            )
        moments[2:] = np.arcsinh(moments[2:])
        rows = self.sample.rows.samples(index)
        share = rows.weight / rows.weight.sum(axis=1, keepdims=True)
        mean = np.vecdot(rows.lower, share)[:, None]
        sd = np.sqrt(np.vecdot((rows.lower - mean) ** 2, share))[:, None]
        higher = [np.vecdot(((rows.lower - mean) / sd) ** k, share)[:, None] for k in range(3, self.free + 1)]
        residuals = [np.arcsinh((moments[0] - mean) / np.where(sd > 0, sd, np.abs(mean)))]
        residuals += [
            own - wanted for own, wanted in zip(moments[1:], [np.log(sd), *map(np.arcsinh, higher)], strict=False)
        ]
        return np.stack(residuals, axis=-1) * np.sqrt(rows.weight.sum(axis=1))[:, None, None]


def _moments(laws: Laws, count: int) -> Array:
    """A row for each: the mean, the log of the standard deviation, and then the standardised moments."""
    atoms = laws.columns().atoms(np.tile(np.sinh(_T), (laws.size, 1)))
    x = np.stack([np.broadcast_to(life, (laws.size, len(_T))) for life, _ in atoms], axis=1)
    mass = np.stack([np.exp(np.broadcast_to(share, x[:, 0].shape)) for _, share in atoms], axis=1) * _MASSES

    def by_rule(x: Array, mass: Array) -> Array:
        def expected(values: Array) -> Array:
            return (values * mass).sum(axis=(1, 2), keepdims=True)

        mean = expected(x)
        sd = np.sqrt(expected((x - mean) ** 2))
        return np.array([mean, np.log(sd), *(expected(((x - mean) / sd) ** k) for k in range(3, count + 1))])[..., 0, 0]

    found, rough = by_rule(x, mass), by_rule(x[..., 1::2], 2 * mass[..., 1::2])
    size = np.abs(found) + np.r_[np.exp(found[1:2]), np.ones_like(found[1:])]
    if (hard := ~(np.abs(found - rough) < _AGREEMENT * size).all(axis=0)).any():
        found[:count, hard] = _by_quadrature(laws.subset(hard), count)
    return found[:count]


def _by_quadrature(laws: Laws, count: int) -> list[Array]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # of integrals at parameters that are tried and left
        mean = expectations.mean(laws)
        if count == 1:
            return [mean]
        log_sd = expectations.log_variance(laws, mean) / 2
        return [mean, log_sd, *(expectations.moment(laws, k, mean, log_unit=log_sd) for k in range(3, count + 1))]


class ModifiedMoments(OfOrderedSample, Equations):
    """The equations of Barreto-Souza et al. (2013).

    They match the means of (1 − (1 − alpha)·S₀)^v, and alpha = 1 solves them for any data. For any other alpha
    they say the same as matching the means of F₀·S₀^(v − 1), which has no such false root.
    """

    # The model's means come from a trapezoid rule over the logistic law of z, out to where that is below rounding.
    _NODES, _REACH = np.linspace(-1, 1, 241), 35
    without_solution = "the moment equations have no solution here but the trivial tilt of 1"
    _LARGEST_LOG_TILT = 60  # beyond it the nodes lie too far apart

    @classmethod
    def objection(cls, model: Model, rows: Rows | None) -> str:
        if not model.relatives.baseline:
            return f"needs a plain Marshall–Olkin tilt, such as moee; {model.name} is not one"
        return super().objection(model, rows)

    value = Equations.value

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
