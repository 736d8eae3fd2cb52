"""Ways to share out a sample's failures among the parts of a mixture or a system, from which the search starts.

The failures are taken in order of time, and cut into cells of equal count. A *split* gives each cell to a part.
"""

import itertools
from collections.abc import Collection

import numpy as np

from ..._core.model import Combination, Model, Params
from ..._core.numerics import Array
from ..._core.structures import Series
from ..._lifedata.rows import Rows
from .._likelihood.effects import ModelWithEffects

_CELLS = (np.arange(100) + 0.5) / 100  # their middles, as shares of the failures
# For two parts: an early and a late one, or one that lies within the other.
_CUTS = 0.02, 0.06, 0.12, 0.22, 0.35, 0.5, 0.65, 0.78, 0.88, 0.94, 0.98
_WINDOWS = (
    (0.2, 0.8),
    (0.05, 0.45),
    (0.3, 0.7),
    (0.55, 0.95),
    (0.1, 0.3),
    (0.25, 0.45),
    (0.4, 0.6),
    (0.55, 0.75),
    (0.7, 0.9),
)
_CUTS_FOR_MORE, _MOST_SPLITS = (0.1, 0.25, 0.4, 0.6, 0.75, 0.9), 60


def splits(combination: Combination, alike: bool) -> Array:
    """The part that gets each cell, with a row for each split. Parts that are `alike` need come in one order only."""
    count = len(combination.parts)
    if count == 2:
        cuts = [cut < _CELLS for cut in _CUTS] + [(low > _CELLS) | (high < _CELLS) for low, high in _WINDOWS]
        return np.array(cuts if alike else [*cuts, *np.logical_not(cuts)], int)
    rng = np.random.default_rng(0)  # the same every time
    places = _CUTS_FOR_MORE if count <= len(_CUTS_FOR_MORE) else np.arange(1, count + 1) / (count + 1)
    in_order = [np.searchsorted(cuts, _CELLS) for cuts in itertools.combinations(places, count - 1)]
    if alike:
        return np.array(in_order)
    return np.array([rng.permutation(count)[in_order[i % len(in_order)]] for i in range(_MOST_SPLITS)])


def shared_out(combination: Combination, rows: Rows, samples: int, splits: Array) -> list[Rows]:
    """Each part's own rows, as a stack with all the splits of the first sample, then those of the next, and so on."""
    shape = samples, rows.lower.shape[1]
    lower, upper, entry = (np.broadcast_to(each + combination.age, shape) for each in rows[:3])
    weight, running = np.broadcast_to(rows.weight, shape), upper == np.inf
    time = np.where(lower > -np.inf, lower, upper)
    order = np.argsort(time, axis=1, kind="stable")
    failed = np.take_along_axis(np.where(running, 0, weight), order, 1)
    rank = np.empty(shape)
    np.put_along_axis(rank, order, (failed.cumsum(axis=1) - failed / 2) / failed.sum(axis=1, keepdims=True), 1)
    cell = np.clip(np.nan_to_num(np.where(running, 1, rank)) * len(_CELLS), 0, len(_CELLS) - 1).astype(int)
    owner = splits[:, cell].swapaxes(0, 1).reshape(-1, shape[1])
    lower, upper, entry, weight, time = (
        each.repeat(len(splits), axis=0) for each in (lower, upper, entry, weight, time)
    )
    mine = [owner == i for i in range(len(combination.parts))]
    if combination.kind is Series:  # a unit that failed by one cause had survived the others
        return [Rows(np.where(own, lower, time), np.where(own, upper, np.inf), entry, weight) for own in mine]
    return [Rows(lower, upper, entry, weight * own) for own in mine]


def like_parts(model: Model, combination: Combination, fixed: Collection[int]) -> list[list[int]]:
    """The groups of parts that could change places: of one family, with nothing fixed and no terms of their own."""
    effects = model.effects if isinstance(model, ModelWithEffects) else ()
    marked = {*fixed, *(each.position for each in effects if each.position not in (None, combination.weight))}
    groups: dict[Model, list[int]] = {}
    for i, part in enumerate(combination.parts):
        own = range(part.positions.start, part.positions.stop)
        if own and marked.isdisjoint([*own, combination.weight]):
            groups.setdefault(part.model, []).append(i)
    return [group for group in groups.values() if len(group) > 1]


def medians(combination: Combination, group: list[int], params: Params) -> Array:
    """Of those parts, along a new last axis."""
    laws = combination.structure(params).laws
    return np.stack([laws[i].quantile(np.zeros(np.shape(params[0]))) for i in group], axis=-1)
