"""Results that were fitted to one sample."""

import html
import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ..._core import composite
from ..._core.checks import warn
from ..._core.model import Effect, Model
from ..._core.numerics import Array
from ..._core.progress import Shown
from ..._families.distribution import Distribution
from ..._families.family import Family, model_of
from ..._lifedata.columns import check_indexes, from_frame
from ..._lifedata.reading import Frame
from ..._lifedata.rows import Rows
from ..._rstyle.random import Seed
from ..._tables import Tails, stated
from .._inference.counts import Fleet
from .._inference.predictions import Question
from .._inference.request import REPS
from .._inference.workers import Workers
from .._model.admission import in_order
from .._model.design import INTERCEPT, TIME
from .._model.effects import with_effects
from .._model.formulas import as_frame
from .._model.methods import Criterion, criterion_of
from .._model.observation import Lifetimes, observation_of
from .._search.explain import REGULAR_MAXIMUM
from .._search.outcome import Estimates
from .._search.solution import Solution
from . import operations
from .parts import Draws, Estimated, Observed, WithoutTerms, WithTerms, as_columns, labelled
from .result import OneLaw, Result
from .uncertainty import FitWarning


@dataclass(frozen=True, eq=False, repr=False)
class Fitted(Result):
    """A Fit, a Regression or a Process: a family, with data and a design."""

    family: Family
    method: str
    status: str
    message: str
    loglik: float
    _data: Observed
    _design: WithoutTerms | WithTerms
    _fixed: dict[str, float]
    _found: Estimates
    _draws: Draws | None = None
    _probs: tuple[float, ...] = ()  # at which quantiles were matched, if the user chose them

    @property
    def n(self) -> float:
        """The number of units, which is the sum of the weights, or of systems. It is an int unless it is fractional."""
        return self._observation.units

    @property
    def _size(self) -> float:
        return self._observation.size

    @property
    def n_params(self) -> int:
        """The number of free parameters."""
        return self._found.theta.shape[1]

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return 2 * self.n_params - 2 * self.loglik

    @property
    def aicc(self) -> float:
        """AIC corrected for a small sample, which some papers call CAIC; NaN when n ≤ free parameters + 1."""
        spare = self._size - self.n_params - 1
        return 2 * self.n_params * self._size / spare - 2 * self.loglik if spare > 0 else math.nan

    @property
    def bic(self) -> float:
        """The Bayesian information criterion."""
        return self.n_params * math.log(self._size) - 2 * self.loglik

    @property
    def hqic(self) -> float:
        """The Hannan–Quinn information criterion."""
        return 2 * self.n_params * math.log(math.log(self._size)) - 2 * self.loglik if self._size > 1 else math.nan

    @property
    def se(self) -> pd.Series:
        """Standard errors from the observed information, or with ``cluster()`` sandwich errors.

        They are NaN for an estimate that is fixed, or that ran off.
        """
        return self._series(self._design.errors(self._solution()), "std_error")

    @property
    def vcov(self) -> pd.DataFrame:
        """The covariance of the estimates; NaN wherever `se` is."""
        with np.errstate(all="ignore"):
            covariance, index = self._design.covariance(self._solution()), self._design.index(self._model)
        return pd.DataFrame(covariance, index, as_columns(index))

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Estimates with their standard errors and Wald intervals, on the log scale for positive parameters.

        That of a share is on the scale of its log-odds. Where there are terms, the estimates are coefficients.

        Parameters
        ----------
        level : float

        Returns
        -------
        DataFrame
            By parameter: `estimate`, `std_error`, `lower` and `upper`. With terms it is by (parameter, term), and also
            has `z`, `p_value` (NaN for intercepts), and `ratio`, which is e^estimate where the link is a log: the
            factor on life, the hazard, the odds of survival or the parameter, or for a share on its odds. For an
            intercept it is the parameter itself, or those odds, where all terms are 0.

        Examples
        --------
        >>> from moee import datasets, fitting
        >>> fitting.fit(datasets.load("glass"), "weibull").summary().round(3)
                   estimate  std_error  lower  upper
        parameter
        shape         5.781      0.576  4.755  7.028
        scale         1.628      0.037  1.557  1.702
        lower, upper: 95% two-sided, by log-wald
        """
        table = self.confint(level)
        table.insert(0, "estimate", self._estimates())
        table.insert(1, "std_error", self.se)
        if isinstance(self._design, WithTerms):
            base, labels = self._model.base, self._design.design.labels
            logged = [not base.on_line if name == TIME else not base.parameters[name].signed for name, _ in labels]
            with np.errstate(all="ignore"):
                table["z"] = table["estimate"] / table["std_error"]
                is_slope = [term != INTERCEPT for _, term in labels]
                table["p_value"] = np.where(is_slope, 2 * special.ndtr(-abs(table["z"])), np.nan)
                table["ratio"] = np.where(logged, np.exp(table["estimate"]), np.nan)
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
        """Confidence intervals, or one-sided bounds, for the parameters or the coefficients.

        Parameters
        ----------
        level : float
        method : {"log-wald", "wald", "profile", "calibrated"}, optional
            By default "log-wald" for two sides, and "calibrated" for one. A profile limit is the first point at
            which the profile likelihood has dropped far enough; where there is none it is the end of the
            parameter's range, such as 0 or inf. "calibrated" finds by simulation how far is far enough.
            Coefficients are on the scale of their links already, so for them "log-wald" is "wald".
        side : {"both", "lower", "upper"}
            One side takes all of 1 − `level`. The other column then holds the end of the range.
        reps, rng, workers
            For "calibrated": how many samples are drawn, and the rest as in `bootstrap`. The same call gives the
            same numbers.
        progress : bool, optional
            As in `bootstrap`.

        Returns
        -------
        DataFrame
            As `summary` is indexed: `lower` and `upper`. ``attrs`` states the level, the side and the method, with
            any note.

        Examples
        --------
        >>> from moee import datasets, fitting
        >>> fitting.fit(datasets.load("glass"), "weibull").confint(method="profile").round(3)
                   lower  upper
        parameter
        shape      4.702  6.956
        scale      1.555  1.703
        lower, upper: 95% two-sided, by profile
        """
        doubt = self._doubt(Tails(level, side), method, reps, rng, workers, progress, self._design.walds)
        return operations.confint(self._estimated(), doubt)

    def residuals(self) -> pd.DataFrame:
        """Cox–Snell residuals: each row's cumulative hazard. If the model holds, they are exponential with rate 1.

        For repairs, each is the expected number of them since the system's last one.

        Returns
        -------
        DataFrame
            By row of the data, or with `id` by unit: `residual` and `upper`, coded as `x` and `upper` are. For an
            exact failure they are equal, and for a unit still running `upper` is inf. They allow for a unit's entry
            and cutoff. Data that have weights give a column `weights` too. Repairs are by (system, age).

        Examples
        --------
        >>> from moee import datasets, fitting
        >>> model = fitting.regress("Surv(hours, failed) ~ celsius", "weibull", data=datasets.load("motorettes"))
        >>> table = model.residuals()
        >>> round(float(fitting.fit("residual", "exp", upper="upper", data=table).params["rate"]), 3)
        1.0
        """
        rows = data_of(self).rows
        with np.errstate(all="ignore"):
            residual, upper = observation_of(rows).residuals(self._model, self._found.params[0])
        table = pd.DataFrame({"residual": residual, "upper": upper}, self._data.index)
        return table if (rows.weight == 1).all() else table.assign(weights=rows.weight[0])

    @cached_property
    def _rows(self) -> Rows:
        """As the likelihood has them."""
        return in_order(self._data.rows, model_of(self.family))

    @cached_property
    def _model(self) -> Model:
        return model_for(self.family, self._fixed, self._design.effects)

    @property
    def _observation(self) -> Lifetimes:
        return observation_of(self._rows)

    def _solution(self) -> Solution:
        return Solution(self._rows, self._model, self._fixed, self.method, self._found)

    def _estimated(self) -> Estimated:
        return Estimated([self._design], self._solution())

    def _estimates(self) -> pd.Series:
        return self._argument(self._found.params, 0)

    def _series(self, values: Array, name: str) -> pd.Series:
        return pd.Series(values, self._design.index(self._model), name=name, copy=True)

    def _argument(self, sets: Array, which: int | slice) -> Any:
        with np.errstate(all="ignore"):
            values = self._design.values(self._model, sets[which])
        return (
            self._series(values, "estimate")
            if values.ndim == 1
            else pd.DataFrame(values, None, self._design.index(self._model))
        )

    def _question(self, at: ArrayLike | None, what: str | None, age: ArrayLike, newdata: Frame | None) -> Question:
        """Without `newdata`, one with terms is about the units of the data."""
        question = Question.of(at, what, age, self._model.base, self._observation.is_recurrent)
        if newdata is not None:
            (covariates, index), source = self._design.covariates(newdata), {"newdata": labelled(newdata)}
        elif isinstance(self._design, WithTerms):
            covariates, index, source = (
                observation_of(self._data.rows).settings,
                self._design.frame.index,
                {"the data": self._design.frame},
            )
        else:
            return question
        check_indexes(source | {"age": age})
        if np.ndim(question.age) and np.size(question.age) != len(index):
            raise ValueError(
                f"age must be one number, or one for each of the {len(index):,} rows of {next(iter(source))}; "
                f"got {np.size(question.age):,}"
            )
        return question._replace(covariates=covariates, rows=index)

    def _fleet(
        self, ages: ArrayLike | None, counts: ArrayLike | None, newdata: Frame | None, cause: Hashable = None
    ) -> Fleet:
        if cause is not None:
            raise TypeError("cause is for a System of parts in series, as fitting.modes makes one")
        if self._data.survives is not None:
            raise ValueError(
                "this Fit is of one failure mode, and knows nothing of the others that may fail a unit first. Ask its "
                "System, with forecast(cause=...). For the mode acting alone, ask fitting.system(fit)"
            )
        if newdata is not None:
            covariates, frame = self._design.covariates(newdata)[0], as_frame(newdata, "newdata")
            ages, counts = (from_frame(frame, each) if isinstance(each, str) else each for each in (ages, counts))
            check_indexes({"newdata": labelled(newdata), "ages": ages, "counts": counts})
            fleet = operations.given_fleet(ages, counts, covariates)
        elif ages is None and counts is None:
            data_of(self)  # it refuses if they were not kept
            fleet = operations.still_running(self._observation.latest)
        elif self._design.effects:
            raise TypeError("give the covariates of these units too, as newdata=")
        else:
            fleet = operations.given_fleet(ages, counts)
        return fleet._replace(repaired=self._observation.is_recurrent)

    def _subtitle(self) -> str:
        return f"\n{self._design.description}" if isinstance(self._design, WithTerms) else ""

    def _scales(self) -> list[str]:
        """A line that says what the estimates are of, if not of the parameters themselves."""
        base, links, values = self._model.base, {}, []
        for (name, term), estimate in self._estimates().items() if isinstance(self._design, WithTerms) else ():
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
        at_zero = f"; where all terms are 0, {', '.join(values)}" * bool(values)
        return [f"estimates are of {', '.join(links.values())}{at_zero}"]

    def _lines(self, table: pd.DataFrame) -> tuple[str, str]:
        """Those above and below the summary."""
        fixed = [name for name in self._fixed if name in self.family.parameters]
        held = f", with {' and '.join(fixed)} fixed" if fixed else ""
        at = f" at {', '.join(f'{each:g}' for each in self._probs)}" * bool(self._probs)
        head = f"{self.family.name} ({self.family.title}) by {self.method}{at}{held}; {self._observation.counted}"
        head += self._subtitle()
        foot = f"loglik {self.loglik:.3f}   AIC {self.aic:.3f}   BIC {self.bic:.3f}\nstatus: {self.status}"
        foot += (
            ""
            if self.message == REGULAR_MAXIMUM or not self.n_params and self.status == "converged"
            else f" ({self.message})"
        )
        notes = [f"note: {note}" for note in (table.attrs.get("note"), self._never_failing()) if note]
        return head, "\n".join([*self._scales(), stated(table.attrs), *notes, foot])

    def __repr__(self) -> str:
        head, foot = self._lines(table := self.summary())
        unnamed = table.rename_axis([None] * table.index.nlevels)
        return f"{head}\n{unnamed.to_string(float_format='{:.5g}'.format)}\n{foot}"

    def _repr_html_(self) -> str:
        table = self.summary()
        head, foot = (html.escape(text).replace("\n", "<br>") for text in self._lines(table))
        return f"<div><b>{head}</b>{table.to_html(float_format='{:.5g}'.format)}<p>{foot}</p></div>"


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Fitted, OneLaw):
    """A fitted distribution, as returned by `fit`. It is immutable.

    Attributes
    ----------
    family : Family
    method : str
    status : {"converged", "boundary", "unbounded", "failed"}
    message : str
        What the status means for these data.
    loglik : float
        At the estimates. Like them, it is NaN when there is nothing worth reporting.

    Examples
    --------
    >>> from moee import datasets, fitting
    >>> result = fitting.fit(datasets.load("glass"), "weibull")
    >>> result.status, result.n, round(result.aic, 3)
    ('converged', 63, 34.414)
    """

    @property
    def distribution(self) -> Distribution:
        """The family with the estimates bound. A System takes it as known exactly: give that the Fit itself."""
        return Distribution(self.family, self._found.params[0].tolist())

    @property
    def params(self) -> pd.Series:
        """The estimates, with the fixed parameters."""
        return self._estimates()


def model_for(family: Family, fixed: Mapping[str, float], effects: tuple[Effect, ...]) -> Model:
    """Terms on the hazard act on one more parameter, which is held at 1."""
    own = model_of(family)
    return with_effects(composite.proportional_hazards(own) if fixed.keys() - set(own.names) else own, effects)


def at_estimates(fit: Fitted, params: Array) -> Fitted:
    """The same, with other estimates that are no maximum, and so have no errors."""
    found = fit._found
    blank = {name: getattr(found, name) * np.nan for name in ("se", "covariance_factor")}
    return replace(fit, _found=found._replace(params=params[None], **blank))


def criterion_for(fit: Fitted) -> type[Criterion]:
    return criterion_of(fit.method, fit._probs)


def data_of(fit: Fitted) -> Observed:
    if not fit._data.is_kept:
        raise ValueError("this Posterior was stored without its data, which this needs. Call fit_bayes again")
    return fit._data


def terms_of(fit: Fitted) -> WithTerms | None:
    return fit._design if isinstance(fit._design, WithTerms) else None


def warn_unless_converged(fit: Fitted) -> None:
    if fit.status != "converged":
        warn(f"{fit.family.name} fit has status {fit.status!r}: {fit.message}", FitWarning)
