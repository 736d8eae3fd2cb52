"""The result of a fit."""

import html
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.messages import check_level, choice, warn
from .._core.numerics import Array
from .._families.distribution import Distribution
from .._families.family import Family, model_of
from .._lifedata.rows import Rows
from .._rstyle.broadcast import sequence
from ._inference import bands, intervals
from ._inference.profile import Profile
from ._search.estimates import Estimates
from ._search.solution import ONLY, Solution


class FitWarning(UserWarning):
    """A result needs a second look: there is no regular maximum, or an approximation does not hold.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", FitWarning)
    """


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
    def n(self) -> int:
        """The number of units: the sum of the weights."""
        return int(self._rows.weight.sum())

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

    def _noted(self, table: pd.DataFrame) -> pd.DataFrame:
        """Say why a prediction has no band, or what its band leaves out."""
        if self.method != "mle":
            table.attrs["note"] = f"no band: method {self.method!r} has no standard errors. Use bootstrap(fit)"
        elif np.isnan(self._found.root).any():
            table.attrs["note"] = f"no band, since the fit's status is {self.status!r}: {self.message}"
            warn(table.attrs["note"], FitWarning)
        elif (table["lower"].isna() & table["estimate"].notna()).any():
            table.attrs["note"] = "no band where the value runs off with the parameters of this boundary fit"
            warn(table.attrs["note"], FitWarning)
        elif self.status == "boundary":
            table.attrs["note"] = "the band is that of the limiting model, and leaves out the doubt about that limit"
        return table

    def _subtitle(self) -> str:
        return ""

    def _printed(self) -> pd.DataFrame:
        table = self.summary()
        return table.rename_axis([None] * table.index.nlevels)

    def _lines(self) -> tuple[str, str]:
        failures = self._rows.failures
        units = f"n = {self.n:,}" + (f", {failures:,} failures" if failures < self.n else "")
        held = f", with {' and '.join(self._fixed)} fixed" if self._fixed else ""
        head = f"{self.family.name} ({self.family.title}) by {self.method}{held}; {units}{self._subtitle()}"
        foot = f"loglik {self.loglik:.3f}   AIC {self.aic:.3f}   BIC {self.bic:.3f}\nstatus: {self.status}"
        return head, foot + ("" if self.status == "converged" and self.method == "mle" else f" ({self.message})")

    def __repr__(self) -> str:
        head, foot = self._lines()
        return f"{head}\n{self._printed().to_string(float_format='{:.5g}'.format)}\n{foot}"

    def _repr_html_(self) -> str:
        head, foot = (html.escape(text).replace("\n", "<br>") for text in self._lines())
        return f"<div><b>{head}</b>{self.summary().to_html(float_format='{:.5g}'.format)}<p>{foot}</p></div>"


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
        """Standard errors from the observed information; NaN for a fixed parameter and where they mean nothing."""
        return self._series(self._found.se[0], "std_error")

    @property
    def vcov(self) -> pd.DataFrame:
        """The covariance of the estimates; NaN wherever `se` is."""
        with np.errstate(all="ignore"):
            root = (solution_of(self).objective().coordinates.jacobian(self._found.theta, ONLY) @ self._found.root)[0]
            known = np.where(np.isnan(self._found.se[0]), np.nan, 1)
            return pd.DataFrame(root @ root.T * np.outer(known, known), self._index(), list(self.family.parameters))

    @property
    def distribution(self) -> Distribution:
        """The family with the estimates bound."""
        return Distribution(self.family, self._found.params[0].tolist())

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Estimates with their standard errors and Wald intervals, on the log scale for positive parameters.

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
        """
        return pd.concat([self.params, self.se, self.confint(level)], axis=1)

    def confint(self, level: float = 0.95, method: str = "log-wald") -> pd.DataFrame:
        """Confidence intervals for the parameters.

        Parameters
        ----------
        level : float
        method : {"log-wald", "wald", "profile"}
            A profile limit is the first point at which the profile likelihood has dropped far enough. Where there
            is none it is the end of the parameter's range, such as 0 or inf.

        Returns
        -------
        DataFrame
            By parameter: `lower` and `upper`.

        Examples
        --------
        >>> from moee import datasets, fitting
        >>> fitting.fit(datasets.load("glass"), "weibull").confint(method="profile").round(3)
                   lower  upper
        parameter
        shape      4.702  6.956
        scale      1.555  1.703
        """
        model, found = model_of(self.family), self._found
        check_level(level)
        with np.errstate(all="ignore"):
            if choice("method", method, ("log-wald", "wald", "profile")) == "profile":
                lower, upper = Profile(solution_of(self)).limits(level)
            else:
                lower, upper = intervals.wald(model, found.params[0], found.se[0], level, method == "log-wald")
        return pd.DataFrame({"lower": lower, "upper": upper}, self._index())

    def predict(self, at: ArrayLike, what: str = "survival", level: float = 0.95) -> pd.DataFrame:
        """A reliability function of the fitted distribution, with a pointwise band that stays in its valid range.

        Parameters
        ----------
        at : float or sequence
            Times, or probabilities of failure for "quantile".
        what : {"survival", "hazard", "cumulative_hazard", "quantile", "mean_residual_life"}
        level : float

        Returns
        -------
        DataFrame
            By `at`: `estimate`, `lower` and `upper`. For a boundary fit the band is that of the limiting model.
            Where there is no band it is NaN, and ``attrs["note"]`` says why.

        Examples
        --------
        >>> from moee import datasets, fitting
        >>> fans = datasets.load("fans")
        >>> fitting.fit(fans.hours, "weibull", event=fans.failed).predict(0.1, "quantile").round()
             estimate   lower   upper
        p
        0.1    3137.0  1686.0  5837.0
        """
        points = sequence("at", at)
        table = bands.table(
            points, what, bands.delta_method(self.family, solution_of(self), points, what, check_level(level))
        )
        return self._noted(table)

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
