"""Survival curves that assume no family, from one merged sample."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from .._core.checks import warn
from .._core.numerics import EPS, Array, normal_quantile
from .rows import Rows

_MOST_TURNBULL_UNITS = 1e11
_ROUNDING = 1e-12  # in a product of many ratios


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

    def with_failures(self) -> "Steps":
        if not self.time.size:
            raise ValueError("there are no failures: every unit is still running")
        return self

    def quantile(self, shares: Array, last: float) -> Array:
        """As R's quantile.survfit: where the curve rests at the very level, the middle of that stretch.

        The final stretch ends at `last`, the last time on record.
        """
        fallen, times = np.fmax.accumulate(np.r_[0, 1 - self.survival])[1:], np.r_[self.time, np.nan]
        reached, passed = (np.searchsorted(fallen, shares + slack) for slack in (-_ROUNDING, _ROUNDING))
        middle = (times[reached] + np.r_[self.time, last][passed]) / 2
        return np.where(shares == 0, self.start.min(initial=0), middle)

    @property
    def masses(self) -> Array:
        return -np.diff(self.survival, prepend=1)

    def middles(self) -> Array:
        """The share that has failed at each time, with half of those that fail just then."""
        return 1 - self.survival - np.where(self.start == self.time, self.masses / 2, 0)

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


def watched_from(rows: Rows) -> Array:
    """The time after which each unit is at risk: its entry.

    A failure at the very moment of its entry shows that this moment was watched, for all who entered then.
    """
    lower, upper, entry, _ = (array[0] for array in rows[:4])
    at_once = entry[(entry == lower) & (lower == upper)]
    return np.where(np.isin(entry, at_once), np.nextafter(entry, -np.inf), entry) if at_once.size else entry


def first_watched(rows: Rows, curve: Steps) -> float:
    """The first entry, or else 0, unless a failure may have come before that."""
    return max(rows.entry.min(), min(curve.start[0], 0))


def fewest_at_risk(rows: Rows, times: Array) -> Array:
    """The smallest risk set between the first entry and each of the sorted `times`."""
    entry, exit_time, weight = watched_from(rows), rows.lower[0], rows.weight[0]
    changes, position = np.unique(np.r_[entry, exit_time], return_inverse=True)
    just_after = np.bincount(position, np.r_[weight, -weight]).cumsum()
    return np.minimum.accumulate(just_after)[np.searchsorted(changes, times) - 1]


def risk_table(rows: Rows, among: Array | bool = True) -> RiskTable:
    """A unit is at risk over (entry, x]. Only the rows `among` are counted, but at the times of them all."""
    if has_intervals(rows):
        raise ValueError("this needs exact failure times, but some are left- or interval-censored. Use turnbull")
    lower, upper, _, weight = (array[0] for array in rows[:4])
    time, position = np.unique(lower, return_inverse=True)
    failed = lower == upper
    joins = np.searchsorted(time, watched_from(rows), "right")

    def at_risk_and_failed(amount: Array) -> tuple[Array, Array]:
        # Summed from the last time back, so that the small risk sets of fractional weights keep their digits.
        flow = np.bincount(position + 1, amount, len(time) + 1) - np.bincount(joins, amount, len(time) + 1)
        return flow[:0:-1].cumsum()[::-1], np.bincount(position, amount * failed, len(time))

    (at_risk, failures), (rows_at_risk, rows_failed) = map(at_risk_and_failed, (weight * among, np.ones(len(weight))))
    at_risk, watched = np.where(rows_at_risk == rows_failed, failures, at_risk), rows_at_risk > 0
    return RiskTable(time[watched], at_risk[watched], failures[watched])


def log_band(rows: Rows, table: RiskTable, estimate: Array, variance: Array, level: float) -> tuple[Array, Array]:
    """The band of a cumulative hazard H."""
    with np.errstate(all="ignore"):
        factor = np.exp(normal_quantile(level) * np.sqrt(variance) / estimate)
        low, high = estimate / factor, estimate * factor
    if (unfailed := variance == 0).any():
        # That none of n units has failed has the probability exp(−n·H).
        low[unfailed] = 0
        high[unfailed] = -np.log((1 - level) / 2) / fewest_at_risk(rows, table.time[unfailed])
    return low, high


def survival_band(rows: Rows, table: RiskTable, level: float) -> tuple[Array, Array]:
    """Greenwood's, on the log-log scale. It is NaN once the curve has come down to 0."""
    with np.errstate(all="ignore"):
        variance = np.cumsum(table.failures / (table.at_risk * (table.at_risk - table.failures)))
        low, high = log_band(rows, table, -np.log(table.survival), variance, level)
    return np.exp(-high), np.exp(-low)


def steps(rows: Rows) -> Steps:
    """The nonparametric maximum-likelihood curve: Kaplan–Meier's where it applies, and otherwise Turnbull's.

    It is that of the units that fail after the first entry, and by the last cutoff.
    """
    if has_intervals(rows) or rows.cutoff is not None:
        return _turnbull(rows)
    table = risk_table(rows)
    drops = table.failures > 0
    return Steps(table.time[drops], table.time[drops], table.survival[drops])


def _turnbull(rows: Rows) -> Steps:
    lower, upper, _, weight = (array[0] for array in rows[:4])
    weight = weight / min(rows.mean_weight, 1)  # the curve does not depend on their scale
    entry, units = watched_from(rows), weight.sum()
    if units > _MOST_TURNBULL_UNITS:
        raise ValueError(
            f"Turnbull's curve takes at most {_MOST_TURNBULL_UNITS:.0e} units, since one unit's share is lost to "
            f"rounding beyond that, but the weights add up to {units:,.0f}. Scale them down"
        )
    # Order the ends so that at one time an exact failure opens, then everything closes, then (x, upper] opens.
    cutoff = np.full(len(lower), np.inf) if rows.cutoff is None else rows.cutoff[0]
    values, rank = np.unique([lower, upper, entry, cutoff], return_inverse=True)
    opens, closes, entered, cut_off = 3 * rank.reshape(4, -1) + np.array([[0], [1], [1], [2]])
    opens = opens + 2 * (lower < upper)
    ends = np.unique([opens, closes, entered, cut_off])
    innermost = np.flatnonzero((ends[:-1] % 3 != 1) & (ends[1:] % 3 == 1))  # only these can carry mass
    left, right = ends[innermost], ends[innermost + 1]
    first, stop, size = np.searchsorted(left, opens), np.searchsorted(right, closes, "right"), len(left)
    seen_from = np.minimum(np.searchsorted(left, entered), first)
    seen_to = np.searchsorted(right, cut_off)

    def chances(alive: Array) -> tuple[Array, Array]:
        """Of each row, and of its being seen at all, given the survival before each innermost interval."""
        return alive[first] - alive[stop], alive[seen_from] - alive[seen_to]

    def loglik(alive: Array) -> float:
        return float(weight @ np.log(np.divide(*chances(alive))))

    def total(place: Array, values: Array) -> Array:
        return np.bincount(place, values, size + 1)

    def pulls(alive: Array) -> tuple[Array, Array]:
        """The slopes of the log-likelihood's two parts, by the survival before each innermost interval."""
        own, seen = (weight / chance for chance in chances(alive))
        return total(first, own) - total(stop, own), total(seen_from, seen) - total(seen_to, seen)

    def self_consistent(alive: Array) -> Array:
        gain = np.divide(*np.cumsum(pulls(alive), axis=1))
        beyond = np.r_[(-np.diff(alive) * gain[:-1])[::-1].cumsum()[::-1], 0]
        return beyond / beyond[0]

    def isotonic(alive: Array) -> Array:
        """A diagonal Newton step, kept monotone. It empties an interval at once, where self-consistency crawls."""
        own, slope = chances(alive)[0], np.subtract(*pulls(alive))[1:-1]
        bend = (total(first, weight / own**2) + total(stop, weight / own**2))[1:-1]
        fitted = optimize.isotonic_regression(alive[1:-1] + slope / bend, weights=bend, increasing=False).x
        step, before = np.r_[1, fitted.clip(0, 1), 0] - alive, loglik(alive)
        return next((new for k in range(8) if before <= loglik(new := alive + step / 2**k) < np.inf), alive)

    alive = np.linspace(1, 0, size + 1)
    with np.errstate(all="ignore"):
        for _ in range(5000):
            last, alive = alive, self_consistent(isotonic(alive) if size > 1 else alive)
            if np.abs(alive - last).max() < np.clip(1e-5 / units, 4 * EPS, 1e-12):
                break
        else:
            warn("Turnbull's estimate had not settled after 5,000 rounds, so it may be inaccurate")
    start, time = values[left // 3], values[right // 3]
    start = np.where(start == -np.inf, 0 if time[0] > 0 else time[0], start)
    falls = (time < np.inf) & (np.diff(alive) < -min(1e-9, 0.01 / units))  # less is mass that is still dying away
    return Steps(start[falls], time[falls], alive[1:][falls])


# Rows that carry a label: the cause of each failure, or the group of each unit. No family is assumed.

_NO_VARIANCE = 1e-10  # in standard units: the total has none, nor has a group that is never at risk beside the others


class Incidence(NamedTuple):
    estimate: Array
    std_error: Array
    lower: Array
    upper: Array


def incidence(rows: Rows, everyone: RiskTable, of_cause: Array, level: float) -> Incidence:
    """Aalen and Johansen's (1978) share that has failed by one cause, with the delta method's error, as Greenwood's."""
    _, n, d = everyone
    own, before = risk_table(rows, of_cause).failures, np.r_[1, everyone.survival[:-1]]
    share = np.cumsum(before * own / n)
    with np.errstate(all="ignore"):
        # Each time adds square·gain² − 2·cross·gain + constant, where gain is the rise in the share since then.
        square, cross = np.where(n > d, d / (n * (n - d)), 0), before * own / n**2
        constant = before**2 * own * (n - own) / n**3
        variance = (
            share**2 * np.cumsum(square)
            - 2 * share * np.cumsum(square * share + cross)
            + np.cumsum(square * share**2 + 2 * cross * share + constant)
        )
        # Taken from the other causes and the survivors, the rest is exactly 0 where this cause has taken every unit.
        rest = everyone.survival + np.cumsum(before * (d - own) / n)
        variance = np.where(rest > 0, np.maximum(variance, 0), 0)
        low, high = log_band(rows, everyone, -np.log(rest), variance / rest**2, level)
    return Incidence(share, np.sqrt(variance), -np.expm1(-low), -np.expm1(-high))


class LogRank(NamedTuple):
    statistic: float
    df: int
    observed: Array  # these two with the weights of the times
    expected: Array
    expected_count: Array


def log_rank(rows: Rows, group: Array, stratum: Array, rho: float) -> LogRank:
    """Mantel's (1966) test. At each time the failures fall among the groups as draws without replacement would.

    A time weighs the survival just before it, to the power `rho` (Harrington and Fleming, 1982).
    """
    sums, between = np.zeros((3, count := group.max() + 1)), np.zeros((count, count))
    order = np.argsort(stratum, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(stratum[order])) + 1):
        own, present = rows.columns(members), np.unique(group[members])
        everyone, tables = risk_table(own), [risk_table(own, group[members] == each) for each in present]
        _, n, d, weight = (each[everyone.failures > 0] for each in (*everyone, np.r_[1, everyone.survival[:-1]] ** rho))
        _, at_risk, failures = np.array(tables)[..., everyone.failures > 0].swapaxes(0, 1)
        share = at_risk / n
        sums[:, present] += failures @ weight, share @ (d * weight), share @ d
        between[np.ix_(present, present)] += share * weight**2 * d * (n - d) / np.maximum(n - 1, 1) @ share.T
    # Off the diagonal no digits cancel, and each row adds up to 0. In its own units a small group counts as any other.
    np.fill_diagonal(between, 0)
    scale = np.sqrt(np.where(between.any(axis=1), between.sum(axis=1), np.inf))
    variances, directions = np.linalg.eigh((np.diag(between.sum(axis=1)) - between) / np.outer(scale, scale))
    informative = variances > _NO_VARIANCE
    excess = (sums[0] - sums[1]) / scale @ directions[:, informative]
    return LogRank(float(np.sum(excess**2 / variances[informative])), int(informative.sum()), *sums)
