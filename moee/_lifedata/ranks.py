"""The failures of right-censored samples one by one, in order, with their ranks."""

from typing import NamedTuple

import numpy as np

from .._core.numerics import Array
from .nonparametric import steps
from .rows import Rows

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
