"""Several fits as one: their parameters side by side, and the sum of their likelihoods."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import accumulate, pairwise

import numpy as np
from scipy import linalg

from ..._core.model import Model
from ..._core.numerics import Array
from .._likelihood.derivatives import Derivatives
from .coordinates import Coordinates
from .estimates import NO_LIMIT, Estimates
from .newton import Terrain
from .objective import Objective
from .solution import Constituent, Solution

_ASIDE = 2.5  # standard errors: about where a part lies if it alone takes a quantity to its limit


def _stretches(sizes: Sequence[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]


class _JointCoordinates(Coordinates):
    def __init__(self, model: Model, parts: Sequence[Coordinates]) -> None:
        self.model, self.parts, self.count, self.data = model, parts, parts[0].count, parts[0].data
        self.columns = _stretches([len(part.free) for part in parts])
        self.stretches = _stretches([len(part.model.names) for part in parts])
        self.fixed = {
            own.start + i: value
            for part, own in zip(parts, self.stretches, strict=True)
            for i, value in part.fixed.items()
        }

    def params(self, theta: Array, index: Array) -> list[Array]:
        each = zip(self.parts, self.columns, strict=True)
        return [value for part, own in each for value in part.params(theta[..., own], index)]

    def theta(self, params: Sequence[Array], index: Array) -> Array:
        each = zip(self.parts, self.stretches, strict=True)
        return np.concatenate([part.theta(params[own], index) for part, own in each], axis=-1)

    def eta(self, theta: Array, index: Array) -> Array:
        each = zip(self.parts, self.columns, strict=True)
        return np.concatenate([part.eta(theta[..., own], index) for part, own in each], axis=-1)


class JointObjective(Objective):
    """It serves climbs and limits. The wide search has been done for each part alone."""

    def __init__(self, model: Model, parts: Sequence[Objective]) -> None:
        self.model, self.coordinates = model, (joint := _JointCoordinates(model, [each.coordinates for each in parts]))
        self.parts = list(zip(parts, joint.columns, strict=True))
        self.has_ridge, self.is_smooth = any(each.has_ridge for each in parts), all(each.is_smooth for each in parts)
        self.has_spikes = any(each.has_spikes for each in parts)

    def size(self, problem: Array) -> Array:
        return reduce(np.add, (part.size(problem) for part, _ in self.parts))

    def value(self, theta: Array, problem: Array) -> Array:
        return reduce(np.add, (part.value(theta[..., own], problem) for part, own in self.parts))

    def derivatives(self, theta: Array, problem: Array, steps: Array) -> Derivatives:
        total = Derivatives(np.zeros(len(theta)), np.zeros(theta.shape), np.zeros(steps.shape))
        shortness = np.nan_to_num(steps / np.square(steps).sum(axis=1, keepdims=True))
        for part, own in self.parts:
            # A part's steps are the axes of its section through the ellipsoid of the whole's steps.
            axes, inverse_lengths, _ = np.linalg.svd(shortness[:, own], full_matrices=False)
            found = part.derivatives(theta[:, own], problem, axes / inverse_lengths[:, None])
            total.value[:] += found.value
            total.gradient[:, own], total.hessian[:, own, own] = found.gradient, found.hessian
        return total

    def terrain(self, theta: Array, problem: Array) -> Terrain:
        return Terrain(*np.any([part.terrain(theta[:, own], problem) for part, own in self.parts], axis=0))


@dataclass(frozen=True, eq=False)
class Joint(Solution):
    """Its `rows` are only its first part's: whatever reads data goes through `constituents`."""

    parts: tuple[Solution, ...]

    @classmethod
    def of(cls, model: Model, parts: Sequence[Solution]) -> "Joint":
        """`model` has the parts' parameters, in their order."""
        each = [part.found for part in parts]

        def side_by_side(field: str) -> Array:
            return np.hstack([getattr(found, field) for found in each])

        found = Estimates(
            verdict=side_by_side("verdict").max(keepdims=True),
            error_steps=linalg.block_diag(*(found.error_steps[0] for found in each))[None],
            limit=np.full(1, NO_LIMIT),
            **{field: side_by_side(field).sum(keepdims=True) for field in ("value", "supremum")},
            **{field: side_by_side(field) for field in ("params", "se", "theta", "earlier", "drift", "infinite")},
        )
        return cls(parts[0].rows, model, {}, "mle", found, tuple(parts))

    @cached_property
    def constituents(self) -> list[Constituent]:
        positions = _stretches([len(part.params) for part in self.parts])
        return list(map(Constituent, self.parts, positions, _stretches([part.found.theta.size for part in self.parts])))

    @cached_property
    def _objective(self) -> Objective:
        return self.joined([part.objective() for part in self.parts])

    def joined(self, objectives: Sequence[Objective]) -> Objective:
        return JointObjective(self.model, objectives)

    def other_starts(self) -> Array:
        """Any one part may be what takes a quantity to its limit, so move each while the others stay."""
        steps, found = _ASIDE * np.nan_to_num(self.found.error_steps[0].T), []
        for part, _, columns in self.constituents:
            own = part.other_starts()
            found.append(self.found.theta.repeat(len(own), axis=0))
            found[-1][:, columns] = own
        return np.concatenate([self.found.theta + steps, self.found.theta - steps, *found])
