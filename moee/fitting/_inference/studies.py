"""What each sample of a simulation study gives: its status, its estimates and their intervals."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._core.model import Model
from ..._core.numerics import Array, normal_quantile
from ..._lifedata.rows import Rows
from ..._tables import Tails
from .._model.derivatives import slopes
from .._model.methods import Criterion, Likelihood
from .._model.sample import Sample
from .._search.chain_rule import objective_for
from .._search.newton import take
from .._search.outcome import STATUSES, Estimates
from .._search.search import climbed_from, search
from .._search.solution import Solution
from .derived import Derived
from .losses import Digest, Loss
from .posterior import Drawn
from .profile import parameter, profile_of
from .wald import wald

INTERVALS = LOG_WALD, WALD, PROFILE = "log-wald", "wald", "profile"
_STEP = 1e-4  # in standard errors
# Along the outer half of a plateau a function that runs off grows by more than this factor. One that has a limit moves
# by less than this share of its standard error.
_RUNS_OFF, _SETTLED = 1.5, 0.5


class Found(NamedTuple):
    """In a stack of samples. The *values* are the parameters, and then any functions of them."""

    status: Array
    estimates: Array  # (losses, samples, values); NaN where they do not count
    lower: Array  # (samples, values)
    upper: Array
    is_unsteady: Array | bool = False  # as the estimates


def functions_of(of: Any, model: Model, true: Array) -> dict[str, Derived]:
    """Each is tried at the true values, where it must give a number."""
    if of is not None and not isinstance(of, Mapping):
        raise TypeError(f"of must map labels to functions, as {{'rate²': lambda p: p['rate'] ** 2}}; got {of!r:.60}")
    for label in (of or {}).keys() & set(model.names):
        raise ValueError(f"{label} is a parameter, and has its row already. Give the function another label")
    argument = partial(_argument, model.names)
    return {label: Derived.at(function, argument, (-np.inf, np.inf), true) for label, function in (of or {}).items()}


def _argument(names: tuple[str, ...], sets: Array, which: int | slice) -> pd.Series | pd.DataFrame:
    return pd.DataFrame(sets[which], columns=list(names)) if isinstance(which, slice) else pd.Series(sets[which], names)


def values_of(functions: Sequence[Derived], model: Model, params: Array) -> Array:
    """The parameters lie along the last axis, and so do the functions' values."""
    columns = list(np.moveaxis(params, -1, 0))
    found = [replace(each, faults=[]).link_value(model, columns) for each in functions]
    return np.stack(found, axis=-1) if found else params[..., :0]


class Fits(NamedTuple):
    """By a method that climbs."""

    model: Model
    fixed: dict[str, float]
    functions: Sequence[Derived]
    level: float
    interval: str

    def __call__(self, rows: Rows, criterion: type[Criterion], true: Array, from_true: bool) -> Found:
        task = self.model, rows, self.fixed, criterion
        found = climbed_from(*task, list(true)) if from_true else search(*task, [list(true)])
        estimates = np.where(found.usable[:, None] & ~found.infinite, found.params, np.nan)
        probabilities = Tails(self.level, "both").probabilities
        limits = np.array(wald(self.model, found.params, found.se, probabilities, self.interval != WALD))
        errors = np.empty((len(estimates), 0))
        if self.functions:
            values, errors = self._of_functions(rows, criterion, found)
            estimates = np.c_[estimates, values]
            limits = np.concatenate(
                [limits, values + np.c_[[-1, 1]][..., None] * normal_quantile(self.level) * errors], 2
            )
        if self.interval == PROFILE and criterion is Likelihood:
            for i in np.flatnonzero(found.usable).tolist():
                solution = Solution(
                    rows.samples([i]).merged(), self.model, self.fixed, "mle", take(found, np.full(1, i))
                )
                limits[:, i] = self._profiled(solution, errors[i], estimates[i, len(true) :])
        return Found(found.status, estimates[None], *limits)

    def _of_functions(self, rows: Rows, criterion: type[Criterion], found: Estimates) -> tuple[Array, Array]:
        """Their values, and their standard errors by the delta method."""
        coordinates = objective_for(self.model, Sample(rows), self.fixed, criterion).coordinates
        values = values_of(self.functions, self.model, np.where(found.usable[:, None], found.params, np.nan))

        def at(theta: Array, which: Array) -> Array:
            return values_of(self.functions, self.model, np.moveaxis(coordinates.stacked(theta, which), 0, -1))

        errors, known = np.full(values.shape, np.nan), np.flatnonzero(np.isfinite(found.se).any(axis=1))
        if known.size:
            steps = found.theta[known], found.covariance_factor[known], _STEP
            errors[known] = np.linalg.norm(
                slopes(lambda points: at(points, known).transpose(2, 0, 1), *steps), axis=-1
            ).T
        if (drifting := np.flatnonzero(found.drift.any(axis=1))).size:
            ended, earlier = values[drifting], at(found.earlier[drifting, None], drifting)[:, 0]
            errors[drifting] = np.where(np.abs(ended - earlier) < _SETTLED * errors[drifting], errors[drifting], np.nan)
            values[drifting] = np.where(np.abs(ended) > _RUNS_OFF * np.abs(earlier), np.nan, ended)
        return values, errors

    def _profiled(self, solution: Solution, errors: Array, values: Array) -> Array:
        quantities = [None if name in self.fixed else parameter(solution, name) for name in self.model.names]
        sized = [each.sized(*own) for each, *own in zip(self.functions, errors, values, strict=True)]
        limits, root = np.full((2, len(quantities) + len(sized)), np.nan), normal_quantile(self.level)
        for i, quantity in enumerate([*quantities, *sized]):
            if (
                quantity
                and solution.found.theta.size
                and not np.isnan((profile := profile_of(solution, quantity)).estimate)
            ):
                limits[:, i] = quantity.value(self.model, profile.link_values([root, -root]))
        return limits


def of_posteriors(
    drawn: Drawn, model: Model, functions: Sequence[Derived], losses: Sequence[Loss], digest: Digest
) -> Found:
    draws = np.concatenate([drawn.params, values_of(functions, model, drawn.params)], axis=-1).mT
    is_failed = drawn.is_failed
    estimates = np.where(is_failed[:, None], np.nan, [loss.estimate(draws) for loss in losses])
    lower, upper = np.where(np.ptp(draws, axis=-1) == 0, np.nan, digest.limits(draws))
    status = np.where(is_failed, STATUSES.index("failed"), STATUSES.index("converged"))
    return Found(status, estimates, lower, upper, np.array([loss.is_unsteady(draws) for loss in losses]))
