"""Values of x and of the parameters, moderate and extreme, at which equal expressions are tried against each other.

They decide only which form of a formula is used, never what it is equal to. There are two exceptions. A constant which
is 0 at all of them is taken to be 0, as for a polynomial it almost surely is (Schwartz, 1980). And the argument of a
distribution of SciPy's that is inside its support at all of them is taken to stay there.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._core.axes import Axis
from .._core.numerics import EPS, Array, Mask, Real
from .._core.parameters import Parameter
from . import wide
from .graph import FROM_START, INSTANT, TO_END, Node, Op, X, parameter
from .program import in_wide, ordinary
from .wide import Wide

_SETS, _MODERATE = 56, slice(8)  # of parameters, and those among them in which all are moderate
_OUTWARDS = np.array([1e-7, 0.01, 0.4, 1.1, 2.3, 3.7, 6, 15, 40, 200])  # on the axis
_PLACES = np.r_[-_OUTWARDS[::-1], 1.07 * _OUTWARDS]
_EXTREME, _NEAR_NATURAL = 16.0, 1e-7  # on a parameter's link; formulas are often 0/0 at a parameter of 1
_INSTANT = 1e-13  # relative
_LOG_OF_HUGE = 700.0
_ALL_LOST = 1 / EPS
_SAME = 1e4  # times its error bound, which leaves out what exponentials add
_TOLERATED = 30.0  # a form may lose this many times more than the best one, if it is plainer
_CLOSING_IN = -0.1  # in the log of a size, between the two outermost places


def float_input(which: Node, axis: Axis, u: Array) -> Array:
    if which is INSTANT:
        return _INSTANT * np.fmin(np.abs(axis.value(u)), np.exp(np.minimum(axis.log_width(u), _LOG_OF_HUGE)))
    origin, sign = _origin(which, axis)
    return axis.value(u, origin) if sign > 0 else -axis.value(u, origin)


def wide_inputs(axis: Axis, u: Array, params: Sequence[Real], wanted: Sequence[Node]) -> dict[Node, Any]:
    known = {parameter(i): Wide.of(value) for i, value in enumerate(params)}
    for which in (each for each in wanted if each.varies):
        value = float_input(which, axis, u)
        known[which] = Wide.of(value, np.abs(value))
        if which is not INSTANT and np.isnan(size := ordinary(np.abs(value))).any():
            far = wide.exp(Wide.of(axis.log_distance(u, _origin(which, axis)[0])))
            far = far._replace(digits=np.where(value < 0, -far.digits, far.digits))
            known[which] = far.where(np.isnan(size) & (far.power > -wide.ENDLESS), known[which])
    return known


def _origin(which: Node, axis: Axis) -> tuple[Real, int]:
    return (0.0, 1) if which is X else (axis.lower, 1) if which is FROM_START else (axis.upper, -1)


class Probes:
    def __init__(self, kinds: Sequence[Parameter], axis: Callable[[Sequence[Real]], Axis]) -> None:
        rng, shape = np.random.default_rng(0), (len(kinds), _SETS, 1)  # the same every time
        sizes = rng.choice([1, _EXTREME, _NEAR_NATURAL], shape, p=[0.45, 0.45, 0.1])
        sizes[:, _MODERATE] = 1
        changes = sizes * rng.uniform(-1, 1, shape)
        params = [kind.along_link(kind.typical(1.0, 0.0), each) for kind, each in zip(kinds, changes, strict=True)]
        own = axis(params)
        self._valid = np.broadcast_to(own.lower < own.upper, (_SETS, len(_PLACES)))
        self._known = wide_inputs(own, _PLACES[None], params, [X, FROM_START, TO_END, INSTANT])

    def _at(self, each: Node) -> Wide:
        return in_wide(each, self._known)

    def _all(self, values: Array | Mask) -> Array:
        return np.broadcast_to(values, self._valid.shape)

    def loss(self, each: Node) -> Array:
        """How many times the rounding error of a float it may be off."""
        return np.where(self._valid, np.fmax(np.fmin(self._at(each).loss, _ALL_LOST), 1), _ALL_LOST)

    def loses_in_log(self, logarithm: Node, by: float) -> bool:
        found = self._at(logarithm)
        return bool((self._valid & (found.uncertainty > by * np.maximum(np.abs(found.value), 1))).any())

    def cancels(self, each: Node, by: float = _TOLERATED) -> bool:
        """Whether it is a sum that loses more than its terms have lost."""
        if each.op is not Op.SUM or len(each.args) < 2:
            return False
        return bool((self.loss(each) > by * np.max([self.loss(term) for term in each.args], axis=0)).any())

    def best(self, forms: Sequence[Node]) -> tuple[Node, bool]:
        """The first that is nowhere much worse than another, and True; or else the best on average, and False."""
        losses = np.array([self.loss(each) for each in forms])
        good = (losses < _TOLERATED * losses.min(axis=0)).all(axis=(1, 2))
        return forms[good.argmax() if good.any() else np.log(losses).sum(axis=(1, 2)).argmin()], bool(good.any())

    def is_zero(self, constant: Node) -> bool:
        digits, _, _, error = self._at(constant)
        known = np.isfinite(digits) & self._valid
        return bool(known.any() and self._all(np.abs(digits) <= _SAME * EPS * error)[known].all())

    def exceeds(self, each: Node, size: float) -> bool:
        return bool((self._valid & (self._at(each).value > size)).any())

    def signs(self, each: Node) -> set[float]:
        return {sign for sign in (-1.0, 1.0) if (self._valid & (sign * self._at(each).digits > 0)).any()}

    def may_be_negative(self, each: Node) -> bool:
        """By more than its rounding."""
        return bool((self._valid & (self._at(each).digits < 0) & (self.loss(each) < _ALL_LOST / _SAME)).any())

    def crosses_zero(self, each: Node) -> bool:
        """As x moves. Near there only its absolute error matters."""
        signs = np.sign(self._at(each).digits) * (self.loss(each) < _ALL_LOST / _SAME)
        return bool(((signs > 0).any(axis=1) & (signs < 0).any(axis=1)).any())

    def tends_to(self, limit: Node, deviation: Node, side: int) -> bool:
        """Whether, for some moderate parameters, the limit is finite and the deviation vanishes at this end."""
        sizes = self._all(self._at(deviation).log_size)[_MODERATE]
        last, before = (sizes[:, -1], sizes[:, -2]) if side > 0 else (sizes[:, 0], sizes[:, 1])
        vanishes = (last - before < _CLOSING_IN) | (last < np.log(EPS) * 2)
        finite = np.isfinite(self._all(self._at(limit).digits))[_MODERATE, 0]
        return bool((vanishes & finite & self._valid[_MODERATE, 0]).any())
