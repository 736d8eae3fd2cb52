"""One family fitted to one sample: all that inference needs to know of a fit."""

from dataclasses import dataclass
from functools import cached_property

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

ONLY = np.zeros(1, int)  # the index of a stack that has one problem


@dataclass(frozen=True, eq=False)
class Solution:
    rows: Rows
    model: Model
    fixed: dict[str, float]
    method: str
    found: Estimates  # with one row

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
        mine, theirs = (each.rows._replace(covariates=None) for each in (self, other))
        if self.model.on_line != other.model.on_line:
            mine, theirs = mine.as_ages(), theirs.as_ages()
        return mine.same_as(theirs) or mine.merged().same_as(theirs.merged())
