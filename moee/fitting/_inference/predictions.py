"""Tables of predictions, with their limits."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._core.checks import choice
from ..._core.model import Model
from ..._core.numerics import Array, Real, take
from ..._lifedata.columns import refuse
from ..._rstyle.broadcast import sequence
from ..._tables import Means, Tails
from .._likelihood.effects import base_of, params_by_row
from .._search.estimates import Verdict
from .._search.solution import ONLY, Solution
from . import evidence
from .bounds import Request
from .delta_method import delta_method
from .profile import outskirts
from .quantities import MEANS, PREDICTIONS, PossiblyEndless, Prediction

_BLOCK_VALUES = 200_000  # rows × points × sets of parameters
_NO_SHARE = 1e-4  # in a regression a cured share that runs off stops short of 0
_RUNS_OFF = "some estimates run off with the parameters of this boundary fit, and only their limits mean anything"
_LIVES = "quantile", *MEANS


class Band(NamedTuple):
    """Each has the shape (rows of covariates or 1, points)."""

    estimate: Array
    lower: Array
    upper: Array


class Question(NamedTuple):
    what: str
    at: Array
    age: Real  # one for all rows, or one for each
    covariates: Array | None = None  # (rows, columns)
    rows: pd.Index | None = None  # their labels

    @classmethod
    def of(cls, at: ArrayLike | None, what: str, age: ArrayLike, model: Model) -> "Question":
        if what == "median":
            raise ValueError("the median is the quantile at 0.5: ask for predict(0.5, 'quantile')")
        if choice("quantity", what, PREDICTIONS) != "mean" and at is None:
            raise TypeError(f"{what} needs at: {'probabilities' if what == 'quantile' else 'the times'}")
        points = sequence("at", 0 if at is None else at)
        if what == "mean" and points.any():
            raise ValueError("the mean is of no one time, so leave at out. For the life left at some age give age=")
        ages = sequence("age", age)
        refuse(
            ~((ages >= 0) & (ages < np.inf)), "age", ages, "a value that is no age", "It must be finite, not negative"
        )
        if not ages.max(initial=0) < model.span[1]:
            raise ValueError(f"no unit of {model.name} lives to the age {ages.max():g}")
        Prediction(what, points, 0.0, 1.0)  # it checks the rest
        return cls(what, points, ages, rows=pd.Index(ages, name="age")) if np.ndim(age) else cls(what, points, ages[0])

    def prediction(self, unit: float = 1.0) -> Prediction:
        """For all rows and points at once, with an axis left for the parameters."""
        return Prediction(self.what, self.at[:, None], take((self.age,), (slice(None), None, None))[0], unit)

    def places(self, model: Model, params: Sequence[Array], unit: float = 1.0) -> Array:
        """With the shape (rows, points, sets of parameters)."""
        sets = np.broadcast_arrays(np.zeros(1), *params)
        own = (
            sets[1:]
            if self.covariates is None
            else [value.T[:, None] for value in params_by_row(model, sets[1:], self.covariates)]
        )
        return np.broadcast_to(self.prediction(unit).place(base_of(model), own), (*self.shape, len(sets[0])))

    @property
    def shape(self) -> tuple[int, int]:
        return np.size(self.age) if self.covariates is None else len(self.covariates), len(self.at)

    def is_first_hazard(self, model: Model) -> Array:
        """The hazard at the start of life is 0 or inf, and a change of shape can turn one into the other."""
        return (self.what == "hazard") & (self.at + np.reshape(self.age, (-1, 1)) == model.span[0])

    def blocks(self, sets: int) -> Iterator[tuple[tuple[Array, slice], "Question"]]:
        """Parts that are small enough to evaluate at so many sets of parameters, each with its place in the whole.

        New units and aged ones are in different parts.
        """
        width = max(1, min(len(self.at), _BLOCK_VALUES // sets))
        height, is_new = max(1, _BLOCK_VALUES // (sets * width)), np.broadcast_to(self.age == 0, self.shape[0])
        for alike in (np.flatnonzero(is_new), np.flatnonzero(~is_new)):
            for top, left in product(range(0, len(alike), height), range(0, len(self.at), width)):
                rows, points = alike[top : top + height], slice(left, left + width)
                yield (rows, points), self.of_rows(rows)._replace(at=self.at[points])

    def of_rows(self, rows: Array | int) -> "Question":
        covariates = None if self.covariates is None else self.covariates[rows]
        return self._replace(age=take((self.age,), rows)[0], covariates=covariates)

    def table(self, band: Band) -> pd.DataFrame:
        index = pd.Index(self.at, name="p" if self.what == "quantile" else "time")
        if self.rows is not None:
            index = pd.MultiIndex.from_product(
                [self.rows.to_flat_index(), index], names=[self.rows.name or "row", index.name]
            )
        columns = {name: values.ravel() for name, values in band._asdict().items()}
        return (Means if self.what == "mean" else pd.DataFrame)(columns, index, copy=False)


def from_likelihood(solution: Solution, question: Question, request: Request) -> Band:
    model = solution.model
    unit = 1.0 if model.span[0] > -np.inf else float(solution.objective().coordinates.data.spread[0])
    band, certain, slopes = np.empty((3, *question.shape)), np.empty(question.shape, bool), []
    plausible = _plausible_fits(solution, question, request) if request.is_wald else None
    for where, part in question.blocks(sets=2 * solution.found.theta.size + 2):
        prediction = part.prediction(unit)
        centre, error, own_slopes = delta_method(solution, partial(part.places, model, unit=unit))
        if solution.rows.cluster is not None:
            error = np.linalg.norm(evidence.robust(solution, own_slopes), axis=-1)
        certain[where] = prediction.is_certain(model)[..., 0] & np.isinf(centre)
        # Anywhere else, a value at the end of its range has no slope, and is not for that reason sure.
        known = np.isfinite(centre) | certain[where] | (not solution.found.theta.size)
        runs_off = np.isfinite(centre) & np.isnan(error) & ~np.isnan(solution.found.error_steps).any()
        if runs_off.any() and not request.is_wald and _RUNS_OFF not in request.notes:
            request.notes.append(_RUNS_OFF)
        places = request.wald_places(centre, np.where(known, error, np.nan), prediction.falling)
        if plausible is not None:
            places = _widened(places, solution, part, plausible, request, unit)
        band[:, *where] = prediction.value(model, np.r_[[centre], places][..., None])[..., 0]
        slopes.append(evidence.some_of(np.where(known[..., None], own_slopes, np.nan)[~certain[where]]))
    request.settle(solution, np.concatenate(slopes or [np.empty((0, solution.found.theta.size))]))

    if not request.is_wald:
        certain &= ~question.is_first_hazard(model)
        for row, point in np.argwhere(~certain):
            what, at, age, covariates, _ = question.of_rows(row)
            one = Prediction(what, np.asarray(at[point]), age, unit, covariates)
            band[1:, row, point] = _limits(solution, one, request)
    return Band(*band)


def _plausible_fits(solution: Solution, question: Question, request: Request) -> Array | None:
    """Parameters at their limits, a row for each, where a slope at the estimate may not show what happens there."""
    model, found = solution.model, solution.found
    if np.isnan(found.error_steps).any() or not found.error_steps.size:
        return None
    root, fits = max(map(abs, request.roots())), []
    if at_zero := _cured_shares_at_zero(solution):
        fits.append(outskirts(solution, root, at_zero))
    may_be_endless = question.what in MEANS or question.what == "quantile" and model.may_be_defective
    if may_be_endless or question.is_first_hazard(model).any():
        covariance = found.error_steps[0] @ found.error_steps[0].T
        steps = root * np.nan_to_num(covariance / np.sqrt(np.diag(covariance))[:, None])
        params = solution.objective().coordinates.params((found.theta + np.r_[steps, -steps])[None], ONLY)
        fits.append(np.concatenate(np.broadcast_arrays(*params)).T)
    return np.concatenate(fits) if fits else None


def _cured_shares_at_zero(solution: Solution) -> list[int]:
    return [
        own.start + i
        for part, own, _ in solution.constituents
        for i in part.model.cured_shares
        if part.params[i] < _NO_SHARE
        and part.model.names[i] not in part.fixed
        and part.verdict is not Verdict.CONVERGED
    ]


def _widened(
    places: Array, solution: Solution, question: Question, plausible: Array, request: Request, unit: float
) -> Array:
    """Wald's limits, out to any end of the range that the data allow, and to any cured share where that is 0."""
    others = question.places(solution.model, list(plausible.T), unit)
    if not _cured_shares_at_zero(solution):
        others = np.where(np.isinf(others), others, np.nan)
    low, high = np.sort(places, axis=0)
    low = np.minimum(low, np.fmin.reduce(others, axis=-1, initial=np.inf))
    high = np.maximum(high, np.fmax.reduce(others, axis=-1, initial=-np.inf))
    if question.what == "quantile" and solution.model.may_be_defective:
        ever = question._replace(what="survival", at=np.full(1, np.inf))
        centre, error, _ = delta_method(solution, partial(ever.places, solution.model))
        most = np.exp(-np.exp(request.wald_places(centre, error, falling=True)[1]))
        high = np.where((most > 1 - question.at) & ~np.isnan(high), np.inf, high)
    return np.array([high, low] if question.what == "survival" else [low, high])


def _limits(solution: Solution, prediction: Prediction, request: Request) -> Array:
    if not (solution.model.may_be_defective and prediction.what in _LIVES):
        return request.limits(solution, prediction)
    # These jump to inf once enough units never fail. No walk can follow that, so ask about that share itself.
    life = PossiblyEndless(prediction.what, prediction.at, prediction.age, prediction.unit, prediction.covariates)
    most = 1.0 if request.tails.side == "lower" else request.limits(solution, life.never_failing, side="upper")[1]
    return request.limits(solution, life, side="lower" if most > life.enough else "both")


def from_draws(model: Model, draws: Array, question: Question, tails: Tails) -> tuple[Band, Array]:
    """The mean and the percentiles over sets of parameters, a row each; and the median."""
    found, shares = np.empty((4, *question.shape)), [1 - each for each in (*tails.probabilities, 0.5)]
    for where, part in question.blocks(sets=len(draws)):
        prediction = part.prediction()
        values = prediction.value(model, part.places(model, list(draws.T)))
        found[:, *where] = np.r_[[values.mean(axis=-1)], np.quantile(values, shares, axis=-1, method="inverted_cdf")]
        ends = np.sort(prediction.value(model, np.array([-np.inf, np.inf])))
        for side, probability in enumerate(tails.probabilities):
            if not 0 < probability < 1:
                found[1 + side, *where] = ends[..., side]
    return Band(*found[:3]), found[3]
