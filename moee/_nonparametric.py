"""Survival curves that assume no family, from one merged sample."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from ._core.numerics import Array
from ._messages import warn
from ._observations import Rows


class RiskTable(NamedTuple):
    time: Array
    at_risk: Array
    failures: Array

    @property
    def survival(self) -> Array:
        return np.cumprod(1 - self.failures / self.at_risk)


class Steps(NamedTuple):
    """Survival falls to `survival` somewhere between `start` and `time`."""

    start: Array
    time: Array
    survival: Array

    def at(self, x: Array) -> Array:
        """With each fall spread evenly over its interval."""
        before = np.r_[1.0, self.survival]
        k = np.searchsorted(self.time, x, "right")
        start, time, after = np.r_[self.start, np.inf][k], np.r_[self.time, np.inf][k], np.r_[self.survival, 0][k]
        with np.errstate(all="ignore"):
            share = np.nan_to_num(np.clip((x - start) / (time - start), 0, 1))
        return before[k] + share * (after - before[k])


def has_intervals(rows: Rows) -> bool:
    return bool(((rows.lower < rows.upper) & (rows.upper < np.inf)).any())


def risk_table(rows: Rows) -> RiskTable:
    """A unit is at risk over (entry, x], and at the moment of its own failure."""
    if has_intervals(rows):
        raise ValueError("this needs exact failure times, but some are left- or interval-censored. Use turnbull")
    lower, upper, entry, weight = (array[0] for array in rows)
    time, position = np.unique(lower, return_inverse=True)
    failed = lower == upper
    joins = np.minimum(np.searchsorted(time, entry, "right"), position + ~failed)
    flow = np.bincount(joins, weight, len(time) + 1) - np.bincount(position + 1, weight, len(time) + 1)
    at_risk, failures = flow.cumsum()[:-1], np.bincount(position, weight * failed, len(time))
    return RiskTable(time[at_risk > 0], at_risk[at_risk > 0], failures[at_risk > 0])


def steps(rows: Rows) -> Steps:
    """The nonparametric maximum-likelihood curve: Kaplan–Meier's where it applies, and otherwise Turnbull's."""
    if has_intervals(rows):
        return _turnbull(rows)
    table = risk_table(rows)
    drops = table.failures > 0
    return Steps(table.time[drops], table.time[drops], table.survival[drops])


def _turnbull(rows: Rows) -> Steps:
    lower, upper, entry, weight = (array[0] for array in rows)
    # Order the ends so that at one time an exact failure opens, then everything closes, then (x, upper] opens.
    values, rank = np.unique([lower, upper, entry], return_inverse=True)
    opens, closes, entered = 3 * rank.reshape(3, -1) + [
        2 * (lower < upper),
        np.ones(len(lower), int),
        np.ones(len(lower), int),
    ]
    ends = np.unique([opens, closes, entered])
    innermost = np.flatnonzero((ends[:-1] % 3 != 1) & (ends[1:] % 3 == 1))  # only these can carry mass
    left, right = ends[innermost], ends[innermost + 1]
    first, stop, size = np.searchsorted(left, opens), np.searchsorted(right, closes, "right"), len(left)
    seen_from = np.minimum(np.searchsorted(left, entered), first)

    def chances(alive: Array) -> tuple[Array, Array]:
        """Of each row, and of its being seen at all, given the survival before each innermost interval."""
        return alive[first] - alive[stop], alive[seen_from]

    def loglik(alive: Array) -> float:
        return float(weight @ np.log(np.divide(*chances(alive))))

    def total(place: Array, values: Array) -> Array:
        return np.bincount(place, values, size + 1)

    def self_consistent(alive: Array) -> Array:
        own, seen = chances(alive)
        gain = (total(first, weight / own) - total(stop, weight / own)).cumsum() / total(
            seen_from, weight / seen
        ).cumsum()
        beyond = np.r_[(-np.diff(alive) * gain[:-1])[::-1].cumsum()[::-1], 0]
        return beyond / beyond[0]

    def isotonic(alive: Array) -> Array:
        """A diagonal Newton step, kept monotone. It empties an interval at once, where self-consistency crawls."""
        own, seen = chances(alive)
        slope = (total(first, weight / own) - total(stop, weight / own) - total(seen_from, weight / seen))[1:-1]
        bend = (total(first, weight / own**2) + total(stop, weight / own**2))[1:-1]
        fitted = optimize.isotonic_regression(alive[1:-1] + slope / bend, weights=bend, increasing=False).x
        step, before = np.r_[1, fitted.clip(0, 1), 0] - alive, loglik(alive)
        return next((new for k in range(8) if before <= loglik(new := alive + step / 2**k) < np.inf), alive)

    alive = np.linspace(1, 0, size + 1)
    with np.errstate(all="ignore"):
        for _ in range(5000):
            last, alive = alive, self_consistent(isotonic(alive) if size > 1 else alive)
            if np.abs(alive - last).max() < 1e-12:
                break
        else:
            warn("Turnbull's estimate had not settled after 5,000 rounds, so it may be inaccurate")
    start, time = values[left // 3], values[right // 3]
    start = np.where(start == -np.inf, 0 if time[0] > 0 else time[0], start)
    falls = (time < np.inf) & (np.diff(alive) < -1e-9)
    return Steps(start[falls], time[falls], alive[1:][falls])
