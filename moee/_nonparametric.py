"""Survival curves that assume no family, from one merged sample."""

from typing import NamedTuple

import numpy as np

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

    def chances(mass: Array) -> tuple[Array, Array]:
        beyond = np.r_[mass[::-1].cumsum()[::-1], 0]
        return beyond[first] - beyond[stop], beyond[seen_from]

    def improve(mass: Array) -> Array:
        own, seen = chances(mass)
        gain = (np.bincount(first, weight / own, size + 1) - np.bincount(stop, weight / own, size + 1)).cumsum()[:-1]
        mass = mass * gain / np.bincount(seen_from, weight / seen, size).cumsum()
        return mass / mass.sum()

    def loglik(mass: Array) -> float:
        return float(weight @ np.log(np.divide(*chances(mass))))

    mass = np.full(size, 1 / size)
    with np.errstate(all="ignore"):
        for _ in range(20_000):
            once = improve(mass)
            twice = improve(once)
            if not np.abs(twice - once).max() > 1e-11:
                break
            # Self-consistency alone crawls, so leap along its path (SQUAREM) whenever that does no worse.
            step, turn = once - mass, twice - 2 * once + mass
            stride = np.sqrt(step @ step / (turn @ turn))
            leap = improve(np.maximum(mass + 2 * stride * step + stride**2 * turn, twice / 10))
            mass = leap if loglik(leap) >= loglik(twice) else twice
        else:
            warn("Turnbull's estimate had not settled after 20,000 rounds, so it may be inaccurate")
    start, time, survival = values[left // 3], values[right // 3], np.r_[twice[::-1].cumsum()[::-1][1:], 0]
    start = np.where(start == -np.inf, 0 if time[0] > 0 else time[0], start)
    return Steps(start[time < np.inf], time[time < np.inf], np.minimum(survival, 1)[time < np.inf])
