"""One family fitted to one sample: all that inference needs to know of a fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._core.law import Law
from ..._core.model import Model
from ..._core.numerics import Array
from ..._lifedata.rows import Rows
from .._model.derivatives import Derivatives
from .._model.methods import METHODS
from .._model.sample import Sample
from .chain_rule import objective_for
from .coordinates import ONLY, Coordinates
from .newton import Terrain
from .objective import Objective
from .outcome import NO_LIMIT, Estimates, Verdict, none_set_aside
from .starts import from_grid, with_a_part_unseen

_BROAD = 1.0  # a standard error, in the coordinates, beyond which a held maximum may lie elsewhere than beside the fit
_MOST_STARTS = 8


class Constituent(NamedTuple):
    """Of one sample in a Solution, which for a system has several."""

    solution: "Solution"
    positions: slice  # of its parameters
    columns: slice  # of its coordinates, and of the columns of its covariance factor


@dataclass(frozen=True, eq=False)
class Solution:
    rows: Rows
    model: Model
    fixed: dict[str, float]
    method: str
    found: Estimates  # with one row

    @property
    def constituents(self) -> list[Constituent]:
        return [Constituent(self, slice(0, None), slice(0, None))]

    @property
    def units(self) -> float:
        return sum(each.solution.rows.weight.sum() for each in self.constituents)

    @property
    def failures(self) -> float:
        return sum(each.solution.rows.failures for each in self.constituents)

    @property
    def clusters(self) -> int:
        """How many the units come in, in the sample that has the fewest; 0 if in none."""
        each = (part.rows.cluster for part, _, _ in self.constituents)
        return min((len(np.unique(cluster)) for cluster in each if cluster is not None), default=0)

    def as_found(self, found: Sequence[Estimates]) -> "Solution":
        """With these estimates for its constituents."""
        return replace(self, found=found[0])

    def joined(self, objectives: Sequence[Objective]) -> Objective:
        """The objective of the whole, from one for each constituent."""
        return objectives[0]

    def other_starts(self) -> Array:
        """For a climb with something held; none if its maximum surely lies beside the fit."""
        sharp = self.verdict is Verdict.CONVERGED and np.abs(self.found.covariance_factor).max(initial=0) < _BROAD
        if sharp and self.model.hints.one_maximum:
            return self.found.theta[:0]
        starts = from_grid(self.objective(), ONLY).theta
        # A fit far along a plateau may stand on a cliff, from which no climb can start.
        earlier = self.found.earlier[self.found.drift.any(axis=1)]
        return np.r_[starts[:: len(starts) // _MOST_STARTS + 1], earlier, with_a_part_unseen(self.objective())]

    @property
    def params(self) -> Array:
        return self.found.params[0]

    @property
    def verdict(self) -> Verdict:
        return Verdict(self.found.verdict[0])

    @property
    def law(self) -> Law:
        return self.model.law(*self.params)

    def objective(self) -> Objective:
        """A fit does not keep this, which would double its memory, and so makes a new Solution for each question."""
        return self._objective

    @cached_property
    def _objective(self) -> Objective:
        with np.errstate(all="ignore"):
            objective = objective_of(self.model, self.rows, self.fixed, self.method)
            spurious = (
                objective.has_spikes
                and self.found.usable[0]
                and objective.spikes(self.found.theta[:1], ONLY).spurious[0]
            )
        return objective.lenient() if spurious else objective

    @property
    def is_spurious(self) -> bool:
        """Whether it rests on a few close failures, as it may if they are decisive or the user's start led there."""
        return bool(self.model.combinations) and self.objective().is_lenient

    def same_data(self, other: "Solution") -> bool:
        """A family on the whole line reads a time of 0 as any other, and the rest read it as new."""
        mine, theirs = (each.rows.times for each in (self, other))
        if self.model.on_line != other.model.on_line:
            mine, theirs = mine.as_ages(), theirs.as_ages()
        return mine.same_as(theirs) or mine.merged().same_as(theirs.merged())


def objective_of(model: Model, rows: Rows, fixed: dict[str, float], method: str) -> Objective:
    with np.errstate(all="ignore"):
        return objective_for(model, Sample(rows), fixed, METHODS[method])


# Several fits as one: their parameters side by side, and the sum of their likelihoods.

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
        self.has_unbounded_path, self.is_smooth = (
            any(each.has_unbounded_path for each in parts),
            all(each.is_smooth for each in parts),
        )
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
            verdict=max(each, key=lambda found: (found.status[0], found.verdict[0])).verdict,
            covariance_factor=linalg.block_diag(*(found.covariance_factor[0] for found in each))[None],
            limit=np.full(1, NO_LIMIT),
            set_aside=none_set_aside(side_by_side("params")),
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

    def as_found(self, found: Sequence[Estimates]) -> Solution:
        return Joint.of(self.model, [part.as_found([own]) for part, own in zip(self.parts, found, strict=True)])

    def joined(self, objectives: Sequence[Objective]) -> Objective:
        return JointObjective(self.model, objectives)

    def other_starts(self) -> Array:
        """Any one part may be what takes a quantity to its limit, so move each while the others stay."""
        steps, found = _ASIDE * np.nan_to_num(self.found.covariance_factor[0].T), []
        for part, _, columns in self.constituents:
            own = part.other_starts()
            found.append(self.found.theta.repeat(len(own), axis=0))
            found[-1][:, columns] = own
        return np.concatenate([self.found.theta + steps, self.found.theta - steps, *found])
