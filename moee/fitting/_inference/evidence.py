"""Effective sample sizes, and the sandwich covariance (White, 1982), from the units' influences on a quantity.

Many failures in all are no help to a group, a part or a share that has few.

A quantity comes as its `slopes` along the columns of the fit's covariance factor, with a row for each quantity.
"""

import numpy as np

from ..._core.numerics import Array
from ..._lifedata.rows import Rows
from .._model import derivatives
from .._model.observation import observation_of
from .._model.sample import binned
from .._model.terms import unit_terms
from .._search.coordinates import ONLY
from .._search.solution import Solution

_AMPLE_FAILURES = 300  # from here on the profile's own error is within the simulation's
_SMALL_BIAS = 0.15  # in the signed root: a 95% bound then misses at most 6.7% of the time
_MOST_QUANTITIES, _MOST_HESSIANS = 200, 10  # that are looked at, of a long table
_NEGLIGIBLE = 0.1
_BY_CHANCE = 1.5  # even of like units, up to a third have a negligible influence, by lying near the middle
_STEP, _AT_LIMITS = 1e-3, 2.0  # in standard errors
_BLOCK_ROWS = 4096


def effective_failures(solution: Solution, slopes: Array) -> Array:
    """How many failures bear on each quantity that has an error.

    A unit's *influence* is what its own term of the likelihood does to the estimate. A failure counts unless its
    influence is negligible beside that of the units which make up the variance.
    """
    if not (directions := _directions(slopes)).size:
        return np.empty(0)
    rows = _few_rows(solution.rows)
    scores, weight, counts = _scores(solution, rows), rows.weight[0], []
    failures = weight * (rows.upper[0] < np.inf)
    for direction in directions:
        influence = np.abs(direction @ scores)
        variances = weight * influence**2
        counts.append(failures @ (influence > _NEGLIGIBLE * (variances @ influence) / variances.sum()))
    return np.minimum(_BY_CHANCE * np.array(counts), solution.rows.failures)


def influence_moments(solution: Solution, slopes: Array) -> Array:
    """The second and the third, as rows, of the sum of the units' influences on each quantity."""
    if np.isnan(slopes).all():
        return np.zeros((2, len(slopes)))
    scores, weight = _scores(solution, rows := _few_rows(solution.rows)), rows.weight[0]
    return np.transpose([(weight @ each**2, weight @ each**3) for each in (own @ scores for own in slopes)])


def robust(solution: Solution, slopes: Array) -> Array:
    """Slopes whose length is the sandwich error (Liang and Zeger, 1986), where the units come in clusters."""
    found = slopes.copy()
    for part, _, own in solution.constituents if slopes.size and not np.isnan(slopes).all() else ():
        if (cluster := part.rows.cluster) is not None:
            totals = np.array([np.bincount(cluster[0], each) for each in _scores(part, part.rows) * part.rows.weight])
            variances, directions = np.linalg.eigh(np.nan_to_num(totals @ totals.T))
            found[..., own] = slopes[..., own] @ (directions * np.sqrt(np.maximum(variances, 0))) @ directions.T
    return found


def _few_rows(rows: Rows) -> Rows:
    rows = observation_of(rows).by_chance
    return binned(rows) if rows.covariates is None and rows.lower.size > _BLOCK_ROWS else rows


def _scores(solution: Solution, rows: Rows) -> Array:
    """The change in each row's term along each column of the covariance factor."""

    def terms(points: Array) -> Array:
        params, found = list(solution.objective().coordinates.stacked(points, ONLY)[:, 0]), []
        for left in range(0, rows.lower.shape[1], _BLOCK_ROWS):
            found.append(unit_terms(solution.model, params, rows.columns(slice(left, left + _BLOCK_ROWS))))
        return np.hstack(found).T

    return derivatives.slopes(terms, solution.found.theta, solution.found.covariance_factor[0], _STEP).T


def are_many(solution: Solution, slopes: Array) -> bool:
    """Whether hundreds of failures bear on every quantity that has an error."""
    return bool((effective_failures(solution, slopes) >= _AMPLE_FAILURES).all())


def is_quadratic(solution: Solution, slopes: Array) -> bool:
    """Whether the log-likelihood falls as the estimates' normal law says: along its axes, and each quantity's."""
    found = solution.found
    ways = np.r_[np.eye(found.theta.size), _directions(slopes, _MOST_HESSIANS)] @ found.covariance_factor[0].T
    ways = _AT_LIMITS * ways[ways.any(axis=1)]
    values = solution.objective().value((found.theta + np.r_[ways, -ways])[None], ONLY)
    return bool((np.abs(np.sqrt(2 * (found.value - values)) - _AT_LIMITS) < _SMALL_BIAS).all())


def is_ample(solution: Solution, slopes: Array) -> bool:
    """Whether the signed root of every quantity is as good as normal."""
    if solution.rows.failures < _AMPLE_FAILURES or np.isnan(slopes).any():
        return False
    enough = are_many(solution, slopes)
    return bool(enough and (np.abs(_nuisance_bias(solution, _directions(slopes, _MOST_HESSIANS))) < _SMALL_BIAS).all())


def some_of(slopes: Array, most: int = _MOST_QUANTITIES) -> Array:
    """Of many quantities: any that have no error, those with the widest errors, and ever fewer of the rest."""
    if len(slopes) <= most:
        return slopes
    widest_first = np.argsort(np.linalg.norm(slopes, axis=1))[::-1]
    return slopes[widest_first[np.unique(np.geomspace(1, len(slopes), most).astype(int)) - 1]]


def _directions(slopes: Array, most: int = _MOST_QUANTITIES) -> Array:
    """Of length 1, for the quantities whose errors are known and not 0."""
    slopes = some_of(slopes[np.linalg.norm(slopes, axis=1) > 0], most)
    return slopes / np.linalg.norm(slopes, axis=1, keepdims=True)


def _nuisance_bias(solution: Solution, directions: Array) -> Array:
    """What fitting the other parameters adds to the root, as many means do to that of a common scatter.

    It is half the slope of the log determinant of their information (Cox and Reid, 1987).
    """
    errors, size = solution.found.covariance_factor[0], solution.found.theta.size
    both = np.r_[directions, -directions]
    steps = np.tile(_STEP * np.eye(size), (len(both), 1, 1))
    points = solution.found.theta + both @ errors.T / 2
    hessian = solution.objective().derivatives(points, ONLY.repeat(len(both)), steps).hessian
    # The projection onto the other directions, without the flat ones that the covariance factor leaves out
    others = np.linalg.pinv(errors) @ errors - both[:, :, None] * both[:, None]
    information = -others @ errors.T @ hessian @ errors @ others
    ahead, behind = np.split(np.linalg.slogdet(information + np.eye(size) - others)[1], 2)
    return (ahead - behind) / 2
