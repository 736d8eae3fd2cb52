"""A law from a user's formula that can only be called as it is: its slope by differences, and its tails continued."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .axes import Axis
from .by_value import Curves
from .estimated_tails import REACH, Continuation, density_over_tail
from .links import EXPM1, LOG1P
from .numerics import EPS, Array, Real, logit_of_log, patch, softplus

_UNDERFLOW = 1e-290  # smaller masses and densities may have passed through subnormal numbers
_ROUNDED_AWAY = 1e-10  # a tail that is 1 minus the other has six digits left here
_BETTER_BY_DENSITY = 1e-5  # and from here on the density, if there is one, gives it better
_BY_DENSITY_DOWN_TO = 1e-240  # where the density further out, which is integrated, has not yet underflowed
_SMOOTH_IF_ROUNDED = 7.0  # in log-odds

# Central differences of orders 6 and 4, over three steps to each side
_OFFSETS = np.array([-3.0, -2, -1, 1, 2, 3])
_ORDER_6, _ORDER_4 = np.array([-1, 9, -45, 45, -9, 1]) / 60, np.array([0, 1, -8, 8, -1, 0]) / 12
_PROBE = 1e-6  # a first step, to learn the slope's size
_STEP = 0.01  # of the distance over which the function changes by 1: about the seventh root of the rounding error
_AGREEMENT = 1e-8  # of the two orders, beyond rounding; the higher is then good to about 1e-11
_LEEWAY = 1.0  # in log-odds. Steps may go so far past an edge, or they would shrink to mere noise beside it
_RETRIES, _SHRINKAGE = 4, 8.0


class Formula(NamedTuple):
    """Each function takes an array, and then the parameters."""

    log_odds: Callable[..., Array]
    density: Callable[..., Array] | None
    quantile: Callable[..., Array] | None  # of a probability
    rounds_below: bool  # whether F is 1 minus something, and so has no digits below 1e-16
    rounds_above: bool  # likewise for S
    log_scale_above: bool  # whether S is given by its log, and so does not underflow

    @property
    def reach(self) -> float:
        """The log-odds out to which the hazard is smooth enough to show its trend."""
        return _SMOOTH_IF_ROUNDED if (self.rounds_below or self.rounds_above) and not self.density else REACH


class FormulaCurves:
    def __init__(self, formula: Formula, axis: Axis, params: tuple[Real, ...]) -> None:
        self.formula, self.axis, self.params = formula, axis, params
        rounded = _BY_DENSITY_DOWN_TO if formula.density else _ROUNDED_AWAY
        self.lowest = np.log(rounded if formula.rounds_below else _UNDERFLOW)
        self.highest = np.inf if formula.log_scale_above else -np.log(rounded if formula.rounds_above else _UNDERFLOW)

    def curves(self) -> Curves:
        quantile = self.formula.quantile
        return Curves(
            self.axis,
            self.odds,
            spread=lambda: np.exp(self.axis.log_width(np.zeros(1))),
            log_density=self.log_density if self.formula.density else None,
            log_odds=self.log_odds,
            quantile=quantile and (lambda z: quantile(np.exp(-softplus(-z)), *self.params)),
        )

    def log_odds(self, x: Array) -> Array:
        z = self._given(x)
        return patch(z, np.isinf(z), lambda: self._continued(x, z, np.isinf(z))[0])

    def log_density(self, x: Array) -> Array:
        def from_odds() -> Array:
            z, log_slope = self.odds(x)
            return log_slope - softplus(z) - softplus(-z)

        given = self._log_given_density(x)
        return patch(given, ~np.isfinite(given), from_odds)

    def odds(self, x: Array) -> tuple[Array, Array]:
        z = self._given(x)
        log_slope = np.full(z.shape, np.nan)
        if self.formula.density:
            log_slope = self._log_given_density(x) + softplus(z) + softplus(-z)
        log_slope = patch(log_slope, np.isfinite(z) & ~np.isfinite(log_slope), lambda: self._by_differences(x, z))
        if (beyond := np.isinf(z) | np.isnan(log_slope)).any():
            far_z, far_slope = self._continued(x, z, beyond)
            z, log_slope = np.where(np.isinf(z), far_z, z), np.where(beyond, far_slope, log_slope)
        return z, log_slope

    def _log_given_density(self, x: Array) -> Array:
        assert self.formula.density
        density = self.formula.density(x, *self.params)
        return np.log(np.where(density > _UNDERFLOW, density, 0))

    def _given(self, x: Array, leeway: float = 0.0) -> Array:
        """The formula's log-odds; ±inf where it has given out, by more than the `leeway`."""
        z = self.formula.log_odds(x, *self.params)
        for side, rounds in ((-1, self.formula.rounds_below), (1, self.formula.rounds_above)):
            if rounds and self.formula.density and (far := side * z > -np.log(_BETTER_BY_DENSITY)).any():
                log_ratio = density_over_tail(self.axis, self._log_given_density, np.broadcast_to(x, z.shape), side)
                by_density = -side * logit_of_log(self._log_given_density(x) - log_ratio)
                z = np.where(far & np.isfinite(by_density), by_density, z)
        z = patch(z, np.isnan(z), lambda: np.where(self.axis.coordinate(x) < 0, -np.inf, np.inf))
        return np.where(z < self.lowest - leeway, -np.inf, np.where(z > self.highest + leeway, np.inf, z))

    def _by_differences(self, x: Array, z: Array) -> Array:
        """log dz/dx, by way of log H, which is nearly straight in u. NaN where the steps cross an edge."""
        u = np.broadcast_to(self.axis.coordinate(x), z.shape)

        def changes(offsets: Array, step: Real) -> tuple[Array, Array]:
            """In log H, and in u. The second is not quite the offset where x rounds, as it does beside a threshold."""
            points = self.axis.value(u + offsets.reshape(-1, *[1] * u.ndim) * step)
            moved = LOG1P.value(self._given(points, _LEEWAY)) - here, self.axis.coordinate(points) - u
            return np.moveaxis(moved[0], 0, -1), np.moveaxis(moved[1], 0, -1)

        here = LOG1P.value(z)
        rounded = np.where(z < 0, self.formula.rounds_below, self.formula.rounds_above)
        noise = EPS * (np.maximum(np.abs(here), 1) + np.where(rounded, np.exp(np.minimum(np.abs(z), 40)), 0))
        probe = np.maximum(_PROBE, np.sqrt(noise))
        rough = np.diff(changes(np.array([-1.0, 1.0]), probe)[0])[..., 0] / (2 * probe)
        step = np.maximum(_STEP, noise ** (1 / 7)) / np.maximum(np.where(np.isfinite(rough), rough, 1 / probe), 1)

        slope, least_error = np.full(z.shape, np.nan), np.full(z.shape, np.inf)
        for _ in range(_RETRIES):
            rise, run = changes(_OFFSETS, step)
            fine = rise @ _ORDER_6 / (run @ _ORDER_6)
            error = np.abs(fine - rise @ _ORDER_4 / (run @ _ORDER_4))
            better = error + noise / step < least_error
            slope, least_error = np.where(better, fine, slope), np.where(better, error + noise / step, least_error)
            # A bend or a kink that the slope did not reveal calls for shorter steps.
            unsettled = np.isfinite(z) & ~(error < _AGREEMENT * np.abs(fine) + 10 * noise / step)
            if not unsettled.any():
                break
            step = np.where(unsettled, step / _SHRINKAGE, step)
        return np.log(np.maximum(slope, 0)) + EXPM1.forward(here)[1] - self.axis.log_width(u)

    def _continued(self, x: Array, z: Array, wanted: Array) -> tuple[Array, Array]:
        """z and log dz/dx."""
        u = self.axis.coordinate(x)
        far_z, log_slope = self._continuation.at(u, z, wanted)
        return far_z, log_slope - self.axis.log_width(u)

    @cached_property
    def _continuation(self) -> Continuation:
        return Continuation(lambda u: self._given(self.axis.value(u)), self.params)
