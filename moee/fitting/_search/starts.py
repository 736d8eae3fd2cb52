"""Starting values by grid search over a family's shapes, with one parameter, the *anchor*, set to fit the median."""

import itertools
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._core.model import Params
from ..._core.numerics import Array, logit_of_log, softplus
from ..._core.parameters import Role
from ..._core.roots import bisect
from ..._core.structures import Series
from ..._lifedata.rows import Rows
from .._model.sample import Sample
from .chain_rule import objective_for
from .coordinates import ONLY, OVERFLOW_BOUND, Coordinates
from .mixtures import like_parts, shared_out, splits
from .newton import take
from .objective import Objective

# Levels of the grid, in eta: dense where maxima are common, and sparse out towards the limits.
_LEVELS: dict[Role, tuple[float, ...]] = {
    Role.TILT: (-13, -8, -4.5, -2, -0.5, 0.5, 2, 4.5, 8, 13, 30, 90),
    Role.SHAPE: (-10, -5, -2.5, -1.5, -0.6, 0.1, 0.7, 1.4, 2.3, 3.5, 5.5, 10),
    Role.SCALE: (-7, -4, -2, -1, 0, 0.7, 1.4, 2.2, 3, 4, 5.5, 8, 12, 17),
    Role.THRESHOLD: (-5, -3, -1.5, 0, 1.5, 3, 5),
    Role.LOCATION: (-1, 0, 1),
    Role.LOG_LOCATION: (-1, 0, 1),
    Role.SHARE: (-6, -3, -1.5, -0.5, 0.5, 1.5, 2.5, 3.5, 5, 7, 9, 12, 16),
    Role.BOUNDED: (-7, -3.5, -1.5, -0.5, 0.5, 1.5, 3.5, 7),
    Role.COEFFICIENT: (0,),  # the pilot
}
_MORE_FOR_A_TIED_TILT = (-0.15, -0.04, -0.01, 0.003, 0.01, 0.04, 0.15, 1.1, 3.2, 6.2, 10.5, 15.5, 18)
_MORE_WITHOUT_A_SCALE = (-300, -100, -40, -20, 20, 40, 100, 300)  # the unit of time can then put a shape anywhere
_TIGHT = 6.0  # log(median/spread) beyond which the shapes that the data need lie off the grid
_MOST_CANDIDATES = 1500
_JUST_AFTER = np.array([0.2, 0.3, 0.4])  # in spreads of the data

_HOPELESS = -30.0  # a unit-free log-likelihood per failure
_ANCHOR_SHIFTS = (-40, -20, -10, -5, 5, 10, 20, 40)  # to try when even the best candidate is hopeless
_MARGIN = 10.0  # a candidate that trails the best by this, and by 1 per failure, is of no use

# The anchor is found by cutting its range into sections, keeping the one with the root, and cutting again.
_SECTIONS, _ROUNDS = 12, 4
_FIRST_CUTS = np.sinh(np.linspace(-6.5, 6.5, 13))  # out to ±330, and finest near 0
_WITHOUT_A_ROOT = 3.0  # how far the anchor goes in the direction that helps


class Starts(NamedTuple):
    theta: Array  # (runs, free parameters)
    problem: Array

    def joined(self, *others: "Starts") -> "Starts":
        return Starts(*map(np.concatenate, zip(self, *others, strict=True)))

    def among(self, problems: Array) -> "Starts":
        return take(self, problems[self.problem])


def from_grid(objective: Objective, index: Array, best_only: bool = False) -> Starts:
    """For each problem: the best candidate of all, and the best at each level of each parameter."""
    return with_peaks(objective, index, best_only)[0]


def with_peaks(objective: Objective, index: Array, best_only: bool = False) -> tuple[Starts, Array]:
    """The same, and which are peaks: no candidate at the next level on either side is better."""
    if objective.model.combinations:
        eta, value = _from_parts(objective, index)
        repeated = np.tril(value[:, :, None] == value[:, None], -1).any(axis=2)  # as in a small sample
        chosen = peak = _best_only(value) if best_only else ~repeated
    else:
        _, eta, value = candidates = _candidates(objective, index)
        chosen, peak = (_best_only(value),) * 2 if best_only else _best_at_levels(candidates)
    floor = value.max(axis=1, keepdims=True) - objective.coordinates.data.failures[index, None] - _MARGIN
    row, point = np.nonzero(chosen & (value >= floor))
    theta = objective.coordinates.theta_at_eta(eta[row, point, None], index[row])[:, 0]
    return Starts(theta, index[row]), peak[row, point]


class _Candidates(NamedTuple):
    grid: Array  # (points, free parameters), with the anchor at 0
    eta: Array  # (problems, points, free parameters)
    value: Array


def _candidates(objective: Objective, index: Array) -> _Candidates:
    coordinates, data = objective.coordinates, objective.coordinates.data
    anchor, columns = _anchor(coordinates), range(len(coordinates.free))
    grid = _grid(*[(0.0,) if column == anchor else _levels(coordinates, column) for column in columns])
    eta = grid[None].repeat(len(index), axis=0)
    _follow_unit(coordinates, eta, index)
    if coordinates.scale is None:
        eta[..., anchor] = _matching_median(coordinates, eta, anchor, index)
    else:
        eta[..., anchor] = coordinates.centring_scale(eta, index)
    value = log_likelihoods(objective, eta, index)

    def try_anchor(values: Array) -> None:
        moved = eta.copy()
        moved[..., anchor] = values
        better = (new := log_likelihoods(objective, moved, index)) > value
        eta[better], value[better] = moved[better], new[better]

    matched = eta[..., anchor].copy()
    if (data.first_entry[index] > -np.inf).any():
        # The data show the median of the units that lived to enter, which can lie far out in the law's tail.
        try_anchor(_matching_median(coordinates, eta, anchor, index, given_entry=True))
    if (value.max(axis=1) / data.failures[index] + np.log(data.spread[index]) < _HOPELESS).any():
        # A light tail that fits the median cannot reach the outliers, so let the median go.
        for shift in _ANCHOR_SHIFTS:
            try_anchor(matched + shift)
    return _Candidates(grid, eta, value)


def _follow_unit(coordinates: Coordinates, eta: Array, index: Array) -> None:
    """The natural value of the a in a·x^b depends on b."""
    model = coordinates.model
    for mover in model.movers if not model.on_line else ():
        if mover.position in coordinates.positions:
            column = coordinates.positions.index(mover.position)
            power = mover.slope(coordinates.params_at_eta(eta, index)) - coordinates.free[column].kind.unit
            eta[..., column] += power * np.log(coordinates.data.median[index, None])


def _best_only(value: Array) -> Array:
    return np.arange(value.shape[1]) == value.argmax(axis=1)[:, None]


def _best_at_levels(candidates: _Candidates) -> tuple[Array, Array]:
    """Which candidates are the best at some level, and which of those are peaks."""
    value = candidates.value
    chosen, peak, problems = _best_only(value), _best_only(value), np.arange(len(value))[:, None]
    for column in candidates.grid.T:
        if len(levels := np.unique(column)) == 1:
            continue
        at_levels = np.where(column == levels[:, None], value[:, None], -np.inf)
        best, heights = at_levels.argmax(axis=2), at_levels.max(axis=2)
        is_peak = np.ones(best.shape, bool)
        is_peak[:, 1:] &= heights[:, 1:] >= heights[:, :-1]
        is_peak[:, :-1] &= heights[:, :-1] >= heights[:, 1:]
        chosen[problems, best] = True
        peak[is_peak.nonzero()[0], best[is_peak]] = True
    return chosen, peak


def _from_parts(objective: Objective, index: Array) -> tuple[Array, Array]:
    """A candidate for each split of the failures, with each part at the best of its grid for its share of them."""
    coordinates, combination = objective.coordinates, objective.model.combinations[0]
    groups = like_parts(objective.model, combination, coordinates.fixed)
    ways = splits(combination, alike=groups == [list(range(len(combination.parts)))])
    shares = shared_out(combination, objective.reference_rows().samples(index), len(index), ways)
    return _from_shares(objective, index, shares, len(ways))


def with_a_part_unseen(objective: Objective) -> Array:
    """For a series: coordinates at which each part in turn fails only just after the last time on record.

    The data say nothing against that, so a limit for a mean or a late quantile may lie there.
    """
    combinations = objective.model.combinations
    found = [np.empty((0, len(objective.coordinates.free)))]
    if combinations and combinations[0].kind is Series:
        rows, count = objective.reference_rows().lives, len(combinations[0].parts)
        late = Rows.exact(rows.extremes[1] + objective.coordinates.data.spread[:, None] * _JUST_AFTER)
        for unseen in range(count):
            eta, _ = _from_shares(objective, ONLY, [late if i == unseen else rows for i in range(count)], 1)
            found.append(objective.coordinates.theta_at_eta(eta, ONLY)[0])
    return np.concatenate(found)


def _from_shares(objective: Objective, index: Array, shares: list[Rows], ways: int) -> tuple[Array, Array]:
    """`shares` has each part's rows, for so many ways to share out each sample."""
    coordinates, combination = objective.coordinates, objective.model.combinations[0]
    shape, problems = (len(index), ways), np.arange(len(index) * ways)
    params = coordinates.params_at_eta(np.zeros((*shape, len(coordinates.free))), index)
    placed: list[int] = []
    for part, rows in zip(combination.parts, shares, strict=True):
        positions = dict(enumerate(part.model.names, part.start))
        fixed = {
            name: coordinates.fixed[i][index].repeat(ways) for i, name in positions.items() if i in coordinates.fixed
        }
        if len(fixed) < len(positions):
            own = objective_for(part.model, Sample(rows), fixed)
            best = own.coordinates.params(from_grid(own, problems, best_only=True).theta[:, None], problems)
            params[part.positions], placed = [value.reshape(shape) for value in best], [*placed, *positions]
    if combination.weight is not None:
        first, second = (rows.weight.sum(axis=1).reshape(shape) for rows in shares)
        params[combination.weight], placed = first / (first + second), [*placed, combination.weight]

    # What is left, such as a tilt or a cured share of the whole, comes from the grid.
    known = np.isin(coordinates.positions, placed)
    grid = _grid(*[(0.0,) if is_known else _levels(coordinates, column) for column, is_known in enumerate(known)])
    eta = np.where(known, coordinates.eta_at_params(params, index)[:, :, None], grid)
    value = log_likelihoods(objective, eta.reshape(len(index), -1, len(known)), index).reshape(*shape, -1)
    return np.take_along_axis(eta, value.argmax(axis=2)[..., None, None], 2)[:, :, 0], value.max(axis=2)


def from_params(objective: Objective, params: Params, index: Array) -> Starts:
    """A start for each problem, from a value or an array per parameter. NaN is filled in from the grid."""
    coordinates = objective.coordinates
    given = [coordinates.fixed[i][index] if i in coordinates.fixed else value for i, value in enumerate(params)]
    columns = [np.full(len(index), value, float)[:, None] for value in given]
    if np.isnan(columns).any():
        guesses = coordinates.params(from_grid(objective, index, best_only=True).theta[:, None], index)
        columns = [np.where(np.isnan(column), guess, column) for column, guess in zip(columns, guesses, strict=True)]
    return Starts(coordinates.theta(columns, index)[:, 0], index)


def log_likelihoods(objective: Objective, eta: Array, index: Array) -> Array:
    """They rank the candidates for every method; −inf beyond the overflow bound."""
    params = objective.coordinates.params_at_eta(eta, index)
    value = objective.log_likelihood(params, index)
    return np.where(np.isfinite(value) & (np.abs(eta).max(axis=2) < OVERFLOW_BOUND), value, -np.inf)


def _anchor(coordinates: Coordinates) -> int:
    """The column that moves the median most directly."""
    roles = [each.kind.role for each in coordinates.free]
    for role in (Role.LOCATION, Role.LOG_LOCATION, Role.SCALE):
        if role in roles:
            return roles.index(role)
    return max((column for column, role in enumerate(roles) if role in (Role.SHAPE, Role.TILT)), default=0)


def _levels(coordinates: Coordinates, column: int) -> tuple[float, ...]:
    role, data = coordinates.free[column].kind.role, coordinates.data
    levels = _LEVELS[role]
    if role is Role.SHAPE and (tightness := np.log(np.max(data.median / data.spread))) > _TIGHT:
        levels += (-tightness, tightness, 2 * tightness)  # a shape like the spread, its reciprocal, or that squared
    if column in coordinates.tied_tilts:
        levels += _MORE_FOR_A_TIED_TILT
    if {each.kind.role for each in coordinates.free} - {Role.COEFFICIENT} == {Role.SHAPE} == {role}:
        levels += _MORE_WITHOUT_A_SCALE
    return levels


@lru_cache(128)
def _grid(*levels: tuple[float, ...]) -> Array:
    if math.prod(map(len, levels)) <= _MOST_CANDIDATES:
        return np.array(list(itertools.product(*levels)), float)
    rng = np.random.default_rng(0)  # the same subset every time
    return np.stack([rng.choice(each, _MOST_CANDIDATES) for each in levels], axis=1).astype(float)


def _matching_median(
    coordinates: Coordinates, eta: Array, anchor: int, index: Array, given_entry: bool = False
) -> Array:
    """The anchor's coordinate. Sectioning takes a few array passes, and does no harm where there is no root."""
    data = coordinates.data

    def misses(cuts: Array) -> Array:
        """Of cuts along a first axis, before those of the problems and the points."""
        trials = np.repeat(eta[:, :, None], len(cuts), axis=2)
        trials[..., anchor] = np.moveaxis(cuts, 0, -1)
        law = coordinates.model.law(*coordinates.params_at_eta(trials.reshape(len(index), -1, eta.shape[2]), index))
        z = law.rough_log_odds(data.pivot[index, None])
        if given_entry:
            z = -logit_of_log(softplus(law.rough_log_odds(data.first_entry[index, None])) - softplus(z))
        miss = np.broadcast_to(z - data.log_odds[index, None], (len(index), trials[0, ..., 0].size))
        return np.moveaxis(miss.reshape(trials.shape[:3]), -1, 0)

    scanned = misses(_FIRST_CUTS[:, None, None])
    crossing = np.sign(scanned[1:]) * np.sign(scanned[:-1]) <= 0
    first, middle = crossing.argmax(axis=0), len(_FIRST_CUTS) // 2
    sign = np.sign(np.take_along_axis(scanned, first[None], 0))
    root = bisect(
        lambda cuts: sign * misses(cuts) > 0, _FIRST_CUTS[first], np.diff(_FIRST_CUTS)[first], _ROUNDS, _SECTIONS
    )
    lower_helps = np.abs(scanned[middle - 1]) < np.abs(scanned[middle + 1])
    return np.where(crossing.any(axis=0), root, np.where(lower_helps, -_WITHOUT_A_ROOT, _WITHOUT_A_ROOT))
