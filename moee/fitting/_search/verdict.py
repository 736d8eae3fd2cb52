"""Which kind of maximum a search has found: regular, or one of the non-regular kinds of Cheng and Traylor (1995).

`classified` says how each run counts, and `verdicts` what the best of a problem shows.

Both are tables of rules, of which the first that applies decides. Neither changes what it is given.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._core.model import Limit
from ..._core.numerics import Array, Mask
from ..._core.parameters import Role
from . import edges
from .coordinates import Coordinates
from .newton import HAS_VALUE, UNFINISHED, WIDEST_DIFFERENCE, End, Runs, combined, difference_steps, take
from .objective import Objective
from .outcome import NO_LIMIT, Verdict
from .plateaus import Retreat
from .relatives import REACHED, SAME_VALUE, RelativeFits, progress

# Whether rounding inside a user's formula shows in the likelihood at an estimate.
#
# High differences of a smooth function vanish, and those of noise do not (Moré and Wild, 2011).

_ORDER = 6
_OFFSETS = np.arange(-8.0, 9.0)
# Noise fakes a curvature, and so shrinks the steps of differences. Wider ones count while the value changes little.
_WIDER, _LITTLE = np.array([3.0, 1e2, 3e3, 1e5]), 0.05  # the second is per failure
# The noise that is too much: at a peak, as a share of the fall over one step; and anywhere, in log-likelihood.
_SPOILS_ERRORS, _SPOILS_VALUE = 3e-3, 1e-3
_MOST_TIMES, _BODY = 50, 7.0  # that are looked at, and the log-odds within which they count
# A step in log-odds, and by how much their rise over it may differ from the density's: as a share, and besides.
_SHORT, _SLOPE_AGREES, _SPOILS_CURVE = 0.01, 0.3, 1e-3


def is_noisy(objective: Objective, best: Runs) -> Mask:
    if not (objective.model.hints.typed and objective.is_likelihood):
        return np.False_
    size, wider = objective.size(best.problem), _WIDER if objective.model.hints.noisy else _WIDER[:1]
    steps = difference_steps(size, best.curvature)
    lines = np.stack([combined(best.directions, np.minimum(each * steps, WIDEST_DIFFERENCE)) for each in wider], axis=1)
    points = best.theta[:, None, None] + _OFFSETS[:, None] * lines[:, :, None]
    values = objective.value(points.reshape(len(size), -1, points.shape[-1]), best.problem).reshape(points.shape[:3])

    # A kink or an edge lies to one side, and noise to both.
    noise = np.fmin(_noise(values[..., _OFFSETS <= 0], size), _noise(values[..., _OFFSETS >= 0], size))
    fall = (np.abs(best.curvature) * (steps * objective.widening) ** 2).max(axis=1)
    spoils_errors = (best.end == End.MAXIMUM) & (noise[:, 0] > _SPOILS_ERRORS * fall)
    return HAS_VALUE[best.end] & (spoils_errors | (noise > _SPOILS_VALUE).any(axis=1))


def is_broken(objective: Objective, best: Runs) -> Mask:
    """Whether the distribution function fails to rise as the density says, at any of some times on record.

    A likelihood of exact failures reads only the density, and so may lead to where the other has lost its digits.
    """
    if not objective.model.hints.typed:
        return np.False_
    rows = objective.reference_rows()
    times = np.sort(rows.samples(best.problem).last_seen, axis=1)[:, :: rows.lower.shape[1] // _MOST_TIMES + 1]
    law = objective.model.law(*objective.coordinates.params(best.theta[:, None], best.problem))
    u = law.axis.coordinate(times)
    z, log_slope = law.link.forward(u)
    step = _SHORT * np.exp(-np.maximum(log_slope, 0))
    rise = step * np.exp(log_slope)
    # At a corner, one side may differ.
    miss = np.minimum(*(np.abs(side * (law.link.value(u + side * step) - z) - rise) for side in (-1, 1)))
    wrong = np.isnan(z) | (np.abs(z) < _BODY) & (miss > _SLOPE_AGREES * rise + _SPOILS_CURVE)
    return HAS_VALUE[best.end] & (wrong & np.isfinite(u)).any(axis=1)


def _noise(values: Array, size: Array) -> Array:
    """Along each line; NaN if it changes too much there to tell."""
    noise = np.sqrt(np.mean(np.diff(values, _ORDER) ** 2, axis=-1) / math.comb(2 * _ORDER, _ORDER))
    return np.where(np.ptp(values, axis=-1) < _LITTLE * size[:, None], noise, np.nan)


# Differences of log-likelihood, from the finest. `SAME_VALUE` and `REACHED` lie between the last two.
_TIE, _RELATIVE_TIE = 1e-6, 1e-12  # two runs to one maximum agree so well, but for the rounding of a large value
# The rounding of a formula that is called as typed grows along a plateau, so its highest run is only the luckiest.
_NOISY_TIE = 10 * _SPOILS_VALUE
_LEVEL = 1e-7  # the most that is lost by moving along a line that is called level: a few times what a climb leaves
_PROMISED = 1e-3  # the manual promises that a `boundary` fit comes this close to its limit's value

_SLOWLY = 0.5  # a run that gained more over the outer half of its way is not yet near a limit
# Progress towards a limit, in eta. The leading parameter is then about 20 or 400 times its typical size.
_ON_THE_WAY, _CLOSE = 3.0, 6.0
_NEAR_HOME = 2.3  # a drift: even a run to a limit that it nears as a square goes further, to about 3, before it stops
DISTANT = 20.0  # in eta, for a parameter that may lead anywhere
_CLIFF = 1e7  # a curvature
_SPIKE = 4.0  # the log of density times spread, above which a law has closed in on a point
_SPIKE_OF_REGRESSION = 15.0  # likewise for density times median: a scatter of 3e-7


def _first(rules: list[tuple[Mask, int]], otherwise: Array) -> Array:
    result = otherwise.copy()
    for applies, outcome in reversed(rules):
        result[applies] = int(outcome)
    return result


def classified(objective: Objective, runs: Runs, relatives: RelativeFits) -> Runs:
    """With each end as it counts, given what the limits' own fits show."""
    end, rounded = runs.end, edges.stopped_by_rounding(objective, runs)
    rules: list[tuple[Mask, int]] = [
        (edges.bound_for_unbounded_path(objective, runs) | edges.on_spike(objective, runs), End.UNBOUNDED_PATH),
        (rounded[:, objective.thresholds].any(axis=1) & objective.has_unbounded_path, End.UNBOUNDED_PATH),
    ]
    if objective.model.combinations:
        # A run that does not beat the best simpler model is that model in disguise, and a spike is no rival to it.
        simpler = relatives.highest_limit[runs.problem]
        rules += [((runs.value < simpler + REACHED) | ((end == End.UNBOUNDED_PATH) & (simpler > -np.inf)), End.LOST)]
    for limit, fits in relatives.limits.items() if objective.has_unbounded_path else ():
        # A run that has stuck close to a limit which has nothing but an unbounded path would have gone on to that
        # unbounded path.
        stuck = (UNFINISHED[end] | (end == End.FLAT)) & (progress(objective.coordinates, runs, limit) > _CLOSE)
        rules += [(stuck & fits.unbounded[runs.problem], End.UNBOUNDED_PATH)]
        # A long step can land on the flat of a limit from which the likelihood rises inwards. That is no optimum.
        above = runs.value - fits.value[runs.problem]
        on_plateau = ((end == End.FLAT) & (np.abs(above) < SAME_VALUE)) | ((end == End.OVERFLOW_BOUND) & (above < 0))
        rules += [(on_plateau & relatives.rises_inwards(limit)[runs.problem], End.LOST)] if on_plateau.any() else []
    return runs._replace(end=_first([*rules, (rounded.any(axis=1), End.RISING)], end))


def best_runs(objective: Objective, runs: Runs) -> Runs:
    """Each problem's highest run that has a value. Ties go by the order of `End`, and then to moderate parameters.

    A run on an unbounded path has no value, however high it got. So it is the best only where all the others are lost.
    """
    index = np.arange(objective.coordinates.count)
    if np.array_equal(runs.problem, index):
        return runs
    merit = np.where(HAS_VALUE[runs.end], objective.merit(runs.theta, runs.problem, runs.value), -np.inf)
    top = runs._replace(value=merit).highest(len(index))
    tie = _NOISY_TIE if objective.model.hints.noisy and objective.is_likelihood else _TIE
    tied = merit >= (top - tie - _RELATIVE_TIE * np.abs(top))[runs.problem]
    order = np.lexsort((np.abs(runs.theta).max(axis=1), runs.end, ~tied, runs.problem))
    return take(runs, order[np.searchsorted(runs.problem[order], index)])


class Evidence(NamedTuple):
    """About each problem's best run."""

    best: Runs
    params: Array
    on_kink: Mask
    plateau: Retreat
    limit: Array  # as in Estimates
    met_unbounded_path: Array  # some other run did


def verdicts(objective: Objective, evidence: Evidence, relatives: RelativeFits) -> Array:
    best, _, on_kink, plateau, limit, met_unbounded_path = evidence
    flat, unfinished, named = best.end == End.FLAT, UNFINISHED[best.end], limit != NO_LIMIT
    below_relative, below_submodel = _below(best, relatives.highest), _below(best, relatives.highest_submodel)
    # Further in is higher. But a submodel's maximum may be a whole plateau, and rounding decides how near its rim.
    at_submodel = np.abs(best.value - relatives.highest_submodel) < SAME_VALUE
    only_stalled = flat & (plateau.loss < -_PROMISED) & ~at_submodel
    leads_nowhere = (np.abs(plateau.drift).max(axis=1) < _NEAR_HOME) & ~(plateau.loss > _LEVEL)
    rules: list[tuple[Mask, int]] = [
        # The data, or the method, allow no estimate.
        (objective.unsolved(best.value), Verdict.NO_ROOT),
        (objective.coordinates.data.failures == 0, Verdict.NO_START),
        (_spike_on_zeros(objective, best), Verdict.ZEROS),
        (_closing_on_a_point(objective, evidence), Verdict.ONE_POINT),
        (_fits_perfectly(objective, best), Verdict.UNDETERMINED),
        (is_noisy(objective, best) | is_broken(objective, best), Verdict.ROUNDING),
        # A relative fits better. The climb from there ran onto an unbounded path, or floating point cannot follow it.
        (
            met_unbounded_path & (below_submodel | (below_relative & (best.end != End.OVERFLOW_BOUND))),
            Verdict.BELOW_RELATIVE,
        ),
        (below_submodel, Verdict.RISING),
        (below_relative, Verdict.DISTANT_LIMIT),
        # The best value lies at the edge of the parameters.
        (unfinished & (named | _near_a_limit(objective, best, plateau)), Verdict.DISTANT_LIMIT),
        (only_stalled & met_unbounded_path, Verdict.UNBOUNDED_PATH),
        (unfinished | only_stalled, Verdict.RISING),
        (flat & leads_nowhere & ~named, Verdict.LEVEL),
        (flat, Verdict.LIMIT),
        # There is a peak, or nothing but an unbounded path.
        ((best.end == End.MAXIMUM) & on_kink, Verdict.KINK),
        (best.end == End.MAXIMUM, Verdict.CONVERGED),
        (best.end == End.UNBOUNDED_PATH, Verdict.UNBOUNDED_PATH),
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


def _near_a_limit(objective: Objective, best: Runs, plateau: Retreat) -> Mask:
    """A family has limits though nobody has named them. A run that has come so far with no spike is near one."""
    if not objective.is_uncharted:
        return (best.end == End.OVERFLOW_BOUND) & (np.abs(plateau.loss) < _SLOWLY)
    furthest = np.abs(objective.coordinates.eta(best.theta[:, None], best.problem)).max(axis=(1, 2))
    # A law that tends to one with an end has a cliff there, so steep that no climb can go on or back along it.
    at_cliff = (furthest > DISTANT / 2) & (best.curvature[:, -1] > _CLIFF) & (objective.sample.rows.covariates is None)
    return at_cliff | (furthest > DISTANT) & ((best.end == End.OVERFLOW_BOUND) | (np.abs(plateau.loss) < _SLOWLY))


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
    if objective.model.effects:
        return unfinished & (exact > 0) & (best.value / exact + np.log(np.abs(data.median)) > _SPIKE_OF_REGRESSION)
    # Not every family can close in on a point: a Lomax has a finite limit instead.
    height = objective.model.law(*evidence.params.T).log_density(data.least) + np.log(data.spread)
    return (
        no_peak
        & (exact > 0)
        & (data.greatest == data.least)
        & (unfinished | evidence.met_unbounded_path | (height > _SPIKE))
    )


def _fits_perfectly(objective: Objective, best: Runs) -> Mask:
    """As any law does that lies within a stretch of time which all the intervals share. Counts have no such fit."""
    no_peak = (best.end != End.MAXIMUM) & (objective.is_likelihood and not objective.sample.observation.is_recurrent)
    return no_peak & ~objective.sample.exact.weight.any(axis=1) & (best.value > -_PROMISED)
