"""Weigh the ways that a problem's runs ended: which is best, what its verdict is, and which standard errors hold."""

import numpy as np

from ..._core.model import Limit
from ..._core.numerics import Array
from ..._core.parameters import Role
from .._likelihood.effects import ModelWithEffects
from .coordinates import Coordinates
from .estimates import NO_LIMIT, WITH_COVARIANCE, WITH_ESTIMATE, Estimates, Verdict
from .newton import HAS_VALUE, UNFINISHED, End, Runs, among
from .objective import Objective
from .relatives import Floors, progress
from .thresholds import on_kinks
from .valleys import covariance_root, earlier_in_valley

_TIE = 1e-6  # values this close are equal
_RELATIVE_TIE = 1e-12  # and what rounding does to a large value
_REACHED = 1e-3  # a `boundary` fit promises to come this close to its limit's value
_LEVEL = 1e-5  # the most that is lost by moving along a line that is called level
_ABOVE_LIMIT = 2e-5  # far along the way to a limit, a maximum must beat it by this to be more than rounding

# In plain coordinates
_FAR_OUT, _VERY_FAR_OUT = 3.0, 10.0
_STILL, _STILL_SHARE = 0.05, 0.02  # a parameter has a value in the limit if it drifts less, and less than this share
_RUNNING = 1.0  # and one that drifts more than this is plainly on its way

_WHOLLY = 0.999  # of a coordinate's square lies along flat axes, if the data say nothing of it
_STIFFEST = 1e11  # beside a curvature above this, differences cannot measure the others
_SPIKE = 4.0  # the log of density times spread, above which a law has closed in on a point
_SPIKE_OF_REGRESSION = 15.0  # likewise for density times median: a scatter of 3e-7

_VERDICT_OF_END = {
    End.GOING: Verdict.NO_START,
    End.MAXIMUM: Verdict.CONVERGED,
    End.FLAT: Verdict.LIMIT,
    End.WALL: Verdict.RISING,
    End.RISING: Verdict.RISING,
    End.RIDGE: Verdict.RIDGE,
    End.LOST: Verdict.NO_START,
}
_AT_A_FLAT = among(Verdict.LIMIT, Verdict.LEVEL)
_FIRST_VERDICT = np.array([_VERDICT_OF_END[end] for end in End])
_PREFERRED = End.MAXIMUM, End.FLAT, End.WALL, End.RISING, End.RIDGE, End.LOST, End.GOING
_RANK = np.array([_PREFERRED.index(end) for end in End])


def all_fixed(objective: Objective) -> Estimates:
    index = np.arange(objective.coordinates.count)
    none = np.empty((len(index), 0))
    params = np.hstack([none, *objective.coordinates.params(none[:, None], index)])
    value = objective.value(none[:, None], index)[:, 0]
    return Estimates(
        verdict=np.where(np.isfinite(value), Verdict.CONVERGED, Verdict.NO_START),
        params=params,
        se=params * np.nan,
        value=value,
        supremum=value,
        theta=none,
        root=np.empty((len(index), 0, 0)),
        earlier=none,
        drift=none,
        infinite=np.zeros(params.shape, bool),
        limit=np.full(len(index), NO_LIMIT),
        set_aside=np.full((len(index), 1 + params.shape[1]), np.nan),
    )


def best_runs(objective: Objective, runs: Runs) -> Runs:
    """Each problem's highest run. Among ties a regular maximum wins, and then the most moderate parameters."""
    index = np.arange(objective.coordinates.count)
    if np.array_equal(runs.problem, index):
        return runs
    merit = np.where(HAS_VALUE[runs.end], objective.merit(runs.theta, runs.problem, runs.value), -np.inf)
    top = np.full(len(index), -np.inf)
    np.maximum.at(top, runs.problem, merit)
    tied = merit >= (top - _TIE - _RELATIVE_TIE * np.abs(top))[runs.problem]
    order = np.lexsort((np.abs(runs.theta).max(axis=1), _RANK[runs.end], ~tied, runs.problem))
    return runs.take(order[np.searchsorted(runs.problem[order], index)])


def judge(objective: Objective, runs: Runs, floors: Floors) -> Estimates:
    coordinates, index = objective.coordinates, np.arange(objective.coordinates.count)
    best = best_runs(objective, runs)
    plain = coordinates.plain(best.theta[:, None], index)[:, 0]
    params = np.concatenate(coordinates.params_at_plain(plain[:, None], index), axis=1)
    for column, limit in enumerate(objective.model.relatives.limits if np.isfinite(floors.limits).any() else ()):
        along, above = progress(coordinates, plain, index, limit), best.value - floors.limits[:, column]
        only_rounding = (along > _VERY_FAR_OUT) & (above < _ABOVE_LIMIT) | (along > _FAR_OUT) & (above < -_TIE)
        best.end[(best.end == End.MAXIMUM) & only_rounding] = End.FLAT

    verdict, pinned = _FIRST_VERDICT[best.end], on_kinks(objective, best.theta, index)
    at_maximum = best.end == End.MAXIMUM
    verdict[at_maximum & pinned.any(axis=1)] = Verdict.KINK
    earlier, drift, named = best.theta, np.zeros(plain.shape), np.full(len(index), NO_LIMIT)
    if np.count_nonzero(~at_maximum | _below(best, floors.highest)):
        earlier, share, loss = earlier_in_valley(objective, best, pinned)
        drift = plain - coordinates.plain(earlier[:, None], index)[:, 0]
        # Whatever share of the way back was gone, state the drift as for a half.
        drift = np.where(is_still(drift), 0, drift / (2 * share[:, None]))
        named = _named_limit(coordinates, best, plain, drift, floors)
        ridged = np.bincount(runs.problem[runs.end == End.RIDGE], minlength=len(index)) > 0
        level = (np.abs(drift).max(axis=1) < _FAR_OUT) & ~(loss > _LEVEL)
        _mark_limits(verdict, best, floors, level, named, ridged)
        only_stalled = (best.end == End.FLAT) & _AT_A_FLAT[verdict] & (loss < -_REACHED)
        verdict[only_stalled] = Verdict.RISING
        _mark_degenerate(verdict, objective, best, params, ridged)
    _mark_zeros(verdict, objective, best)
    verdict[coordinates.data.failures == 0] = Verdict.NO_START
    verdict[objective.unsolved(best.value)] = Verdict.NO_ROOT

    se, root, infinite = _errors(objective, best, verdict, pinned, plain, drift)
    value, supremum = best.value.copy(), best.value.copy()
    if np.count_nonzero(verdict):  # some have not converged
        without = ~WITH_ESTIMATE[verdict]
        value[without] = params[np.ix_(without, coordinates.positions)] = np.nan
        supremum = np.where(verdict == Verdict.DISTANT_LIMIT, np.maximum(value, floors.highest), value)
        supremum[verdict == Verdict.UNDETERMINED] = 0.0
    set_aside = np.full((len(index), 1 + params.shape[1]), np.nan)
    return Estimates(verdict, params, se, value, supremum, best.theta, root, earlier, drift, infinite, named, set_aside)


def _errors(
    objective: Objective, best: Runs, verdict: Array, pinned: Array, plain: Array, drift: Array
) -> tuple[Array, Array, Array]:
    """The fields `se`, `root` and `infinite` of `Estimates`."""
    coordinates, flat = objective.coordinates, best.flat_axes()
    root = covariance_root(objective, best, flat, pinned)
    root[~WITH_COVARIANCE[verdict] | (not objective.is_likelihood)] = np.nan
    se = np.hypot.reduce(coordinates.jacobian(best.theta, best.problem) @ root, axis=2, initial=0.0)
    if not (coordinates.fixed or np.count_nonzero(verdict) or np.count_nonzero(flat)):
        return se, root, np.zeros(se.shape, bool)

    meaningless, infinite = _runaways(coordinates, plain, drift)
    along_flat, level = (best.axes**2 * flat[:, None]).sum(axis=2) > _WHOLLY, verdict == Verdict.LEVEL
    meaningless[:, coordinates.positions] |= pinned | along_flat
    se[meaningless | level[:, None]], infinite[level] = np.nan, False
    return se, root, infinite


def is_still(drift: Array) -> Array:
    """Of movements along a valley, in plain coordinates, on the last axis."""
    return np.abs(drift) <= np.minimum(_STILL, _STILL_SHARE * np.abs(drift).max(axis=-1, keepdims=True))


def _below(best: Runs, floor: Array) -> Array:
    return HAS_VALUE[best.end] & (best.value < floor - _REACHED - _RELATIVE_TIE * np.abs(best.value))


def _mark_limits(verdict: Array, best: Runs, floors: Floors, level: Array, named: Array, ridged: Array) -> None:
    """Later rules overrule earlier ones."""
    # A flat that leads nowhere far is a line of equally good parameters.
    verdict[(best.end == End.FLAT) & level & (named == NO_LIMIT)] = Verdict.LEVEL
    # A run that could not finish its way to a named limit has a usable value, and no usable curvature.
    unresolved = (best.end == End.FLAT) & (best.curvature[:, -1] > _STIFFEST)
    verdict[(UNFINISHED[best.end] | unresolved) & (named != NO_LIMIT)] = Verdict.DISTANT_LIMIT
    # Below a relative's value: either the climb from there ran onto the ridge, or floating point cannot get there.
    below = _below(best, floors.highest)
    verdict[below] = np.where(ridged & (best.end != End.WALL), Verdict.BELOW_RELATIVE, Verdict.DISTANT_LIMIT)[below]
    # Floating point is no excuse for lying below what a submodel attained within it.
    below = _below(best, floors.attainable)
    verdict[below] = np.where(ridged, Verdict.BELOW_RELATIVE, Verdict.RISING)[below]


def _named_limit(coordinates: Coordinates, best: Runs, plain: Array, drift: Array, floors: Floors) -> Array:
    """The first limit that the parameters are heading for, and whose own fit does not tell against it."""
    found, below_floor = np.full(len(plain), NO_LIMIT), _below(best, floors.highest)
    # Where a coefficient runs off, only some rows may be on their way to a limit.
    all_rows = ~drift[:, [each.kind.role is Role.COEFFICIENT for each in coordinates.free]].any(axis=1)
    for column, limit in reversed(list(enumerate(coordinates.model.relatives.limits))):
        if _needs_fixed_to_move(coordinates, limit):
            continue
        gap, fitted = floors.limits[:, column] - best.value, floors.limits[:, column] > -np.inf
        agrees = np.where(UNFINISHED[best.end], gap > -_REACHED, np.abs(gap) < _REACHED)
        heading = (best.end != End.MAXIMUM) & (progress(coordinates, plain, best.problem, limit) > _FAR_OUT)
        moving = drift[:, [each.name == limit.parameter for each in coordinates.free]].any(axis=1)
        heading &= np.where(fitted, agrees, all_rows & moving)
        found[np.where(below_floor, floors.limits[:, column] > floors.highest - _TIE, heading)] = column
    return found


def _needs_fixed_to_move(coordinates: Coordinates, limit: Limit) -> bool:
    """Whether a fixed parameter differs plainly between two points of the path, taken from arbitrary values."""
    if not coordinates.fixed:
        return False
    some = np.full(len(limit.model.names), 0.5)
    near, far = limit.path(np.float64(1e3), *some), limit.path(np.float64(1e9), *some)
    return any(not np.isclose(near[i], far[i], rtol=0.1, atol=0) for i in coordinates.fixed)


def _mark_degenerate(verdict: Array, objective: Objective, best: Runs, params: Array, ridged: Array) -> None:
    """Data that have one time, or one stretch of time, in common let a law close in on it."""
    data, has_exact = objective.coordinates.data, objective.sample.exact.weight.any(axis=1)
    no_maximum = (best.end != End.MAXIMUM) & objective.is_likelihood
    verdict[no_maximum & ~has_exact & (best.value > -_REACHED)] = Verdict.UNDETERMINED
    if isinstance(objective.model, ModelWithEffects):
        # The coefficients can make a single point of all the failures.
        height = best.value / objective.sample.exact.weight.sum(axis=1) + np.log(np.abs(data.median))
        verdict[UNFINISHED[best.end] & has_exact & (height > _SPIKE_OF_REGRESSION)] = Verdict.ONE_POINT
    elif (one_point := no_maximum & has_exact & (data.greatest == data.least)).any():
        # Not every family can close in on a point: a Lomax has a finite limit instead.
        height = objective.model.law(*params.T).log_density(data.least) + np.log(data.spread)
        verdict[one_point & (UNFINISHED[best.end] | ridged | (height > _SPIKE))] = Verdict.ONE_POINT


def _mark_zeros(verdict: Array, objective: Objective, best: Runs) -> None:
    model, coordinates = objective.model, objective.coordinates
    if objective.is_likelihood and model.span[0] == 0 and (zeros := coordinates.data.least == 0).any():
        held = [coordinates.fixed[i][0] if i in coordinates.fixed else np.nan for i in range(len(model.names))]
        verdict[zeros & (UNFINISHED[best.end] | bool(model.hints.spike and model.hints.spike(held)))] = Verdict.ZEROS


def _runaways(coordinates: Coordinates, plain: Array, drift: Array) -> tuple[Array, Array]:
    """Per parameter: whether its standard error means nothing, and whether it is on its way to ±inf."""
    shape = len(plain), len(coordinates.model.names)
    meaningless, infinite = np.ones(shape, bool), np.zeros(shape, bool)
    meaningless[:, coordinates.positions] = drift != 0
    if not drift.any():
        return meaningless, infinite
    at_bound = (drift != 0) & (coordinates.closeness(plain[:, None], np.arange(len(plain)))[:, 0] > 0)
    for column, each in enumerate(coordinates.free):
        outwards = np.abs(drift[:, column]) if each.kind.signed else drift[:, column]
        infinite[:, each.position] = (outwards > _RUNNING) & ~at_bound[:, column] & (each.kind.top == np.inf)
        if each.constraint:
            meaningless[np.ix_(at_bound[:, column], each.constraint.positions)] = True
    return meaningless, infinite
