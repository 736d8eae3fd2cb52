"""Lifetime data as rows: a failure in (lower, upper], seen from entry on."""

from typing import NamedTuple

import numpy as np

from .._core.numerics import Array

MOST_SEPARATE_UNITS = 50_000_000  # for work that holds several arrays with an entry per unit: some GB in all


class Rows(NamedTuple):
    """Arrays with a column per observation and a row per sample; an array with one row serves all samples.

    lower = upper is an exact failure, upper = inf a unit still running, and entry = −inf no delayed entry.
    """

    lower: Array
    upper: Array
    entry: Array
    weight: Array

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
        return max(len(array) for array in self)

    @property
    def complete(self) -> bool:
        """No censoring and no delayed entry."""
        return bool((self.lower == self.upper).all() and (self.entry == -np.inf).all())

    @property
    def failures(self) -> int:
        """How many units of one sample are known to have failed, at an exact time or within an interval."""
        return int(self.weight[self.upper < np.inf].sum())

    def same_as(self, other: "Rows") -> bool:
        return all(np.array_equal(a, b) for a, b in zip(self, other, strict=True))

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

    def check_separable(self, work: str, remedy: str) -> None:
        """Refuse counts that are too large to spell out unit by unit."""
        units = self.weight.sum()
        if units > max(MOST_SEPARATE_UNITS, self.weight.size):
            raise ValueError(
                f"{work} handles each unit separately, so it takes at most {MOST_SEPARATE_UNITS:,} units, "
                f"but the weights add up to {units:,.0f}. {remedy}"
            )

    def samples(self, index: Array | list[int]) -> "Rows":
        return Rows(*(array[index] if len(array) > 1 else array for array in self))

    def columns(self, index: Array) -> "Rows":
        return Rows(*(array[:, index] for array in self))

    def merged(self) -> "Rows":
        """One sample in a canonical order, failures first, with equal rows counted together and empty ones gone."""
        lower, upper, entry, weight = (array[0] for array in self)
        running = upper == np.inf
        if (running | (lower == upper)).all() and (entry == -np.inf).all() and (weight == 1).all():
            # Sorting values is two to three times faster than sorting rows, on large samples.
            failed, alive = (np.unique(lower[kind], return_counts=True) for kind in (~running, running))
            lower, weight = np.r_[failed[0], alive[0]], np.r_[failed[1], alive[1]].astype(float)
            upper = np.r_[failed[0], np.full(len(alive[0]), np.inf)] if running.any() else lower
            return Rows.of(lower, upper, weight)
        order = np.lexsort((entry, upper, lower, running))
        order = order[weight[order] > 0]
        lower, upper, entry = lower[order], upper[order], entry[order]
        changes = (lower[1:] != lower[:-1]) | (upper[1:] != upper[:-1]) | (entry[1:] != entry[:-1])
        first = np.flatnonzero(np.r_[True, changes])
        counts = np.add.reduceat(weight[order], first)
        return Rows(lower[None, first], upper[None, first], entry[None, first], counts[None])
