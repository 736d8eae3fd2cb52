"""What the search does besides for a mixture or a system: weigh its spikes, and put like parts in order."""

import numpy as np

from ..._core.model import Combination, Params
from ..._core.numerics import Array
from .._likelihood.effects import ModelWithEffects, base_of
from .estimates import Estimates
from .newton import End, Runs, climb
from .objective import Objective
from .relatives import REACHED
from .splits import like_parts, medians
from .starts import from_params

_DECISIVE = 6.0  # a gain that close failures seldom give by chance (benchmarks/mixtures.py)


def beyond_spikes(objective: Objective, runs: Runs, floor: Array, trusted: Params | None) -> tuple[Runs, Runs | None]:
    """Let the runs that met the rule on spikes go on. Returns all those that count, and the spurious maxima."""
    if not objective.has_spikes:
        return runs, None
    lenient, stopped = objective.lenient(), runs.take(runs.end == End.RIDGE)
    if trusted is not None:
        runs = runs.joined(climb(lenient, *from_params(objective, trusted, np.arange(len(floor)))))
    further = climb(lenient, stopped.theta, stopped.problem)
    if not (further := further.take(further.end == End.MAXIMUM)).problem.size:
        return runs, None
    _, spurious, handful = objective.spikes(further.theta, further.problem)
    spurious &= handful | (further.value < np.maximum(floor, runs.highest(len(floor)))[further.problem] + _DECISIVE)
    return runs.joined(further.take(~spurious)), further.take(spurious)


def with_set_aside(objective: Objective, found: Estimates, spurious: Runs | None) -> Estimates:
    higher = spurious and spurious.take(~(spurious.value < found.value[spurious.problem] + REACHED))
    if not (higher and higher.problem.size):
        return found
    higher, set_aside = in_order(objective, higher.take(np.argsort(higher.value))), found.set_aside.copy()
    params = objective.coordinates.stacked(higher.theta[:, None], higher.problem)[..., 0]
    set_aside[higher.problem] = np.c_[higher.value, params.T]  # the highest is written last
    return found._replace(set_aside=set_aside)


def in_order(objective: Objective, runs: Runs) -> Runs:
    """Like parts go by their medians. They have like coordinates, so those change places as they are."""
    coordinates, runs = objective.coordinates, runs._replace(theta=runs.theta.copy(), directions=runs.directions.copy())
    for combination in reversed(objective.model.combinations):
        for group in like_parts(objective.model, combination, coordinates.fixed):
            params, parts = coordinates.params(runs.theta[:, None], runs.problem), [combination.parts[i] for i in group]
            order = np.argsort(medians(combination, group, params)[:, 0], kind="stable")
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
    for effect in model.effects if isinstance(model, ModelWithEffects) else ():
        if effect.position == combination.weight:
            positions += range(len(model.names))[len(base_of(model).names) :][effect.columns]
    return np.array([objective.coordinates.positions.index(position) for position in positions])
