"""Find the best maximum of each sample in a stack: climb from many starts, and weigh the ways they ended."""

from collections.abc import Callable, Mapping, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from .._core.model import Model
from .._core.numerics import Array
from .._observations import Rows
from ._analytic import likelihood
from ._coordinates import Coordinates
from ._nesting import yardsticks
from ._newton import End, Runs, climb, flat_axes
from ._objective import Objective
from ._sample import Sample, summary
from ._starts import starts

Estimator = Callable[[Model, Sample, Mapping[str, Any]], Objective]

_LARGE = 1000  # distinct rows, above which the search runs on a summary
_TIE = 1e-6


class Verdict(IntEnum):
    CONVERGED = 0
    LIMIT = 1  # on a constraint, or approached as parameters run off
    DISTANT_LIMIT = 2  # a known limit, which floating point cannot follow to its end
    LEVEL = 3  # the same best value all along a line, to the edge of the parameters
    ZEROS = 4
    RIDGE = 5
    BELOW_SUBMODEL = 6
    ONE_POINT = 7
    RISING = 8
    NO_START = 9
    NO_ROOT = 10


STATUSES = ("converged", "boundary", "unbounded", "failed")
STATUS_OF = np.array([0, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3])  # by verdict


class Estimates(NamedTuple):
    """Arrays with a row per sample."""

    verdict: Array
    params: Array
    value: Array
    se: Array
    theta: Array
    root: Array  # theta's covariance is root·rootᵀ; the flat directions are left out
    drift: Array  # per free parameter: how far it has run in the flat directions, or 0


def search(
    model: Model,
    rows: Rows,
    fixed: Mapping[str, Any],
    estimator: Estimator = likelihood,
    hints: Sequence[Sequence[Any]] = (),
) -> Estimates:
    """`hints` are extra starts, each a value or an array per parameter; NaN is filled in from the grid."""
    sample = Sample(rows)
    objective = estimator(model, sample, fixed)
    coordinates, index = objective.coordinates, np.arange(objective.coordinates.count)
    if not coordinates.free:
        return _nothing_free(objective, index)
    large = rows.lower.shape[1] > _LARGE and rows.count == 1
    coarse = objective.on(Sample(summary(rows))) if large else objective
    by_likelihood = estimator is likelihood

    theta, owner = starts(coarse, index)
    floor = np.full(len(index), -np.inf)
    for smaller, embedding in yardsticks(model) if by_likelihood and not fixed else []:
        if sample.landmarks.least.min() >= smaller.span[0]:
            nested = search(smaller, rows, {})
            floor = np.fmax(floor, nested.value)
            hints = [*hints, embedding.params(*nested.params.T)]
    if hints:
        theta = np.concatenate([theta, *(_hinted(coordinates, hint, theta, owner) for hint in hints)])
        owner = np.concatenate([owner, np.tile(index, len(hints))])

    on_ridge = _ridge_test(coordinates) if by_likelihood and sample.exact.time.size else None
    runs = climb(coarse if by_likelihood else objective, theta, owner, on_ridge)
    if large and by_likelihood:
        runs = _finish(objective, runs, on_ridge)
    return _judge(objective, runs, floor, by_likelihood)


def refit(model: Model, rows: Rows, fixed: Mapping[str, Any], estimator: Estimator, near: Sequence[Any]) -> Estimates:
    """Fit a stack of resamples, whose estimates should lie `near` the given parameters."""
    if len(fixed) == len(model.names):
        return search(model, rows, fixed)
    if estimator is not likelihood or not has_one_peak(model):
        return _search_each(model, rows, fixed, estimator, near)
    objective, index = likelihood(model, Sample(rows), fixed), np.arange(rows.count)
    theta = objective.coordinates.theta([np.full((rows.count, 1), value) for value in near], index)[:, 0]
    found = _judge(objective, climb(objective, theta, index), np.full(rows.count, -np.inf), True)
    # A second maximum turns up only where the first is broad.
    doubtful = np.flatnonzero((found.verdict != Verdict.CONVERGED) | (np.abs(found.root).max((1, 2)) > 1))
    if doubtful.size:
        for whole, part in zip(found, _search_each(model, rows.samples(doubtful), fixed, estimator, near), strict=True):
            whole[doubtful] = part
    return found


def has_one_peak(model: Model) -> bool:
    """Whether a sharp maximum can be taken for the highest, so that one start is enough."""
    return model.name in ("exp", "weibull", "gamma", "lnorm", "llogis", "frechet", "lbe", "lbm", "moee")


def _search_each(model: Model, rows: Rows, fixed: Mapping[str, Any], estimator: Estimator, near: Any) -> Estimates:
    if rows.lower.shape[1] <= _LARGE:
        return search(model, rows, fixed, estimator, [near])
    each = (search(model, rows.samples(slice(i, i + 1)).merged(), fixed, estimator, [near]) for i in range(rows.count))
    return Estimates(*map(np.concatenate, zip(*each, strict=True)))


def _nothing_free(objective: Objective, index: Array) -> Estimates:
    none = np.empty((len(index), 0))
    params = np.hstack([none, *objective.coordinates.params(none[:, None], index)])
    value = objective.value(none[:, None], index)[:, 0]
    verdict = np.where(np.isfinite(value), Verdict.CONVERGED, Verdict.NO_START)
    return Estimates(verdict, params, value, np.full(params.shape, np.nan), none, np.empty((len(index), 0, 0)), none)


def _hinted(coordinates: Coordinates, hint: Sequence[Any], theta: Array, owner: Array) -> Array:
    index = np.arange(coordinates.count)
    from_grid = coordinates.params(theta[np.searchsorted(owner, index), None], index)
    given = [np.reshape(value, (-1, 1)) for value in hint]
    pairs = enumerate(zip(given, from_grid, strict=True))
    return coordinates.theta([np.where(np.isnan(a) | (i in coordinates.fixed), b, a) for i, (a, b) in pairs], index)[:, 0]


def _ridge_test(coordinates: Coordinates) -> Callable[[Array, Array], Array] | None:
    model = coordinates.model
    thresholds = [i for i, constraint in coordinates.bounded.items() if constraint.on_data]
    if not model.ridge and not thresholds:
        return None

    def on_ridge(plain: Array, index: Array) -> Array:
        params = coordinates.plain_params(plain[:, None], index)
        found = np.zeros((len(plain), 1), bool)
        if model.ridge:
            found |= model.ridge(params, coordinates.marks.late[index, None])
        for i in thresholds:
            if (close := coordinates.towards_bound(i, plain, index)[:, None] > 16).any():
                # An end of the support is about to touch an observation, and the density is infinite there.
                law, marks = model.law(*params), coordinates.marks
                gaps = marks.least[index, None] - law.axis.lower, law.axis.upper - marks.greatest[index, None]
                found |= close & (np.where(gaps[0] < gaps[1], *(tail.index for tail in law.tails())) < 1)
        return found[:, 0]

    return on_ridge


def _finish(objective: Objective, runs: Runs, on_ridge: Any) -> Runs:
    """Climb on all the data, from each sample's few best distinct results on the summary."""
    picked: list[int] = []
    for sample in np.unique(runs.index):
        own = np.flatnonzero((runs.index == sample) & (runs.end <= End.RISING))
        own = own[np.argsort(-runs.value[own])]
        margin = 10 + 1e-3 * objective.coordinates.marks.failures[sample]
        distinct = np.diff(runs.value[own], prepend=np.inf) < -1e-4
        picked += [*own[distinct & (runs.value[own] > runs.value[own[:1]].sum() - margin)][:3]]
    chosen = runs.take(np.array(picked, int))
    # Step back from a limit, where the surface is too flat to show that the whole sample has a maximum inside.
    theta = chosen.theta - np.where(chosen.end[:, None] == End.FLAT, _drift(chosen)[1] / 2, 0)
    again = climb(objective, theta, chosen.index, on_ridge)
    return Runs(*map(np.concatenate, zip(again, runs.take(runs.end > End.RISING), strict=True)))


def _drift(runs: Runs) -> tuple[Array, Array]:
    """The flat axes, and the part of theta that lies along them."""
    flat = flat_axes(runs.theta, runs.curvature, runs.axes)
    flat[:, 0] |= runs.end != End.PEAK
    return flat, np.vecdot(runs.axes, (flat * np.vecdot(runs.axes.mT, runs.theta[:, None]))[:, None])


def _best(runs: Runs, merit: Array, count: int) -> Runs:
    """Each sample's highest run. Among ties a regular maximum wins, and then the most moderate parameters."""
    value = np.where(runs.end <= End.RISING, merit, -np.inf)
    top = np.full(count, -np.inf)
    np.maximum.at(top, runs.index, value)
    tied = value >= (top - _TIE - 1e-12 * np.abs(top))[runs.index]
    order = np.lexsort((np.abs(runs.theta).max(1), runs.end, ~tied, runs.index))
    return runs.take(order[np.searchsorted(runs.index[order], np.arange(count))])


def _judge(objective: Objective, runs: Runs, floor: Array, by_likelihood: bool) -> Estimates:
    coordinates, model, marks = objective.coordinates, objective.model, objective.coordinates.marks
    index = np.arange(coordinates.count)
    best = runs if np.array_equal(runs.index, index) else _best(runs, objective.merit(runs.theta, runs.index, runs.value), len(index))
    flat, drift = _drift(best)
    plain, before = coordinates.plain(np.stack([best.theta, best.theta - drift], 1), index).transpose(1, 0, 2)
    drift = plain - before
    drift[np.abs(drift) < 0.05] = 0

    verdict = np.array([Verdict.CONVERGED, Verdict.LIMIT, Verdict.RISING, Verdict.RIDGE, Verdict.NO_START])[best.end]
    verdict[(best.end == End.FLAT) & (np.abs(drift).max(1) < 3) & (best.value < -_TIE)] = Verdict.LEVEL
    for j, i in enumerate(coordinates.free):
        for direction in (-1, 1):
            if (model.names[i], direction) in model.limits:
                verdict[(best.end == End.RISING) & (plain[:, j] * direction > 3)] = Verdict.DISTANT_LIMIT
    if by_likelihood:
        ridged = np.isin(index, runs.index[runs.end == End.RIDGE])
        verdict[ridged & (best.end <= End.RISING) & (best.value < floor - 1e-4)] = Verdict.BELOW_SUBMODEL
        exact = objective.sample.exact
        verdict[(marks.greatest == marks.least) & exact.weight.any(1) & (best.end != End.PEAK)] = Verdict.ONE_POINT
        if model.span[0] == 0 and (zeros := marks.least == 0).any():
            held = [coordinates.fixed[i][0] if i in coordinates.fixed else np.nan for i in range(len(model.names))]
            runaway = np.isin(index, runs.index[runs.end == End.RISING]) & (best.end == End.RISING)
            verdict[zeros & (runaway | bool(model.spike and model.spike(held)))] = Verdict.ZEROS
    verdict[marks.failures == 0] = Verdict.NO_START
    verdict[objective.unsolved(best.theta, index, best.value)] = Verdict.NO_ROOT

    root = best.axes * np.where(flat, 0, 1 / np.sqrt(np.abs(best.curvature)))[:, None]
    root[(verdict > Verdict.LIMIT) & (verdict != Verdict.LEVEL) | (not by_likelihood)] = np.nan
    params = np.hstack(coordinates.plain_params(plain[:, None], index))
    se = np.hypot.reduce(coordinates.jacobian(best.theta, index) @ root, axis=2, initial=0.0)
    se[:, list(coordinates.fixed)] = np.nan
    se[:, coordinates.free] = np.where(drift != 0, np.nan, se[:, coordinates.free])
    se[verdict == Verdict.LEVEL] = np.nan
    for i, constraint in coordinates.bounded.items():
        on_it = (drift[:, coordinates.free.index(i)] != 0) & coordinates.on_bound(i, plain, index)
        se[np.ix_(on_it, constraint.positions)] = np.nan

    nothing = (STATUS_OF[verdict] == STATUSES.index("unbounded")) | (verdict >= Verdict.NO_START)
    params[np.ix_(nothing, coordinates.free)] = np.nan
    return Estimates(verdict, params, np.where(nothing, np.nan, best.value), se, best.theta, root, drift)
