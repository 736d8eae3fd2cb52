"""Many distributions of one family at once, for the integrals."""

from functools import cached_property

import numpy as np

from .law import Law
from .model import Model, Params
from .numerics import Array, Real, take


class Laws:
    """A flat stack of distributions. Each parameter is a scalar or has one value per member."""

    def __init__(self, model: Model, params: Params, size: int) -> None:
        self.model, self.params, self.size = model, tuple(params), size

    @cached_property
    def law(self) -> Law:
        return self.model.law(*self.params)

    def columns(self, index: Array | slice = slice(None)) -> Law:
        """The members `index`, shaped to broadcast against a row of points each."""
        return self.model.law(*take(self.params, (index, None)))

    def subset(self, mask: Array) -> "Laws":
        return Laws(self.model, take(self.params, mask), int(mask.sum()))

    def each(self, value: Real) -> Array:
        return np.full(self.size, value, float)
