"""What the search does besides for a mixture or a system: put like parts in order, and fall back on fewer parts."""

import numpy as np

from ..._core.model import Combination
from ..._core.numerics import Array
from .._likelihood.effects import ModelWithEffects, base_of
from .estimates import Estimates
from .newton import HAS_VALUE, End, Runs, climb
from .objective import Objective
from .relatives import Relatives
from .splits import like_parts, medians

_GAIN = 1e-4  # in log-likelihood: a run that is no further above the simpler model is that model, in disguise
_DECISIVE = 6.0  # a gain that close failures give by chance in at most one sample of twenty (benchmarks/mixtures.py)


def put_in_order(objective: Objective, runs: Runs) -> None:
    """Like parts go by their medians. They have like coordinates, so those change places as they are."""
    coordinates = objective.coordinates
    for combination in reversed(objective.model.combinations):
        for group in like_parts(objective.model, combination, coordinates.fixed):
            params, parts = coordinates.params(runs.theta[:, None], runs.problem), [combination.parts[i] for i in group]
            order = np.argsort(medians(combination, group, params)[:, 0], kind="stable")
            first = np.array([coordinates.positions.index(part.start) for part in parts])
            columns = first[:, None] + np.arange(len(parts[0].model.names))
            source, run = columns[order].reshape(len(order), -1), np.arange(len(order))[:, None]
            for array in (runs.theta, runs.axes):
                array[:, columns.ravel()] = array[run, source]
                array[np.ix_(order[:, 0] > 0, _of_weight(objective, combination))] *= -1


def _of_weight(objective: Objective, combination: Combination) -> Array:
    """The columns of a mixture's log-odds, and of their coefficients."""
    if combination.weight is None:
        return np.empty(0, int)
    model, positions = objective.model, [combination.weight]
    for effect in model.effects if isinstance(model, ModelWithEffects) else ():
        if effect.position == combination.weight:
            positions += range(len(model.names))[len(base_of(model).names) :][effect.columns]
    return np.array([objective.coordinates.positions.index(position) for position in positions])


def beyond_the_rule(objective: Objective, runs: Runs, floor: Array) -> tuple[Runs, Runs]:
    """Let the runs that met the rule on spikes go on. Returns the maxima that count after all, and the spurious."""
    stopped = runs.take(runs.end == End.RIDGE)
    further = climb(objective.lenient(), stopped.theta, stopped.problem)
    further, best = further.take(further.end == End.MAXIMUM), floor.copy()
    if not further.problem.size:
        return further, further
    np.maximum.at(best, runs.problem, np.where(HAS_VALUE[runs.end], runs.value, -np.inf))
    _, spurious, handful = objective.spikes(further.theta, further.problem)
    spurious &= handful | (further.value < best[further.problem] + _DECISIVE)
    return further.take(~spurious), further.take(spurious)


def with_set_aside(objective: Objective, found: Estimates, spurious: Runs) -> Estimates:
    higher = spurious.take(~(spurious.value < found.value[spurious.problem] + _GAIN))
    if higher.problem.size:
        put_in_order(objective, higher := higher.take(np.argsort(higher.value)))  # so that the highest is written last
        params = np.broadcast_arrays(*objective.coordinates.params(higher.theta[:, None], higher.problem))
        found.set_aside[higher.problem] = np.hstack([higher.value[:, None], *params])
    return found


def with_simpler_model(objective: Objective, runs: Runs, relatives: Relatives) -> Runs:
    """Where no regular run beats the best limit, that limit stands for them all, and of equal limits the first."""
    floors = relatives.floors.limits
    best = floors.max(axis=1, initial=-np.inf)
    if not np.isfinite(best).any():
        return runs
    runs.end[HAS_VALUE[runs.end] & (runs.value < best[runs.problem] + _GAIN)] = End.LOST
    unmet = np.bincount(runs.problem[HAS_VALUE[runs.end]], minlength=len(best)) == 0
    runs.end[(runs.end == End.RIDGE) & np.isfinite(best[runs.problem])] = End.LOST
    chosen = np.argmax(floors > best[:, None] - _GAIN, axis=1)
    for column in np.unique(chosen[unmet & np.isfinite(best)]):
        runs = runs.joined(relatives.runs_at_limit(column, unmet & (chosen == column)))
    return runs
