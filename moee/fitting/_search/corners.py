"""Maximum likelihood for a density with a corner that moves, as the Laplace's and the triangle's do.

The likelihood then has a corner at every exact failure. Newton's method stalls on the first that it meets, and the
curvature there says nothing of the errors. So the maximum is sought without derivatives, by differential evolution
(Storn and Price, 1997), and the information is the sum of the outer products of the units' scores.
SciPy's differential_evolution cannot take a stack of problems.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._core.numerics import Array, Mask
from ..._core.progress import beat
from .._model.derivatives import slopes
from .._model.terms import unit_terms
from .objective import Objective
from .outcome import NO_LIMIT, UNBOUNDED, Estimates, Verdict

_GRID = np.linspace(-0.02, 1.02, 401)  # across the data
_BESIDE = 1e-4  # a corner shows on a grid that is shifted so far too, and a glitch of rounding does not
# A corner's fourth difference exceeds this, and by this factor those from so many steps to twice as many away.
_LEAST_BEND, _AWAY, _STANDS_OUT = 1e-5, 4, 100.0
_NUDGE = 0.6  # of the coordinates, to see whether a corner moves

_MEMBERS, _GENERATIONS = 20, 600  # of a population, for each coordinate; and the most
_NEAREST, _FURTHEST = 0.01, 3.0  # of the first members from the start
_SETTLED = 1e-8  # the range of a population's log-likelihoods

_STEP, _JUMP = 1e-7, 0.01  # a log-likelihood that falls by more over that step has jumped
# In the coordinates. With a wider one the fit is on a plateau, where the corner is the lesser matter
_WIDEST_ERROR = 3.0
_UNBALANCED = 3.0  # a total score of so many standard errors is that of an edge, and of no mere corner
_LENGTHS, _SMOOTH = np.array([0.003, 0.03, 0.1]), 0.02  # in standard errors; and how well curvatures over them agree
_SAME_VALUE, _SAME_ERROR = 1e-6, 1.5  # within these Newton's result stands: a difference, and a factor


def revised(objective: Objective, found: Estimates) -> Estimates:
    """Only a family from outside, which is trusted no further than some `reach`, can have such a corner."""
    if not (objective.is_likelihood and objective.model.reach < np.inf and objective.sample.exact.time.size):
        return found
    problems = np.flatnonzero(~UNBOUNDED[found.verdict] & (found.verdict != Verdict.NO_START))
    if not problems.size or not (problems := problems[_has_moving_corner(objective, found, problems)]).size:
        return found
    found, coordinates, axes = Estimates(*map(np.copy, found)), objective.coordinates, np.eye(found.theta.shape[1])
    for i, theta, value in zip(problems, *_evolved(objective, found.theta[problems], problems), strict=True):
        one = np.full(1, i)
        falls = value - objective.value(theta + _STEP * np.stack([axes, -axes]), one.repeat(2))
        below_a_limit = found.verdict[i] == Verdict.DISTANT_LIMIT and value < found.supremum[i]
        if (is_pole := value == np.inf or _is_pole(falls)) and found.verdict[i] != Verdict.CONVERGED:
            found.verdict[i], found.params[i, coordinates.positions] = Verdict.UNBOUNDED_PATH, np.nan
            found.value[i] = found.supremum[i] = found.se[i] = found.covariance_factor[i] = np.nan
        if not np.isfinite(value) or below_a_limit or is_pole:
            continue
        steps = from_scores(objective, theta, one) if (falls < _JUMP).all() else axes * np.nan
        se = np.linalg.norm(coordinates.errors(theta[None], one, steps[None])[0], axis=1)
        agrees = (np.abs(np.log(se / found.se[i]))[coordinates.positions] < np.log(_SAME_ERROR)).all()
        stands = agrees if found.verdict[i] == Verdict.CONVERGED else found.usable[i] and np.isnan(steps).any()
        if stands and value < found.value[i] + _SAME_VALUE:
            continue
        found.verdict[i] = Verdict.BRINK if np.isnan(steps).any() else Verdict.CORNER
        found.limit[i], found.drift[i], found.infinite[i] = NO_LIMIT, 0, False
        found.value[i] = found.supremum[i] = value
        found.theta[i] = found.earlier[i] = theta
        found.params[i] = coordinates.stacked(theta[None, None], one)[:, 0, 0]
        found.covariance_factor[i], found.se[i] = steps, np.where(se > 0, se, np.nan)
    return found


def _has_moving_corner(objective: Objective, found: Estimates, problems: Array) -> Mask:
    """Among the data. One at a fixed time, as at a knot, leaves the likelihood smooth, unless terms move it."""
    rows, theta = objective.reference_rows().samples(problems), found.theta[problems]
    law = objective.model.law(*objective.coordinates.params(theta[:, None], problems))
    u = law.axis.coordinate(rows.last_seen)
    first, last = (each.reduce(np.where(np.isfinite(u), u, np.nan), 1, keepdims=True) for each in (np.fmin, np.fmax))
    x, beside = (law.axis.value(first + (last - first) * grid) for grid in (_GRID, _GRID + _BESIDE))
    here = law.log_density(x)
    # Where a formula has lost its digits, a density of 0 is no end of its support.
    here = np.where((found.verdict[problems, None] == Verdict.ROUNDING) & np.isinf(here), np.nan, here)
    if (corners := _corners(here)).any():
        corners &= _corners(law.log_density(beside))
    if not corners.any() or objective.sample.rows.covariates is not None:
        return corners.any(axis=1)
    nudged = theta + _NUDGE * np.linspace(1, 0.7, theta.shape[1])
    moved = objective.model.law(*objective.coordinates.params(nudged[:, None], problems))
    return corners.any(axis=1) & ~(corners & _corners(moved.log_density(x))).any(axis=1)


def _corners(values: Array) -> Array:
    bend = np.abs(np.diff(values, 4))
    windows = sliding_window_view(np.pad(bend, ((0, 0), (2 * _AWAY, 2 * _AWAY))), 4 * _AWAY + 1, axis=1)
    around = np.maximum(windows[..., :_AWAY].max(axis=-1), windows[..., -_AWAY:].max(axis=-1))
    return (bend > _LEAST_BEND) & (bend > _STANDS_OUT * around)


def _evolved(objective: Objective, start: Array, problems: Array) -> tuple[Array, Array]:
    """The best coordinates and their value. All problems share the random numbers, so none depends on the others."""
    rng, size = np.random.default_rng(0), _MEMBERS * start.shape[1]
    distances = np.r_[0, np.geomspace(_NEAREST, _FURTHEST, size - 1)]
    members = start[:, None] + distances[:, None] * rng.standard_normal((size, start.shape[1]))
    values, going = objective.value(members, problems), np.arange(len(problems))
    for _ in range(_GENERATIONS):
        beat()
        first, second, third = (members[going[:, None], rng.permutation(size)] for _ in range(3))
        trials = first + rng.uniform(0.4, 0.9, (size, 1)) * (second - third)
        new = objective.value(trials, problems[going])
        members[going] = np.where((new >= values[going])[..., None], trials, members[going])
        values[going] = np.maximum(values[going], new)
        if not (going := going[~(np.ptp(values[going], axis=1) < _SETTLED)]).size:
            break
    best = np.arange(len(problems)), values.argmax(axis=1)
    return members[best], values[best]


def _is_pole(falls: Array) -> bool:
    """Of the log-likelihood, over a tiny step to each side along each coordinate."""
    return bool(((falls > _JUMP) & (falls < np.inf)).all(axis=0).any())


def from_scores(objective: Objective, theta: Array, problem: Array) -> Array:
    """As in `Estimates`. They are NaN unless the scores are those of a peak."""
    rows = objective.sample.rows.samples(problem)

    def terms(points: Array) -> Array:
        return unit_terms(objective.model, list(objective.coordinates.stacked(points, problem)[:, 0]), rows).T

    scores, weight = np.nan_to_num(slopes(terms, theta[None], np.eye(len(theta)), _STEP)), rows.weight[0]
    products = scores.T * weight @ scores
    # Along a coordinate that moves no corner the curvature is real, and an outlier sways it far less than the scores.
    offsets = _LENGTHS[:, None, None] * np.diag(np.diag(products) ** -0.5)
    ahead, behind = (objective.value(theta + side * offsets, problem.repeat(len(offsets))) for side in (1, -1))
    ratios = (2 * objective.value(theta[None, None], problem) - ahead - behind) / _LENGTHS[:, None] ** 2
    factors = np.sqrt(np.where(np.ptp(ratios, axis=0) < _SMOOTH * ratios[0], ratios[0], 1))
    information, directions = np.linalg.eigh(products * np.outer(factors, factors))
    steps = directions / np.sqrt(information)
    is_peak = information[0] > _WIDEST_ERROR**-2 and np.linalg.norm(weight @ scores @ steps) < _UNBALANCED
    return steps if is_peak else steps * np.nan
