"""How much the data say of one quantity. Many failures in all are no help to a group, a part or a share that has few.

A quantity comes as its `slopes` along the columns of the covariance's root, with a row for each quantity.
"""

import numpy as np

from ..._core.numerics import Array
from .._likelihood.effects import base_of, params_by_row
from .._likelihood.sample import Sample, binned
from .._likelihood.terms import row_terms
from .._search.solution import ONLY, Solution

_AMPLE_FAILURES = 300  # from here on the profile's own error is within the simulation's
_SMALL_BIAS = 0.15  # in the signed root: a 95% bound then misses at most 6.7% of the time
_MOST_QUANTITIES, _MOST_HESSIANS = 200, 10  # that are looked at, of a long table
_UNEVEN = 2.5  # like units give a count of 0.4 to 0.65 of their number, since their influences differ by chance
_STEP = 1e-3  # in standard errors
_BLOCK_ROWS = 4096


def effective_failures(solution: Solution, slopes: Array) -> Array:
    """For the quantities that have an error: (Σ|influence| over the failures)² / Σ influence², as in Kish (1965).

    A unit's influence is what its own term of the likelihood does to the estimate.
    """
    directions, rows = _directions(slopes), solution.rows
    if not directions.size:
        return np.empty(0)
    if rows.covariates is None and rows.lower.size > _BLOCK_ROWS:
        rows = binned(rows)
    points = solution.found.theta + _STEP * np.r_[np.zeros_like(solution.found.theta), solution.found.root[0].T]
    params = solution.objective().coordinates.params(points[None], ONLY)

    of_failures, squares = np.zeros((2, len(directions)))
    for left in range(0, rows.lower.shape[1], _BLOCK_ROWS):
        block = rows.columns(slice(left, left + _BLOCK_ROWS))
        own = params if block.covariates is None else params_by_row(solution.model, params, block.covariates[0])
        terms = row_terms(base_of(solution.model), Sample(block), own, ONLY)[0]
        influence = np.abs(directions @ (terms[1:] - terms[0]))
        of_failures += influence @ (block.weight * (block.upper < np.inf))[0]
        squares += influence**2 @ block.weight[0]
    return np.fmin(np.nan_to_num(_UNEVEN * of_failures**2 / squares), solution.rows.failures)


def is_ample(solution: Solution, slopes: Array) -> bool:
    """Whether the signed root of every quantity is as good as normal."""
    if solution.rows.failures < _AMPLE_FAILURES or np.isnan(slopes).any():
        return False
    enough = (effective_failures(solution, slopes) >= _AMPLE_FAILURES).all()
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
    root, size = solution.found.root[0], solution.found.theta.size
    points = solution.found.theta + np.r_[directions, -directions] @ root.T / 2
    steps = np.tile(_STEP * np.eye(size), (len(points), 1, 1))
    information = -root.T @ solution.objective().derivatives(points, np.zeros(len(points), int), steps).hessian @ root
    others = np.eye(size) - np.tile(directions[:, :, None] * directions[:, None], (2, 1, 1))
    others = others @ np.linalg.pinv(root) @ root  # without the flat axes, which the root leaves out
    ahead, behind = np.split(np.linalg.slogdet(others.mT @ information @ others + np.eye(size) - others.mT @ others)[1], 2)
    return (ahead - behind) / 2
