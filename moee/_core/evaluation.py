"""A family's functions at any values: on the linear scale where they are ordinary, and else on the log scale."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from .axes import Axis
from .law import Law
from .linear import ORDINARY, Point, not_tiny
from .links import Link
from .model import Model
from .numerics import Array, Mask, Real, expit, logit, logit_of_log, mend, outside, softplus

_JUST_ABOVE_ZERO = 2.0**-200


class Function(ABC):
    log: bool

    @abstractmethod
    def on_log_scale(self, law: Law, at: Array) -> Array: ...

    @abstractmethod
    def on_linear_scale(self, axis: Axis, link: Link, at: Any) -> tuple[Any, Mask | None]:
        """The result, and where it is not to be trusted, if anywhere."""

    def if_ordinary(self, law: Law, at: Array) -> Array | None:
        """None unless all the values are ordinary, which NaN and invalid ones are not."""
        result, doubts = self.on_linear_scale(law.axis, law.link, at)
        return result if doubts is None else None

    def __call__(self, model: Model, at: Array, params: Sequence[Real]) -> Array:
        """The parameters must be valid, and broadcast with `at`."""
        law = model.law(*params)
        if not law.axis.has_linear_scale:
            return self.on_log_scale(law, at)
        result, doubts = self.on_linear_scale(law.axis, law.link, at)
        if doubts is None:
            return result
        if 2 * np.count_nonzero(doubts) > doubts.size or doubts.shape != result.shape:
            return np.where(doubts, self.on_log_scale(law, at), result)
        return mend(result, doubts, lambda at, *params: self.on_log_scale(model.law(*params), at), at, *params)


class Density(Function):
    def __init__(self, log: bool) -> None:
        self.log = log
        self.low, self.high = map(float, np.log(ORDINARY) if log else ORDINARY)

    def _log_of(self, law: Law, at: Array) -> Array:
        return law.log_density(at)

    def on_log_scale(self, law: Law, at: Array) -> Array:
        if self.log:
            return self._log_of(law, at)
        result = np.exp(self._log_of(law, at))
        if law.axis.has_linear_scale and (at == 0).any():
            # Round parameters should give a round value at 0, which its logarithm does not.
            beside = self.on_linear_scale(law.axis, law.link, np.full(1, _JUST_ABOVE_ZERO))[0]
            result = np.where((at == 0) & (np.abs(beside / result - 1) < 1e-13), beside, result)
        return result

    def on_linear_scale(self, axis: Axis, link: Link, at: Any) -> tuple[Any, Mask | None]:
        result = link.density(axis.enter(at, True), self.log)
        return result, outside(result, self.low, self.high)


class Hazard(Density):
    def _log_of(self, law: Law, at: Array) -> Array:
        return law.log_hazard(at)

    def on_linear_scale(self, axis: Axis, link: Link, at: Any) -> tuple[Any, Mask | None]:
        point = axis.enter(at, with_slope=True)
        result = link.hazard(point)
        of_result, of_point = outside(result, *ORDINARY), point.doubts()
        doubts = of_point if of_result is None else of_result if of_point is None else of_result | of_point
        return np.log(result) if self.log else result, doubts


class Probability(Function):
    def __init__(self, lower: bool, log: bool) -> None:
        self.lower, self.log = lower, log

    def on_log_scale(self, law: Law, at: Array) -> Array:
        z = law.log_odds(at) if self.lower else -law.log_odds(at)
        return 0.0 - softplus(-z) if self.log else expit(z)

    def on_linear_scale(self, axis: Axis, link: Link, at: Any) -> tuple[Any, Mask | None]:
        point = axis.enter(at)
        return link.probability(point, self.lower, self.log), point.doubts()


class Quantile(Function):
    def __init__(self, lower: bool, log: bool) -> None:
        self.lower, self.log = lower, log

    def on_log_scale(self, law: Law, at: Array) -> Array:
        z = logit_of_log(at) if self.log else logit(at)
        return law.quantile(z if self.lower else -z)

    def on_linear_scale(self, axis: Axis, link: Link, at: Any) -> tuple[Any, Mask | None]:
        if self.log:
            point = Point(not_tiny(np.expm1(-at)))  # the odds against that tail
            if self.lower:
                point.mirror()
            link.carry_back(point)
        else:
            point = link.quantile(not_tiny(at), self.lower)
        return axis.leave(point), point.doubts()
