"""The result of a fit."""

import html
import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import lru_cache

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
from .._tables import Tails, stated
from ._forecast import forecast, given_fleet, still_running
from ._inference.bounds import REPS, WALD, parameter_limits
from ._inference.predictions import Question, from_likelihood
from ._inference.workers import Workers
from ._result import FitWarning, OneLaw, Result, finished
from ._search.estimates import Estimates
from ._search.explain import REGULAR_MAXIMUM
from ._search.solution import ONLY, Solution


@dataclass(frozen=True, eq=False, repr=False)
class Fitted(Result):
    """What a Fit, a Regression and a Process have in common."""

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
    def _size(self) -> float:
        """Of the sample, for the criteria."""
        return self.n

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

    @abstractmethod
    def summary(self, level: float = 0.95) -> pd.DataFrame: ...

    def _counted(self) -> str:
        failures = self._rows.failures
        return f"n = {round(self.n, 3):,}" + (f", {round(failures, 3):,} failures" if failures < self.n else "")

    def _subtitle(self) -> str:
        return ""

    def _scales(self) -> list[str]:
        """A line that says what the estimates are of, if not of the parameters themselves."""
        return []

    def _lines(self, table: pd.DataFrame) -> tuple[str, str]:
        """Those above and below the summary."""
        fixed = [name for name in self._fixed if name in self.family.parameters]
        held = f", with {' and '.join(fixed)} fixed" if fixed else ""
        head = f"{self.family.name} ({self.family.title}) by {self.method}{held}; {self._counted()}{self._subtitle()}"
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


class WithParameters(Fitted):
    """A Fit or a Process: it has one value of each parameter."""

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
                self._solution().objective().coordinates.errors(self._found.theta, ONLY, self._found.error_steps)[0]
            )
            known = np.where(np.isnan(self._found.se[0]), np.nan, 1)
            return pd.DataFrame(errors @ errors.T * np.outer(known, known), self._index(), list(self.family.parameters))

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

    def _index(self) -> pd.Index:
        return _parameter_index(self.family.parameters).view()

    def _series(self, values: Array, name: str) -> pd.Series:
        return pd.Series(values, self._index(), name=name, copy=True)

    def _solution(self) -> Solution:
        return Solution(self._rows, model_of(self.family), self._fixed, self.method, self._found)


@dataclass(frozen=True, eq=False, repr=False)
class Fit(WithParameters, OneLaw):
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
        """The family with the estimates bound."""
        return Distribution(self.family, self._found.params[0].tolist())

    def forecast(
        self,
        horizon: ArrayLike,
        level: float = 0.95,
        *,
        side: str = "both",
        ages: ArrayLike | None = None,
        counts: ArrayLike | None = None,
        reps: int = REPS,
        rng: Seed = 0,
        progress: Shown = None,
    ) -> pd.DataFrame:
        """How many of the units in service will fail within a time from now. Failed units are not replaced.

        Parameters
        ----------
        horizon : float or sequence
        level : float
        side : {"both", "lower", "upper"}
            One side takes all of 1 − `level`. The other column then holds 0, or the number of units.
        ages, counts : float or sequence, optional
            The units in service, and how many have each age. By default they are those still running in the data.
            A negative age is a unit that enters service so much later.
        reps, rng, progress
            As in `bootstrap`. The same call gives the same numbers.

        Returns
        -------
        DataFrame
            By `horizon`: the expected number as `estimate`; and `lower` and `upper`, prediction limits for the number
            itself. They allow for chance, and for the error in the parameters. ``attrs["units"]`` counts the units.

        Examples
        --------
        >>> from moee import datasets, fitting
        >>> fans = fitting.fit("hours", "weibull", event="failed", data=datasets.load("fans"))
        >>> fans.forecast([2000, 5000]).round(3)
                 estimate  lower  upper
        horizon
        2000.0      4.115    0.0   10.0
        5000.0      9.868    3.0   22.0
        lower, upper: 95% two-sided, by parametric bootstrap
        """
        solution = solution_of(self, needs_estimates=True)
        fleet = still_running(self._rows) if ages is None and counts is None else given_fleet(ages, counts)
        return forecast(solution, fleet, horizon, Tails(level, side), reps, rng, progress)


@lru_cache(256)
def _parameter_index(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(names, name="parameter")  # making one takes a twentieth of a quick fit


def solution_of(fit: Result, needs_estimates: bool = False, kind: type | tuple[type, ...] = Fit) -> Solution:
    """What the package's own modules need of a result. It refuses any that is not of this `kind`."""
    if not isinstance(fit, kind):
        hint = getattr(fit, "_is_no_law", "")
        raise TypeError(f"expected a Fit, as returned by moee.fitting.fit; got {type(fit).__name__}{hint}")
    solution = fit._solution()
    if needs_estimates and np.isnan(solution.params).any():
        raise ValueError(f"the {solution.model.name} fit is {fit.status} and has no estimates: {fit.message}")
    return solution


def wald_band(fit: Result, question: Question, level: float, side: str = "both") -> Array:
    """The estimate and its limits, along a new first axis, with no warning where there are none."""
    request = fit._request(Tails(level, side), WALD, [WALD], REPS, 0, None, False)
    with np.errstate(all="ignore"):
        return np.array(from_likelihood(fit._solution(), question, request))


def time_label_of(fit: Fitted) -> str:
    return fit._time_label


def warn_unless_converged(fit: Fitted) -> None:
    if fit.status != "converged":
        warn(f"{fit.family.name} fit has status {fit.status!r}: {fit.message}", FitWarning)
