"""From each problem's best run to its estimates, with errors from the observed information where that means much."""

from collections.abc import Callable

import numpy as np

from ..._core.model import Combination, Params
from ..._core.numerics import Array
from . import corners, edges, plateaus
from .coordinates import ONLY, Coordinates
from .mixtures import like_parts, medians
from .newton import End, Runs, climb, difference_steps, take
from .objective import Objective
from .outcome import NO_LIMIT, WITH_COVARIANCE, WITH_ESTIMATE, Estimates, Verdict, none_set_aside
from .relatives import REACHED, RelativeFits
from .starts import from_params
from .verdict import Evidence, best_runs, named_limits, verdicts

# What the search does besides for a mixture or a system: weigh its spikes, and put like parts in order.

_DECISIVE = 6.0  # a gain that close failures seldom give by chance (benchmarks/mixtures.py)


def beyond_spikes(objective: Objective, runs: Runs, floor: Array, trusted: Params | None) -> tuple[Runs, Runs | None]:
    """Let the runs that met the rule on spikes go on. Returns all those that count, and the spurious maxima."""
    if not objective.has_spikes:
        return runs, None
    lenient, stopped = objective.lenient(), take(runs, runs.end == End.UNBOUNDED_PATH)
    if trusted is not None:
        runs = runs.joined(climb(lenient, *from_params(objective, trusted, np.arange(len(floor)))))
    further = climb(lenient, stopped.theta, stopped.problem)
    if not (further := take(further, further.end == End.MAXIMUM)).problem.size:
        return runs, None
    _, spurious, handful = objective.spikes(further.theta, further.problem)
    spurious &= handful | (further.value < np.maximum(floor, runs.highest(len(floor)))[further.problem] + _DECISIVE)
    return runs.joined(take(further, ~spurious)), take(further, spurious)


def with_set_aside(objective: Objective, found: Estimates, spurious: Runs | None) -> Estimates:
    higher = spurious and take(spurious, ~(spurious.value < found.value[spurious.problem] + REACHED))
    if not (higher and higher.problem.size):
        return found
    higher, set_aside = in_order(objective, take(higher, np.argsort(higher.value))), found.set_aside.copy()
    params = objective.coordinates.stacked(higher.theta[:, None], higher.problem)[..., 0]
    set_aside[higher.problem] = np.c_[higher.value, params.T]  # the highest is written last
    return found._replace(set_aside=set_aside)


def in_order(objective: Objective, runs: Runs, by: Callable[[Combination, list[int], Params], Array] = medians) -> Runs:
    """Like parts go by their medians. They have like coordinates, so those change places as they are."""
    coordinates, runs = objective.coordinates, runs._replace(theta=runs.theta.copy(), directions=runs.directions.copy())
    for combination in reversed(objective.model.combinations):
        for group in like_parts(objective.model, combination, coordinates.fixed):
            params, parts = coordinates.params(runs.theta[:, None], runs.problem), [combination.parts[i] for i in group]
            order = np.argsort(by(combination, group, params)[:, 0], kind="stable")
            first = np.array([coordinates.positions.index(part.start) for part in parts])
            columns = first[:, None] + np.arange(len(parts[0].model.names))
            source, run = columns[order].reshape(len(order), -1), np.arange(len(order))[:, None]
            for array in (runs.theta, runs.directions):
                array[:, columns.ravel()] = array[run, source]
                array[np.ix_(order[:, 0] > 0, _of_weight(objective, combination))] *= -1
    return runs


def _of_weight(objective: Objective, combination: Combination) -> Array:
    """The columns of a mixture's log-odds, and of their coefficients."""
    if combination.weight is None:
        return np.empty(0, int)
    model, positions = objective.model, [combination.weight]
    for effect in model.effects:
        if effect.position == combination.weight:
            positions += range(len(model.names))[len(model.base.names) :][effect.columns]
    return np.array([objective.coordinates.positions.index(position) for position in positions])


_RUNNING = 1.0  # a parameter whose eta drifts more than this is clearly on its way to an end
_FITTINGS, _LEAST_STEP = 4, 1e-7  # rounds in which the steps of differences adapt to the curvature, from this size
_WHOLLY = 0.999  # of a coordinate's square lies along flat directions, if the data say nothing of it


def estimates(objective: Objective, runs: Runs, relatives: RelativeFits) -> Estimates:
    coordinates, best = objective.coordinates, edges.to_ends_of_shares(objective, best_runs(objective, runs))
    params = coordinates.stacked(best.theta[:, None], best.problem)[..., 0].T
    pinned = edges.on_kinks(objective, best.theta, best.problem)
    plateau = plateaus.retreat(objective, best, pinned)
    limit = named_limits(coordinates, best, plateau.drift, relatives)
    met_unbounded_path = np.bincount(runs.problem[runs.end == End.UNBOUNDED_PATH], minlength=coordinates.count) > 0
    verdict = verdicts(
        objective, Evidence(best, params, pinned.any(axis=1), plateau, limit, met_unbounded_path), relatives
    )

    flat, level = best.flat_directions(), verdict == Verdict.LEVEL
    covariance_factor = plateaus.covariance_factor(objective, best, flat, pinned)
    covariance_factor[~WITH_COVARIANCE[verdict] | (not objective.is_likelihood)] = np.nan
    se = np.hypot.reduce(coordinates.errors(best.theta, best.problem, covariance_factor), axis=2, initial=0.0)
    meaningless, infinite = _runaways(coordinates, best, plateau.drift)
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
        covariance_factor,
        plateau.theta,
        plateau.drift,
        infinite,
        limit,
        none_set_aside(params),
    )


def measured_at(objective: Objective, found: Estimates) -> Estimates:
    """For one problem whose `theta` and verdict are known: its covariance, and the way back along any plateau."""
    theta, problem, end = found.theta, ONLY, End.FLAT if found.status[0] else End.MAXIMUM
    if found.verdict[0] == Verdict.CORNER:
        return found._replace(covariance_factor=corners.from_scores(objective, theta[0], problem)[None])
    curvature, directions = np.full(theta.shape, np.inf), np.eye(theta.size)[None]
    for _ in range(_FITTINGS):
        steps = directions * np.maximum(difference_steps(objective.size(problem), curvature), _LEAST_STEP)[:, None]
        if not np.isfinite(hessian := objective.derivatives(theta, problem, steps).hessian).all():
            return found
        curvature, directions = np.linalg.eigh(-hessian)
    run = Runs(problem, theta, found.value, curvature, directions, np.full(1, end))
    pinned = edges.on_kinks(objective, theta, problem)
    # Only far out are the wider steps needed, which cost a digit.
    near = run._replace(end=np.where(np.abs(theta).max() > plateaus.FAR, end, np.full(1, End.MAXIMUM)))
    steps = plateaus.covariance_factor(objective, near, run.flat_directions(), pinned)
    return found._replace(covariance_factor=steps, earlier=plateaus.retreat(objective, run, pinned).theta)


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
        covariance_factor=np.empty((len(index), 0, 0)),
        earlier=empty,
        drift=empty,
        infinite=np.zeros(params.shape, bool),
        limit=np.full(len(index), NO_LIMIT),
        set_aside=none_set_aside(params),
    )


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
