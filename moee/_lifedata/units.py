"""Several rows for one unit: each covers a stretch of its life, from `entry` to `x`."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from .._core.numerics import Array
from .columns import labels
from .rows import Rows

_ROUNDING = 1e-9  # relative, between the end of one row and the start of the next
_NEARLY_ALL = 0.9


class Units(NamedTuple):
    rows: Rows  # a column for each unit, from its first entry to its last row's end
    labels: Any  # a pandas Index
    # These have an entry for each of the given rows, put in the order of the units and then of time.
    position: Array  # among the given rows
    unit: Array
    start: Array  # −inf for a unit's first

    def one_each(self, name: str, values: Array) -> Array:
        """Of a column of the given rows that must not change within a unit."""
        own, first = values[self.position], self.start == -np.inf
        _refuse(own != own[first][self.unit], self, f"has more than one value of {name}")
        return own[first]


def gathered(rows: Rows, id: Any) -> Units:
    """Refuses rows that do not follow one another."""
    unit, names = labels("id", id, np.ones(rows.lower.shape[1], bool), "Every row must belong to a unit")
    names = names.rename(getattr(id, "name", None) or "unit")
    position = np.lexsort((rows.upper[0] < np.inf, rows.lower[0], rows.entry[0], unit))
    ordered, unit = rows.columns(position), unit[position]
    lower, upper, entry = (each[0] for each in ordered[:3])
    first = np.diff(unit, prepend=-1) > 0
    last, before = np.r_[first[1:], True], np.r_[np.nan, lower[:-1]]
    whole = ordered.columns(last)._replace(entry=entry[None, first])
    units = Units(whole, names, position, unit, np.where(first, -np.inf, entry))

    if not first.all():
        rows.check_no_cutoff("id, with several rows for a unit,", "Give each unit one row")
    repairs = "A unit fails only once here; for units that are repaired use moee.repairable"
    _refuse(~last & (upper < np.inf), units, f"has a row after its failure. {repairs}")
    remedy = "Give the start of each row, as in Surv(start, stop, failed) or with entry="
    _refuse(~first & (entry == -np.inf), units, f"has several rows that start from new. {remedy}")
    for side, fault in ((1, "a gap between two rows"), (-1, "rows that overlap")):
        if (wrong := ~first & (side * (entry - before) > _ROUNDING * np.abs(before))).any():
            end, start = before[wrong][0], entry[wrong][0]
            _refuse(wrong, units, f"has {fault}: one ends at {end:.12g}, and the next starts at {start:.12g}")
    units.one_each("weights", rows.weight[0])
    return units


def _refuse(wrong: Array, units: Units, fault: str) -> None:
    if wrong.any():
        raise ValueError(f"unit {units.labels.tolist()[units.unit[wrong][0]]!r} {fault}")


def hint_of_id(rows: Rows) -> str:
    """A warning, if the rows plainly continue one another. Real late entries meet another unit's end only by chance."""
    entry, lower = rows.entry[0], rows.lower[0]
    if (count := np.count_nonzero(late := entry > 0)) < 2:
        return ""
    running = (rows.upper[0] == np.inf) & (lower < lower.max())
    starts, entering = np.unique(entry[late], return_counts=True)
    ends = np.sort(lower[running])
    matched = np.minimum(entering, np.searchsorted(ends, starts, "right") - np.searchsorted(ends, starts)).sum()
    adjacent = np.count_nonzero(late[1:] & running[:-1] & (entry[1:] == lower[:-1]))
    if matched < _NEARLY_ALL * count or adjacent < _NEARLY_ALL * count and matched < len(ends) / 2:
        return ""
    return (
        f"{matched:,} rows start just where another ends, but each row counts as a unit of its own. If they are "
        "stretches of one unit's life, name the units with id="
    )


# The steps that units lived through, and those that they would have gone on to. `Histories` says what a step is.

_MOST_PLANNED, _PLANNED_PER_STEP = 200_000, 10  # steps to come: so many, or so many for each on record


class Steps(NamedTuple):
    """Each step that a unit lived to see, as a row with delayed entry. One that only some samples reach weighs 0."""

    rows: Rows
    unit: Array
    place: Array  # among all the steps of the histories

    @classmethod
    def of(cls, units: Rows) -> "Steps":
        history, last_seen = units.history, units.last_seen
        assert history is not None
        place = np.flatnonzero(history.start < last_seen.max(axis=0)[history.unit])
        unit, start, end = history.unit[place], history.start[place], history.end[place]
        lower, upper, entry, weight, last_seen = (each[:, unit] for each in (*units[:4], last_seen))
        reached, passed = start < last_seen, end < last_seen
        rows = Rows(
            np.where(reached, np.minimum(lower, end), start),
            np.where(reached & ~passed, upper, np.inf),
            np.maximum(entry, start),
            weight * reached,
            covariates=history.covariates[None, place],
        )
        return cls(rows, unit, place)

    def by_unit(self, operation: np.ufunc, values: Array) -> Array:
        """Along the last axis."""
        return operation.reduceat(values, np.flatnonzero(np.diff(self.unit, prepend=-1)), axis=-1)


class Planned(NamedTuple):
    """Steps that units would have gone on to."""

    unit: Array
    like: Array  # the step of another unit that shows each


def planned(units: Rows, unit: Array, start: Array, setting: Array) -> Planned | None:
    """A unit's plan is that of the units which began as it did, and lasted longer. None if they do not show it.

    The arguments have an entry for each step on record, in order. `setting` numbers their covariates.
    """
    last_seen = units.last_seen[0]
    # A tree of the histories, whose nodes are named by the first step that leads to them.
    branches: dict[int, dict[tuple[float, int], int]] = defaultdict(dict)
    ends_at, passing, node = np.zeros(len(last_seen), int), np.zeros(len(unit)), -1
    for step, (own, *key) in enumerate(zip(unit.tolist(), start.tolist(), setting.tolist(), strict=True)):
        node = ends_at[own] = branches[-1 if key[0] == -np.inf else node].setdefault(tuple(key), step)
        passing[node] += units.weight[0, own]
    stayed = np.full(len(unit), -np.inf)
    np.maximum.at(stayed, ends_at, last_seen)
    latest = {node: sorted(each.values(), key=start.__getitem__)[-2:] for node, each in branches.items()}

    starts, stays = start.tolist(), stayed.tolist()  # a loop reads lists much faster than arrays
    found, most = [], max(_MOST_PLANNED, _PLANNED_PER_STEP * len(unit))
    for own, (node, since) in enumerate(zip(ends_at.tolist(), last_seen.tolist(), strict=True)):
        is_known = passing[node] > units.weight[0, own] or passing[node] > 1
        while is_known and (ahead := [step for step in latest.get(node, []) if starts[step] >= since]):
            if is_known := len(ahead) == 1 and stays[node] <= starts[ahead[0]]:
                node, since = ahead[0], starts[ahead[0]]
                found.append((own, node))
        if not is_known and units.upper[0, own] < np.inf:  # a survivor's watch ends anyway
            return None
        if len(found) > most:  # one long history is no plan for thousands of units that ended before it began
            return None
    return Planned(*np.array(found, int).reshape(-1, 2).T)
