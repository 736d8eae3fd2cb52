"""A regression's coefficients, as functions of the coordinates in which it was fitted."""

from functools import cached_property

import numpy as np

from ..._core.model import Model
from ..._core.numerics import Array
from .._design.design import Design
from .._search.estimates import Verdict
from .._search.solution import ONLY, Solution
from .._search.thresholds import on_kinks
from .._search.verdict import is_still
from .intervals import Limits
from .profile import check_resolvable, limits_of_quantity

_STEP = 1e-3  # in plain coordinates or in standard errors; the functions are nearly linear in both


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
        """A large change in each: what a step of 1 in the plain coordinates can do to it."""
        coordinates, size = self.objective.coordinates, self.found.theta.shape[1]
        points = np.broadcast_to(_STEP * np.r_[np.zeros((1, size)), np.eye(size)], (len(self.index), size + 1, size))
        values = self.design.coefficients(self.base, coordinates.params_at_plain(points, self.index))
        return np.linalg.norm(values[:, 1:] - values[:, :1], axis=1) / _STEP

    @cached_property
    def drift(self) -> Array:
        """The direction in which each runs off, or 0."""
        if not self.found.drift.any():
            return np.zeros_like(self.estimate)
        ends = self.at(np.stack([self.found.theta, self.found.earlier], axis=1), self.index)
        moved = (ends[:, 0] - ends[:, 1]) / self.unit
        coordinates = self.objective.coordinates
        plain = coordinates.plain(np.stack([self.found.theta, self.found.earlier], axis=1), self.index)
        # The coordinates join in, since a parameter on a constraint stands still while its coordinate runs.
        return np.where(is_still(np.c_[moved, plain[:, 0] - plain[:, 1]])[:, : moved.shape[1]], 0, np.sign(moved))

    @cached_property
    def root(self) -> Array:
        """R such that the covariance is R·Rᵀ, of the one problem. A row is NaN where it would mean nothing."""
        theta, directions = self.found.theta, self.found.root[0].T
        ahead, behind = np.split(self.at((theta + _STEP * np.r_[directions, -directions])[None], ONLY)[0], 2)
        root = (ahead - behind).T / (2 * _STEP)
        root[self.drift[0] != 0] = np.nan
        pinned = {self.base.names[i] for i in self._on_constraints()}
        root[[label.parameter in pinned for label in self.design.labels]] = np.nan
        return root

    def _on_constraints(self) -> set[int]:
        coordinates, found = self.objective.coordinates, self.found
        if not self.base.constraints:
            return set()
        closeness = coordinates.closeness(coordinates.plain(found.theta[:, None], ONLY), ONLY)[0, 0]
        held = (closeness > 0) & (found.drift[0] != 0) | on_kinks(self.objective, found.theta, ONLY)[0]
        return {
            i
            for each, on in zip(coordinates.free, held, strict=True)
            if on and each.constraint
            for i in each.constraint.positions
        }

    def undetermined(self) -> Array:
        """Those of which the data say nothing at all, as of a level that a resample lacks."""
        return (self.found.verdict == Verdict.LEVEL)[:, None] & (self.drift != 0)

    def profile_limits(self, level: float) -> Limits:
        check_resolvable(self.solution, "a profile likelihood")
        table = np.full((len(self.design.labels), 2), np.nan)
        errors = np.linalg.norm(self.root, axis=1)
        for j, unit in enumerate(self.unit[0] if np.isfinite(self.estimate).all() else []):
            # The walk asks how far out the estimate lies, which only one that has run off does.
            origin = 0.0 if self.drift[0, j] else self.estimate[0, j]

            def quantity(theta: Array, problem: Array, j: int = j, unit: float = unit, origin: float = origin) -> Array:
                return (self.at(theta, problem)[..., j] - origin) / unit

            table[j] = origin + unit * limits_of_quantity(self.solution, quantity, errors[j] / unit, level)
        return Limits(*table.T)
