"""Which of a regression's units were watched alike, so that a resample may censor each by the records of the others."""

from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np

from ..._core.numerics import Array
from ..._lifedata.rows import Rows

_SMALLEST_CELLS = 4  # units, on average; with fewer the covariates are no design
_TIGHT = 0.1  # the most that a cell's stresses stray, as a share of the distance between cells
_MOST_LOOSE_CELLS = 100  # each takes a pass over the units
_WIDEST_GAPS, _EVEN_CUTS = 4, (0.25, 0.5, 0.75)  # where each covariate is tried as a divide
_BEYOND_CHANCE = 14.0  # a chi-square on one degree of freedom, with p = 0.0002, since many divides are tried


def strata(units: Rows) -> list[Array]:
    """The cells of a designed test, each of which has its own end. Without cells, groups whose ends clearly differ."""
    everyone = np.arange(units.lower.shape[1])
    if units.covariates is None or units.complete:
        return [everyone]
    if units.history is not None:  # a unit's last covariates depend on how long it lived, and its plan does not
        units = units._replace(
            covariates=np.nan_to_num(units.history, posinf=0, neginf=0).reshape(1, len(everyone), -1)
        )
    covariates = units.settings.round(9)
    for settings in (np.asarray, _nominal):
        cells = np.unique(settings(covariates), axis=0, return_inverse=True)[1].ravel()
        if np.bincount(cells).mean() >= _SMALLEST_CELLS:
            return np.split(np.argsort(cells, kind="stable"), np.bincount(cells).cumsum()[:-1])
    return _divided(units, everyone)


def farthest_points(points: Array) -> Iterator[tuple[Array, Array]]:
    """Clusters about ever more centres (Gonzalez, 1985). It gives each point's nearest centre, and its distance."""
    nearest, distance = np.zeros(len(points), int), np.linalg.norm(points - points[0], axis=1)
    while True:
        yield nearest, distance
        to_farthest = np.linalg.norm(points - points[distance.argmax()], axis=1)
        nearest, distance = np.where(to_farthest < distance, distance.argmax(), nearest), np.fmin(distance, to_farthest)


def _nominal(covariates: Array) -> Array:
    """Where measured stresses fall into tight clusters, one member's for all."""
    most = min(len(covariates) // _SMALLEST_CELLS, _MOST_LOOSE_CELLS)
    for (_, apart), (nearest, distance) in islice(pairwise(farthest_points(covariates)), most):
        if distance.max() < _TIGHT * apart.max():
            return covariates[nearest]
    return covariates


def _divided(units: Rows, members: Array) -> list[Array]:
    """Cut where the ends differ most between the two sides, and again within each side."""
    assert units.covariates is not None
    sides = [column <= cut for column in units.covariates[0, members].T for cut in _cuts(column)]
    evidence = _log_rank_of_ends(units.columns(members), sides)
    if not max(evidence, default=0) > _BEYOND_CHANCE:
        return [members]
    side = sides[int(np.argmax(evidence))]
    return _divided(units, members[side]) + _divided(units, members[~side])


def _cuts(column: Array) -> Array:
    """The widest gaps first, so that they win a tie."""
    values = np.unique(column.round(9))
    gaps = np.diff(values)
    chosen = np.r_[np.argsort(-gaps)[:_WIDEST_GAPS], (np.array(_EVEN_CUTS) * len(gaps)).astype(int)]
    return values[chosen] + gaps[chosen] / 2 if gaps.size else gaps


def _log_rank_of_ends(units: Rows, sides: list[Array]) -> list[float]:
    """Mantel's (1966) statistic for each side against the rest, with the end of a unit's watch as the event."""
    running = units.upper[0] == np.inf
    last_seen = units.last_seen[0]
    ends, ended = np.unique(last_seen[running], return_counts=True)
    joins, leaves = (np.searchsorted(ends, times, "right") for times in (units.entry[0], last_seen))

    def watched(among: Array) -> Array:
        flow = np.bincount(joins, among, len(ends) + 1) - np.bincount(leaves, among, len(ends) + 1)
        return flow.cumsum()[:-1]

    everyone, found = np.maximum(watched(np.ones(len(running))), ended), []
    for side in sides:
        share = watched(side) / everyone
        variance = ended @ (share * (1 - share) * (everyone - ended) / np.maximum(everyone - 1, 1))
        excess = abs(np.count_nonzero(running & side) - ended @ share) - 1  # so that one odd unit is no evidence
        found.append(excess**2 / variance if excess > 0 else 0.0)
    return found
