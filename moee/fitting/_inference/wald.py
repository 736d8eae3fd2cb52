"""Wald's limits, with standard errors by the delta method (Meeker and Escobar, 1998, appendix B)."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._core.model import Model
from ..._core.numerics import Array, normal_quantile
from ..._core.parameters import Parameter
from .._model import derivatives
from .._model.derivatives import slopes
from .._model.design import Design
from .._search.coordinates import ONLY
from .._search.edges import on_kinks
from .._search.outcome import Verdict
from .._search.plateaus import is_still
from .._search.solution import Solution

# For the slopes, in standard errors. Far along a plateau the parameters themselves are coarsely rounded.
_STEP, _STEP_ON_PLATEAU = 1e-4, 0.1
# A value runs off if, since further in along the plateau, it has moved by this share of its margin, and this much more.
_RUNS_OFF, _SLACK = 0.25, 0.01
# Grouped data can leave a curve free at no loss. Below this loss it may move less, down to this share of the above.
_FULL_LOSS, _LEAST_ALLOWED = 0.01, 0.03


class Wald(NamedTuple):
    """On a quantity's scale."""

    centre: Array
    error: Array  # NaN where the fit has no covariance, or the quantity runs off
    slopes: Array  # along each column of the fit's covariance factor, on a last axis; the error is their length


def delta_method(solution: Solution, link_values: Callable[[Sequence[Array]], Array]) -> Wald:
    """`link_values` takes each parameter at several points, and has those points on its result's last axis."""
    found, steps = solution.found, solution.found.covariance_factor[0]
    if np.isnan(steps).any() or not steps.size:
        centre = link_values(list(solution.params[:, None]))[..., 0]
        slopes = np.full((*centre.shape, len(steps)), np.nan)
        return Wald(centre, np.linalg.norm(slopes, axis=-1), slopes)

    objective, points = solution.objective(), np.r_[found.theta, found.earlier][None]

    def function(theta: Array) -> Array:
        return link_values([value[0] for value in objective.coordinates.params(theta, ONLY)])

    centre, earlier = np.moveaxis(function(points), -1, 0)
    slopes = derivatives.slopes(function, found.theta, steps, _STEP_ON_PLATEAU if found.drift.any() else _STEP)
    slopes = np.nan_to_num(slopes, posinf=0, neginf=0)
    error = np.linalg.norm(slopes, axis=-1)

    allowed = _RUNS_OFF * normal_quantile(0.95) * error + _SLACK
    drifting = (part for part, _, _ in solution.constituents if part.found.drift.any())
    if any(part.verdict is Verdict.LEVEL or not part.objective().sample.exact.time.size for part in drifting):
        loss = np.abs(np.diff(objective.value(points, ONLY)[0]))[0]
        allowed *= np.clip(np.sqrt(loss / _FULL_LOSS), _LEAST_ALLOWED, 1)
    runs_off = np.abs(earlier - centre) > allowed
    return Wald(centre, np.where(runs_off, np.nan, error), np.where(runs_off[..., None], np.nan, slopes))


# Wald intervals for parameters.


class Limits(NamedTuple):
    lower: Array
    upper: Array


def wald(model: Model, params: Array, se: Array, probabilities: Sequence[float], log_scale: bool = True) -> Limits:
    """With `log_scale`, each is symmetric on the scale of its parameter's link.

    The parameters lie along the last axis, and `probabilities` are as in `Tails`.
    """

    def limit(kind: Parameter, value: Array, error: Array, probability: float) -> Array:
        if probability in (0, 1):
            return np.where(np.isnan(error), np.nan, kind.floor if probability else kind.top)
        margin = special.ndtri(probability) * error
        return kind.along_link(value, -margin / kind.per_link(value)) if log_scale else value - margin

    columns = list(zip(model.parameters.values(), params.T, se.T, strict=True))
    return Limits(*(np.array([limit(*each, probability) for each in columns]).T for probability in probabilities))


# A regression's coefficients, as functions of the coordinates in which it was fitted.

_COEFFICIENT_STEP = 1e-3  # in eta or in standard errors; the functions are nearly linear in both
_LOOSE = 0.02  # of a coefficient's unit, for a step of 1 along directions in which the likelihood is flat
_NO_VARIANCE = 1e-12  # of the largest standard error: rounding
_GONE_FAR = 0.5  # units from its first guess, beyond which a drifting coefficient can be said to run off


class Coefficients:
    """Arrays have a row per problem, and the coefficients in the order of the design's labels."""

    def __init__(self, solution: Solution, design: Design) -> None:
        self.solution, self.model, self.design, self.found = solution, solution.model, design, solution.found
        self.objective = solution.objective()
        self.index = np.arange(len(self.found.theta))

    def at(self, theta: Array, problem: Array) -> Array:
        return self.design.coefficients(self.model, self.objective.coordinates.params(theta, problem))

    @cached_property
    def estimate(self) -> Array:
        return self.design.coefficients(self.model, list(self.found.params.T))

    @cached_property
    def unit(self) -> Array:
        """A large change in each: what a step of 1 in eta can do to it."""
        coordinates, size = self.objective.coordinates, self.found.theta.shape[1]
        points = np.broadcast_to(
            _COEFFICIENT_STEP * np.r_[np.zeros((1, size)), np.eye(size)], (len(self.index), size + 1, size)
        )
        values = self.design.coefficients(self.model, coordinates.params_at_eta(points, self.index))
        return np.linalg.norm(values[:, 1:] - values[:, :1], axis=1) / _COEFFICIENT_STEP

    @cached_property
    def drift(self) -> Array:
        """The direction in which each moves along the plateau that the fit lies on, or 0."""
        if not self.found.drift.any():
            return np.zeros_like(self.estimate)
        ends = self.at(np.stack([self.found.theta, self.found.earlier], axis=1), self.index)
        moved = (ends[:, 0] - ends[:, 1]) / self.unit
        coordinates = self.objective.coordinates
        eta = coordinates.eta(np.stack([self.found.theta, self.found.earlier], axis=1), self.index)
        # The coordinates join in, since a parameter on a constraint stands still while its coordinate runs.
        return np.where(is_still(np.c_[moved, eta[:, 0] - eta[:, 1]])[:, : moved.shape[1]], 0, np.sign(moved))

    @cached_property
    def runs_off(self) -> Array:
        """The direction in which each goes to infinity, or 0."""
        if not self.drift.any():
            return self.drift
        first_guess = self.at(np.zeros_like(self.found.theta)[:, None], self.index)[:, 0]
        return np.where(self.drift * (self.estimate - first_guess) > _GONE_FAR * self.unit, self.drift, 0)

    @cached_property
    def undetermined(self) -> Array:
        """Those that the data leave free, as they do an interaction with a level that has no failures."""
        loose, flat = self.drift != 0, np.flatnonzero(self.found.drift.any(axis=1))
        flat = flat[np.isfinite(self.found.covariance_factor[flat]).all(axis=(1, 2))]
        if flat.size:
            # The drift shows one flat direction. The covariance leaves out all of them.
            directions, errors, _ = np.linalg.svd(self.found.covariance_factor[flat])
            along_flat = self._slopes(flat, directions * (errors < _NO_VARIANCE * errors[:, :1])[:, None])
            loose[flat] |= _LOOSE * self.unit[flat] < np.linalg.norm(along_flat, axis=2).T
        level = (self.found.verdict == Verdict.LEVEL)[:, None]
        return loose & (level | (self.runs_off == 0))

    @cached_property
    def covariance_factor(self) -> Array:
        """E such that the covariance is E·Eᵀ, of the one problem. A row is NaN where it would mean nothing."""
        steps = self._slopes(ONLY, self.found.covariance_factor)[:, 0]
        steps[(self.drift[0] != 0) | self.undetermined[0]] = np.nan
        pinned = {self.model.names[i] for i in self._on_constraints()}
        steps[[label.parameter in pinned for label in self.design.labels]] = np.nan
        return steps

    def _slopes(self, problems: Array, directions: Array) -> Array:
        """With the shape (coefficients, problems, directions)."""
        theta = self.found.theta[problems]
        return slopes(
            lambda points: np.moveaxis(self.at(points, problems), -1, 0), theta, directions, _COEFFICIENT_STEP
        )

    def _on_constraints(self) -> set[int]:
        coordinates, found = self.objective.coordinates, self.found
        if not self.model.constraints:
            return set()
        closeness = coordinates.closeness(coordinates.eta(found.theta[:, None], ONLY), ONLY)[0, 0]
        held = (closeness > 0) & (found.drift[0] != 0) | on_kinks(self.objective, found.theta, ONLY)[0]
        return {
            i
            for each, on in zip(coordinates.free, held, strict=True)
            if on and each.constraint
            for i in each.constraint.positions
        }
