"""Starting points for any family: a grid over its shapes, with one parameter set so that the median fits."""

import itertools

import numpy as np

from .._core.numerics import Array
from ._coordinates import WALL, Coordinates
from ._objective import Objective, log_likelihood

_LEVELS = {
    "tilt": (-13, -8, -4.5, -2, -0.5, 0.5, 2, 4.5, 8, 13, 30, 90),
    "shape": (-10, -5, -2.5, -1.5, -0.6, 0.1, 0.7, 1.4, 2.3, 3.5, 5.5, 10),
    "scale": (-7, -4, -2, -1, 0, 0.7, 1.4, 2.2, 3, 4, 5.5, 8, 12, 17),
    "threshold": (-5, -3, -1.5, 0, 1.5, 3, 5),
}
_FINE_TILTS = (-0.15, -0.04, -0.01, 0.003, 0.01, 0.04, 0.15, 1.1, 3.2, 6.2, 10.5, 15.5, 18)
_REMOTE = (-300, -100, -40, -20, 20, 40, 100, 300)
_HOPELESS = -30  # a unit-free log-likelihood per failure
_MOST_CANDIDATES = 1500
_SECTIONS = np.linspace(0, 1, 13)


def starts(objective: Objective, index: Array, best_only: bool = False) -> tuple[Array, Array]:
    """Coordinates to climb from, and the sample of each: the best candidate at each level of the grid."""
    coordinates, roles = objective.coordinates, objective.coordinates.roles
    anchor = _anchor(roles)
    levels = [(0.0,) if j == anchor else _LEVELS.get(role, (-1, 0, 1)) for j, role in enumerate(roles)]
    # Tight data call for shapes as large as the reciprocal of their spread, or its square, or as small.
    if (tightness := np.log(np.max(coordinates.marks.centre / coordinates.marks.spread))) > 6:
        extra = (-tightness, tightness, 2 * tightness)
        levels = [each + extra if roles[j] == "shape" and j != anchor else each for j, each in enumerate(levels)]
    for j in set(coordinates.fine) - {anchor}:
        levels[j] += _FINE_TILTS
    if set(roles) == {"shape"}:  # with no scale, the unit of time can put a shape anywhere
        levels = [each if j == anchor else each + _REMOTE for j, each in enumerate(levels)]
    grid = _grid(levels)
    plain = np.tile(grid, (len(index), 1, 1))
    if coordinates.scale is None:
        plain[..., anchor] = _match_median(coordinates, plain, anchor, index)
    else:
        plain[..., anchor] = coordinates.centring(plain, index)
    value, marks = _score(objective, plain, index), coordinates.marks
    if (value.max(axis=1) / marks.failures[index] + np.log(marks.spread[index]) < _HOPELESS).any():
        # A light tail that fits the median cannot reach the outliers, so let the median go.
        matched = plain.copy()
        for shift in (-40, -20, -10, -5, 5, 10, 20, 40):
            moved = matched + shift * np.eye(len(roles))[anchor]
            better = (score := _score(objective, moved, index)) > value
            plain[better], value[better] = moved[better], score[better]

    chosen = np.zeros(value.shape, bool)
    each = np.arange(len(index))
    chosen[each, np.argmax(value, axis=1)] = True
    for j in [] if best_only else range(len(roles)):
        for level in levels[j]:
            chosen[each, np.argmax(np.where(grid[:, j] == level, value, -np.inf), axis=1)] = True
    # A candidate that trails by a whole unit per failure is of no use.
    chosen &= value >= value.max(axis=1, keepdims=True) - marks.failures[index, None] - 10
    problem, point = np.nonzero(chosen)
    return coordinates.from_plain(plain[problem, point, None], index[problem])[:, 0], index[problem]


def _score(objective: Objective, plain: Array, index: Array) -> Array:
    value = log_likelihood(objective.model, objective.sample, objective.coordinates.plain_params(plain, index), index)
    return np.where(np.isfinite(value) & (np.abs(plain).max(2) < WALL), value, -np.inf)


def _anchor(roles: list[str]) -> int:
    """The coordinate that moves the median most directly."""
    for role in ("location", "log-location", "scale"):
        if role in roles:
            return roles.index(role)
    return max((j for j, role in enumerate(roles) if role != "threshold"), default=0)


def _grid(levels: list[tuple[float, ...]]) -> Array:
    if np.prod([len(each) for each in levels], dtype=float) <= _MOST_CANDIDATES:
        return np.array(list(itertools.product(*levels)), float)
    rng = np.random.default_rng(0)  # the same subset every time
    return np.stack([rng.choice(each, _MOST_CANDIDATES) for each in levels], axis=1).astype(float)


def _match_median(coordinates: Coordinates, plain: Array, anchor: int, index: Array) -> Array:
    """Find the anchor by repeated sectioning: a few array passes, and no harm done where there is no root."""
    problems, points, size = plain.shape
    marks = coordinates.marks
    trials = np.repeat(plain[:, :, None], len(_SECTIONS), axis=2)
    trials[..., anchor] = np.sinh(6.5 * (2 * _SECTIONS - 1))
    for round_number in range(5):
        params = coordinates.plain_params(trials.reshape(problems, -1, size), index)
        miss = coordinates.model.law(*params).log_odds(marks.centre[index, None]) - marks.log_odds[index, None]
        miss = np.broadcast_to(miss, (problems, points * len(_SECTIONS))).reshape(problems, points, -1)
        crossing = np.sign(miss[..., 1:]) * np.sign(miss[..., :-1]) <= 0
        if round_number == 0:
            # With no root, go a little way in the direction that helps.
            rooted, fallback = crossing.any(axis=2), np.where(np.abs(miss[..., 5]) < np.abs(miss[..., 7]), -3.0, 3.0)
        first = np.argmax(crossing, axis=2)[..., None]
        low, high = (np.take_along_axis(trials[..., anchor], first + shift, 2) for shift in (0, 1))
        trials[..., anchor] = low + (high - low) * _SECTIONS
    return np.where(rooted, (low + high)[..., 0] / 2, fallback)
