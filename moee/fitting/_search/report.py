"""From each problem's best run to its estimates, and those of their standard errors that mean something."""

import numpy as np

from ..._core.numerics import Array
from . import edges, valleys
from .coordinates import Coordinates
from .estimates import NO_LIMIT, WITH_COVARIANCE, WITH_ESTIMATE, Estimates, Verdict
from .newton import End, Runs
from .objective import Objective
from .relatives import RelativeFits
from .verdict import Evidence, best_runs, named_limits, verdicts

_RUNNING = 1.0  # a parameter whose eta drifts more than this is clearly on its way to an end
_WHOLLY = 0.999  # of a coordinate's square lies along flat directions, if the data say nothing of it


def report(objective: Objective, runs: Runs, relatives: RelativeFits) -> Estimates:
    coordinates, best = objective.coordinates, edges.to_ends_of_shares(objective, best_runs(objective, runs))
    params = coordinates.stacked(best.theta[:, None], best.problem)[..., 0].T
    pinned = edges.on_kinks(objective, best.theta, best.problem)
    valley = valleys.retreat(objective, best, pinned)
    limit = named_limits(coordinates, best, valley.drift, relatives)
    met_ridge = np.bincount(runs.problem[runs.end == End.RIDGE], minlength=coordinates.count) > 0
    verdict = verdicts(objective, Evidence(best, params, pinned.any(axis=1), valley, limit, met_ridge), relatives)

    flat, level = best.flat_directions(), verdict == Verdict.LEVEL
    error_steps = valleys.error_steps(objective, best, flat, pinned)
    error_steps[~WITH_COVARIANCE[verdict] | (not objective.is_likelihood)] = np.nan
    se = np.hypot.reduce(coordinates.errors(best.theta, best.problem, error_steps), axis=2, initial=0.0)
    meaningless, infinite = _runaways(coordinates, best, valley.drift)
    meaningless[:, coordinates.positions] |= pinned | ((best.directions**2 * flat[:, None]).sum(axis=2) > _WHOLLY)
    se[meaningless | level[:, None]], infinite[level] = np.nan, False

    value = np.where(WITH_ESTIMATE[verdict], best.value, np.nan)
    params[:, coordinates.positions] = np.where(WITH_ESTIMATE[verdict, None], params[:, coordinates.positions], np.nan)
    supremum = np.where(verdict == Verdict.DISTANT_LIMIT, np.maximum(value, relatives.highest), value)
    supremum[verdict == Verdict.UNDETERMINED] = 0.0
    return Estimates(
        verdict,
        params,
        se,
        value,
        supremum,
        best.theta,
        error_steps,
        valley.theta,
        valley.drift,
        infinite,
        limit,
        _none(params),
    )


def all_fixed(objective: Objective) -> Estimates:
    index = np.arange(objective.coordinates.count)
    empty = np.empty((len(index), 0))
    params = objective.coordinates.stacked(empty[:, None], index)[..., 0].T
    value = objective.value(empty[:, None], index)[:, 0]
    return Estimates(
        verdict=np.where(np.isfinite(value), Verdict.CONVERGED, Verdict.NO_START),
        params=params,
        se=params * np.nan,
        value=value,
        supremum=value,
        theta=empty,
        error_steps=np.empty((len(index), 0, 0)),
        earlier=empty,
        drift=empty,
        infinite=np.zeros(params.shape, bool),
        limit=np.full(len(index), NO_LIMIT),
        set_aside=_none(params),
    )


def _none(params: Array) -> Array:
    return np.full((len(params), 1 + params.shape[1]), np.nan)


def _runaways(coordinates: Coordinates, best: Runs, drift: Array) -> tuple[Array, Array]:
    """Per parameter: whether its standard error means nothing, and whether it is on its way to ±inf."""
    shape = len(drift), len(coordinates.model.names)
    meaningless, infinite = np.ones(shape, bool), np.zeros(shape, bool)
    meaningless[:, coordinates.positions] = drift != 0
    if not drift.any():
        return meaningless, infinite
    closeness = coordinates.closeness(coordinates.eta(best.theta[:, None], best.problem), best.problem)[:, 0]
    at_bound = (drift != 0) & (closeness > 0)
    for column, each in enumerate(coordinates.free):
        endless = np.isinf(np.where(drift[:, column] > 0, each.kind.top, each.kind.floor))
        infinite[:, each.position] = (np.abs(drift[:, column]) > _RUNNING) & ~at_bound[:, column] & endless
        if each.constraint:
            meaningless[np.ix_(at_bound[:, column], each.constraint.positions)] = True
    return meaningless, infinite
