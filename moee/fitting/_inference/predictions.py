"""Tables of predictions, with their limits."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._core.checks import choice, warn
from ..._core.model import Model
from ..._core.numerics import Array, Real, take
from ..._lifedata.columns import refuse
from ..._rstyle.broadcast import sequence
from ..._tables import Means
from .._search.coordinates import ONLY
from .._search.outcome import Verdict
from .._search.search import search
from .._search.solution import Solution
from . import evidence
from .profile import outskirts
from .quantities import HAZARDS, MEANS, PREDICTIONS, PossiblyEndless, Prediction
from .request import Request
from .wald import delta_method

_BLOCK_VALUES = 200_000  # rows × points × sets of parameters
_NO_SHARE = 1e-4  # in a regression a cured share that runs off stops short of 0
_RUNS_OFF = "some estimates run off with the parameters of this boundary fit, and only their limits mean anything"
_VAST = 1e6  # times the estimate
_OF_REPAIRS = {"mcf": "cumulative_hazard", "rate": "hazard", "mtbf": "mtbf"}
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
    def of(
        cls, at: ArrayLike | None, what: str | None, age: ArrayLike, model: Model, of_repairs: bool = False
    ) -> "Question":
        """Without `what` it is the usual one."""
        if of_repairs:
            return cls._of_repairs(at, "mcf" if what is None else what, age)
        what = "survival" if what is None else what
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
        if what == "restricted_mean" and points.min(initial=0) < 0 and (model.span[0] >= 0 or ages.any()):
            warn(f"NaNs produced: a life has no restricted mean at a negative time, got {points.min():g}")
        Prediction(what, points, 0.0, 1.0)  # it checks the rest
        return cls(what, points, ages, rows=pd.Index(ages, name="age")) if np.ndim(age) else cls(what, points, ages[0])

    @classmethod
    def _of_repairs(cls, at: ArrayLike | None, what: str, age: ArrayLike) -> "Question":
        choice("quantity", what, _OF_REPAIRS)
        if at is None or np.any(age):
            raise TypeError("a system goes on after a repair, and so has no life that is left: give its ages as at")
        refuse((ages := sequence("at", at)) < 0, "at", ages, "a negative value", "It is the system's age")
        return cls(_OF_REPAIRS[what], ages, 0.0)

    def prediction(self, unit: float = 1.0) -> Prediction:
        """For all rows and points at once, with an axis left for the parameters."""
        return Prediction(self.what, self.at[:, None], take((self.age,), (slice(None), None, None))[0], unit)

    def link_values(self, model: Model, params: Sequence[Array], unit: float = 1.0) -> Array:
        """With the shape (rows, points, sets of parameters)."""
        sets = np.broadcast_arrays(np.zeros(1), *params)
        own = (
            sets[1:]
            if self.covariates is None
            else [value.T[:, None] for value in model.at_rows(sets[1:], self.covariates)]
        )
        return np.broadcast_to(self.prediction(unit).link_value(model.base, own), (*self.shape, len(sets[0])))

    @property
    def shape(self) -> tuple[int, int]:
        return np.size(self.age) if self.covariates is None else len(self.covariates), len(self.at)

    def is_first_hazard(self, model: Model) -> Array:
        """The hazard at the start of life is 0 or inf, and a change of shape can turn one into the other."""
        return (self.what in HAZARDS) & (self.at + np.reshape(self.age, (-1, 1)) == model.span[0])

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
        centre, error, own_slopes = delta_method(solution, partial(part.link_values, model, unit=unit))
        if solution.clusters:
            error = np.linalg.norm(evidence.robust(solution, own_slopes), axis=-1)
        certain[where] = prediction.is_certain(model)[..., 0] & np.isinf(centre)
        # Anywhere else, a value at the end of its range has no slope, and is not for that reason sure.
        known = np.isfinite(centre) | certain[where] | (not solution.found.theta.size)
        runs_off = np.isfinite(centre) & np.isnan(error) & ~np.isnan(solution.found.covariance_factor).any()
        if runs_off.any() and not request.is_wald and _RUNS_OFF not in request.notes:
            request.notes.append(_RUNS_OFF)
        places = request.wald_link_values(centre, np.where(known, error, np.nan), prediction.falling)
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
    return _diverging(Band(*band), solution, question, request) if question.what in MEANS else Band(*band)


def _diverging(band: Band, solution: Solution, question: Question, request: Request) -> Band:
    """On the way to a limiting family a mean may grow without end, and floating point stop it at some vast value.

    The estimate is inf at a limit whose own mean is. So is a vast upper limit, if the data allow a limiting family.
    """
    is_vast = (band.upper > _VAST * np.abs(band.estimate)) & (band.upper < np.inf) & (not request.is_wald)
    for number, limit in enumerate(solution.model.relatives.limits):
        is_reached = number == solution.found.limit[0]
        if not (limit.fitted and solution.method == "mle" and not solution.fixed and (is_reached or is_vast.any())):
            continue
        found = search(limit.model, solution.rows, {})
        if found.supremum[0] > solution.found.supremum[0] - request.roots()[-1] ** 2 / 2:
            band.upper[is_vast] = np.inf
        if is_reached and found.usable[0]:
            diverges = question.link_values(limit.model, list(found.params.T))[..., 0] == np.inf
            band.estimate[diverges] = band.upper[diverges] = np.inf
    return band


def _plausible_fits(solution: Solution, question: Question, request: Request) -> Array | None:
    """Parameters at their limits, a row for each, where a slope at the estimate may not show what happens there."""
    model, found = solution.model, solution.found
    if np.isnan(found.covariance_factor).any() or not found.covariance_factor.size:
        return None
    root, fits = max(map(abs, request.roots())), []
    if at_zero := _cured_shares_at_zero(solution):
        fits.append(outskirts(solution, root, at_zero))
    may_be_endless = question.what in MEANS or question.what == "quantile" and model.may_be_defective
    if may_be_endless or question.is_first_hazard(model).any():
        covariance = found.covariance_factor[0] @ found.covariance_factor[0].T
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
    others = question.link_values(solution.model, list(plausible.T), unit)
    if not _cured_shares_at_zero(solution):
        others = np.where(np.isinf(others), others, np.nan)
    low, high = np.sort(places, axis=0)
    low = np.minimum(low, np.fmin.reduce(others, axis=-1, initial=np.inf))
    high = np.maximum(high, np.fmax.reduce(others, axis=-1, initial=-np.inf))
    if question.what == "quantile" and solution.model.may_be_defective:
        ever = question._replace(what="survival", at=np.full(1, np.inf))
        centre, error, _ = delta_method(solution, partial(ever.link_values, solution.model))
        most = np.exp(-np.exp(request.wald_link_values(centre, error, falling=True)[1]))
        high = np.where((most > 1 - question.at) & ~np.isnan(high), np.inf, high)
    return np.array([high, low] if question.prediction().falling else [low, high])


def _limits(solution: Solution, prediction: Prediction, request: Request) -> Array:
    if not (solution.model.may_be_defective and prediction.what in _LIVES):
        return request.limits(solution, prediction)
    # These jump to inf once enough units never fail. No walk can follow that, so ask about that share itself.
    life = PossiblyEndless(prediction.what, prediction.at, prediction.age, prediction.unit, prediction.covariates)
    most = 1.0 if request.tails.side == "lower" else request.limits(solution, life.never_failing, side="upper")[1]
    return request.limits(solution, life, side="lower" if most > life.enough else "both")


def from_draws(model: Model, draws: Array, question: Question, digested: Callable[[Array, Array], Band]) -> Band:
    """Over sets of parameters, a row each. `digested` gets their values, and the two ends of the range."""
    found = np.empty((3, *question.shape))
    for where, part in question.blocks(sets=len(draws)):
        prediction = part.prediction()
        values = prediction.value(model, part.link_values(model, list(draws.T)))
        found[:, *where] = digested(values, np.sort(prediction.value(model, np.array([-np.inf, np.inf]))))
    return Band(*found)
