"""Weigh the ways that a sample's runs ended: which is best, what its status is, and which standard errors hold."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from .._core.numerics import Array
from ._coordinates import Coordinates
from ._newton import End, Runs
from ._objective import Objective

_TIE = 1e-6


class Verdict(IntEnum):
    CONVERGED = 0
    # boundary
    LIMIT = 1  # on a constraint, or approached as parameters run off
    LEVEL = 2  # the same best value all along a line, to the edge of the parameters
    DISTANT_LIMIT = 3  # a known limit, which floating point cannot follow to its end
    # unbounded
    ZEROS = 4
    RIDGE = 5
    BELOW_SUBMODEL = 6
    ONE_POINT = 7
    # failed
    RISING = 8
    NO_START = 9
    NO_ROOT = 10


STATUSES = ("converged", "boundary", "unbounded", "failed")
_STATUS_OF_VERDICT = np.array([0, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3])
_VERDICT_OF_END = np.array([Verdict.CONVERGED, Verdict.LIMIT, Verdict.RISING, Verdict.RIDGE, Verdict.NO_START])


class Estimates(NamedTuple):
    """Arrays with a row per sample."""

    verdict: Array
    params: Array
    value: Array
    se: Array
    theta: Array
    root: Array  # theta's covariance is root·rootᵀ; the flat directions are left out
    halfway: Array  # theta with half of its run in the flat directions undone
    drift: Array  # per free parameter: how far its plain coordinate has run in the flat directions, or 0
    infinite: Array  # per parameter: whether it is on its way to ±inf

    @property
    def status(self) -> Array:
        """Positions in STATUSES."""
        return _STATUS_OF_VERDICT[self.verdict]

    @property
    def usable(self) -> Array:
        """Converged, or at a boundary."""
        return self.verdict <= Verdict.DISTANT_LIMIT


def all_fixed(objective: Objective) -> Estimates:
    index = np.arange(objective.coordinates.count)
    none, root = np.empty((len(index), 0)), np.empty((len(index), 0, 0))
    params = np.hstack([none, *objective.coordinates.params(none[:, None], index)])
    value = objective.value(none[:, None], index)[:, 0]
    verdict = np.where(np.isfinite(value), Verdict.CONVERGED, Verdict.NO_START)
    return Estimates(verdict, params, value, params * np.nan, none, root, none, none, np.zeros(params.shape, bool))


def judge(objective: Objective, runs: Runs, floor: Array) -> Estimates:
    """`floor` is the best fit of a nested family, below which a maximum beside a ridge is not worth reporting."""
    coordinates, index = objective.coordinates, np.arange(objective.coordinates.count)
    best = _best(objective, runs, index)
    flat, run = best.flat_part()
    plain, before = coordinates.plain(np.stack([best.theta, best.theta - run], 1), index).transpose(1, 0, 2)
    drift = np.where(np.abs(plain - before) < 0.05, 0, plain - before)
    params = np.hstack(coordinates.plain_params(plain[:, None], index))

    verdict = _VERDICT_OF_END[best.end]
    if verdict.any():
        verdict[(best.end == End.FLAT) & (np.abs(drift).max(1) < 3) & (best.value < -_TIE)] = Verdict.LEVEL
        verdict[(best.end == End.RISING) & _towards_known_limit(coordinates, plain)] = Verdict.DISTANT_LIMIT
    if objective.is_likelihood:
        _mark_unbounded(verdict, objective, runs, best, params, floor)
    verdict[coordinates.marks.failures == 0] = Verdict.NO_START
    verdict[objective.unsolved(best.value)] = Verdict.NO_ROOT

    root = best.axes * np.where(flat, 0, 1 / np.sqrt(np.abs(best.curvature)))[:, None]
    root[(verdict > Verdict.LEVEL) | (not objective.is_likelihood)] = np.nan
    se = np.hypot.reduce(coordinates.jacobian(best.theta, index) @ root, axis=2, initial=0.0)
    meaningless, infinite = _runaways(coordinates, plain, drift)
    se[meaningless | (verdict == Verdict.LEVEL)[:, None]] = np.nan
    infinite[verdict == Verdict.LEVEL] = False

    nothing = (verdict >= Verdict.ZEROS) & (verdict != Verdict.RISING)
    params[np.ix_(nothing, coordinates.free)] = np.nan
    value = np.where(nothing, np.nan, best.value)
    return Estimates(verdict, params, value, se, best.theta, root, best.theta - run / 2, drift, infinite)


def _best(objective: Objective, runs: Runs, index: Array) -> Runs:
    """Each sample's highest run. Among ties a regular maximum wins, and then the most moderate parameters."""
    if np.array_equal(runs.owner, index):
        return runs
    merit = np.where(runs.end <= End.RISING, objective.merit(runs.theta, runs.owner, runs.value), -np.inf)
    top = np.full(len(index), -np.inf)
    np.maximum.at(top, runs.owner, merit)
    tied = merit >= (top - _TIE - 1e-12 * np.abs(top))[runs.owner]
    order = np.lexsort((np.abs(runs.theta).max(1), runs.end, ~tied, runs.owner))
    return runs.take(order[np.searchsorted(runs.owner[order], index)])


def _towards_known_limit(coordinates: Coordinates, plain: Array) -> Array:
    found, names = np.zeros(len(plain), bool), [coordinates.model.names[i] for i in coordinates.free]
    for name, direction in coordinates.model.limits:
        if name in names:
            found |= plain[:, names.index(name)] * direction > 3
    return found


def _mark_unbounded(verdict: Array, objective: Objective, runs: Runs, best: Runs, params: Array, floor: Array) -> None:
    model, coordinates, marks = objective.model, objective.coordinates, objective.coordinates.marks
    ridged = np.bincount(runs.owner[runs.end == End.RIDGE], minlength=len(verdict)) > 0
    verdict[ridged & (best.end <= End.RISING) & (best.value < floor - 1e-4)] = Verdict.BELOW_SUBMODEL

    rising = best.end == End.RISING
    if (one_point := (marks.greatest == marks.least) & objective.sample.exact.weight.any(1)).any():
        # Not every family can close in on a point: a Lomax has a finite limit instead.
        height = model.law(*params.T).log_density(marks.least) + np.log(marks.spread)
        verdict[one_point & (best.end != End.PEAK) & (rising | ridged | (height > 4))] = Verdict.ONE_POINT

    if model.span[0] == 0 and (zeros := marks.least == 0).any():
        held = [coordinates.fixed[i][0] if i in coordinates.fixed else np.nan for i in range(len(model.names))]
        verdict[zeros & (rising | bool(model.spike and model.spike(held)))] = Verdict.ZEROS


def _runaways(coordinates: Coordinates, plain: Array, drift: Array) -> tuple[Array, Array]:
    """Per parameter: whether its standard error means nothing, and whether it is on its way to ±inf."""
    shape = len(plain), len(coordinates.kinds)
    meaningless, infinite = np.ones(shape, bool), np.zeros(shape, bool)
    meaningless[:, coordinates.free] = drift != 0
    infinite[:, coordinates.free] = np.where(coordinates.signed, np.abs(drift), drift) > 1
    for i, constraint in coordinates.bounded.items():
        on_it = (drift[:, coordinates.free.index(i)] != 0) & coordinates.on_bound(i, plain, np.arange(len(plain)))
        meaningless[np.ix_(on_it, constraint.positions)], infinite[on_it, i] = True, False
    return meaningless, infinite
