"""What all results that predict have in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.messages import warn
from .._core.progress import Shown
from .._rstyle.random import Seed
from .._tables import Tails
from ._inference.bounds import REPS, WALD, Request
from ._inference.predictions import Question, from_likelihood
from ._inference.workers import Workers
from ._likelihood.effects import base_of, law_by_row
from ._search.estimates import Verdict
from ._search.solution import Solution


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


class Result(ABC):
    method: str
    status: str
    message: str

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
        return Request.of(partial(_solution_of, self), tails, method, walds, reps, rng, workers, progress)

    def _predicted(self, question: Question, request: Request) -> pd.DataFrame:
        """With a note that says why there is no band, or what the band leaves out."""
        with np.errstate(all="ignore"), request.watched():
            table = question.table(from_likelihood(solution := self._solution(), question, request))
        missing = (table[["lower", "upper"]].isna().any(axis=1) & table["estimate"].notna()).any()
        if self.method != "mle":
            request.notes.append(f"no band: method {self.method!r} has no standard errors. Use bootstrap(fit)")
        elif np.isnan(solution.found.error_steps if request.is_wald else solution.found.params).any():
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

    def _never_failing(self) -> str:
        solution = self._solution()
        if not base_of(solution.model).may_be_defective:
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


def _solution_of(result: Result) -> Solution:
    return result._solution()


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
            Times, or probabilities of failure for "quantile". Leave it out for "mean".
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
        question = Question.of(at, what, age, self._solution().model)
        return self._predicted(
            question, self._request(Tails(level, side), method, [WALD], reps, rng, workers, progress)
        )


def _percent(share: float) -> str:
    """Some units have failed, so it must not round to all."""
    return "over 99.9%" if share > 0.999 else f"{100 * share:.3g}%"
