"""Finite mixtures and systems: their spurious maxima, and starts by partition (McLachlan and Peel, 2000)."""

import itertools
from collections.abc import Collection, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..._core.law import Law
from ..._core.model import Combination, Model, Params, Part
from ..._core.numerics import Array, expit, logit
from ..._core.parameters import Role
from ..._core.structures import Mixture, Series
from ..._lifedata.rows import Rows

# The rule by which a maximum of a mixture's or a system's likelihood is left aside as spurious.
#
# That likelihood is unbounded where a part closes in on one failure, and has maxima where a part sits on a few that
# happen to lie close (McLachlan and Peel, 2000, section 3.10). So a narrow part must earn its place with many failures.
# Width is the interquartile range of log life, or on the whole line of life.

# A part that is k times narrower than the widest needs k failures, up to _ENOUGH, on at least _DISTINCT times. In a
# system half as many will do, since there it can sit only at one end of the sample, and not wherever chance is kind.
_NARROW, _ENOUGH, _DISTINCT = 3.0, 10.0, 2.5
_LARGE_SHARE, _FEWEST = 0.2, 4.5  # so large a share of a small sample is enough too, if it is so many failures
_APART = 0.01  # where the other parts would give fewer failures than this, a few close ones are no accident
_PRESENT = 0.5  # failures; a part with fewer is vanishing, and no spike
_QUARTILES = logit(np.array([0.25, 0.75]))


class Spikes(NamedTuple):
    """For each run."""

    collapsed: Array  # a part is closing in on one or two times, where the likelihood has no bound
    spurious: Array  # that, or it rests on too few failures to be a population
    handful: Array  # so few that no gain in likelihood makes up for it


def spikes(combination: Combination, params: Sequence[Array], rows: Rows, fixed: Collection[int]) -> Spikes:
    """A parameter has the shape (runs, rows or 1), and `rows` have each run's sample or one for all."""
    laws = combination.structure([value[:, :1] for value in params]).laws
    quartiles = [[law.axis.value(law.rough_middle(z)) for z in _QUARTILES] for law in laws]
    logged = all(part.model.span[0] >= 0 for part in combination.parts)
    widths = [np.log(high / low) if logged else high - low for low, high in quartiles]
    ratios = [np.broadcast_to(reduce(np.fmax, widths) / width, (len(params[0]), 1))[:, 0] for width in widths]
    free = [_free_roles(part, fixed) for part in combination.parts]
    narrow = [(ratios[i] > _NARROW) & _can_narrow(part, free[i]) for i, part in enumerate(combination.parts)]
    exact, at_zero = (rows.lower == rows.upper) * rows.weight, rows.upper + combination.age == 0
    collapsed, too_few, handful = np.zeros((3, len(params[0])), bool)
    if not (np.any(narrow) or at_zero.any()):
        return Spikes(collapsed, too_few, handful)

    terms = combination.structure(params).log_densities(rows.lower + combination.age)
    total, enough = reduce(np.logaddexp, terms), np.clip(_LARGE_SHARE * exact.sum(axis=1), _FEWEST, _ENOUGH)
    for i, term in enumerate(terms):
        owned = np.nan_to_num(np.exp(term - total)) * exact
        failures, distinct = owned.sum(axis=1), np.minimum(owned, 1).sum(axis=1)
        needed = np.minimum(ratios[i] if combination.kind is Mixture else ratios[i] / 2, enough)
        strays = exact.sum(axis=1) * _chance_so_far_out([*laws[:i], *laws[i + 1 :]], quartiles[i])
        # A part with nothing free but its scale cannot become narrow, but it can close in on a time of 0.
        only_zeros = bool(free[i]) & ((owned * ~at_zero).sum(axis=1) < _PRESENT)
        collapsed |= (failures > _PRESENT) & (narrow[i] & (distinct < _DISTINCT) | only_zeros)
        few = (failures > _PRESENT) & narrow[i] & (failures < needed) & (strays > _APART)
        too_few, handful = too_few | few, handful | few & (failures < _FEWEST)
    return Spikes(collapsed, collapsed | too_few, collapsed | handful)


def _chance_so_far_out(others: Sequence[Law], times: Sequence[Array]) -> Array:
    """The largest chance that another part gives a life as far into its tail as any of these times."""
    return reduce(np.fmax, [expit(-np.abs(law.log_odds(time))) for law in others for time in times]).reshape(-1)


def _free_roles(part: Part, fixed: Collection[int]) -> set[Role]:
    kinds = enumerate(part.model.parameters.values(), part.start)
    return {kind.role for position, kind in kinds if position not in fixed}


def _can_narrow(part: Part, free: set[Role]) -> bool:
    return bool(free - ({Role.LOCATION} if part.model.on_line else {Role.SCALE, Role.LOG_LOCATION}))


# Ways to share out a sample's failures among the parts of a mixture or a system, from which the search starts.
#
# The failures are taken in order of time, and cut into cells of equal count. A *split* gives each cell to a part.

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
    marked = {*fixed, *(each.position for each in model.effects if each.position not in (None, combination.weight))}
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
