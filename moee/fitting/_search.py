"""Find the best maximum of each sample in a stack, by climbing from many starts."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .._core.model import Model
from .._core.numerics import Array
from .._observations import Rows
from ._analytic import likelihood
from ._coordinates import Coordinates
from ._nesting import yardsticks
from ._newton import End, RidgeTest, Runs, climb
from ._objective import Objective
from ._sample import Sample, summary
from ._starts import starts
from ._verdict import Estimates, all_fixed, judge

Estimator = Callable[[Model, Sample, Mapping[str, Any]], Objective]

_LARGE = 1000  # distinct rows, above which the search runs on a summary


def search(
    model: Model,
    rows: Rows,
    fixed: Mapping[str, Any],
    estimator: Estimator = likelihood,
    hints: Sequence[Sequence[Any]] = (),
) -> Estimates:
    """`hints` are extra starts, each a value or an array per parameter; NaN is filled in from the grid."""
    one_start = estimator is likelihood and has_one_peak(model)
    large = rows.lower.shape[1] > _LARGE and not (one_start and hints and rows.height > 1)
    if large and rows.height > 1:
        each = (search(model, rows.samples([i]).merged(), fixed, estimator, hints) for i in range(rows.height))
        return Estimates(*map(np.concatenate, zip(*each, strict=True)))
    objective = (estimator if len(fixed) < len(model.names) else likelihood)(model, Sample(rows), fixed)
    index, by_likelihood = np.arange(objective.coordinates.count), objective.is_likelihood
    if not objective.coordinates.free:
        return all_fixed(objective)

    floor = np.full(len(index), -np.inf)
    for smaller, embedding in yardsticks(model) if by_likelihood and not fixed else []:
        if objective.coordinates.marks.least.min() >= smaller.span[0]:
            nested = search(smaller, rows, {})
            floor = np.fmax(floor, nested.value)
            hints = [*hints, embedding.params(*nested.params.T)]

    coarse = objective.on(Sample(summary(rows))) if large else objective
    on_ridge = _ridge_test(objective.coordinates) if by_likelihood and objective.sample.exact.time.size else None
    if one_start:
        first = _hinted(coarse, hints[0], index) if hints else starts(coarse, index, best_only=True)[0]
        runs = climb(coarse, first, index)
        # A second maximum turns up only where the first is broad.
        if (doubtful := np.flatnonzero((runs.end != End.PEAK) | (runs.curvature[:, 0] < 0.25))).size:
            runs = runs.joined(climb(coarse, *starts(coarse, doubtful)))
    else:
        theta, owner = starts(coarse, index)
        theta = np.concatenate([theta, *(_hinted(coarse, hint, index) for hint in hints)])
        runs = climb(coarse if by_likelihood else objective, theta, np.r_[owner, np.tile(index, len(hints))], on_ridge)
    if large and by_likelihood:
        runs = _finish(objective, runs, on_ridge)
    return judge(objective, runs, floor)


def has_one_peak(model: Model) -> bool:
    """Whether a sharp maximum of the likelihood can be taken for the highest, so that one start is enough."""
    return model.name in "exp weibull gamma lnorm llogis frechet lbe lbm gen_exp burrx moee".split()


def _hinted(objective: Objective, hint: Sequence[Any], index: Array) -> Array:
    coordinates = objective.coordinates
    params = [np.full(len(index), coordinates.fixed.get(i, value), float)[:, None] for i, value in enumerate(hint)]
    if np.isnan(params).any():
        from_grid = coordinates.params(starts(objective, index, best_only=True)[0][:, None], index)
        params = [np.where(np.isnan(given), guess, given) for given, guess in zip(params, from_grid, strict=True)]
    return coordinates.theta(params, index)[:, 0]


def _ridge_test(coordinates: Coordinates) -> RidgeTest | None:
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
            if (close := coordinates.towards_bound(i, plain, index)[:, None] > 9).any():
                # An end of the support is about to touch an observation, and the density is infinite there.
                law, marks = model.law(*params), coordinates.marks
                below = np.where(law.axis.lower > model.span[0], marks.least[index, None] - law.axis.lower, np.inf)
                above = law.axis.upper - marks.greatest[index, None]
                found |= close & (np.where(below < above, *(tail.exponent for tail in law.tails())) < 1)
        return found[:, 0]

    return on_ridge


def _finish(objective: Objective, runs: Runs, on_ridge: RidgeTest | None) -> Runs:
    """Climb on all the data, from each sample's few best distinct results on the summary."""
    picked: list[int] = []
    for sample in np.unique(runs.owner):
        own = np.flatnonzero((runs.owner == sample) & (runs.end <= End.RISING))
        own = own[np.argsort(-runs.value[own])]
        margin = 10 + 1e-3 * objective.coordinates.marks.failures[sample]
        distinct = np.diff(runs.value[own], prepend=np.inf) < -1e-4
        picked += [*own[distinct & (runs.value[own] > runs.value[own[:1]].sum() - margin)][:3]]
    chosen = runs.take(np.array(picked, int))
    # Step back from a limit, where the surface is too flat to show that the whole sample has a maximum inside.
    theta = chosen.theta - np.where(chosen.end[:, None] == End.FLAT, chosen.flat_part()[1] / 2, 0)
    again = climb(objective, theta, chosen.owner, on_ridge)
    return again.joined(runs.take(runs.end > End.RISING))
