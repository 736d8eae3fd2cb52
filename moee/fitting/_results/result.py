"""What all results have in common: the ways in which the operations get at their parts."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ... import _stored
from ..._core.numerics import Array
from ..._core.progress import Shown
from ..._lifedata.reading import Frame
from ..._rstyle.random import Seed
from ..._tables import Tails
from .._inference.counts import Fleet
from .._inference.losses import Digest
from .._inference.predictions import Question
from .._inference.request import CALIBRATED, REPS, WALD, Request
from .._inference.workers import Workers
from .._model.effects import law_by_row
from .._search.outcome import Estimates, Verdict
from .._search.solution import Solution
from . import operations
from .parts import Draws, Estimated
from .uncertainty import ByDraws, ByLikelihood, Uncertainty


class Result(_stored.Stored, ABC):
    """A Fit, a Regression, a Process or a System. Its limits come from its likelihood, unless it has `_draws`."""

    method: str
    status: str
    message: str
    _draws: Draws | None
    _stored_by = "results"

    @abstractmethod
    def _solution(self) -> Solution: ...

    @abstractmethod
    def _estimated(self) -> Estimated: ...

    @abstractmethod
    def _argument(self, sets: Array, which: int | slice) -> Any:
        """What `derive` gives a function, for one of these rows of the model's parameters or for all."""

    @abstractmethod
    def _question(self, at: ArrayLike | None, what: str | None, age: ArrayLike, newdata: Frame | None) -> Question:
        """Without `what` it is the usual one."""

    @abstractmethod
    def _fleet(
        self, ages: ArrayLike | None, counts: ArrayLike | None, newdata: Frame | None, cause: Hashable = None
    ) -> Fleet: ...

    @abstractmethod
    def residuals(self) -> pd.DataFrame: ...

    def _doubt(
        self,
        tails: Tails,
        method: str | None = WALD,
        reps: int = REPS,
        rng: Seed = 0,
        workers: Workers = None,
        progress: Shown = None,
        walds: Sequence[str] = (WALD,),
    ) -> Uncertainty:
        solution = self._solution()
        if self._draws:
            return ByDraws(solution, self._draws, Digest(tails), self.status)
        request = Request.of(portable(self, solution), tails, method, walds, reps, rng, workers, progress)
        return ByLikelihood(solution, request, self.status, self.message)

    def _predict(
        self,
        question: Question,
        tails: Tails,
        method: str | None,
        reps: int,
        rng: Seed,
        workers: Workers,
        progress: Shown,
    ) -> pd.DataFrame:
        doubt = self._doubt(tails, method, reps, rng, workers, progress)
        return operations.predict(question, doubt, self._never_failing)

    def _forecast(
        self, horizon: ArrayLike, fleet: Fleet, tails: Tails, reps: int, rng: Seed, progress: Shown
    ) -> pd.DataFrame:
        solution_of(self, needs_estimates=True)
        return operations.forecast(fleet, horizon, self._doubt(tails, CALIBRATED, reps, rng, None, progress))

    def derive(
        self,
        function: Callable[[Any], float],
        level: float = 0.95,
        *,
        within: tuple[float, float] = (-np.inf, np.inf),
        side: str = "both",
        method: str | None = None,
        reps: int = REPS,
        rng: Seed = 0,
        workers: Workers = None,
        progress: Shown = None,
    ) -> pd.DataFrame:
        """Any function of the parameters, with limits.

        Parameters
        ----------
        function : callable
            It gets a Series like `params`, or like `coef` where there are terms, and returns one number. For a System
            it gets the distribution. It is much quicker if it also works on a DataFrame with a column for each.
        level, side, method, reps, rng, workers, progress
            As in `Fit.predict`.
        within : (low, high)
            The range of that number. Wald's limits are symmetric on its log if the range has one end, and on its
            log-odds if it has two. Give an end at which the function is clipped, as ``max(x, 0)`` is.

        Returns
        -------
        DataFrame
            One row: `estimate`, `lower` and `upper`.

        Raises
        ------
        ValueError
            If the function fails, or returns NaN or a number outside that range, at parameters that the data allow;
            or if it is flat there, except at an end of that range.

        Examples
        --------
        >>> from moee import datasets, fitting, properties
        >>> fit = fitting.fit(datasets.load("glass"), "weibull")
        >>> fit.derive(lambda p: properties.cv("weibull", **p), within=(0, np.inf), method="profile").round(3)
               estimate  lower  upper
        value     0.201  0.169  0.242
        lower, upper: 95% two-sided, by profile
        """
        solution_of(self, needs_estimates=True)
        doubt = self._doubt(Tails(level, side), method, reps, rng, workers, progress)
        return operations.derive(function, self._argument, within, doubt)

    def _never_failing(self) -> str:
        solution = self._solution()
        if not solution.model.base.may_be_defective:
            return ""
        with np.errstate(all="ignore"):
            log_shares = np.atleast_1d(law_by_row(solution.model, solution.params, solution.rows).log_never)
        if not (log_shares > -np.inf).any():
            return ""
        if solution.verdict is Verdict.LEVEL:
            return "the data may not show what share of units never fail. If there are any, the mean life is infinite"
        least, most = (_percent(math.exp(each)) for each in (log_shares.min(), log_shares.max()))
        share = (
            "a vanishing share"
            if log_shares.max() < math.log(1e-9)
            else most
            if least == most
            else f"{least} to {most}"
        )
        return f"under this fit {share} of units never fail, so the mean life is infinite"


class OneLaw(Result):
    """A Fit or a System: it has no covariates."""

    def predict(
        self,
        at: ArrayLike | None = None,
        what: str = "survival",
        level: float = 0.95,
        *,
        side: str = "both",
        method: str | None = None,
        age: ArrayLike = 0,
        reps: int = REPS,
        rng: Seed = 0,
        workers: Workers = None,
        progress: Shown = None,
    ) -> pd.DataFrame:
        """A reliability function of the fitted distribution, with pointwise limits that stay in its valid range.

        Parameters
        ----------
        at : float or sequence
            Times, or probabilities of failure for "quantile": 0.1 for the B10 life, where `b_life` takes the
            percentage 10. Leave it out for "mean".
        what : str
            "survival"; "cdf", the chance of failure; "hazard"; "cumulative_hazard"; "quantile"; "mean", the MTTF;
            "mean_residual_life"; or "restricted_mean", the mean of the life or `at`, whichever is less.
        level : float
        side : {"both", "lower", "upper"}
            One side takes all of 1 − `level`. The other column then holds the end of the range.
        method : {"wald", "profile", "calibrated"}, optional
            By default "wald" for two sides, and "calibrated" for one, which holds its level with few failures.
        age : float or sequence
            Predict the further life of a unit that has survived to this age. Times then count from there. Several
            ages are a first level of the index. An age of 0 is a new unit, whose life may be negative if the family
            allows that.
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
            a note says why. It is printed below the table, and kept in ``attrs["note"]``.

        Examples
        --------
        >>> from moee import datasets, fitting
        >>> fans = datasets.load("fans")
        >>> fitting.fit(fans.hours, "weibull", event=fans.failed).predict(0.1, "quantile").round()
             estimate   lower   upper
        p
        0.1    3137.0  1686.0  5837.0
        note: with only 12 failures, Wald limits can miss much more often than their
        level says. For a decision use method='calibrated'
        lower, upper: 95% two-sided, by wald
        >>> five = fitting.fit([2500, 3600, 4000, 4800, 5500], "weibull")
        >>> five.predict(0.1, "quantile", side="lower", method="profile").round().to_numpy()
        array([[2751., 1534.,   inf]])
        """
        question = self._question(at, what, age, None)
        return self._predict(question, Tails(level, side), method, reps, rng, workers, progress)

    def forecast(
        self,
        horizon: ArrayLike,
        level: float = 0.95,
        *,
        side: str = "both",
        ages: ArrayLike | None = None,
        counts: ArrayLike | None = None,
        until_age: float = np.inf,
        replace: bool = False,
        reps: int = REPS,
        rng: Seed = 0,
        progress: Shown = None,
    ) -> pd.DataFrame:
        """How many of the units in service will fail within a time from now.

        Parameters
        ----------
        horizon : float or sequence
        level : float
        side : {"both", "lower", "upper"}
            One side takes all of 1 − `level`. The other column then holds 0, or the number of units.
        ages, counts : float or sequence, optional
            The units in service, and how many have each age. By default they are those still running in the data,
            which only a System of `modes` has. A negative age is a unit that enters service so much later.
        until_age : float
            Count only the failures before this age, as a warranty does.
        replace : bool
            Whether a new unit takes the place of each that fails, and may fail in turn. It is covered only until the
            first would have reached `until_age`.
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
        5000.0      9.868    3.0   21.0
        for 58 units in service
        lower, upper: 95% two-sided, by parametric bootstrap
        """
        fleet = operations.counting(self._fleet(ages, counts, None), until_age, replace)
        return self._forecast(horizon, fleet, Tails(level, side), reps, rng, progress)


def solution_of(result: Any, needs_estimates: bool = False, kind: type | tuple[type, ...] = Result) -> Solution:
    """What the package's own modules need of a result. It refuses any that is not of this `kind`."""
    if not isinstance(result, kind):
        hint = getattr(result, "_is_no_fit", "") or getattr(result, "_is_no_law", "")
        raise TypeError(f"expected a Fit, as returned by moee.fitting.fit; got {type(result).__name__}{hint}")
    assert isinstance(result, Result)
    solution = result._solution()
    if needs_estimates and np.isnan(solution.params).any():
        raise ValueError(f"the {solution.model.name} fit is {result.status} and has no estimates: {result.message}")
    return solution


def portable(result: Result, solution: Solution) -> Callable[[], Solution]:
    """Its Solution, for a job. A pickle rounds the coordinates, so they go too, and any worker has the same digits."""
    return partial(_as_found, result, [part.found for part, _, _ in solution.constituents])


def _as_found(result: Result, found: Sequence[Estimates]) -> Solution:
    return result._solution().as_found(found)


def estimated_by(result: Result) -> Estimated:
    return result._estimated()


def band_of(result: Result, question: Question, level: float) -> Array:
    """For a plot: Wald's, or that of the result's draws."""
    return operations.band(question, result._doubt(Tails(level, "both"), progress=False))


def question_for(result: Result, at: ArrayLike, what: str, newdata: Frame | None = None) -> Question:
    return result._question(at, what, 0, newdata)


def _percent(share: float) -> str:
    """Some units have failed, so it must not round to all."""
    return "over 99.9%" if share > 0.999 else f"{100 * share:.3g}%"
