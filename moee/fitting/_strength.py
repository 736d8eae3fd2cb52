"""Limits for the probability that a strength exceeds a stress, where either was fitted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._core import expectations
from .._core.checks import warn
from .._core.model import Model
from .._core.numerics import Array, expit, normal_quantile
from .._core.quadrature import Laws
from .._families.distribution import Subject
from ._inference.profile import Profile
from ._inference.quantities import Quantity
from ._results.system import Opened, fits_in, joint, opened
from ._results.uncertainty import FitWarning, same_data_twice


@dataclass(frozen=True)
class _Outliving(Quantity):
    sides: Sequence[Opened]  # the stress and the strength

    def link_value(self, model: Model, params: Sequence[Array]) -> Array:
        usable = model.valid(params) & self.sides[1].model.meets_condition(self.sides[1].own(params))
        usable, *columns = np.broadcast_arrays(usable, *params)
        result, size = np.full(usable.shape, np.nan), int(usable.sum())
        if size:
            laws = (Laws(side.model, side.own([each[usable] for each in columns]), size) for side in self.sides)
            result[usable] = expectations.log_odds_of_outliving(*laws)
        return result

    def value(self, model: Model, place: Array) -> Array:
        return expit(place)


def profile_limits(stress: Subject, strength: Subject, level: float) -> Array | None:
    """From the joint likelihood of the Fits that the two are made of; None if there are none."""
    if not (fits := fits_in(stress, strength)):
        return None
    quantity, root = _Outliving([opened(each, fits) for each in (stress, strength)]), normal_quantile(level)
    solution = joint(quantity.sides[0], fits)
    for note in same_data_twice(solution):
        warn(note, FitWarning)
    return quantity.value(solution.model, Profile(solution, quantity).link_values([root, -root]))
