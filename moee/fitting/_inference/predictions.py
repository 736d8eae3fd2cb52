"""Tables of predictions, with their limits."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._core.model import Model
from ..._core.numerics import Array
from ..._rstyle.broadcast import sequence
from .._likelihood.effects import base_of, params_by_row
from .._search.solution import Solution
from .bands import delta_method
from .bounds import Request, Tails, check_age
from .quantities import Prediction


class Band(NamedTuple):
    """Each has the shape (rows of covariates or 1, points)."""

    estimate: Array
    lower: Array
    upper: Array


class Question(NamedTuple):
    what: str
    at: Array
    age: float
    covariates: Array | None = None  # (rows, columns)
    rows: pd.Index | None = None  # their labels

    @classmethod
    def of(cls, at: ArrayLike | None, what: str, age: float, model: Model) -> "Question":
        if at is None and what != "mean":
            raise TypeError(f"{what} needs at: {'probabilities' if what == 'quantile' else 'the times'}")
        points = sequence("at", 0 if at is None else at)
        if what == "mean" and points.any():
            raise ValueError("the mean is of no one time, so leave at out. For the life left at some age give age=")
        if not check_age(age) < model.span[1]:
            raise ValueError(f"no unit of {model.name} lives to the age {age:g}")
        Prediction(what, points, age, 1.0)  # it checks the rest
        return cls(what, points, float(age))

    def prediction(self, unit: float = 1.0) -> Prediction:
        """For all points at once, with an axis left for the parameters."""
        return Prediction(self.what, self.at[:, None], self.age, unit)

    def places(self, model: Model, params: Sequence[Array], unit: float = 1.0) -> Array:
        """With the shape (rows, points, sets of parameters)."""
        sets = np.broadcast_arrays(np.zeros(1), *params)
        own = (
            sets[1:]
            if self.covariates is None
            else [value.T[:, None] for value in params_by_row(model, sets[1:], self.covariates)]
        )
        shape = 1 if self.covariates is None else len(self.covariates), len(self.at), len(sets[0])
        return np.broadcast_to(self.prediction(unit).place(base_of(model), own), shape)

    def table(self, band: Band) -> pd.DataFrame:
        index = pd.Index(self.at, name="p" if self.what == "quantile" else "time")
        if self.rows is not None:
            index = pd.MultiIndex.from_product(
                [self.rows.to_flat_index(), index], names=[self.rows.name or "row", index.name]
            )
        return pd.DataFrame({name: values.ravel() for name, values in band._asdict().items()}, index)


def from_likelihood(solution: Solution, question: Question, request: Request) -> Band:
    model = solution.model
    unit = 1.0 if model.span[0] > -np.inf else float(solution.objective().coordinates.data.spread[0])
    prediction = question.prediction(unit)
    centre, error = delta_method(solution, lambda params: question.places(model, params, unit))
    certain = prediction.is_certain(model)[:, 0] & np.isinf(centre)
    # Anywhere else, a value at the end of its range has no slope, and is not for that reason sure.
    error = np.where(np.isfinite(centre) | certain | (not solution.found.theta.size), error, np.nan)
    estimate = prediction.value(model, centre)
    limits = prediction.value(model, request.wald_places(centre, error, prediction.falling))
    if not request.is_wald:
        # The hazard at the start of life is 0 or inf, and a change of shape can turn one into the other.
        certain &= ~((question.what == "hazard") & (question.at + question.age == model.span[0]))
        for row, point in np.argwhere(~certain):
            covariates = None if question.covariates is None else question.covariates[row]
            one = replace(prediction, at=np.asarray(question.at[point]), covariates=covariates)
            limits[:, row, point] = _limits(solution, one, request)
    return Band(estimate, *limits)


def _limits(solution: Solution, prediction: Prediction, request: Request) -> Array:
    if not (solution.model.may_be_defective and prediction.what in ("quantile", "mean", "mean_residual_life")):
        return request.limits(solution, prediction)
    # These jump to inf once enough units never fail. No walk can follow that, so ask about that share itself.
    least, most = request.limits(solution, replace(prediction, what="survival", at=np.asarray(np.inf)))
    enough = 1 - prediction.at if prediction.what == "quantile" else 0
    if least > enough:
        return np.full(2, np.inf)
    lower, upper = request.limits(solution, prediction, upper_too=not most > enough)
    return np.array([np.nan if lower == np.inf else lower, upper])


def from_draws(model: Model, draws: Array, question: Question, tails: Tails, estimate: Array | None = None) -> Band:
    """Percentiles over sets of parameters, a row each. Without an `estimate` of the parameters it is their mean."""
    prediction = question.prediction()
    values = prediction.value(model, question.places(model, list(draws.T)))
    ends = np.sort(prediction.value(model, np.array([-np.inf, np.inf])))
    limits = [
        np.quantile(values, 1 - probability, axis=-1, method="inverted_cdf")
        if 0 < probability < 1
        else np.full(values.shape[:2], end)
        for probability, end in zip(tails.probabilities, ends, strict=True)
    ]
    if estimate is None:
        return Band(values.mean(axis=-1), *limits)
    return Band(prediction.value(model, question.places(model, list(estimate[:, None])))[..., 0], *limits)
