"""The result of a regression."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from .._core import composite
from .._core.messages import unknown
from .._core.model import Model
from .._core.numerics import Array
from .._core.progress import Shown
from .._families import makers
from .._families.distribution import Distribution
from .._families.family import model_of
from .._lifedata.columns import from_frame
from .._lifedata.histories import Steps
from .._lifedata.reading import Frame
from .._lifedata.rows import Rows
from .._rstyle.random import Seed
from .._tables import Tails
from ._design.design import INTERCEPT, TIME, Design
from ._design.formulas import as_frame
from ._fit_result import Fitted, solution_of
from ._forecast import forecast, given_fleet, still_running
from ._inference.bounds import REPS, WALD
from ._inference.coefficients import Coefficients
from ._inference.predictions import Question
from ._inference.quantities import Coefficient
from ._inference.workers import Workers
from ._likelihood.admission import in_order
from ._likelihood.effects import params_by_row, with_effects
from ._likelihood.exposure import cumulative_hazards
from ._result import finished
from ._search.solution import Solution


@dataclass(frozen=True, eq=False, repr=False)
class Regression(Fitted):
    """A fitted regression, as returned by `regress`. It is immutable.

    Its tables are indexed by (parameter, term). Each free parameter has an ``Intercept``: its value, on the scale of
    its link, where all terms are 0. The link is the log for a positive parameter, the logit for a share, and
    none for any other. Terms that act on time stand under ``"time"``, and those on the hazard under ``"hazard"``.

    Attributes
    ----------
    family : Family
    formula : str
    method : str
    status : {"converged", "boundary", "unbounded", "failed"}
    message : str
    loglik : float

    Examples
    --------
    >>> from moee import datasets, fitting
    >>> model = fitting.regress("Surv(hours, failed) ~ celsius", "weibull", data=datasets.load("motorettes"))
    >>> model.status, round(model.loglik, 1), round(float(model.coef["time", "celsius"]), 4)
    ('converged', -147.4, -0.0453)
    """

    formula: str
    _targets: dict[str, str]  # the terms of each
    _design: Design
    _covariates: pd.DataFrame  # the columns of the data that the terms use; `_rows` are in their order
    _estimate: Array
    _root: Array  # the coefficients' error steps; pickles know them by this name
    _steps: pd.DataFrame | None = None  # where covariates change: those columns for each step, and above for the last
    _is_no_law = ". A Regression has a distribution for each row, which its at() gives"

    @property
    def coef(self) -> pd.Series:
        """The coefficients."""
        return pd.Series(self._estimate, self._labels.view(), name="estimate", copy=True)

    @property
    def se(self) -> pd.Series:
        """Their standard errors, which with ``cluster()`` are sandwich errors; NaN for a coefficient that runs off."""
        return pd.Series(np.linalg.norm(self._root, axis=1), self._labels.view(), name="std_error")

    @property
    def vcov(self) -> pd.DataFrame:
        """Their covariance; NaN wherever `se` is."""
        return pd.DataFrame(self._root @ self._root.T, self._labels.view(), self._labels.view())

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """The coefficients, with Wald intervals and tests.

        Parameters
        ----------
        level : float

        Returns
        -------
        DataFrame
            By (parameter, term): `estimate`, `std_error`, `lower`, `upper`, `z`, `p_value` (NaN for intercepts), and
            `ratio`, which is e^estimate where the link is a log: the factor on life, the hazard, the odds of survival
            or the parameter, or for a share on its odds. For an intercept it is the parameter itself, or those odds,
            where all terms are 0.

        Examples
        --------
        >>> from moee import datasets, fitting
        >>> model = fitting.regress("days ~ karnofsky", "moee", data=datasets.load("veterans"), event="died", on="tilt")
        >>> round(float(model.summary().loc[("alpha", "karnofsky"), "ratio"]), 2)
        1.05
        """
        base, table = self._base(), self.confint(level)
        table.insert(0, "estimate", self._estimate)
        table.insert(1, "std_error", self.se)
        labels = self._design.labels
        logged = [not base.on_line if name == TIME else not base.parameters[name].signed for name, _ in labels]
        with np.errstate(all="ignore"):
            table["z"] = table["estimate"] / table["std_error"]
            table["p_value"] = np.where(
                [term == INTERCEPT for _, term in labels], np.nan, 2 * special.ndtr(-abs(table["z"]))
            )
            table["ratio"] = np.where(logged, np.exp(self._estimate), np.nan)
        return table

    def confint(
        self,
        level: float = 0.95,
        method: str | None = None,
        *,
        side: str = "both",
        reps: int = REPS,
        rng: Seed = 0,
        workers: Workers = None,
        progress: Shown = None,
    ) -> pd.DataFrame:
        """Confidence intervals for the coefficients.

        Parameters
        ----------
        level, method, side, reps, rng, workers, progress
            As in `Fit.confint`. "wald" and "log-wald" are the same here, since the coefficients are on the scale of
            their links already.

        Returns
        -------
        DataFrame
            By (parameter, term): `lower` and `upper`.

        Examples
        --------
        >>> from moee import datasets, fitting
        >>> motors = datasets.load("motorettes")
        >>> model = fitting.regress("Surv(hours, failed) ~ arrhenius(celsius)", "lnorm", data=motors)
        >>> model.confint(method="profile").loc["time"].round(2).to_numpy()
        array([[0.69, 1.05]])
        """
        request = self._request(Tails(level, side), method, (WALD, "log-wald"), reps, rng, workers, progress)
        with np.errstate(all="ignore"), request.watched():
            request.settle(solution := self._solution(), self._root)
            if request.is_wald:
                lower, upper = request.wald_places(self._estimate, np.linalg.norm(self._root, axis=1))
            else:
                units = Coefficients(solution, self._base(), self._design).unit[0]
                each = (Coefficient(self._design, position, unit) for position, unit in enumerate(units))
                lower, upper = np.transpose([request.limits(solution, coefficient) for coefficient in each])
        return finished(pd.DataFrame({"lower": lower, "upper": upper}, self._labels.view()), request)

    def at(self, frame: Frame | None = None, /, **values: ArrayLike) -> Distribution:
        """The distribution of life at given covariates, for any function of `reliability` and `properties`.

        Parameters
        ----------
        frame : DataFrame or dict, optional
        **values
            By column name. They add to the frame's columns, or replace them.

        Returns
        -------
        Distribution
            Its parameters are numbers for one row, and arrays for several.

        Examples
        --------
        >>> from moee import datasets, fitting, reliability
        >>> motors = datasets.load("motorettes")
        >>> model = fitting.regress("Surv(hours, failed) ~ arrhenius(celsius)", "weibull", data=motors)
        >>> round(reliability.b_life(10, model.at(celsius=150)))
        7291
        """
        columns = self._design.columns
        for name in values.keys() - set(columns):
            raise ValueError(unknown("covariate", name, columns, f"The model has: {', '.join(columns) or 'none'}."))
        rows = as_frame(values) if frame is None else as_frame(frame, "the first argument").assign(**values)
        with np.errstate(all="ignore"):
            params = params_by_row(self._model(), list(self._found.params[0]), self._design.covariates(rows))
        arrays = [np.broadcast_to(value, len(rows)).copy() for value in params]
        family = self.family if len(arrays) == len(self.family.parameters) else makers.proportional_hazards(self.family)
        return Distribution(family, [array.item() if len(rows) == 1 else array for array in arrays])

    def predict(
        self,
        at: ArrayLike | None = None,
        what: str = "survival",
        level: float = 0.95,
        *,
        newdata: Frame | None = None,
        side: str = "both",
        method: str | None = None,
        age: ArrayLike = 0,
        reps: int = REPS,
        rng: Seed = 0,
        workers: Workers = None,
        progress: Shown = None,
    ) -> pd.DataFrame:
        """A reliability function at given covariates, with a pointwise band.

        Parameters
        ----------
        at, what, level, side, method, age, reps, rng, workers, progress
            As in `Fit.predict`.
        newdata : DataFrame or dict, optional
            By default the rows of the data, or each unit's last. They hold for a whole life. A list for `age` has one
            for each row. Transforms such as ``center`` keep what they learnt from the data.

        Returns
        -------
        DataFrame
            By (row of `newdata`, `at`): `estimate`, `lower` and `upper`.

        Examples
        --------
        >>> from moee import datasets, fitting
        >>> motors = datasets.load("motorettes")
        >>> model = fitting.regress("Surv(hours, failed) ~ arrhenius(celsius)", "weibull", data=motors)
        >>> model.predict(0.1, "quantile", newdata={"celsius": 150}).round().to_numpy()
        array([[ 7291.,  5080., 10465.]])
        """
        question = about_rows(self, Question.of(at, what, age, self._base()), newdata)
        return self._predicted(
            question, self._request(Tails(level, side), method, [WALD], reps, rng, workers, progress)
        )

    def forecast(
        self,
        horizon: ArrayLike,
        level: float = 0.95,
        *,
        newdata: Frame | None = None,
        side: str = "both",
        ages: ArrayLike | None = None,
        counts: ArrayLike | None = None,
        reps: int = REPS,
        rng: Seed = 0,
        progress: Shown = None,
    ) -> pd.DataFrame:
        """How many of the units in service will fail within a time from now, each at its present covariates.

        Parameters
        ----------
        horizon, level, side, ages, counts, reps, rng, progress
            As in `Fit.forecast`. `ages` and `counts` may name columns of `newdata`.
        newdata : DataFrame or dict, optional
            The covariates of the units that have those `ages`: a row for each, or one for all.

        Returns
        -------
        DataFrame
            As from `Fit.forecast`.

        Examples
        --------
        >>> from moee import datasets, fitting
        >>> motors = datasets.load("motorettes")
        >>> model = fitting.regress("Surv(hours, failed) ~ arrhenius(celsius)", "weibull", data=motors)
        >>> model.forecast(5000, newdata={"celsius": 150}, ages=0, counts=100)["estimate"].round(1).tolist()
        [3.3]
        """
        solution = solution_of(self, needs_estimates=True, kind=Regression)
        if newdata is not None:
            frame = as_frame(newdata, "newdata")
            ages, counts = (from_frame(frame, each) if isinstance(each, str) else each for each in (ages, counts))
            fleet = given_fleet(ages, counts, self._design.covariates(frame))
        elif ages is None and counts is None:
            fleet = still_running(self._rows)
        elif self._design.columns:
            raise TypeError("give the covariates of these units too, as newdata=")
        else:
            fleet = given_fleet(ages, counts)
        return forecast(solution, fleet, horizon, Tails(level, side), reps, rng, progress)

    def residuals(self) -> pd.DataFrame:
        """Cox–Snell residuals: each row's cumulative hazard. If the model holds, they are exponential with rate 1.

        Returns
        -------
        DataFrame
            By row of the data, or with `id` by unit: `residual` and `upper`, coded as `x` and `upper` are. For an
            exact failure they are equal, and for a unit still running `upper` is inf. They allow for a unit's entry
            and cutoff.

        Examples
        --------
        >>> from moee import datasets, fitting
        >>> model = fitting.regress("Surv(hours, failed) ~ celsius", "weibull", data=datasets.load("motorettes"))
        >>> table = model.residuals()
        >>> round(float(fitting.fit("residual", "exp", upper="upper", data=table).params["rate"]), 3)
        1.0
        """
        rows = self._rows if model_of(self.family).on_line else self._rows.as_ages()
        with np.errstate(all="ignore"):
            ends = cumulative_hazards(self._model(), self._found.params[0], rows)
        return pd.DataFrame(dict(zip(("residual", "upper"), ends, strict=True)), self._covariates.index)

    @cached_property
    def _labels(self) -> pd.MultiIndex:
        # With the levels in order of appearance the index counts as sorted, and pandas selects from it quietly.
        columns = [[label[i] for label in self._design.labels] for i in (0, 1)]
        levels = [list(dict.fromkeys(each)) for each in columns]
        codes = [[level.index(item) for item in each] for level, each in zip(levels, columns, strict=True)]
        return pd.MultiIndex(levels, codes, names=["parameter", "term"], verify_integrity=False)

    def _base(self) -> Model:
        """Terms on the hazard act on one more parameter, which is held at 1."""
        own = model_of(self.family)
        return composite.proportional_hazards(own) if self._fixed.keys() - set(own.names) else own

    def _model(self) -> Model:
        return with_effects(self._base(), self._design.effects)

    def _solution(self) -> Solution:
        return Solution(
            in_order(self._rows, model_of(self.family)), self._model(), self._fixed, self.method, self._found
        )

    def _subtitle(self) -> str:
        return f"\n{describe(self)}"

    def _scales(self) -> list[str]:
        base, links, values = self._base(), {}, []
        for (name, term), estimate in self.coef.items():
            if name == TIME:
                links[name] = name if base.on_line else f"log({name})"
                continue
            kind = base.parameters[name]
            links[name] = kind.link_of(name)
            if term == INTERCEPT and not kind.signed:
                with np.errstate(all="ignore"):
                    values.append(f"{name} = {kind.along_link(some := kind.some(1.0), estimate - kind.link(some)):.5g}")
        if list(links) == list(links.values()):
            return []
        return [
            f"estimates are of {', '.join(links.values())}"
            + f"; where all terms are 0, {', '.join(values)}" * bool(values)
        ]


def design_of(result: Regression) -> Design:
    return result._design


def given_rows(result: Regression) -> tuple[Rows, pd.Index]:
    """In the order of the data, with their labels."""
    return result._rows, result._covariates.index


def to_draw(result: Regression) -> tuple[pd.DataFrame, Rows]:
    """Covariates, and the lives at each. Where they have changed, no life belongs to one setting, so all weigh 0."""
    if result._steps is None:
        return result._covariates, result._rows.lives
    rows = Steps.of(result._rows).rows.lives
    return result._steps, rows._replace(weight=0 * rows.weight)


def describe(result: Regression) -> str:
    (on, _), *others = result._targets.items()
    return f"{result.formula}, on {on}" + "".join(f"; {name} ~ {terms.lstrip('~ ')}" for name, terms in others)


def about_rows(result: Regression, question: Question, newdata: Frame | None) -> Question:
    if newdata is None:
        covariates, rows = result._rows.settings, result._covariates.index
    else:
        frame = as_frame(newdata, "newdata")
        covariates, rows = result._design.covariates(frame), frame.index
    if np.ndim(question.age) and np.size(question.age) != len(rows):
        raise ValueError(
            f"age must be one number, or one for each of the {len(rows):,} rows of "
            f"{'the data' if newdata is None else 'newdata'}; got {np.size(question.age):,}"
        )
    return question._replace(covariates=covariates, rows=rows)
