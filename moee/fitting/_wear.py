"""Whether the data behind a fit show wear, on which any planned replacement rests."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.checks import warn
from .._core.model import Model
from .._core.numerics import Array, normal_quantile
from .._families.distribution import Distribution, origin_of
from ._inference.profile import Profile
from ._inference.quantities import Quantity
from ._inference.wald import delta_method
from ._results.result import solution_of
from ._results.system import system
from ._results.uncertainty import FitWarning
from ._search.search import search

_LEVEL = 0.95  # two-sided, since with few failures the profile finds wear too readily
_KNOWN = 1e-6  # an error so small comes of a shape that is fixed


@dataclass(frozen=True)
class _Rise(Quantity):
    """The log of the hazard at an age, less that at half the age."""

    age: float

    def link_value(self, model: Model, params: Sequence[Array]) -> Array:
        law = model.law(*params)
        return np.where(model.valid(params), law.log_hazard(self.age) - law.log_hazard(self.age / 2), np.nan)

    def value(self, model: Model, link_value: Array) -> Array:
        return link_value


def warn_unless_rising(law: Any, age: float) -> None:
    """For a result, or a Regression's law at one row. Any other has no data."""
    if isinstance(law, Distribution) and origin_of(law):
        law = system(law)
    if not hasattr(law, "derive"):
        return
    solution, rise = solution_of(law), _Rise(age)
    if not solution.found.theta.size:
        return
    with np.errstate(all="ignore"):
        if solution.method != "mle":  # what the data show is in their likelihood
            solution = replace(solution, method="mle", found=search(solution.model, solution.rows, solution.fixed))
        here, error, _ = delta_method(solution, lambda params: rise.link_value(solution.model, params)[None])
        if not np.isfinite(here).all() or (error < _KNOWN).all():
            return
        least = Profile(solution, rise).link_values([normal_quantile(_LEVEL)])[0]
    if not least > 0:
        warn(
            f"the data do not show that the hazard rises between the ages {age / 2:.4g} and {age:.4g}: the "
            f"{_LEVEL:.0%} profile interval of their ratio reaches 1. Without wear, replacing early only adds cost",
            FitWarning,
        )
