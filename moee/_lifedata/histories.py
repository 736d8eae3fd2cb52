"""Units whose covariates change. A *step* is a stretch of a unit's life in which they do not.

`Rows.history` has each step's start and then its covariates, with the shape (1, units, steps, 1 + columns). The first
starts at −inf, and one that a unit does not have at inf. It goes on beyond the unit's record, as its plan does; where
that is not known, the covariates are NaN.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from .._core.numerics import Array
from .rows import Rows

_MOST_ENTRIES = 10**8


def history(unit: Array, start: Array, covariates: Array) -> Array:
    """From an entry for each step, in any order."""
    order = np.lexsort((start, unit))
    unit, counts = unit[order], np.bincount(unit)
    shape = 1, len(counts), counts.max(), 1 + covariates.shape[1]
    if np.prod(shape) > _MOST_ENTRIES:
        raise ValueError(
            f"there are too many steps: up to {counts.max():,} for each of {len(counts):,} units. Round the "
            "covariates, so that they change less often"
        )
    found = np.zeros(shape)
    found[..., 0] = np.inf
    found[0, unit, np.arange(len(unit)) - np.searchsorted(unit, unit)] = np.c_[start, covariates][order]
    return found


class Steps(NamedTuple):
    """Each step that a unit lived to see, as a row with delayed entry. One that only some samples reach weighs 0."""

    rows: Rows
    unit: Array
    number: Array  # within its unit

    @classmethod
    def of(cls, units: Rows) -> "Steps":
        assert units.history is not None
        starts, last_seen = units.history[0, ..., 0], units.last_seen
        unit, number = np.nonzero(starts < last_seen.max(axis=0)[:, None])
        start, end = starts[unit, number], np.c_[starts, np.full(len(starts), np.inf)][unit, number + 1]
        lower, upper, entry, weight, last_seen = (each[:, unit] for each in (*units[:4], last_seen))
        reached, passed = start < last_seen, end < last_seen
        rows = Rows(
            np.where(reached, np.minimum(lower, end), start),
            np.where(reached & ~passed, upper, np.inf),
            np.maximum(entry, start),
            weight * reached,
            covariates=units.history[:, unit, number, 1:],
        )
        return cls(rows, unit, number)

    def totals(self, values: Array) -> Array:
        """By unit, along the last axis."""
        return np.add.reduceat(values, np.flatnonzero(self.number == 0), axis=-1)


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

    found = []
    for own, (node, since) in enumerate(zip(ends_at.tolist(), last_seen.tolist(), strict=True)):
        is_known = passing[node] > units.weight[0, own] or passing[node] > 1
        while is_known and (ahead := [step for step in latest.get(node, []) if start[step] >= since]):
            if is_known := len(ahead) == 1 and stayed[node] <= start[ahead[0]]:
                node, since = ahead[0], start[ahead[0]]
                found.append((own, node))
        if not is_known and units.upper[0, own] < np.inf:  # a survivor's watch ends anyway
            return None
    return Planned(*np.array(found, int).reshape(-1, 2).T)
