"""A sample's failures in order, with their ranks, and their distances from a distribution."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._core.links import NORMAL
from .._core.numerics import Array, expit, softplus
from .nonparametric import steps
from .rows import Rows

# The failures of right-censored samples one by one, in order, with their ranks.

_MOST_POINTS = 10_000_000  # beyond this, tied failures share one
_BERNARD = 0.3, 0.4  # (rank − 0.3)/(n + 0.4) is close to the median of the order statistic's probability


class Ranked(NamedTuple):
    """Arrays with a row per sample. One with fewer failures than the others is filled up, and not `failed` there."""

    time: Array
    rank: Array
    failed: Array
    units: Array  # a column

    @property
    def mean_position(self) -> Array:
        return self.rank / (self.units + 1)

    @property
    def median_position(self) -> Array:
        return (self.rank - _BERNARD[0]) / (self.units + _BERNARD[1])


def in_order_of_time(rows: Rows) -> tuple[Array, Array, Array]:
    """Times, weights and the weights of the failures. At one time, failures come before units still running."""
    time, upper, weight = np.broadcast_arrays(rows.lower, rows.upper, rows.weight)
    if not rows.complete:
        order = np.lexsort((upper, time))
        time, upper, weight = (np.take_along_axis(each, order, 1) for each in (time, upper, weight))
    return time, weight, weight * (time == upper)


def ranked(rows: Rows) -> Ranked:
    """By Johnson's (1964) method, in which a unit that is withdrawn might have failed at any later rank."""
    time, weight, failures = in_order_of_time(rows)
    units, total = weight.sum(axis=1, keepdims=True), failures.sum(axis=1, keepdims=True)
    most = max(int(total.max()), 1)
    counts = np.c_[failures, most - total].astype(int).ravel()

    def for_each_failure(values: Array) -> Array:
        return np.c_[values, values[:, -1]].ravel().repeat(counts).reshape(len(time), most)

    withdrawn, before = for_each_failure((weight - failures).cumsum(axis=1)), np.arange(most)
    at_risk = np.maximum(units - withdrawn - before, 1)
    rank = -(units + 1) * np.expm1(-np.log1p(1 / at_risk).cumsum(axis=1))
    return Ranked(for_each_failure(time), rank, before < total, units)


def plotting_positions(rows: Rows) -> tuple[Array, Array]:
    """Times, and the probability of failure at which to draw each, for one merged sample."""
    if rows.right_censored and rows.whole and 0 < rows.failures <= _MOST_POINTS:
        each = ranked(rows)
        return each.time[0], each.median_position[0]
    curve = steps(rows).with_failures()
    share = curve.middles()
    return curve.time[share < 1], share[share < 1]


def sample_quantiles(rows: Rows, shares: Array) -> Array:
    """R's default, of complete samples that are sorted and have whole weights. There is a row for each."""
    time, count = np.broadcast_arrays(rows.lower, rows.weight.cumsum(axis=1))
    place = shares * (count[:, -1:] - 1)
    below, above = (
        np.take_along_axis(time, (count[:, None] <= rank(place)[..., None]).sum(axis=-1), 1)
        for rank in (np.floor, np.ceil)
    )
    return below + (above - below) * (place % 1)


# Distances between a sample and a distribution.
#
# Each takes the log-odds z at the sorted values (the last axis), and how often each value occurs. All but
# `from_kaplan_meier` are for complete samples.


def _ranks(weight: Array) -> tuple[Array, Array]:
    """The empirical distribution function just before and at each value."""
    count = weight.cumsum(axis=-1)
    n = count[..., -1:]
    return (count - weight) / n, count / n


def one_sided_gaps(z: Array, weight: Array) -> tuple[Array, Array]:
    """How far the empirical distribution function gets above, and below, the model's."""
    before, at = _ranks(weight)
    return (at - expit(z)).max(axis=-1), (expit(z) - before).max(axis=-1)


def ks(z: Array, weight: Array) -> Array:
    return np.maximum(*one_sided_gaps(z, weight))


def cvm(z: Array, weight: Array) -> Array:
    before, at = _ranks(weight)
    return np.vecdot((expit(z) - (before + at) / 2) ** 2 + (at - before) ** 2 / 12, weight)


def ad(z: Array, weight: Array) -> Array:
    before, at = _ranks(weight)
    terms = (before + at) * softplus(-z) + (2 - before - at) * softplus(z) - 1
    return np.vecdot(np.where(weight > 0, terms, 0), weight)


def left_tail_ad(z: Array, weight: Array) -> Array:
    """Luceño's (2006): the squared gaps over F. With that of the right tail it adds up to `ad`."""
    before, at = _ranks(weight)
    return np.vecdot(np.where(weight > 0, (before + at) * softplus(-z) + 2 * expit(z) - 3 / 2, 0), weight)


def right_tail_ad(z: Array, weight: Array) -> Array:
    return left_tail_ad(-z[..., ::-1], weight[..., ::-1])


def from_kaplan_meier(z: Array, weight: Array, failures: Array) -> tuple[Array, Array, Array]:
    """`ks`, `cvm` and `ad` for a right-censored sample, as far as its Kaplan–Meier curve is known.

    Each squared gap counts by the share of units that would still be watched, had none failed. Otherwise the noise
    of the last few units swamps the rest, which costs both power and level.
    """
    at_risk, edge = weight[..., ::-1].cumsum(axis=-1)[..., ::-1], np.ones((*z.shape[:-1], 1))
    alive = np.concatenate([edge, np.cumprod(1 - failures / at_risk, axis=-1)], axis=-1)
    withdrawn = np.nan_to_num((weight - failures) / (at_risk - failures))
    watched = np.concatenate([edge, np.cumprod(1 - withdrawn, axis=-1)], axis=-1)
    # The curve is level from each time to the next. After the last it is known only if it has come down to 0.
    starts = np.concatenate([-np.inf * edge, z], axis=-1)
    ends = np.concatenate([z, np.where(alive[..., -1:] == 0, np.inf, z[..., -1:])], axis=-1)
    fallen, n = 1 - alive, at_risk[..., 0]
    before, after = expit(starts) - fallen, expit(ends) - fallen
    by_cdf = np.where(fallen > 0, fallen**2 * (softplus(-starts) - softplus(-ends)), 0)
    by_survival = np.where(alive > 0, alive**2 * (softplus(ends) - softplus(starts)), 0)
    return (
        (np.sqrt(watched) * np.maximum(np.abs(before), np.abs(after))).max(axis=-1),
        n * np.vecdot(after**3 - before**3, watched) / 3,
        n * np.fmin(np.vecdot(by_cdf + by_survival - (after - before), watched), np.inf),
    )


def chen_balakrishnan(z: Array, weight: Array) -> tuple[Array, Array]:
    """W* and A*: the same distances after normal scores are standardised, with small-sample corrections."""
    n = weight.sum()
    scores = NORMAL.inverse(z)
    scores = scores - scores @ weight / n
    scores /= np.sqrt(scores**2 @ weight / (n - 1))
    z = NORMAL.value(scores)
    return cvm(z, weight) * (1 + 0.5 / n), ad(z, weight) * (1 + 0.75 / n + 2.25 / n**2)


def ks_p_value(statistic: float, weight: Array, two_sided: bool = True) -> float:
    """As in R: exact for fewer than 100 values without ties, and asymptotic otherwise."""
    n = int(weight.sum())
    if n >= 100 or (weight > 1).any():
        return float(special.kolmogorov(np.sqrt(n) * statistic) if two_sided else np.exp(-2 * n * statistic**2))
    from scipy import stats  # slow to import, and needed only here

    return float((stats.kstwo if two_sided else stats.ksone).sf(statistic, n))
