"""The linear scale: a faster way through a law, for ordinary values.

On the log scale nothing under- or overflows, but most links pay an exponential and a logarithm for that. So each link
can also carry the quantity y itself. A value that is too extreme for it becomes NaN, 0 or inf on the way, or ends
outside ORDINARY, and is then done again on the log scale.
"""

from typing import Any

import numpy as np

from .numerics import Array, Mask, Real, outside

# With these bounds on values and on factors, no product of a few is subnormal.
ORDINARY = 1e-100, 1e100
MODERATE = 1e-40, 1e40
ONE = np.ones(())  # NumPy takes twice as long to combine a short array with Python's 1
LONG = 500  # values; in a shorter array the number of NumPy calls matters more than their kind


class Point:
    """A value on its way through the links, which change it in place. It is y, or if `logged` the u = log y.

    If its slope by x is wanted, the size of that is `factor`, which depends on the parameters alone, times `varying`.
    """

    __slots__ = ("factor", "logged", "sloped", "value", "varying")

    def __init__(self, value: Any, logged: bool = False, sloped: bool = False, factor: Real = 1.0) -> None:
        self.value, self.logged, self.sloped, self.factor = value, logged, sloped, factor
        self.varying: Any = None

    @property
    def slope(self) -> Any:
        return self.factor if self.varying is None else self.varying * self.factor

    def stretch(self, by: Array) -> None:
        self.varying = by if self.varying is None else self.varying * by

    def shrink(self, by: Array) -> None:
        self.varying = (ONE if self.varying is None else self.varying) / by

    def scale(self, factor: Real) -> None:
        """Multiply the value as it is held."""
        self.value, self.factor = self.value * factor, self.factor * factor

    def linear(self) -> Any:
        if self.logged:
            self.value, self.logged = np.exp(self.value), False
            if self.sloped:
                self.stretch(self.value)
        return self.value

    def log(self) -> Any:
        if not self.logged:
            if self.sloped:
                self.shrink(self.value)
            self.value, self.logged = np.log(not_tiny(self.value)), True
        return self.value

    def mirror(self) -> None:
        """y → 1/y."""
        self.value = -self.value if self.logged else ONE / self.value
        if self.sloped and not self.logged:
            self.stretch(self.value)
            self.stretch(self.value)  # not by its square, which might underflow

    def doubts(self) -> Mask | None:
        return outside(self.value, -ORDINARY[1] if self.logged else ORDINARY[0], ORDINARY[1])


def not_tiny(y: Any) -> Any:
    """NaN where y is negative, or so small that a later step might make much of its lost digits."""
    if (y.item(y.argmin()) if y.ndim else y) > ORDINARY[0]:
        return y
    return np.where(y > ORDINARY[0], y, np.nan)


def divided(numerator: Real, spare: Any) -> Any:
    """A long quotient takes the place of its denominator, which must have its full shape. That spares an allocation."""
    return numerator / spare if spare.size < LONG else np.divide(numerator, spare, out=spare)


def moderate(parameter: Real, low: float = MODERATE[0], high: float = MODERATE[1]) -> Real:
    """NaN where it is not."""
    if isinstance(parameter, float):
        return parameter if low < parameter < high else np.nan
    extreme = outside(np.asarray(parameter), low, high)
    return parameter if extreme is None else np.where(extreme, np.nan, parameter)
