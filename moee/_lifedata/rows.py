"""Lifetime data as rows: a failure in (lower, upper], seen from entry on."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._core.numerics import Array

MOST_SEPARATE_UNITS = 50_000_000  # for work that holds several arrays with an entry per unit: some GB in all


@dataclass(frozen=True, eq=False)
class Histories:
    """Of units whose covariates change. A *step* is a stretch of a unit's life in which they do not.

    Arrays have an entry for each step, by unit and then by time. A history goes on beyond the unit's record, as its
    plan does. Where that is not known, the covariates are NaN.
    """

    unit: Array
    start: Array  # −inf for a unit's first
    covariates: Array  # (steps, columns)

    @classmethod
    def of(cls, unit: Array, start: Array, covariates: Array) -> "Histories":
        """From steps in any order."""
        order = np.lexsort((start, unit))
        return cls(unit[order], start[order], covariates[order])

    @cached_property
    def first(self) -> Array:
        """The place of each unit's first step."""
        return np.flatnonzero(self.start == -np.inf)

    @cached_property
    def number(self) -> Array:
        """Of each step, within its unit."""
        return np.arange(len(self.unit)) - self.first[self.unit]

    @property
    def end(self) -> Array:
        following = np.r_[self.start[1:], -np.inf]
        return np.where(following == -np.inf, np.inf, following)

    def of_units(self, index: Array | slice) -> "Histories":
        first, counts = self.first[index], np.bincount(self.unit)[index]
        unit = np.repeat(np.arange(len(first)), counts)
        place = (first - (counts.cumsum() - counts))[unit] + np.arange(len(unit))
        return Histories(unit, self.start[place], self.covariates[place])

    def accumulated(self, values: Array) -> Array:
        """Running totals within each unit, along the last axis. By doubling, so that units share no rounding."""
        totals, reach = values.copy(), 1
        while (later := np.flatnonzero(self.number >= reach)).size:
            totals[..., later] += totals[..., later - reach]
            reach *= 2
        return totals


class Rows(NamedTuple):
    """Arrays with a column per observation and a row per sample; an array with one row serves all samples.

    lower = upper is an exact failure, upper = inf a unit still running, and entry = −inf no delayed entry.
    """

    lower: Array
    upper: Array
    entry: Array
    weight: Array
    cutoff: Array | None = None  # a unit is in the data only because it had failed by this age; inf for none
    covariates: Array | None = None  # (1, observations, columns)
    history: Histories | None = None  # of covariates that change, which all samples share. `covariates` are the last
    cluster: Array | None = None  # a number for each set of units that may resemble one another
    # Only for systems that are repaired. A repair is then a failure at its own entry, and a stretch of watch is a
    # unit still running. This is the number of repairs at which that was stopped, or 0 if it ended at a time.
    stopped_after: Array | None = None
    system: Array | None = None  # of each of those rows, numbered from 0

    @classmethod
    def exact(cls, x: Array) -> "Rows":
        """Complete samples, one per row of x."""
        x = np.sort(x, axis=-1)
        return cls(x, x, np.broadcast_to(-np.inf, (1, x.shape[1])), np.ones((1, x.shape[1])))

    @classmethod
    def of(cls, lower: Array, upper: Array, weight: Array) -> "Rows":
        """One sample with no delayed entry."""
        return cls(lower[None], upper[None], np.broadcast_to(-np.inf, (1, len(lower))), weight[None])

    @property
    def height(self) -> int:
        """The number of samples."""
        return max(len(array) for array in self if isinstance(array, np.ndarray))

    @property
    def complete(self) -> bool:
        """No censoring and no truncation."""
        return self.cutoff is None and bool((self.lower == self.upper).all() and (self.entry == -np.inf).all())

    @property
    def right_censored(self) -> bool:
        """Nothing but exact failures and units still running, all watched from new."""
        untruncated = self.cutoff is None and (self.entry == -np.inf).all()
        return bool(untruncated and ((self.lower == self.upper) | (self.upper == np.inf)).all())

    @property
    def whole(self) -> bool:
        """Whether the weights are counts."""
        return bool((self.weight == np.floor(self.weight)).all())

    @property
    def units(self) -> float:
        """Of one sample; an int if that is a whole number."""
        return _number(self.weight.sum())

    @property
    def failures(self) -> float:
        """How many of them are known to have failed, at an exact time or within an interval."""
        return _number(self.weight[self.upper < np.inf].sum())

    @property
    def extremes(self) -> tuple[float, float]:
        """The first and the last time on record."""
        times = np.r_[self.lower.ravel(), self.upper.ravel()]
        return float(times[np.isfinite(times)].min()), float(times[np.isfinite(times)].max())

    @property
    def last_seen(self) -> Array:
        """When each unit's record ends."""
        return np.where(self.upper < np.inf, self.upper, self.lower)

    @property
    def lives(self) -> "Rows":
        """Without what a formula has added."""
        return self._replace(covariates=None, history=None, cluster=None)

    @property
    def times(self) -> "Rows":
        """What two fits must share for their likelihoods to be compared. The numbers of systems are no part of it."""
        return self.lives._replace(stopped_after=None, system=None)

    @property
    def settings(self) -> Array:
        """The covariates of each observation, of which there may be none."""
        return np.empty((self.lower.shape[1], 0)) if self.covariates is None else self.covariates[0]

    @property
    def mean_weight(self) -> float:
        return float(self.weight.sum() / max(np.count_nonzero(self.weight), 1))

    def same_as(self, other: "Rows") -> bool:
        return all(a is b or np.array_equal(np.asarray(a), np.asarray(b)) for a, b in zip(self, other, strict=True))

    @property
    def never_negative(self) -> bool:
        """Whether the times can be ages, so that 0 means new."""
        return not any((np.isfinite(times) & (times < 0)).any() for times in (self.lower, self.upper, self.entry))

    def entry_from_new(self) -> "Rows":
        """Among ages, entry at 0 is no delayed entry."""
        at_zero = self.entry == 0
        if not (at_zero.any() and self.never_negative):
            return self
        return self._replace(entry=np.where(at_zero, -np.inf, self.entry))

    def as_ages(self) -> "Rows":
        """The same, and a failure in (0, upper] is left-censored."""
        rows = self.entry_from_new()
        since_new = (rows.lower == 0) & (rows.upper > 0) & (rows.upper < np.inf)
        if not (since_new.any() and rows.never_negative):
            return rows
        return rows._replace(lower=np.where(since_new, -np.inf, rows.lower))

    def check_whole(self, work: str) -> None:
        if not self.whole:
            raise ValueError(f"{work} needs whole units, but some weights are fractional")

    def check_separable(self, work: str, remedy: str) -> None:
        """Refuse counts that are too large to spell out unit by unit."""
        self.check_whole(work)
        units = self.weight.sum()
        if units > max(MOST_SEPARATE_UNITS, self.weight.size):
            raise ValueError(
                f"{work} handles each unit separately, so it takes at most {MOST_SEPARATE_UNITS:,} units, "
                f"but the weights add up to {units:,.0f}. {remedy}"
            )

    def check_no_cutoff(self, work: str, remedy: str) -> None:
        if self.cutoff is not None:
            raise ValueError(f"{work} cannot take data with a cutoff. {remedy}")

    def _each(self, change: Callable[[Array], Array]) -> "Rows":
        return Rows._make(change(each) if isinstance(each, np.ndarray) else each for each in self)

    def samples(self, index: Array | list[int]) -> "Rows":
        return self._each(lambda array: array[index] if len(array) > 1 else array)

    def columns(self, index: Array | slice) -> "Rows":
        rows = self._each(lambda array: array[:, index])
        return rows._replace(history=self.history.of_units(index)) if self.history else rows

    def unit_by_unit(self) -> "Rows":
        """One sample, with each row repeated as often as its count says."""
        index = np.repeat(np.arange(self.lower.shape[1]), self.weight[0].astype(int))
        return self.columns(index)._replace(weight=np.ones((1, len(index))))

    def split(self, most: int) -> "Rows":
        """One sample, with each row's units shared evenly among at most so many rows."""
        pieces = np.minimum(self.weight[0], most).astype(int)
        index = np.repeat(np.arange(len(pieces)), pieces)
        each, spare = np.divmod(self.weight[0, index], pieces[index])
        rank = np.arange(len(index)) - np.searchsorted(index, index)
        return self.columns(index)._replace(weight=(each + (rank < spare))[None])

    def merged(self) -> "Rows":
        """One sample in a canonical order, failures first, with empty rows gone.

        Equal rows are counted together, unless they carry more than their times.
        """
        lower, upper, entry, weight = (array[0] for array in self[:4])
        running = upper == np.inf
        if self.covariates is not None or self.cluster is not None or self.stopped_after is not None:
            order = np.argsort(lower)
            order = np.r_[order[~running[order]], order[running[order]]]
            return self.columns(order[weight[order] > 0])
        if self.right_censored and (weight == 1).all():
            # Sorting values is faster than sorting rows, on large samples.
            failed, failures = np.unique(lower[~running], return_counts=True)
            if not running.any():
                return Rows.of(failed, failed, failures.astype(float))
            alive, survivors = np.unique(lower[running], return_counts=True)
            lower, upper = np.concatenate([failed, alive]), np.concatenate([failed, np.full(len(alive), np.inf)])
            return Rows.of(lower, upper, np.concatenate([failures, survivors], dtype=float))
        keys = [*([] if self.cutoff is None else self.cutoff), entry, upper, lower]
        order = np.lexsort((*keys, running))
        order = order[weight[order] > 0]
        changes = np.logical_or.reduce([key[order[1:]] != key[order[:-1]] for key in keys])
        first = np.flatnonzero(np.r_[True, changes])
        return self.columns(order[first])._replace(weight=np.add.reduceat(weight[order], first)[None])


def _number(total: np.floating) -> float:
    return int(total) if total.is_integer() else float(total)
