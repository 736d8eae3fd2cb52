"""The methods of estimation, and what each maximises. Shapes are as in `terms`."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..._core import expectations
from ..._core.checks import choice
from ..._core.composite import split
from ..._core.law import Law
from ..._core.model import Model
from ..._core.numerics import Array, expit, log_probability_between, logistic_masses, logit
from ..._core.papers import PAPERS, Paper, paper_of
from ..._core.quadrature import Laws
from ..._lifedata import ranks
from ..._lifedata.ranks import Ranked, ranked
from ..._lifedata.rows import MOST_SEPARATE_UNITS, Rows
from ..._rstyle.broadcast import sequence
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
        return -10 * ranks.cvm(z, weight)  # about as curved as a log-likelihood, which the tolerances expect


class AndersonDarling(OfOrderedSample):
    takes_log_cdf = True

    def of_log_odds(self, z: Array, weight: Array, params: Sequence[Array]) -> Array:
        return -ranks.ad(z, weight)


class LeftTailAndersonDarling(OfOrderedSample):
    takes_log_cdf = True

    def of_log_odds(self, z: Array, weight: Array, params: Sequence[Array]) -> Array:
        return -ranks.left_tail_ad(z, weight)


class RightTailAndersonDarling(OfOrderedSample):
    def of_log_odds(self, z: Array, weight: Array, params: Sequence[Array]) -> Array:
        return -ranks.right_tail_ad(z, weight)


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


# The methods that fit a curve to the ranked failures by least squares.
#
# Each sum of squares is scaled to be about as curved as a log-likelihood, which the optimiser's tolerances expect.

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


class Quantiles(Equations):
    """As many quantiles equal the sample's as there are free parameters. They are compared by their log-odds."""

    probs: tuple[float, ...] = ()  # by default evenly spaced
    without_solution = "no parameters were found that give the sample's quantiles"

    @classmethod
    def objection(cls, model: Model, rows: Rows | None) -> str:
        return NEEDS_COMPLETE if rows is not None and not rows.complete else _to_ranks(rows)

    @cached_property
    def _shares_and_times(self) -> tuple[Array, Array]:
        shares = np.array(self.probs) if self.probs else np.arange(1, self.free + 1) / (self.free + 1)
        return shares, ranks.sample_quantiles(self.sample.rows, shares)

    def evaluate(self, params: Sequence[Array], index: Array) -> Array:
        (shares, times), units = self._shares_and_times, self.sample.rows.weight[0].sum()
        z = self.model.law(*(value[..., None] for value in params)).log_odds(times[index % len(times), None])
        residuals = np.arcsinh(z - logit(shares)) * np.sqrt(units * shares * (1 - shares))
        return np.where(np.expand_dims(self.model.valid(params), -1), residuals, np.nan)


# The methods that match moments.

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


# The methods of estimation, by name.

METHODS: dict[str, type[Criterion]] = {
    "mle": Likelihood,
    "modified_moments": ModifiedMoments,
    "mps": Spacings,
    "cvm": CramerVonMises,
    "ad": AndersonDarling,
    "rtad": RightTailAndersonDarling,
    "ltad": LeftTailAndersonDarling,
    "ls": LeastSquares,
    "wls": WeightedLeastSquares,
    "percentile": Percentiles,
    "quantiles": Quantiles,
    "moments": Moments,
    "rrx": RegressionOfTime,
    "rry": RegressionOfProbability,
}


def criterion_of(method: str, probs: tuple[float, ...] = ()) -> type[Criterion]:
    """`probs` are for the method that takes them."""
    return type("QuantilesAt", (Quantiles,), {"probs": probs}) if probs and method == "quantiles" else METHODS[method]


def checked_probs(probs: ArrayLike | None, methods: Sequence[str], free: int | None = None) -> tuple[float, ...]:
    if probs is None:
        return ()
    if "quantiles" not in methods:
        raise ValueError(f"probs are for method='quantiles', not {' or '.join(map(repr, methods))}")
    shares = np.sort(sequence("probs", probs))
    if not (shares.size and (np.diff(np.r_[0, shares, 1]) > 0).all()):
        raise ValueError(f"probs must be different probabilities between 0 and 1, such as [0.25, 0.75]; got {shares}")
    if free is not None and len(shares) != free:
        raise ValueError(
            f"probs must have one value for each free parameter: there are {free}, but it has {len(shares)}"
        )
    return tuple(shares.tolist())


def check_method(method: str, model: Model, rows: Rows | None = None) -> None:
    if objection := METHODS[choice("method", method, METHODS)].objection(model, rows):
        raise ValueError(f"method {method!r} {objection}")
