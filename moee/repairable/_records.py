"""The one way to read the repairs of systems."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.checks import warn
from .._core.numerics import Array
from .._lifedata.columns import column, labels, refuse
from .._lifedata.nonparametric import has_intervals
from .._lifedata.reading import Data, Frame, is_formula, read_with_column
from .._lifedata.rows import Rows
from ..fitting._results.parts import Observed


class Watch(NamedTuple):
    """The stretches in which systems were watched, by system and then by age."""

    system: Array  # its number
    start: Array  # −inf from new
    end: Array

    @property
    def length(self) -> Array:
        return self.end - np.maximum(self.start, 0)

    @property
    def is_last(self) -> Array:
        return np.diff(self.system, append=-1) != 0

    def joined(self) -> tuple["Watch", Array]:
        """With each run of stretches that touch as one; and the place of each among those."""
        begins = np.r_[True, self.is_last[:-1] | (self.start[1:] > self.end[:-1])]
        return Watch(self.system[begins], self.start[begins], self.end[np.r_[begins[1:], True]]), begins.cumsum() - 1


class Records(NamedTuple):
    """Arrays have an entry for each repair, in order of age; or for each stretch that has a count of them."""

    time: Array  # for a count, the end of its stretch
    stretch: Array  # its place in the watch
    watch: Watch
    counts: Array | None = None
    cost: Array | None = None
    names: pd.Index | None = None  # of the systems

    @classmethod
    def of(cls, rows: Rows) -> "Records":
        """From `rows`, in any order. The first stored format has no systems: only a band would need them."""
        lower, upper, entry, weight = (each[0] for each in rows[:4])
        is_watch = upper == np.inf
        system = (
            np.where(is_watch, is_watch.cumsum() - 1, lower[is_watch].argmax())
            if rows.system is None
            else rows.system[0]
        )
        system, age = np.unique(system, return_inverse=True)[1], rows.last_seen[0]
        order = np.lexsort((is_watch, age, system))  # a stretch comes just after its repairs
        stretch = np.empty(len(order), int)
        stretch[order] = is_watch[order].cumsum() - is_watch[order]
        watches, repairs = order[is_watch[order]], np.flatnonzero(~is_watch)[np.argsort(age[~is_watch], kind="stable")]
        watch = Watch(system[watches], entry[watches], lower[watches])
        return cls(age[repairs], stretch[repairs], watch, weight[repairs] if has_intervals(rows) else None)

    @property
    def system(self) -> Array:
        return self.watch.system[self.stretch]

    @property
    def weight(self) -> Array:
        return np.ones(len(self.time)) if self.counts is None else self.counts

    @property
    def ends_watch(self) -> Array:
        """Which repairs do. Where several lie at the very end of a watch, one of them does."""
        ends = np.where(self.watch.is_last & (self.counts is None), self.watch.end, np.nan)
        at_end = np.flatnonzero(self.time == ends[self.stretch])
        return np.isin(np.arange(len(self.time)), at_end[np.unique(self.stretch[at_end], return_index=True)[1]])

    @property
    def rows(self) -> Rows:
        """As the observation `Repairs` has them."""
        system, start, end = self.watch
        counts = np.bincount(self.stretch, minlength=len(end))
        stopped = np.bincount(self.stretch, self.ends_watch, len(end)) * counts
        since, never = self.time if self.counts is None else start[self.stretch], np.full(len(end), np.inf)
        columns = np.r_[since, end], np.r_[self.time, never], np.r_[since, start], np.r_[self.weight, np.ones(len(end))]
        lower, upper, entry, weight = (each[None] for each in columns)
        stops = np.r_[0 * self.time, stopped][None]
        return Rows(lower, upper, entry, weight, stopped_after=stops, system=np.r_[self.system, system][None])

    def observed(self, label: str) -> Observed:
        rows, names = self.rows, pd.RangeIndex(1) if self.names is None else self.names
        assert rows.system is not None
        index = pd.MultiIndex.from_arrays([names[rows.system[0]], rows.last_seen[0]], names=["system", "age"])
        return Observed(rows, index, label)


def read(
    x: Data,
    id: ArrayLike | None,
    event: ArrayLike | None,
    data: Frame | None,
    entry: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    cost: ArrayLike | None = None,
) -> Records:
    if is_formula(x, data):
        raise ValueError(f"x is the formula {x!r}, which only repairable.fit takes. Give the ages, a group at a time")
    if isinstance(x, (list, tuple, np.ndarray)) and np.ndim(x[:1]) > 1 and max(map(np.size, x)) > 1:
        raise ValueError(
            "x has a list of times for each system. Give one row for each repair, and name its system with id=, as in "
            "np.concatenate(x) with id=np.repeat(range(len(x)), list(map(len, x)))"
        )

    def beside_x(name: str, value: ArrayLike | None) -> ArrayLike | None:
        return None if value is None else read_with_column(name, value, data, x=x)[1]

    rows, given = read_with_column("id", id, data, x=x, event=event, entry=entry)
    return records_of(rows, given, entry is not None, beside_x("counts", counts), beside_x("cost", cost))[0]


def records_of(
    rows: Rows, id: ArrayLike | None, has_entry: bool, counts: ArrayLike | None = None, cost: ArrayLike | None = None
) -> tuple[Records, Array]:
    """Also the number of each row's system."""
    if has_intervals(rows) or rows.cutoff is not None:
        raise ValueError("repairs need exact times. For those that fell somewhere in a period, give entry= and counts=")
    time, start, is_repair = rows.lower[0], rows.entry[0], rows.upper[0] < np.inf
    refuse(time < 0, "x", time, "a negative value", "It is the system's age")
    refuse((start < 0) & (start > -np.inf), "entry", start, "a negative value", "It is the system's age")
    everyone = np.ones(len(time), bool)
    system, names = labels("id", 0 * time if id is None else id, everyone, "Every row must belong to a system")

    def refuse_system(wrong: Array, fault: str, own: Array = system) -> None:
        if wrong.any() and id is None:
            raise ValueError(f"the one system {fault}. Name each row's system with id=")
        if wrong.any():
            raise ValueError(f"system {names.tolist()[own[wrong][0]]!r} {fault}")

    has_entry = has_entry or bool((start > -np.inf).any())
    if has_entry or counts is not None:
        watch, stretch = _stretches(system, start if has_entry else None, time, refuse_system)
    else:
        watch, stretch = _from_new(system, time, is_repair, refuse_system), system
    if not watch.length.any():
        raise ValueError("every time is 0, or equal to its entry, so no system has been watched")

    numbers = None if counts is None else _counts(counts, is_repair, watch.length[stretch])
    if numbers is None:
        watch, place = watch.joined()
        stretch = place[stretch]
        empty = (watch.start[stretch] == time) & is_repair
        refuse_system(empty, "has a repair at the very start of a stretch of watch, which holds only those after it")
    else:
        is_repair = numbers > 0
    costs = None if cost is None else _costs(cost, is_repair)
    order = np.flatnonzero(is_repair)[np.argsort(time[is_repair], kind="stable")]
    numbers, costs = (None if each is None else each[order] for each in (numbers, costs))
    return Records(time[order], stretch[order], watch, numbers, costs, None if id is None else pd.Index(names)), system


def _from_new(system: Array, time: Array, is_repair: Array, refuse_system: Callable[..., None]) -> Watch:
    """One stretch for each system, up to its last row."""
    end = np.zeros(system.max() + 1)
    np.maximum.at(end, system, time)
    if _look_like_gaps(time[is_repair], system[is_repair]):
        warn(
            "a system's times go up and down, as the gaps between its repairs would, but they are taken as its ages. "
            "If they are gaps, add them up with np.cumsum, or groupby(...).cumsum(). If they are ages, sort them",
            UserWarning,
        )
    twice = ~is_repair & (np.bincount(system, ~is_repair)[system] > 1)
    refuse_system(twice, "has more than one end of its watch, which is a row with event 0")
    refuse_system(
        ~is_repair & (time < end[system]), "has a repair after the end of its watch, which is a row with event 0"
    )
    return Watch(np.arange(len(end)), np.full(len(end), -np.inf), end)


def _stretches(
    system: Array, start: Array | None, end: Array, refuse_system: Callable[..., None]
) -> tuple[Watch, Array]:
    """One for each row, and each row's place among them. Without a `start`, each follows on the one before."""
    order = np.lexsort((end if start is None else start, end, system))
    system, end = system[order], end[order]
    before = np.where(np.diff(system, prepend=-1), -np.inf, np.roll(end, 1))
    start = before if start is None else start[order]
    if (overlaps := np.maximum(start, 0) < before).any():
        i = overlaps.argmax()
        fault = f"has stretches that overlap: one starts at {max(start[i], 0):g}, and another goes on to {before[i]:g}"
        refuse_system(overlaps, f"{fault}. A row starts where the one before it ended, or later", system)
    return Watch(system, start, end), np.argsort(order)


def _counts(given: ArrayLike, has_event: Array, length: Array) -> Array:
    if not has_event.all():
        raise ValueError("counts takes the place of event, so give only one of them")
    counts = column("counts", given, len(length))
    whole = np.isfinite(counts) & (counts >= 0) & (counts == np.floor(counts))
    refuse(~whole, "counts", counts, "a value that is no count", "It is how many repairs fell within that stretch")
    advice = "A stretch runs from entry, or else from its system's row before, to x. Are the systems named, with id=?"
    refuse((counts > 0) & (length == 0), "counts", counts, "repairs in a stretch of no length", advice)
    return counts


def _costs(given: ArrayLike, is_repair: Array) -> Array:
    cost = column("cost", given, len(is_repair), missing=True)
    refuse(
        is_repair & ~(np.isfinite(cost) & (cost >= 0)),
        "cost",
        cost,
        "a negative, infinite or missing value",
        "Each repair needs one",
    )
    refuse(
        ~is_repair & (np.abs(cost) > 0), "cost", cost, "a value in a row with no repair", "Give it a row with event 1"
    )
    return cost


def _look_like_gaps(time: Array, system: Array) -> bool:
    """Ages are listed in order, or in reverse, unless the rows have been shuffled. That would part a system's rows."""
    same, count = np.diff(system) == 0, system.max(initial=0) + 1
    if np.count_nonzero(~same) >= len(np.unique(system)):
        return False
    rises, falls = (np.bincount(system[1:], same & (way * np.diff(time) > 0), count) > 0 for way in (1, -1))
    return bool(2 * np.count_nonzero(rises & falls) > np.count_nonzero(np.bincount(system) > 2))
