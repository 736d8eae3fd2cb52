"""Multistart maximisation (Rinnooy Kan and Timmer, 1987), of a stack of problems. `_search` is the plan.

A *problem* is a sample with the values of its fixed parameters, and a *run* is one climb from one start. A likelihood
may level off along a *plateau*, which ends on a *flat*, or grow without limit along an *unbounded path*. A family's
*relatives* are those that it contains (*submodels*) or approaches (*limits*). docs/architecture.md has the whole
glossary.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from ..._core.model import Model, Params
from ..._core.numerics import Array, Real
from ..._lifedata.rows import Rows
from .._model.methods import Criterion, Likelihood
from .._model.sample import Sample
from . import corners, edges, plateaus, report
from .chain_rule import objective_for
from .newton import HAS_VALUE, End, Pruning, Runs, climb, take
from .objective import STRIP, Objective
from .outcome import Estimates
from .relatives import RelativeFits
from .starts import Starts, from_grid, from_params, with_peaks
from .verdict import DISTANT, best_runs, classified

_LARGE = 1000  # distinct rows, above which the search runs on bins, and is finished on all the data
_LIGHTEST = 0.5  # a mean weight
_SHARP = 0.25  # the least curvature, for a standard error of 2; a second maximum turns up only beside a broader one
_ENOUGH_FOR_PEAKS = 20  # failures; among fewer, one outlier can make a second sharp maximum that the grid does not show
_MOST_FINISHED, _DISTINCT = 3, 1e-4  # how many results on the bins are finished, and how far apart in value


def search(
    model: Model,
    rows: Rows,
    fixed: Mapping[str, Real],
    method: type[Criterion] = Likelihood,
    guesses: Sequence[Params] = (),
    fitted: dict[Model, Estimates] | None = None,
    nearby: bool = False,
    trusted: bool = False,
) -> Estimates:
    """`guesses` are extra starts, as `from_params` takes them.

    `nearby` says that the first guess is a fit to like data. A mixture's parts then keep their places, if a sharp
    maximum lies there. If it is `trusted`, the maximum that it leads to counts even if it rests on a few failures.
    `fitted` keeps the unrestricted fits to these rows, so that no family or relative is fitted twice.
    """
    known, unrestricted = {} if fitted is None else fitted, not (fixed or guesses) and method is Likelihood
    first_will_do = model.hints.one_maximum or (nearby and bool(model.combinations))
    one_start = method.one_start or (method is Likelihood and first_will_do)
    if unrestricted and model in known:
        return known[model]
    if (mean := rows.mean_weight) < _LIGHTEST:  # the tolerances suit rows that count as about one unit or more
        found = search(model, rows._replace(weight=rows.weight / mean), fixed, method, guesses, None, nearby, trusted)
        return found.weighted(mean)
    if rows.height > 1 and rows.lower.shape[1] > _LARGE and not (one_start and guesses):  # bins are for one sample
        each = (search(model, rows.samples([i]).merged(), fixed, method, guesses) for i in range(rows.height))
        return Estimates(*map(np.concatenate, zip(*each, strict=True)))

    def fit_relative(relative: Model, problems: Array) -> Estimates:
        if len(problems) < rows.height:
            return search(relative, rows.samples(problems), {})
        return search(relative, rows, {}, fitted=known)

    objective = objective_for(model, Sample(rows), fixed, method)
    if not objective.coordinates.free:
        return report.all_fixed(objective)
    found = _search(objective, RelativeFits(objective, fit_relative), guesses, one_start, trusted)
    return known.setdefault(model, found) if unrestricted else found


def climbed_from(
    model: Model, rows: Rows, fixed: Mapping[str, Real], method: type[Criterion], start: Params
) -> Estimates:
    """No search: just where one climb from these parameters ends."""
    objective = objective_for(model, Sample(rows), fixed, method)
    if not objective.coordinates.free:
        return report.all_fixed(objective)
    objective, none = objective.lenient(), RelativeFits(objective, lambda relative, _: search(relative, rows, {}))
    starts = from_params(objective, start, np.arange(objective.coordinates.count))
    tethered = objective.lenient()
    if objective.is_uncharted:  # following a distant limit any further would take most of a study's time
        furthest = np.nanmax(np.abs(objective.coordinates.eta(starts.theta[:, None], starts.problem)))
        tethered.overflow_bound = furthest + DISTANT + STRIP
    runs = _climb(tethered, starts)
    found = report.estimates(objective, classified(objective, report.in_order(objective, runs), none), none)
    return corners.revised(objective, found)


def _search(
    objective: Objective, relatives: RelativeFits, guesses: Sequence[Params], one_start: bool, trusted: bool
) -> Estimates:
    # Gather the candidates: climbs from the starts and from the relatives' fits, and their continuations.
    runs = _from_starts(objective, relatives, guesses, one_start)
    runs = runs.joined(*_from_relatives(objective, relatives, runs))
    runs = edges.along_overflow_bound(objective, runs)
    runs, spurious = report.beyond_spikes(objective, runs, relatives.highest, guesses[0] if trusted else None)

    # Label each, let a limit stand where none has reached it, and report the best that counts.
    runs = classified(objective, report.in_order(objective, runs), relatives)
    runs = runs.joined(*relatives.unmet_limits(runs))
    return report.with_set_aside(
        objective, corners.revised(objective, report.estimates(objective, runs, relatives)), spurious
    )


def _from_starts(objective: Objective, relatives: RelativeFits, guesses: Sequence[Params], one_start: bool) -> Runs:
    """From the likeliest starts first, and from the rest where that leaves doubt."""
    coordinates, index = objective.coordinates, np.arange(objective.coordinates.count)
    on_bins = objective.sample.rows.height == 1 and objective.sample.rows.lower.size > _LARGE
    coarse = objective.coarse() if on_bins else objective
    surface = coarse if objective.is_likelihood else objective  # another method's criterion means nothing on bins
    given = [from_params(coarse, guess, index) for guess in guesses]
    if objective.has_unbounded_path:  # beside one, the best regular maximum is often next to a submodel's
        relatives.consult_submodels(index)
        given += relatives.at_submodels()

    def pruning() -> Pruning:
        floor = relatives.highest if surface is objective else np.full(len(index), -np.inf)
        return Pruning(floor)

    if one_start:
        runs = _climb(surface, given[0] if given else from_grid(coarse, index, best_only=True))
        if (doubtful := index[_doubtful(objective, runs)]).size:
            relatives.consult_limits(doubtful)
            starts, peak = with_peaks(coarse, doubtful)
            runs = runs.joined(_climb(surface, take(starts, peak | (not objective.is_likelihood)), pruning()))
    else:
        relatives.consult_limits(index)
        (starts, peak), rivals = with_peaks(coarse, index), pruning()
        shows_peaks = (
            objective.is_smooth
            and not (objective.has_unbounded_path or objective.is_uncharted)
            and coordinates.has_one_scale
        )
        first = peak | (not shows_peaks) | (coordinates.data.failures[starts.problem] < _ENOUGH_FOR_PEAKS)
        runs = _climb(surface, take(starts, first).joined(*given), rivals)
        doubtful = _doubtful(objective, best_runs(objective, runs))
        runs = runs.joined(_climb(surface, take(starts, ~first).among(doubtful), rivals))
        if objective.is_uncharted and (misled := edges.on_spike(objective, best_runs(objective, runs))).any():
            # The others were given up for a leader that does not count.
            runs = runs.joined(_climb(surface, starts.joined(*given).among(misled), Pruning(relatives.highest)))
    return runs if surface is objective else _finished(objective, runs)


def _from_relatives(objective: Objective, relatives: RelativeFits, runs: Runs) -> list[Runs]:
    """Climb from each whose fit beats the best run. So close to a limit a run may only crawl, and then it stands."""
    best = best_runs(objective, classified(objective, runs, relatives))
    # The grid has starts beside each submodel, so a sharp maximum is no lower than theirs.
    if not objective.has_unbounded_path:
        relatives.consult_submodels(best.problem[_doubtful(objective, best)])
    reached = np.where(HAS_VALUE[best.end], best.value, -np.inf)
    if not (ahead := [*relatives.at_submodels(reached), *relatives.near_limits(reached)]):
        return []
    starts = Starts.joined(*ahead)
    more = _climb(objective, starts, Pruning(relatives.highest))
    value = np.where(more.value > -np.inf, more.value, objective.value(starts.theta[:, None], starts.problem)[:, 0])
    return [more._replace(value=value, end=np.where((more.end == End.LOST) & (value > -np.inf), End.RISING, more.end))]


def _climb(objective: Objective, starts: Starts, pruning: Pruning | None = None) -> Runs:
    return plateaus.confirmed(objective, climb(objective, *starts, pruning))


def _doubtful(objective: Objective, best: Runs) -> Array:
    """Which are no sharp maximum."""
    return (best.end != End.MAXIMUM) | (best.curvature[:, 0] < _SHARP) | objective.unsolved(best.value)


def _finished(objective: Objective, runs: Runs) -> Runs:
    """Climb on all the data, from each problem's few best distinct results on the bins."""
    picked: list[int] = []
    for problem in np.unique(runs.problem):
        own = np.flatnonzero((runs.problem == problem) & HAS_VALUE[runs.end])
        own = own[np.argsort(-runs.value[own])]
        picked += [*own[np.diff(runs.value[own], prepend=np.inf) < -_DISTINCT][:_MOST_FINISHED]]
    chosen = take(runs, np.array(picked, int))
    # At a limit the surface is too flat to show that the whole sample has a maximum inside, so start further in.
    theta = np.where((chosen.end == End.FLAT)[:, None], plateaus.retreat(objective, chosen).theta, chosen.theta)
    again = _climb(objective, Starts(theta, chosen.problem), Pruning(np.full(objective.coordinates.count, -np.inf)))
    return again.joined(take(runs, ~HAS_VALUE[runs.end]))
