"""A regression's coefficients, as functions of the coordinates in which it was fitted."""

from functools import cached_property

import numpy as np

from ..._core.model import Model
from ..._core.numerics import Array
from .._design.design import Design
from .._likelihood.derivatives import slopes
from .._search.edges import on_kinks
from .._search.estimates import Verdict
from .._search.solution import ONLY, Solution
from .._search.valleys import is_still

_STEP = 1e-3  # in eta or in standard errors; the functions are nearly linear in both
_LOOSE = 0.02  # of a coefficient's unit, for a step of 1 along directions in which the likelihood is flat
_NO_VARIANCE = 1e-12  # of the largest standard error: rounding
_GONE_FAR = 0.5  # units from its first guess, beyond which a drifting coefficient can be said to run off


class Coefficients:
    """Arrays have a row per problem, and the coefficients in the order of the design's labels."""

    def __init__(self, solution: Solution, base: Model, design: Design) -> None:
        self.solution, self.base, self.design, self.found = solution, base, design, solution.found
        self.objective = solution.objective()
        self.index = np.arange(len(self.found.theta))

    def at(self, theta: Array, problem: Array) -> Array:
        return self.design.coefficients(self.base, self.objective.coordinates.params(theta, problem))

    @cached_property
    def estimate(self) -> Array:
        return self.design.coefficients(self.base, list(self.found.params.T))

    @cached_property
    def unit(self) -> Array:
        """A large change in each: what a step of 1 in eta can do to it."""
        coordinates, size = self.objective.coordinates, self.found.theta.shape[1]
        points = np.broadcast_to(_STEP * np.r_[np.zeros((1, size)), np.eye(size)], (len(self.index), size + 1, size))
        values = self.design.coefficients(self.base, coordinates.params_at_eta(points, self.index))
        return np.linalg.norm(values[:, 1:] - values[:, :1], axis=1) / _STEP

    @cached_property
    def drift(self) -> Array:
        """The direction in which each moves along the valley that the fit lies in, or 0."""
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
        flat = flat[np.isfinite(self.found.error_steps[flat]).all(axis=(1, 2))]
        if flat.size:
            # The drift shows one flat direction. The covariance leaves out all of them.
            directions, errors, _ = np.linalg.svd(self.found.error_steps[flat])
            along_flat = self._slopes(flat, directions * (errors < _NO_VARIANCE * errors[:, :1])[:, None])
            loose[flat] |= _LOOSE * self.unit[flat] < np.linalg.norm(along_flat, axis=2).T
        level = (self.found.verdict == Verdict.LEVEL)[:, None]
        return loose & (level | (self.runs_off == 0))

    @cached_property
    def error_steps(self) -> Array:
        """E such that the covariance is E·Eᵀ, of the one problem. A row is NaN where it would mean nothing."""
        steps = self._slopes(ONLY, self.found.error_steps)[:, 0]
        steps[(self.drift[0] != 0) | self.undetermined[0]] = np.nan
        pinned = {self.base.names[i] for i in self._on_constraints()}
        steps[[label.parameter in pinned for label in self.design.labels]] = np.nan
        return steps

    def _slopes(self, problems: Array, directions: Array) -> Array:
        """With the shape (coefficients, problems, directions)."""
        theta = self.found.theta[problems]
        return slopes(lambda points: np.moveaxis(self.at(points, problems), -1, 0), theta, directions, _STEP)

    def _on_constraints(self) -> set[int]:
        coordinates, found = self.objective.coordinates, self.found
        if not self.base.constraints:
            return set()
        closeness = coordinates.closeness(coordinates.eta(found.theta[:, None], ONLY), ONLY)[0, 0]
        held = (closeness > 0) & (found.drift[0] != 0) | on_kinks(self.objective, found.theta, ONLY)[0]
        return {
            i
            for each, on in zip(coordinates.free, held, strict=True)
            if on and each.constraint
            for i in each.constraint.positions
        }
