"""Where limits come from: a result's likelihood, or draws of its parameters. Both answer the same four questions."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd

from ..._core.checks import warn
from ..._core.numerics import Array
from ..._tables import with_note
from .._inference import evidence
from .._inference.counts import Count, ExpectedCount
from .._inference.derived import Derived
from .._inference.losses import ENTROPY, HPD, SQUARED, Digest
from .._inference.predictions import Band, Question, from_draws, from_likelihood
from .._inference.predictive import FEWEST_FAILURES, Predictive, by_draws, predictive, scores_if_stopped
from .._inference.request import FEW_FAILURES, IGNORES_CLUSTERS, REPS, WALD, Request, check_reps
from .._inference.wald import Limits, delta_method
from .._search.outcome import Verdict
from .._search.solution import Solution
from .parts import Draws, Estimated

_LOOSE = (
    "the data do not fix the chance of failure for some of these units, so the estimate is that of one fit among many "
    "that are about as likely. The limits span them all"
)
_VAGUE = 2.0  # a standard error on a log scale, at which 95% limits lie a factor of 2,500 apart
_NEAR_AN_END = "the data allow values at or near an end of the range, so Wald's limits say little. Use method='profile'"
_NOTHING_FITTED = "there are no limits, since nothing in this law was fitted. For those, make it of Fits"
_SAME_DATA = "two Fits have the same data, which so count twice. For like parts use one Fit twice"
_RUNS_OFF = "percentiles cannot bound a value that runs off in this boundary fit. Use fit.{}(method='profile')"
_AT_BOUNDARY = "the fit is at a boundary, and its resamples may leave out the doubt about that. Use method='profile'"


class FitWarning(UserWarning):
    """A result needs a second look: there is no regular maximum, or an approximation does not hold.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", FitWarning)
    """


def same_data_twice(solution: Solution) -> list[str]:
    """A note, if so."""
    pairs = combinations((part for part, _, _ in solution.constituents), 2)
    return [_SAME_DATA] * any(one.same_data(other) for one, other in pairs)


class ByLikelihood:
    """Wald's limits, the profile's or calibrated ones, as the `request` settles."""

    def __init__(self, solution: Solution, request: Request, status: str, message: str) -> None:
        self.solution, self.request, self.status, self.message = solution, request, status, message
        self.tails, self.notes, self.has_limits = request.tails, request.notes, True

    def working(self, label: str = "") -> AbstractContextManager[None]:
        return self.request.watched(label)

    def band(self, question: Question) -> Band:
        return self._explained(from_likelihood(self.solution, question, self.request))

    def of_function(self, quantity: Derived) -> Band:
        solution, request = self.solution, self.request
        if not solution.found.theta.size:
            return self._explained(Band(*np.tile(quantity.values(solution.params[None]), (3, 1))))
        centre, error, slopes = delta_method(solution, partial(quantity.link_value, solution.model))
        quantity.check()
        quantity.check_not_flat(solution, slopes, root := max(map(abs, request.roots())))
        error = np.linalg.norm(evidence.robust(solution, slopes), axis=-1)
        request.settle(solution, slopes[None])
        if request.is_wald:
            limits = quantity.value(
                solution.model, request.wald_link_values(centre, error if np.isfinite(centre) else error * np.nan)
            )
            if np.isfinite(quantity.within).any() and np.isfinite(centre) and error > _VAGUE:
                request.warn(_NEAR_AN_END)
        else:
            limits = request.limits(solution, quantity)
            quantity.check(solution, root)
        return self._explained(Band(*np.r_[quantity.value(solution.model, centre), limits][:, None]))

    def of_estimates(self, estimates: Estimated) -> Limits:
        return estimates.limits(self.request)

    def counts(self, expected: Sequence[ExpectedCount], estimates: Array) -> tuple[Array, list[Count]]:
        """The estimates as they are, and the predictive laws."""
        solution, simulation = self.solution, self.request.simulation
        if solution.method != "mle" and solution.found.theta.size:
            self.has_limits = False
            self.request.warn(
                f"no limits: a forecast has them for method 'mle', not {solution.method!r}. Use bootstrap(fit)"
            )
            return estimates, []
        check_reps(simulation.reps, self.tails)
        score = max(map(abs, self.request.roots()))
        found = predictive(solution, expected, score, simulation)
        self.request.method = found.method
        self._note_forecast(found)
        return estimates, found.counts

    def labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        for note in dict.fromkeys(self.request.warnings):
            warn(note, FitWarning)
        notes = [*dict.fromkeys(self.notes), *same_data_twice(self.solution)]
        return (
            self.tails.labelled(table, self.request.method, notes)
            if self.has_limits
            else with_note(table, ". Also, ".join(notes))
        )

    def _explained(self, band: Band) -> Band:
        """With a note that says why there are no limits, or what they leave out."""
        solution, request = self.solution, self.request
        missing = (np.isnan([band.lower, band.upper]).any(axis=0) & ~np.isnan(band.estimate)).any()
        if not solution.found.theta.size:
            self.has_limits = False
            self.notes.append(_NOTHING_FITTED)
            return Band(band.estimate, band.lower * np.nan, band.upper * np.nan)
        if solution.method != "mle":
            self.notes.append(f"no band: method {solution.method!r} has no standard errors. Use bootstrap(fit)")
        elif np.isnan(solution.found.covariance_factor if request.is_wald else solution.found.params).any():
            request.warn(f"no band, since the fit's status is {self.status!r}: {self.message}")
        elif missing and request.is_wald and self.status == "boundary":
            request.warn(
                "no band where the value runs off with the parameters of this boundary fit. Try method='profile'"
            )
        elif missing:
            remedy = ". Try method='profile'" if request.is_wald else ""
            request.warn(f"no band where the estimate lies at the very end of its range{remedy}")
        elif self.status == "boundary" and request.is_wald:
            self.notes.insert(0, "the band is that of the limiting model, and leaves out the doubt about that limit")
        return band

    def _note_forecast(self, found: Predictive) -> None:
        solution, notes, doubts = self.solution, [], []
        if not solution.found.theta.size:
            return
        if found.obstacle:
            notes.append(f"the data were resampled in place of new lives, because {found.obstacle}")
        if found.is_loose:
            notes.append(_LOOSE)
        elif found.failures < (FEWEST_FAILURES if found.method == "parametric bootstrap" else FEW_FAILURES):
            failures = solution.failures
            few = f"with only {failures:.4g} failure{'s' * (failures != 1)}"
            doubts.append(
                few if found.failures == failures else f"since few of the {failures:,.10g} failures bear on them"
            )
        if solution.verdict is not Verdict.CONVERGED and not found.is_loose:
            doubts.append("since the fit has no regular maximum")
        if solution.clusters:
            doubts.append(f"since they {IGNORES_CLUSTERS}")
        if doubts:
            notes.append(f"{', and '.join(doubts)}, these limits can miss more often than their level says")
        if doubts or found.is_loose:
            self.request.warn(". Also, ".join(notes))
        else:
            self.notes += notes
        if found.left_out > found.tried / 100:
            self.notes.append(
                f"{found.left_out:,} of {found.tried:,} resamples were left out, since their likelihood had no maximum"
            )


class ByDraws:
    """Percentiles. A posterior's estimate has the least expected loss; beside refits it stays the fit's own."""

    def __init__(self, solution: Solution, draws: Draws, digest: Digest, status: str) -> None:
        self.solution, self.draws, self.digest, self.notes = solution, draws, digest, list(draws.notes)
        self.tails = digest.tails
        self.method = HPD if digest.kind == HPD else "credible" if draws.is_posterior else "percentile"
        # Resamples of data that lie on a boundary tend to lie there too, and then show nothing of the other side.
        self.is_beside_boundary = status == "boundary" and solution.method == "mle" and not draws.is_posterior

    def working(self, label: str = "") -> AbstractContextManager[None]:
        return nullcontext()

    def band(self, question: Question) -> Band:
        solution = self.solution
        band = from_draws(solution.model, self._params, question, self._digested)
        if not self.draws.is_posterior:
            band = band._replace(
                estimate=from_draws(solution.model, solution.params[None], question, self._digested)[0]
            )
        if not self.is_beside_boundary:
            return band
        request = Request.of(lambda: solution, self.tails, WALD, [WALD], REPS, 0, None, False)
        wald = from_likelihood(solution, question, request)
        band = band._replace(upper=np.where(wald.upper == np.inf, np.inf, band.upper))
        return self._beside_boundary(band, np.isnan(wald.lower) & np.isfinite(wald.estimate), "predict")

    def of_function(self, quantity: Derived) -> Band:
        values, own = quantity.values(self._params), quantity.values(self.solution.params[None])
        quantity.check()
        band = self._digested(values[None], np.array(quantity.within))
        band = band if self.draws.is_posterior else band._replace(estimate=own)
        if not self.is_beside_boundary:
            return band
        error = delta_method(self.solution, partial(quantity.link_value, self.solution.model)).error
        return self._beside_boundary(band, np.isnan(error), "derive")

    def of_estimates(self, estimates: Estimated) -> Limits:
        table, ranges = self.draws.table, estimates.ranges
        if self.digest.kind == HPD:
            return Limits(*self.digest.limits(table.to_numpy().T))
        limits = np.transpose(
            [
                _percentile(table, 1 - p) if 0 < p < 1 else end
                for p, end in zip(self.tails.probabilities, ranges.T, strict=True)
            ]
        )
        tail = min(min(p, 1 - p) for p in self.tails.probabilities if 0 < p < 1)
        if self.is_beside_boundary and self.draws.converged < tail and (runs_off := estimates.runs_off).any():
            limits[runs_off[:, None] & (limits != ranges)] = np.nan
            self.notes.append(_RUNS_OFF.format("confint"))
        return Limits(*limits.T)

    def counts(self, expected: Sequence[ExpectedCount], estimates: Array) -> tuple[Array, list[Count]]:
        """The estimates, and the predictive laws."""
        solution = self.solution
        self.method = "posterior prediction" if self.draws.is_posterior else f"{self.draws.kind} bootstrap"
        if not self.draws.is_posterior:
            self.notes += [_AT_BOUNDARY.replace("method='profile'", "fit.forecast")] * self.is_beside_boundary
            drawn = solution.constituents if self.draws.kind == "parametric" else []
            return estimates, by_draws(
                solution, expected, self._params, [scores_if_stopped(each.solution) for each in drawn]
            )
        counts = [Count.of(each.fleet, solution.model, self._params, each.horizon) for each in expected]
        return np.array([count.mean.mean() for count in counts]), counts

    def labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        return self.tails.labelled(table, self.method, [*dict.fromkeys(self.notes), *same_data_twice(self.solution)])

    @property
    def _params(self) -> Array:
        if not len(self.draws.params):
            raise ValueError("no refit gave an estimate of every parameter, so there are no percentiles")
        return self.draws.params

    def _digested(self, values: Array, ends: Array) -> Band:
        """The draws lie along the last axis, and so do the two ends of their range."""
        loss, is_wanted = self.digest.loss, [0 < each < 1 for each in self.tails.probabilities]
        limits = np.moveaxis(np.where(is_wanted, np.moveaxis(self.digest.limits(values), 0, -1), ends), -1, 0)
        estimate, median = loss.estimate(values), np.median(values, axis=-1)
        if not self.draws.is_posterior:
            return Band(estimate, *limits)
        if loss.name == ENTROPY and (values < 0).any():
            self.notes.append("entropy loss needs a positive quantity, so the estimate is NaN where it may be negative")
            warn(self.notes[-1], FitWarning)
        if (endless := np.isinf(estimate) & np.isfinite(median)).any():
            lacking = "mean" if loss.name == SQUARED else loss.words
            self.notes.append(
                f"some draws give inf, so that the posterior has no {lacking}. The estimate is then its median"
            )
        if (loss.is_unsteady(values) & ~endless).any():
            self.notes.append(unsteady(f"the {loss.words}"))
        return Band(np.where(endless, median, estimate), *limits)

    def _beside_boundary(self, band: Band, runs_off: Array, call: str) -> Band:
        self.notes.append(_RUNS_OFF.format(call) if runs_off.any() else _AT_BOUNDARY)
        if runs_off.any():
            warn(self.notes[-1], FitWarning)
        return Band(band.estimate, *np.where(runs_off, np.nan, [band.lower, band.upper]))


Uncertainty = ByLikelihood | ByDraws


def unsteady(what: str) -> str:
    return f"{what} rests on a few extreme draws, and so is unsteady. Prefer the median, by loss='absolute'"


def _percentile(draws: pd.DataFrame, share: float) -> pd.Series:
    """Beside an infinite draw there is nothing to interpolate, so there it is the next draw outwards."""
    between = draws.quantile(share)
    return between.where(
        np.isfinite(between), draws.quantile(share, interpolation="lower" if share < 0.5 else "higher")
    )
