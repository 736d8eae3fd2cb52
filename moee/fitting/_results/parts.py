"""The parts of a result, beside its family: its data, its design, and any draws of its parameters.

What kind of observation the data are is in `_model/observation.py`, and what limits the draws give in `uncertainty`.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._core.model import Effect, Model
from ..._core.numerics import Array
from ..._lifedata.reading import Frame
from ..._lifedata.rows import Rows
from ..._rstyle.labels import is_pandas
from .._inference import evidence
from .._inference.quantities import Coefficient
from .._inference.request import WALD, Request, parameter_limits
from .._inference.wald import Coefficients, Limits
from .._model.design import Design
from .._model.formulas import as_frame
from .._search.coordinates import ONLY
from .._search.solution import Solution


class Observed(NamedTuple):
    rows: Rows  # in the order given, with any covariates
    labels: pd.Index | None = None  # of those rows, if they had any
    time_label: str = "time"
    is_kept: bool = True  # a Posterior of the first stored format has none, and one row stands in their place
    survives: Array | None = None  # for one failure mode: which rows have failed by no other either

    @property
    def index(self) -> pd.Index:
        return pd.RangeIndex(self.rows.lower.shape[1]) if self.labels is None else self.labels


class Draws(NamedTuple):
    params: Array  # a row for each, as the model has them
    table: pd.DataFrame  # the same as users read them, with any that gave no estimate
    kind: str  # "posterior", or for refits that of their bootstrap
    converged: float = 1.0  # the share of refits that did
    notes: Sequence[str] = ()  # doubts about them, which go with all that is made of them

    @property
    def is_posterior(self) -> bool:
        return self.kind == "posterior"


class WithoutTerms:
    """The empty design. What a result estimates are then the family's parameters."""

    effects: tuple[Effect, ...] = ()
    walds = "log-wald", WALD  # the default first

    def index(self, model: Model) -> pd.Index:
        return _parameter_index(model.names).view()

    def ranges(self, model: Model) -> Sequence[tuple[float, float]]:
        return model.ranges

    def values(self, model: Model, params: Array) -> Array:
        """What users read, from the model's parameters. Both lie along the last axis."""
        return params

    def errors(self, solution: Solution) -> Array:
        return solution.found.se[0]

    def covariance(self, solution: Solution) -> Array:
        found = solution.found
        factor = solution.objective().coordinates.errors(found.theta, ONLY, found.covariance_factor)[0]
        known = np.where(np.isnan(found.se[0]), np.nan, 1)
        return factor @ factor.T * np.outer(known, known)

    def limits(self, solution: Solution, request: Request) -> Limits:
        return parameter_limits(solution, request)

    def covariates(self, newdata: Frame) -> tuple[Array, pd.Index]:
        raise TypeError("newdata is for a result with terms, such as a Regression, and this has none")


@dataclass(frozen=True, eq=False)
class WithTerms:
    """The design of a formula. What a result estimates are then coefficients."""

    formula: str
    targets: dict[str, str]  # the terms of each
    design: Design
    frame: pd.DataFrame  # the columns that the terms use, with a row for each unit or system
    steps: pd.DataFrame | None  # where covariates change: those columns for each step, and above for the last
    factor: Array  # of the coefficients' covariance, which is factor·factorᵀ
    walds = WALD, "log-wald"

    @classmethod
    def of(
        cls,
        formula: str,
        targets: dict[str, str],
        coefficients: Coefficients,
        frame: pd.DataFrame,
        steps: pd.DataFrame | None,
    ) -> "WithTerms":
        factor = evidence.robust(coefficients.solution, coefficients.covariance_factor)
        return cls(formula, targets, coefficients.design, frame, steps, factor)

    @property
    def effects(self) -> tuple[Effect, ...]:
        return self.design.effects

    @property
    def description(self) -> str:
        (on, _), *others = self.targets.items()
        return f"{self.formula}, on {on}" + "".join(f"; {name} ~ {terms.lstrip('~ ')}" for name, terms in others)

    def index(self, model: Model) -> pd.Index:
        return self._index.view()

    @cached_property
    def _index(self) -> pd.MultiIndex:
        return in_order_given(self.design.labels, ["parameter", "term"])

    def ranges(self, model: Model) -> Sequence[tuple[float, float]]:
        return [(-np.inf, np.inf)] * len(self.design.labels)

    def values(self, model: Model, params: Array) -> Array:
        return self.design.coefficients(model, list(np.moveaxis(params, -1, 0)))

    def errors(self, solution: Solution) -> Array:
        return np.linalg.norm(self.factor, axis=1)

    def covariance(self, solution: Solution) -> Array:
        return self.factor @ self.factor.T

    def limits(self, solution: Solution, request: Request) -> Limits:
        request.settle(solution, self.factor)
        if request.is_wald:
            return Limits(
                *request.wald_link_values(self.values(solution.model, solution.params), self.errors(solution))
            )
        return Limits(*np.transpose([request.limits(solution, each) for each in self.quantities(solution)]))

    def quantities(self, solution: Solution) -> list[Coefficient]:
        units = Coefficients(solution, self.design).unit[0]
        return [Coefficient(self.design, position, unit) for position, unit in enumerate(units)]

    def covariates(self, newdata: Frame) -> tuple[Array, pd.Index]:
        frame = as_frame(newdata, "newdata")
        return self.design.covariates(frame), frame.index


class Estimated(NamedTuple):
    """What a result reports: the parameters or coefficients of each Fit in it, which a System has several of."""

    designs: Sequence[WithoutTerms | WithTerms]
    solution: Solution
    names: Sequence[Hashable] | None = None  # of a System's Fits

    @property
    def is_system(self) -> bool:
        return self.names is not None

    def _each(self) -> Iterator[tuple[WithoutTerms | WithTerms, Solution, slice]]:
        for design, (part, own, _) in zip(self.designs, self.solution.constituents, strict=False):
            yield design, part, own

    @property
    def index(self) -> pd.Index:
        each = [design.index(part.model) for design, part, _ in self._each()]
        if self.names is None:
            return each[0]
        names = [
            (name, label if isinstance(label, str) else ": ".join(label))
            for name, own in zip(self.names, each, strict=True)
            for label in own
        ]
        return in_order_given(names, ["part", "parameter"])

    def values(self, params: Array) -> Array:
        """From the model's parameters. Both lie along the last axis."""
        each = [design.values(part.model, params[..., own]) for design, part, own in self._each()]
        return np.concatenate([params[..., :0], *each], axis=-1)

    @property
    def ranges(self) -> Array:
        return np.reshape([ends for design, part, _ in self._each() for ends in design.ranges(part.model)], (-1, 2))

    @property
    def runs_off(self) -> Array:
        """Which have no standard error, although they are free."""
        found = []
        for design, part, _ in self._each():
            is_free = [label not in part.fixed for label in design.index(part.model)]
            found += list(np.isnan(design.errors(part)) & is_free)
        return np.array(found, bool)

    def limits(self, request: Request) -> Limits:
        """Each Fit's likelihood is a factor of its own, so the others have no say in its limits."""
        if not self.is_system:
            return self.designs[0].limits(self.solution, request)
        found = [design.limits(part, request.about(number)) for number, (design, part, _) in enumerate(self._each())]
        return Limits(*np.hstack([np.empty((2, 0)), *found]))


def in_order_given(labels: Sequence[tuple[Any, ...]], names: list[str]) -> pd.MultiIndex:
    """With its levels in order of appearance an index counts as sorted, and pandas selects from it quietly."""
    columns = (pd.Index([label[i] for label in labels]) for i in range(len(names)))
    codes, levels = zip(*map(pd.factorize, columns), strict=True)
    return pd.MultiIndex(levels, codes, names=names, verify_integrity=False)


def as_columns(index: pd.Index) -> pd.Index | list[str]:
    """Plain names head their columns with no title above them."""
    return index.view() if index.nlevels > 1 else list(index)


def labelled(newdata: Frame | None) -> Any:
    """The table itself, or of a dict any column that has an index."""
    return next(filter(is_pandas, newdata.values()), None) if isinstance(newdata, Mapping) else newdata


@lru_cache(256)
def _parameter_index(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(names, name="parameter")  # making one takes a twentieth of a quick fit
