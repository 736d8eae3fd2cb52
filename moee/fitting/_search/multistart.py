"""Find the best maximum of each problem in a stack, by climbing from many starts."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..._core.model import Model, Params
from ..._core.numerics import Array, Real
from ..._lifedata.rows import Rows
from .._likelihood.criteria import Criterion, Likelihood
from .._likelihood.sample import Sample
from . import parts, thresholds, valleys
from .choice import objective_for
from .estimates import Estimates
from .newton import ARRIVED, HAS_VALUE, End, Runs, climb
from .objective import Objective
from .relatives import Floors, Lead, Relatives
from .starts import Starts, from_grid, from_params, peaks_and_rest
from .thinning import Thinning
from .verdict import all_fixed, best_runs, judge

_LARGE = 1000  # distinct rows, above which the search runs on bins, and is finished on all the data
_LIGHTEST = 0.5  # a mean weight
_SHARP = 0.25  # the least curvature, for a standard error of 2; a second maximum turns up only beside a broader one
_ENOUGH_FOR_PEAKS = 20  # failures; among six, one outlier can make a second sharp maximum that the grid does not show
_BESIDE = 2.0  # in the coordinates: about a step of the grid
_BEHIND = 2e-5  # a relative's fit must be this much higher to be worth a climb; a run that stalls can leave as much

# Which results on the bins are finished: at most so many, that differ by this, and trail by less than the margins.
_MOST_FINISHED, _DISTINCT = 3, 1e-4
_MARGIN, _MARGIN_PER_FAILURE = 10.0, 1e-3


def search(
    model: Model,
    rows: Rows,
    fixed: Mapping[str, Real],
    method: type[Criterion] = Likelihood,
    hints: Sequence[Params] = (),
    fitted: dict[Model, Estimates] | None = None,
    nearby: bool = False,
    trusted: bool = False,
) -> Estimates:
    """`hints` are extra starts, as `from_params` takes them.

    `nearby` says that the first hint is a fit to like data. A mixture's parts then keep their places, if a sharp
    maximum lies there. If it is `trusted`, the maximum that it leads to counts even if it rests on a few failures.
    `fitted` keeps plain fits to these rows, so that no family or relative is fitted twice.
    """
    known = {} if fitted is None else fitted
    if fixed or hints or method is not Likelihood:
        return _search(model, rows, fixed, method, hints, known, nearby, trusted)
    if model not in known:
        known[model] = _search(model, rows, fixed, method, hints, known, nearby, trusted)
    return known[model]


def _search(
    model: Model,
    rows: Rows,
    fixed: Mapping[str, Real],
    method: type[Criterion],
    hints: Sequence[Params],
    known: dict[Model, Estimates],
    nearby: bool,
    trusted: bool,
) -> Estimates:
    if (mean := rows.mean_weight) < _LIGHTEST:
        # The tolerances suit rows that count as about one unit or more.
        found = search(model, rows._replace(weight=rows.weight / mean), fixed, method, hints, None, nearby, trusted)
        return found.weighted(mean)
    one_start = method is Likelihood and (model.hints.one_maximum or nearby and bool(model.combinations))
    # Resamples that need one start, and have it, are quick enough as they are.
    quick_stack = one_start and bool(hints) and rows.height > 1
    large = rows.lower.shape[1] > _LARGE and not quick_stack
    if large and rows.height > 1:
        each = (search(model, rows.samples([i]).merged(), fixed, method, hints) for i in range(rows.height))
        return Estimates(*map(np.concatenate, zip(*each, strict=True)))
    objective = objective_for(model, Sample(rows), fixed, method)
    if not objective.coordinates.free:
        return all_fixed(objective)

    def fit_relative(relative: Model, problems: Array) -> Estimates:
        if len(problems) < rows.height:
            return search(relative, rows.samples(problems), {})
        return search(relative, rows, {}, fitted=known)

    relatives = Relatives(objective, fit_relative)
    runs = _explore(
        objective, objective.coarse() if large else objective, relatives, hints, one_start or method.one_start
    )
    if objective.has_spikes:
        regular, spurious = parts.beyond_the_rule(objective, runs, relatives.floors.highest)
        runs = runs.joined(regular)
        if trusted:
            runs = runs.joined(_climb(objective.lenient(), from_params(objective, hints[0], np.unique(runs.problem))))
    runs = _catch_up(objective, runs, relatives)
    valleys.settle_at_wall(objective, runs)
    relatives.give_up_overshoots(runs, settled=True)
    thresholds.mark_bound_for_ridge(objective, runs)
    relatives.mark_stuck_at_unbounded_limit(runs)
    runs = relatives.with_level_limits(runs)
    if model.combinations:
        parts.put_in_order(objective, runs)
        runs = parts.with_simpler_model(objective, runs, relatives)
    valleys.settle_shares(objective, runs)
    found = judge(objective, thresholds.with_runs_on_kinks(objective, runs), relatives.floors)
    return parts.with_set_aside(objective, found, spurious) if objective.has_spikes else found


def _explore(
    objective: Objective, coarse: Objective, relatives: Relatives, hints: Sequence[Params], one_start: bool
) -> Runs:
    """Climb from the grid and the hints. `coarse` is the objective itself, or for a large sample that of its bins."""
    index = np.arange(objective.coordinates.count)
    extra = [from_params(coarse, hint, index) for hint in hints]
    if objective.has_ridge:
        # Beside a ridge the best regular maximum is often the one next to a submodel's.
        extra += [lead.starts(lead.fits) for lead in relatives.submodels(index)]

    surface = coarse if objective.is_likelihood else objective  # another method's criterion means nothing on bins
    if one_start:
        first = extra[0] if extra else from_grid(coarse, index, best_only=True)
        runs = _climb(surface, first)
        if (doubtful := runs.problem[_doubtful(runs) | objective.unsolved(runs.value)]).size:
            rivals = peaks_and_rest(coarse, doubtful)[0] if objective.is_likelihood else from_grid(coarse, doubtful)
            runs = runs.joined(_climb(surface, relatives.short_of_limits(_off_the_way(rivals, first, runs))))
            relatives.limits(doubtful)
    else:
        relatives.limits(index)  # a limit off the grid can beat even a sharp maximum
        if surface is objective:
            return _climb_from_many(objective, coarse, extra, relatives.floors)
        runs = _climb(coarse, from_grid(coarse, index).joined(*extra))
    return runs if surface is objective else _finish(objective, runs)


def _climb_from_many(objective: Objective, coarse: Objective, extra: list[Starts], floors: Floors) -> Runs:
    """From the grid's peaks first, where it can be trusted to show them; and from the rest if that leaves doubt."""
    coordinates, index = objective.coordinates, np.arange(objective.coordinates.count)
    # Kinks and spikes lie too close together for one run to stand for another.
    smooth = objective.is_likelihood and not objective.thresholds and not objective.model.combinations
    thinning = Thinning(objective) if smooth else None
    shows_peaks = smooth and not objective.has_ridge and coordinates.scale is not None
    if not shows_peaks or coordinates.data.failures.min() < _ENOUGH_FOR_PEAKS:
        return _climb(objective, from_grid(coarse, index).joined(*extra), floors, thinning)
    peaks, rest = peaks_and_rest(coarse, index)
    runs = _climb(objective, peaks.joined(*extra), floors, thinning)
    rest = rest.take(_doubtful(best_runs(objective, runs))[rest.problem])
    return runs.joined(_climb(objective, rest, floors, thinning)) if rest.problem.size else runs


def _catch_up(objective: Objective, runs: Runs, relatives: Relatives) -> Runs:
    """Climb from each relative that is still ahead."""
    best = best_runs(objective, runs)
    relatives.limits_in_sight(best)
    if objective.has_ridge:
        relatives.give_up_overshoots(runs)
        best = best_runs(objective, runs)
    else:
        relatives.submodels(best.problem[_doubtful(best)])  # the grid starts beside each, so they beat no other
    behind = _not_yet_reached(relatives.leads, best)
    return runs.joined(_climb_from_relatives(objective, behind, relatives.floors)) if behind else runs


def _climb(
    objective: Objective, starts: Starts, floors: Floors | None = None, thinning: Thinning | None = None
) -> Runs:
    runs = climb(objective, *starts, floors and floors.highest, thinning=thinning)
    valleys.confirm_maxima(objective, runs)
    return runs


def _climb_from_relatives(objective: Objective, starts: Starts, floors: Floors) -> Runs:
    """So close to a limit a run may only crawl, or its derivatives may fail. What it has reached then stands."""
    runs = _climb(objective, starts, floors)
    unmoved = runs.value == -np.inf
    runs.value[unmoved] = objective.value(starts.theta[unmoved, None], starts.problem[unmoved])[:, 0]
    runs.end[(runs.end == End.LOST) & np.isfinite(runs.value)] = End.RISING
    return runs


def _doubtful(best: Runs) -> Array:
    """Which are no sharp maximum."""
    return (best.end != End.MAXIMUM) | (best.curvature[:, 0] < _SHARP)


def _off_the_way(starts: Starts, first: Starts, found: Runs) -> Starts:
    """Without those that lie beside the straight way from their problem's first start to where that run arrived."""
    origin, own = first.theta[starts.problem], found.take(starts.problem)
    way, offset = own.theta - origin, starts.theta - origin
    share = np.nan_to_num(np.vecdot(offset, way) / np.vecdot(way, way)).clip(0, 1)
    beside = np.abs(offset - share[:, None] * way).max(axis=1) < _BESIDE
    return starts.take(~(beside & ARRIVED[own.end]))


def _not_yet_reached(leads: list[Lead], best: Runs) -> Starts | None:
    reached = np.where(HAS_VALUE[best.end], best.value, -np.inf)
    wanted = []
    for lead in leads:
        higher = lead.fits.value > reached[lead.fits.problems] + _BEHIND
        if higher.any():
            wanted.append(lead.starts(lead.fits.take(higher)))
    return Starts.joined(*wanted) if wanted else None


def _finish(objective: Objective, runs: Runs) -> Runs:
    """Climb on all the data, from each problem's few best distinct results on the bins."""
    picked: list[int] = []
    for problem in np.unique(runs.problem):
        own = np.flatnonzero((runs.problem == problem) & HAS_VALUE[runs.end])
        own = own[np.argsort(-runs.value[own])]
        values, margin = runs.value[own], _MARGIN + _MARGIN_PER_FAILURE * objective.size(problem)
        distinct = np.diff(values, prepend=np.inf) < -_DISTINCT
        picked += [*own[distinct & (values > values.max(initial=-np.inf) - margin)][:_MOST_FINISHED]]
    chosen = runs.take(np.array(picked, int))
    # At a limit the surface is too flat to show that the whole sample has a maximum inside, so start further in.
    flat = chosen.end == End.FLAT
    theta = np.where(flat[:, None], valleys.earlier_in_valley(objective, chosen).theta, chosen.theta)
    again = _climb(objective, Starts(theta, chosen.problem))
    return again.joined(runs.take(~HAS_VALUE[runs.end]))
