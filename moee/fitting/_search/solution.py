"""One family fitted to one sample: all that inference needs to know of a fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._core.law import Law
from ..._core.model import Model
from ..._core.numerics import Array
from ..._lifedata.rows import Rows
from .._likelihood.methods import METHODS
from .._likelihood.sample import Sample
from .choice import objective_for
from .estimates import Estimates, Verdict
from .objective import Objective
from .starts import from_grid

ONLY = np.zeros(1, int)  # the index of a stack that has one problem
_BROAD = 1.0  # a standard error, in the coordinates, beyond which a held maximum may lie elsewhere than beside the fit
_MOST_STARTS = 8


class Constituent(NamedTuple):
    """Of one sample in a Solution, which for a system has several."""

    solution: "Solution"
    positions: slice  # of its parameters
    columns: slice  # of its coordinates, and of its error steps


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

    def joined(self, objectives: Sequence[Objective]) -> Objective:
        """The objective of the whole, from one for each constituent."""
        return objectives[0]

    def other_starts(self) -> Array:
        """For a climb with something held; none if its maximum surely lies beside the fit."""
        sharp = self.verdict is Verdict.CONVERGED and np.abs(self.found.error_steps).max(initial=0) < _BROAD
        if sharp and self.model.hints.one_maximum:
            return self.found.theta[:0]
        starts = from_grid(self.objective(), ONLY).theta
        # A fit far along a valley may stand on a cliff, from which no climb can start.
        return np.r_[starts[:: len(starts) // _MOST_STARTS + 1], self.found.earlier[self.found.drift.any(axis=1)]]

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
            objective = objective_for(self.model, Sample(self.rows), self.fixed, METHODS[self.method])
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
        mine, theirs = (each.rows.lives for each in (self, other))
        if self.model.on_line != other.model.on_line:
            mine, theirs = mine.as_ages(), theirs.as_ages()
        return mine.same_as(theirs) or mine.merged().same_as(theirs.merged())
