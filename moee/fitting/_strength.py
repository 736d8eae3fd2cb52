"""Limits for the probability that a strength exceeds a stress, where either was fitted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._core import expectations
from .._core.model import Model, Params
from .._core.numerics import Array, normal_quantile
from .._core.stack import Laws
from ._fit_result import Fit, solution_of
from ._inference.profile import Profile
from ._inference.quantities import Quantity


@dataclass(frozen=True)
class _AgainstOther(Quantity):
    """The log-odds, as a function of one side's parameters."""

    other: Model
    other_params: Params
    is_stress: bool

    def place(self, model: Model, params: Sequence[Array]) -> Array:
        valid, *columns = np.broadcast_arrays(model.valid(params), *params)
        result, size = np.full(valid.shape, np.nan), int(valid.sum())
        if size:
            sides = Laws(model, [each[valid] for each in columns], size), Laws(self.other, self.other_params, size)
            result[valid] = expectations.log_odds_of_outliving(*(sides if self.is_stress else sides[::-1]))
        return result

    def value(self, model: Model, place: Array) -> Array:
        return place


def log_odds_limits(
    fits: Sequence[object], models: Sequence[Model], params: Sequence[Params], estimate: float, level: float
) -> Array:
    """Each has the stress first. A fit's own margins are profile ones, with the other side held at its estimate.

    Those of two fits add in squares, on each side apart: the method of variance estimates recovery.
    """
    root, limits = normal_quantile(level), [np.full(2, estimate)]
    for own, fit in enumerate(fits):
        if isinstance(fit, Fit) and fit.n_params:
            quantity = _AgainstOther(models[1 - own], params[1 - own], is_stress=own == 0)
            limits.append(Profile(solution_of(fit), quantity).places([root, -root]))
    if not np.isfinite(estimate):  # the fitted supports do not overlap
        return np.array([np.min(limits), np.max(limits)])
    squares = np.square(np.subtract(limits, estimate)).sum(axis=0)
    return estimate + np.array([-1, 1]) * np.sqrt(squares)
