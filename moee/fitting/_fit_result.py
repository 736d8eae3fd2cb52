"""The result of a fit."""

import html
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import TypeVar, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.messages import warn
from .._core.numerics import Array
from .._core.progress import Shown
from .._families.distribution import Distribution
from .._families.family import Family, model_of
from .._lifedata.rows import Rows
from .._rstyle.random import Seed
from .._tables import stated
from ._inference.bounds import REPS, WALD, Request, Tails, parameter_limits
from ._inference.predictions import Question, from_likelihood
from ._inference.workers import Workers
from ._likelihood.effects import law_by_row
from ._search.estimates import Estimates, Verdict
from ._search.explain import REGULAR_MAXIMUM
from ._search.solution import ONLY, Solution


class FitWarning(UserWarning):
    """A result needs a second look: there is no regular maximum, or an approximation does not hold.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", FitWarning)
    """


def finished(table: pd.DataFrame, request: Request) -> pd.DataFrame:
    for note in request.warnings:
        warn(note, FitWarning)
    return request.tails.labelled(table, request.method, request.notes)


@dataclass(frozen=True, eq=False, repr=False)
class Fitted(ABC):
    """What a Fit and a Regression have in common."""

    family: Family
    method: str
    status: str
    message: str
    loglik: float
    _rows: Rows
    _fixed: dict[str, float]
    _found: Estimates
    _time_label: str

    @property
    def n(self) -> float:
        """The number of units: the sum of the weights. It is an int unless they are fractional."""
        return self._rows.units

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
        spare = self.n - self.n_params - 1
        return 2 * self.n_params * self.n / spare - 2 * self.loglik if spare > 0 else math.nan

    @property
    def bic(self) -> float:
        """The Bayesian information criterion."""
        return self.n_params * math.log(self.n) - 2 * self.loglik

    @property
    def hqic(self) -> float:
        """The Hannan–Quinn information criterion."""
        return 2 * self.n_params * math.log(math.log(self.n)) - 2 * self.loglik if self.n > 1 else math.nan

    @abstractmethod
    def summary(self, level: float = 0.95) -> pd.DataFrame: ...

    @abstractmethod
    def _solution(self) -> Solution: ...

    def _request(
        self,
        tails: Tails,
        method: str | None,
        walds: Sequence[str],
        reps: int,
        rng: Seed,
        workers: Workers,
        progress: Shown,
    ) -> Request:
        return Request.of(partial(solution_of, self, kind=Fitted), tails, method, walds, reps, rng, workers, progress)

    def _predicted(self, question: Question, request: Request) -> pd.DataFrame:
        """With a note that says why there is no band, or what the band leaves out."""
        with np.errstate(all="ignore"), request.watched():
            table = question.table(from_likelihood(self._solution(), question, request))
        missing = (table[["lower", "upper"]].isna().any(axis=1) & table["estimate"].notna()).any()
        if self.method != "mle":
            request.notes.append(f"no band: method {self.method!r} has no standard errors. Use bootstrap(fit)")
        elif np.isnan(self._found.error_steps if request.is_wald else self._found.params).any():
            request.warn(f"no band, since the fit's status is {self.status!r}: {self.message}")
        elif missing and request.is_wald and self.status == "boundary":
            request.warn(
                "no band where the value runs off with the parameters of this boundary fit. Try method='profile'"
            )
        elif missing:
            remedy = ". Try method='profile'" if request.is_wald else ""
            request.warn(f"no band where the estimate lies at the very end of its range{remedy}")
        elif self.status == "boundary" and request.is_wald:
            request.notes.insert(0, "the band is that of the limiting model, and leaves out the doubt about that limit")
        if np.isinf(table["estimate"]).any():
            request.notes += filter(None, [self._never_failing()])
        return finished(table, request)

    def _subtitle(self) -> str:
        return ""

    def _never_failing(self) -> str:
        if not model_of(self.family).may_be_defective:
            return ""
        solution = self._solution()
        with np.errstate(all="ignore"):
            log_shares = np.atleast_1d(law_by_row(solution.model, solution.params, solution.rows).log_never)
        if not (log_shares > -np.inf).any():
            return ""
        if solution.verdict is Verdict.LEVEL:
            return "the data may not show what share of units never fail. If there are any, the mean life is infinite"
        least, most = (f"{100 * math.exp(each):.3g}%" for each in (log_shares.min(), log_shares.max()))
        share = (
            "a vanishing share"
            if log_shares.max() < math.log(1e-9)
            else most
            if least == most
            else f"{least} to {most}"
        )
        return f"under this fit {share} of units never fail, so the mean life is infinite"

    def _lines(self, table: pd.DataFrame) -> tuple[str, str]:
        """Those above and below the summary."""
        failures = self._rows.failures
        units = f"n = {round(self.n, 3):,}" + (f", {round(failures, 3):,} failures" if failures < self.n else "")
        held = f", with {' and '.join(self._fixed)} fixed" if self._fixed else ""
        head = f"{self.family.name} ({self.family.title}) by {self.method}{held}; {units}{self._subtitle()}"
        foot = f"loglik {self.loglik:.3f}   AIC {self.aic:.3f}   BIC {self.bic:.3f}\nstatus: {self.status}"
        foot += (
            ""
            if self.message == REGULAR_MAXIMUM or not self.n_params and self.status == "converged"
            else f" ({self.message})"
        )
        notes = [f"note: {note}" for note in (table.attrs.get("note"), self._never_failing()) if note]
        return head, "\n".join([stated(table.attrs), *notes, foot])

    def __repr__(self) -> str:
        head, foot = self._lines(table := self.summary())
        unnamed = table.rename_axis([None] * table.index.nlevels)
        return f"{head}\n{unnamed.to_string(float_format='{:.5g}'.format)}\n{foot}"

    def _repr_html_(self) -> str:
        table = self.summary()
        head, foot = (html.escape(text).replace("\n", "<br>") for text in self._lines(table))
        return f"<div><b>{head}</b>{table.to_html(float_format='{:.5g}'.format)}<p>{foot}</p></div>"


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Fitted):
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
    def params(self) -> pd.Series:
        """The estimates, with the fixed parameters."""
        return self._series(self._found.params[0], "estimate")

    @property
    def se(self) -> pd.Series:
        """Standard errors from the observed information; NaN for a parameter that is fixed, or that ran off."""
        return self._series(self._found.se[0], "std_error")

    @property
    def vcov(self) -> pd.DataFrame:
        """The covariance of the estimates; NaN wherever `se` is."""
        with np.errstate(all="ignore"):
            errors = (
                solution_of(self).objective().coordinates.errors(self._found.theta, ONLY, self._found.error_steps)[0]
            )
            known = np.where(np.isnan(self._found.se[0]), np.nan, 1)
            return pd.DataFrame(errors @ errors.T * np.outer(known, known), self._index(), list(self.family.parameters))

    @property
    def distribution(self) -> Distribution:
        """The family with the estimates bound."""
        return Distribution(self.family, self._found.params[0].tolist())

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Estimates with their standard errors and Wald intervals, on the log scale for positive parameters.

        That of a share is on the scale of its log-odds.

        Parameters
        ----------
        level : float

        Returns
        -------
        DataFrame
            By parameter: `estimate`, `std_error`, `lower` and `upper`.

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
        return self.confint(level).assign(estimate=self.params, std_error=self.se)[
            ["estimate", "std_error", "lower", "upper"]
        ]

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
        """Confidence intervals, or one-sided bounds, for the parameters.

        Parameters
        ----------
        level : float
        method : {"log-wald", "wald", "profile", "calibrated"}, optional
            By default "log-wald" for two sides, and "calibrated" for one. A profile limit is the first point at
            which the profile likelihood has dropped far enough; where there is none it is the end of the
            parameter's range, such as 0 or inf. "calibrated" finds by simulation how far is far enough.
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
            By parameter: `lower` and `upper`. ``attrs`` states the level, the side and the method, with any note.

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
        request = self._request(Tails(level, side), method, ("log-wald", WALD), reps, rng, workers, progress)
        with np.errstate(all="ignore"), request.watched():
            lower, upper = parameter_limits(self._solution(), request)
        return finished(pd.DataFrame({"lower": lower, "upper": upper}, self._index()), request)

    def predict(
        self,
        at: ArrayLike | None = None,
        what: str = "survival",
        level: float = 0.95,
        *,
        side: str = "both",
        method: str | None = None,
        age: float = 0,
        reps: int = REPS,
        rng: Seed = 0,
        workers: Workers = None,
        progress: Shown = None,
    ) -> pd.DataFrame:
        """A reliability function of the fitted distribution, with pointwise limits that stay in its valid range.

        Parameters
        ----------
        at : float or sequence
            Times, or probabilities of failure for "quantile". Leave it out for "mean".
        what : {"survival", "hazard", "cumulative_hazard", "quantile", "mean_residual_life", "mean"}
        level : float
        side : {"both", "lower", "upper"}
            One side takes all of 1 − `level`. The other column then holds the end of the range.
        method : {"wald", "profile", "calibrated"}, optional
            By default "wald" for two sides, and "calibrated" for one, which holds its level with few failures.
        age : float
            Predict the further life of a unit that has survived to this age. Times then count from there.
        reps, rng, workers
            For "calibrated": how many samples are drawn, and the rest as in `bootstrap`. The same call gives the
            same numbers.
        progress : bool, optional
            As in `bootstrap`.

        Returns
        -------
        DataFrame
            By `at`: `estimate`, `lower` and `upper`. ``attrs`` states the level, the side and the method. For a
            boundary fit Wald's band is that of the limiting model. Where there is no band it is NaN, and
            ``attrs["note"]`` says why.

        Examples
        --------
        >>> from moee import datasets, fitting
        >>> fans = datasets.load("fans")
        >>> fitting.fit(fans.hours, "weibull", event=fans.failed).predict(0.1, "quantile").round()
             estimate   lower   upper
        p
        0.1    3137.0  1686.0  5837.0
        lower, upper: 95% two-sided, by wald
        >>> five = fitting.fit([2500, 3600, 4000, 4800, 5500], "weibull")
        >>> five.predict(0.1, "quantile", side="lower", method="profile").round().to_numpy()
        array([[2751., 1534.,   inf]])
        """
        question = Question.of(at, what, age, model_of(self.family))
        return self._predicted(
            question, self._request(Tails(level, side), method, [WALD], reps, rng, workers, progress)
        )

    def _index(self) -> pd.Index:
        return _parameter_index(self.family.parameters).view()

    def _series(self, values: Array, name: str) -> pd.Series:
        return pd.Series(values, self._index(), name=name, copy=True)

    def _solution(self) -> Solution:
        return Solution(self._rows, model_of(self.family), self._fixed, self.method, self._found)


Kind = TypeVar("Kind", bound=Fitted)


@lru_cache(256)
def _parameter_index(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(names, name="parameter")  # making one takes a twentieth of a quick fit


def solution_of(fit: Fitted, needs_estimates: bool = False, kind: type = Fit) -> Solution:
    """What the package's own modules need of a result. It refuses any that is not of this `kind`."""
    if not isinstance(fit, kind):
        hint = ". A Regression has a distribution for each row, which its at() gives" if isinstance(fit, Fitted) else ""
        raise TypeError(f"expected a Fit, as returned by moee.fitting.fit; got {type(fit).__name__}{hint}")
    if needs_estimates and np.isnan(fit._found.params).any():
        raise ValueError(f"the {fit.family.name} fit is {fit.status} and has no estimates: {fit.message}")
    return fit._solution()


def wald_band(fit: Fitted, question: Question, level: float, side: str = "both") -> Array:
    """The estimate and its limits, along a new first axis, with no warning where there are none."""
    request = fit._request(Tails(level, side), WALD, [WALD], REPS, 0, None, False)
    with np.errstate(all="ignore"):
        return np.array(from_likelihood(fit._solution(), question, request))


def time_label_of(fit: Fitted) -> str:
    return fit._time_label


def warn_unless_converged(fit: Fitted) -> None:
    if fit.status != "converged":
        warn(f"{fit.family.name} fit has status {fit.status!r}: {fit.message}", FitWarning)


def several(fits: tuple[Kind | Sequence[Kind], ...], kind: type = Fit) -> list[Kind]:
    """Fits given one by one, or as one list."""
    each = fits[0] if len(fits) == 1 and isinstance(fits[0], (list, tuple)) else fits
    if not each:
        raise TypeError("give at least one Fit")
    checked = cast(list[Kind], list(each))
    for fit in checked:
        if not isinstance(fit, kind):
            solution_of(fit, kind=kind)
    return checked
