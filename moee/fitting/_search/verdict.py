"""What the runs mean. `classified` says how each counts, and `verdicts` what the best of a problem shows.

Both are tables of rules, of which the first that applies decides. Neither changes what it is given.
"""

from typing import NamedTuple

import numpy as np

from ..._core.model import Limit
from ..._core.numerics import Array, Mask
from ..._core.parameters import Role
from .._likelihood.effects import ModelWithEffects
from . import edges, rounding
from .coordinates import Coordinates
from .estimates import NO_LIMIT, Verdict
from .newton import HAS_VALUE, UNFINISHED, End, Runs
from .objective import Objective
from .relatives import REACHED, SAME_VALUE, RelativeFits, progress
from .valleys import Retreat

# Differences of log-likelihood, from the finest. `SAME_VALUE` and `REACHED` lie between the last two.
_TIE, _RELATIVE_TIE = 1e-6, 1e-12  # two runs to one maximum agree so well, but for the rounding of a large value
_LEVEL = 1e-7  # the most that is lost by moving along a line that is called level: a few times what a climb leaves
_PROMISED = 1e-3  # the manual promises that a `boundary` fit comes this close to its limit's value

_SLOWLY = 0.5  # a run that gained more over the outer half of its way is not yet near a limit
# Progress towards a limit, in eta. The leading parameter is then about 20 or 400 times its typical size.
_ON_THE_WAY, _CLOSE = 3.0, 6.0
_NEAR_HOME = 2.3  # a drift: even a run to a limit that it nears as a square goes further, to about 3, before it stops
DISTANT = 20.0  # in eta, for a parameter that may lead anywhere
_SPIKE = 4.0  # the log of density times spread, above which a law has closed in on a point
_SPIKE_OF_REGRESSION = 15.0  # likewise for density times median: a scatter of 3e-7


def _first(rules: list[tuple[Mask, int]], otherwise: Array) -> Array:
    result = otherwise.copy()
    for applies, outcome in reversed(rules):
        result[applies] = int(outcome)
    return result


def classified(objective: Objective, runs: Runs, relatives: RelativeFits) -> Runs:
    """With each end as it counts, given what the limits' own fits show."""
    end = runs.end
    rules: list[tuple[Mask, int]] = [
        (edges.bound_for_ridge(objective, runs) | edges.on_spike(objective, runs), End.RIDGE)
    ]
    if objective.model.combinations:
        # A run that does not beat the best simpler model is that model in disguise, and a spike is no rival to it.
        simpler = relatives.highest_limit[runs.problem]
        rules += [((runs.value < simpler + REACHED) | ((end == End.RIDGE) & (simpler > -np.inf)), End.LOST)]
    for limit, fits in relatives.limits.items() if objective.has_ridge else ():
        # A run that has stuck close to a limit which has nothing but a ridge would have gone on to that ridge.
        stuck = (UNFINISHED[end] | (end == End.FLAT)) & (progress(objective.coordinates, runs, limit) > _CLOSE)
        rules += [(stuck & fits.unbounded[runs.problem], End.RIDGE)]
        # A long step can land on the flat of a limit from which the likelihood rises inwards. That is no optimum.
        above = runs.value - fits.value[runs.problem]
        on_plateau = ((end == End.FLAT) & (np.abs(above) < SAME_VALUE)) | ((end == End.WALL) & (above < 0))
        rules += [(on_plateau & relatives.rises_inwards(limit)[runs.problem], End.LOST)] if on_plateau.any() else []
    return runs._replace(end=_first(rules, end))


def best_runs(objective: Objective, runs: Runs) -> Runs:
    """Each problem's highest run that has a value. Ties go by the order of `End`, and then to moderate parameters.

    A run on a ridge has no value, however high it got. So it is the best only where all the others are lost.
    """
    index = np.arange(objective.coordinates.count)
    if np.array_equal(runs.problem, index):
        return runs
    merit = np.where(HAS_VALUE[runs.end], objective.merit(runs.theta, runs.problem, runs.value), -np.inf)
    top = runs._replace(value=merit).highest(len(index))
    tied = merit >= (top - _TIE - _RELATIVE_TIE * np.abs(top))[runs.problem]
    order = np.lexsort((np.abs(runs.theta).max(axis=1), runs.end, ~tied, runs.problem))
    return runs.take(order[np.searchsorted(runs.problem[order], index)])


class Evidence(NamedTuple):
    """About each problem's best run."""

    best: Runs
    params: Array
    on_kink: Mask
    valley: Retreat
    limit: Array  # as in Estimates
    met_ridge: Array  # some other run did


def verdicts(objective: Objective, evidence: Evidence, relatives: RelativeFits) -> Array:
    best, _, on_kink, valley, limit, met_ridge = evidence
    flat, unfinished, named = best.end == End.FLAT, UNFINISHED[best.end], limit != NO_LIMIT
    below_relative, below_submodel = _below(best, relatives.highest), _below(best, relatives.highest_submodel)
    # Further in is higher. But a submodel's maximum may be a whole plateau, and rounding decides how near its rim.
    at_submodel = np.abs(best.value - relatives.highest_submodel) < SAME_VALUE
    only_stalled = flat & (valley.loss < -_PROMISED) & ~at_submodel
    leads_nowhere = (np.abs(valley.drift).max(axis=1) < _NEAR_HOME) & ~(valley.loss > _LEVEL)
    rules: list[tuple[Mask, int]] = [
        # The data, or the method, allow no estimate.
        (objective.unsolved(best.value), Verdict.NO_ROOT),
        (objective.coordinates.data.failures == 0, Verdict.NO_START),
        (_spike_on_zeros(objective, best), Verdict.ZEROS),
        (_closing_on_a_point(objective, evidence), Verdict.ONE_POINT),
        (_fits_perfectly(objective, best), Verdict.UNDETERMINED),
        (rounding.is_noisy(objective, best), Verdict.ROUNDING),
        # A relative fits better. The climb from there ran onto a ridge, or floating point cannot follow it.
        (met_ridge & (below_submodel | (below_relative & (best.end != End.WALL))), Verdict.BELOW_RELATIVE),
        (below_submodel, Verdict.RISING),
        (below_relative, Verdict.DISTANT_LIMIT),
        # The best value lies at the edge of the parameters.
        (unfinished & (named | _near_a_limit(objective, best, valley)), Verdict.DISTANT_LIMIT),
        (only_stalled & met_ridge, Verdict.RIDGE),
        (unfinished | only_stalled, Verdict.RISING),
        (flat & leads_nowhere & ~named, Verdict.LEVEL),
        (flat, Verdict.LIMIT),
        # There is a peak, or nothing but a ridge.
        ((best.end == End.MAXIMUM) & on_kink, Verdict.KINK),
        (best.end == End.MAXIMUM, Verdict.CONVERGED),
        (best.end == End.RIDGE, Verdict.RIDGE),
    ]
    return _first(rules, np.full(len(flat), Verdict.NO_START.value))


def named_limits(coordinates: Coordinates, best: Runs, drift: Array, relatives: RelativeFits) -> Array:
    """The first limit that the parameters are heading for, and whose own fit does not tell against it."""
    short_of_relative, no_peak = _below(best, relatives.highest), best.end != End.MAXIMUM
    # Where a coefficient runs off, only some rows may be on their way to a limit.
    all_rows = ~drift[:, [each.kind.role is Role.COEFFICIENT for each in coordinates.free]].any(axis=1)
    rules: list[tuple[Mask, int]] = []
    for number, limit in enumerate(coordinates.model.relatives.limits if (no_peak | short_of_relative).any() else ()):
        value = relatives.limits[limit].value if limit in relatives.limits else np.full(len(drift), -np.inf)
        gap, moving = (
            value - best.value,
            drift[:, [each.name == limit.parameter for each in coordinates.free]].any(axis=1),
        )
        agrees = np.where(UNFINISHED[best.end], gap > -_PROMISED, np.abs(gap) < _PROMISED)
        heading = (
            no_peak
            & (progress(coordinates, best, limit) > _ON_THE_WAY)
            & np.where(value > -np.inf, agrees, all_rows & moving)
        )
        if not _needs_fixed_to_move(coordinates, limit):
            rules += [(np.where(short_of_relative, value > relatives.highest - _TIE, heading), number)]
    return _first(rules, np.full(len(drift), NO_LIMIT))


def _near_a_limit(objective: Objective, best: Runs, valley: Retreat) -> Mask:
    """A family has limits though nobody has named them. A run that has come so far with no spike is near one."""
    if not objective.is_uncharted:
        return np.False_
    far = np.abs(objective.coordinates.eta(best.theta[:, None], best.problem)).max(axis=(1, 2)) > DISTANT
    return far & ((best.end == End.WALL) | (np.abs(valley.loss) < _SLOWLY))


def _below(best: Runs, floor: Array) -> Array:
    return HAS_VALUE[best.end] & (best.value < floor - _PROMISED - _RELATIVE_TIE * np.abs(best.value))


def _needs_fixed_to_move(coordinates: Coordinates, limit: Limit) -> bool:
    """Whether a fixed parameter differs clearly between two points of the path, taken from arbitrary values."""
    if not coordinates.fixed:
        return False
    some = np.full(len(limit.model.names), 0.5)
    near, far = limit.path(np.float64(1e3), *some), limit.path(np.float64(1e9), *some)
    return any(not np.isclose(near[i], far[i], rtol=0.1, atol=0) for i in coordinates.fixed)


def _spike_on_zeros(objective: Objective, best: Runs) -> Mask:
    model, coordinates = objective.model, objective.coordinates
    if not (objective.is_likelihood and model.span[0] == 0 and (zeros := coordinates.data.least == 0).any()):
        return np.False_
    held = [coordinates.fixed[i][0] if i in coordinates.fixed else np.nan for i in range(len(model.names))]
    return zeros & (UNFINISHED[best.end] | bool(model.hints.spike and model.hints.spike(held)))


def _closing_on_a_point(objective: Objective, evidence: Evidence) -> Mask:
    """On the one time at which all failures lie, or which a regression's coefficients can make of them."""
    best, data = evidence.best, objective.coordinates.data
    if not (no_peak := (best.end != End.MAXIMUM) & objective.is_likelihood).any():
        return no_peak
    exact, unfinished = objective.sample.exact.weight.sum(axis=1), UNFINISHED[best.end]
    if isinstance(objective.model, ModelWithEffects):
        return unfinished & (exact > 0) & (best.value / exact + np.log(np.abs(data.median)) > _SPIKE_OF_REGRESSION)
    # Not every family can close in on a point: a Lomax has a finite limit instead.
    height = objective.model.law(*evidence.params.T).log_density(data.least) + np.log(data.spread)
    return no_peak & (exact > 0) & (data.greatest == data.least) & (unfinished | evidence.met_ridge | (height > _SPIKE))


def _fits_perfectly(objective: Objective, best: Runs) -> Mask:
    """As any law does that lies within a stretch of time which all the intervals share."""
    no_peak = (best.end != End.MAXIMUM) & objective.is_likelihood
    return no_peak & ~objective.sample.exact.weight.any(axis=1) & (best.value > -_PROMISED)
