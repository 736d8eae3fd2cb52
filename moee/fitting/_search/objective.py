"""A criterion as a function of the coordinates: the surface that the optimiser climbs.

A *problem* is a sample together with the values of its fixed parameters.
"""

from collections.abc import Mapping, Sequence
from copy import copy

import numpy as np

from ..._core.numerics import Array, Real
from ..._lifedata.rows import Rows
from .._model import tilted_weibull
from .._model.derivatives import Derivatives, differences, slopes
from .._model.effects import as_rows
from .._model.methods import Criterion, Equations, Likelihood
from .._model.sample import Descriptives, Sample, binned
from .._model.terms import log_likelihood
from .coordinates import OVERFLOW_BOUND, Coordinates
from .mixtures import Spikes, spikes
from .newton import Terrain

STRIP = 15.0  # before the overflow bound; a longer step lands outside and is rejected, so a run that goes on ends here
_TOUCHING = 9.0  # the closeness at which an end of the support counts as meeting an observation: 1e-4 of the spread
_SOLVED = -1e-8  # minus half the sum of squared residuals
_BINS_PER_PARAMETER = 15
_WIDER_IF_NOISY = 10.0  # this bears a hundred times the noise, for an error of 1e-5 from the step's width
_RESIDUAL_STEP = 1e-6


class Objective:
    """Derivatives are finite differences."""

    straightened, has_exact_derivatives, is_lenient = True, False, False
    overflow_bound = OVERFLOW_BOUND

    def __init__(self, criterion: Criterion, fixed: Mapping[str, Real]) -> None:
        self.criterion, self.model = criterion, criterion.model
        self.coordinates = Coordinates(self.model, self.descriptives(), fixed, self.straightened)
        self.is_likelihood = isinstance(criterion, Likelihood)
        self.thresholds = [
            column for column, each in enumerate(self.coordinates.free) if each.constraint and each.constraint.on_data
        ]
        # Only the density at an exact failure can grow without limit.
        can_run_away = self.is_likelihood and self.sample.exact.time.size
        self.has_unbounded_path = bool(can_run_away and (self.model.hints.unbounded_path or self.thresholds))
        self.has_spikes = bool(can_run_away and self.model.combinations)
        # With two parameters, a law has few maxima, and cannot put a spike on one failure and still reach the others.
        self.is_uncharted = self.model.hints.uncharted and len(self.coordinates.free) > 2
        self.widening = _WIDER_IF_NOISY if self.model.hints.noisy else 1.0  # of the steps of differences
        # Kinks and spikes lie too close together for one run, or one point of a grid, to stand for its neighbours.
        self.is_smooth = self.is_likelihood and not self.thresholds and not self.model.combinations

    @property
    def sample(self) -> Sample:
        return self.criterion.sample

    def descriptives(self) -> Descriptives:
        return self.sample.descriptives

    def reference_rows(self) -> Rows:
        """The lives that the family's own parameters describe."""
        return self.sample.rows

    def coarse(self) -> "Objective":
        """The same function of a few hundred bins that stand for a large sample, in the same coordinates."""
        other, bins = copy(self), _BINS_PER_PARAMETER * len(self.model.names)
        other.criterion = type(self.criterion)(self.model, Sample(binned(self.sample.rows, bins)), self.criterion.free)
        return other

    def lenient(self) -> "Objective":
        """The same, where a run may go on to a maximum that rests on a few close failures."""
        other = copy(self)
        other.is_lenient = True
        return other

    def log_likelihood(self, params: Sequence[Array], problem: Array) -> Array:
        """Whatever the criterion is."""
        return log_likelihood(self.model, self.sample, params, problem)

    def size(self, problem: Array) -> Array:
        return self.coordinates.data.failures[problem]

    def value(self, theta: Array, problem: Array) -> Array:
        """(problems, points) values at (problems, points, free parameters); −inf where there is no law."""
        return np.fmax(self.criterion.value(self.coordinates.params(theta, problem), problem), -np.inf)

    def derivatives(self, theta: Array, problem: Array, steps: Array) -> Derivatives:
        return differences(lambda points: self.value(points, problem), theta, steps * self.widening)

    def terrain(self, theta: Array, problem: Array) -> Terrain:
        eta = self.coordinates.eta(theta[:, None], problem)
        furthest = np.abs(eta[:, 0]).max(axis=1)
        on_unbounded_path = (
            self._on_unbounded_path(eta, problem)[:, 0] if self.has_unbounded_path else np.zeros(len(theta), bool)
        )
        if self.has_spikes:
            found = self.spikes(theta, problem)
            on_unbounded_path |= found.collapsed if self.is_lenient else found.spurious
        return Terrain(
            outside=~(furthest < self.overflow_bound),
            at_overflow_bound=furthest > self.overflow_bound - STRIP,
            on_unbounded_path=on_unbounded_path,
        )

    def _on_unbounded_path(self, eta: Array, problem: Array) -> Array:
        params = self.coordinates.params_at_eta(eta, problem)
        found = np.zeros((len(eta), 1), bool)
        if self.model.hints.unbounded_path:
            found |= self.model.hints.unbounded_path.reached(
                params, self.coordinates.data.upper_quartile[problem, None]
            )
        for column in self.thresholds:
            touching = self.coordinates.free[column].closeness(eta[..., column], params, problem) > _TOUCHING
            if touching.any():
                found |= touching & self.has_moving_pole(column, eta, problem)
        return found

    def spikes(self, theta: Array, problem: Array) -> Spikes:
        params = [np.broadcast_to(value, (len(theta), 1)) for value in self.coordinates.params(theta[:, None], problem)]
        rows, params = as_rows(self.model, [value[:, 0] for value in params], self.sample.rows.samples(problem))
        each = [spikes(each, params, rows, self.coordinates.fixed) for each in self.model.combinations]
        return Spikes(*np.any(each, axis=0))

    def support(self, eta: Array, problem: Array) -> Array:
        """Its two ends, along a new first axis."""
        axis = self.model.law(*self.coordinates.params_at_eta(eta, problem)).axis
        return np.array([np.broadcast_to(end, eta.shape[:2]) for end in (axis.lower, axis.upper)])

    def moves_lower_end(self, column: int) -> bool:
        """Of a threshold; if not, it moves the upper end."""
        eta = np.zeros((1, 2, len(self.coordinates.free)))
        eta[0, 1, column] = 1
        lower, upper = self.support(eta, np.zeros(1, int))[:, 0]
        return bool(lower[0] != lower[1] or upper[0] == upper[1])  # that of a life left moves only beyond its age

    def has_moving_pole(self, column: int, eta: Array, problem: Array) -> Array:
        """Whether the density is infinite at the end of the support that this threshold moves."""
        lower, upper = self.model.law(*self.coordinates.params_at_eta(eta, problem)).tails()
        return np.broadcast_to((lower if self.moves_lower_end(column) else upper).exponent < 1, eta.shape[:2])

    def merit(self, theta: Array, problem: Array, value: Array) -> Array:
        """What decides between the runs of one problem."""
        return value

    def unsolved(self, value: Array) -> Array:
        """For a method that solves equations: where the best value is no solution."""
        return np.zeros(len(value), bool)


class WithExactDerivatives(Objective):
    has_exact_derivatives = True
    straightened = False  # eta holds the logs by which `tilted_weibull` differentiates

    def derivatives(self, theta: Array, problem: Array, steps: Array) -> Derivatives:
        params = self.coordinates.params(theta[:, None], problem)
        return tilted_weibull.derivatives(self.model, self.sample, params, problem, self.coordinates.positions)


class GaussNewton(Objective):
    """Equations are solved as least squares, with the Hessian that first derivatives alone give."""

    criterion: Equations

    def derivatives(self, theta: Array, problem: Array, steps: Array) -> Derivatives:
        def residuals(points: Array) -> Array:
            return np.moveaxis(self.criterion.evaluate(self.coordinates.params(points, problem), problem), -1, 1)

        here, jacobian = residuals(theta[:, None]), slopes(residuals, theta, np.eye(theta.shape[1]), _RESIDUAL_STEP)
        return Derivatives(-(here**2).sum(axis=(1, 2)) / 2, -(here * jacobian).sum(axis=1), -jacobian.mT @ jacobian)

    def merit(self, theta: Array, problem: Array, value: Array) -> Array:
        """Of several roots, the likeliest."""
        params = self.coordinates.params(theta[:, None], problem)
        loglik = self.log_likelihood(params, problem)[:, 0]
        return np.where(self.unsolved(value), -np.inf, np.fmax(loglik, -1e300))

    def unsolved(self, value: Array) -> Array:
        return ~(value > _SOLVED)
