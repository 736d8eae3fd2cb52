"""The result of a Bayesian fit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._core.checks import warn
from ..._core.numerics import Array
from ..._families.family import Family
from ..._lifedata.reading import Frame
from ..._tables import Tails
from .._inference.losses import CENTRAL, ENTROPY, SQUARED, Digest, Loss
from .fits import Fitted, at_estimates
from .parts import Draws, as_columns
from .result import estimated_by
from .sampled import Sampled
from .system import System
from .uncertainty import FitWarning, unsteady


class Sampling(NamedTuple):
    """What the sampler gave."""

    params: Array  # the draws, as the model has them. Draw i belongs to chain i modulo their number
    mixing: Array  # the effective sample size and R-hat of each estimate; NaN for one that is fixed
    chains: int
    priors: Sequence[str]  # of each estimate, in words
    notes: Sequence[str]


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Sampled):
    """Draws from a posterior distribution, as returned by `fit_bayes`.

    Attributes
    ----------
    family : Family
    draws : DataFrame
        A row per draw, and a column per parameter, or per coefficient where there are terms.

    Examples
    --------
    >>> from moee import fitting
    >>> fitting.fit_bayes([3, 5, 8, 13], "exp", draws=1000, rng=1).draws.shape
    (1000, 1)
    """

    family: Family
    draws: pd.DataFrame
    _of: Fitted | System  # whose model and data it has
    _sampling: Sampling

    @property
    def priors(self) -> pd.Series:
        """Each prior in words, with the defaults."""
        return pd.Series(list(self._sampling.priors), estimated_by(self._of).index, name="prior")

    @property
    def chains(self) -> pd.DataFrame:
        """The same draws, by (chain, draw). The chains are independent, and of one length if that divides the draws."""
        draw, chain = np.divmod(np.arange(len(self.draws)), self._sampling.chains)
        return self.draws.set_axis(pd.MultiIndex.from_arrays([chain, draw], names=["chain", "draw"])).sort_index()

    def summary(self, level: float = 0.95, kind: str = CENTRAL) -> pd.DataFrame:
        """Summarise each parameter.

        Parameters
        ----------
        level : float
        kind : {"central", "hpd"}
            The interval with equal tails, or that of highest posterior density: the shortest (Chen and Shao, 1999).

        Returns
        -------
        DataFrame
            By parameter: `mean`, `sd`, and the credible interval `lower` and `upper`; then the bulk effective sample
            size `ess` and the rank-normalised `r_hat` of `chains` (Vehtari et al., 2021).

        Examples
        --------
        >>> from moee import fitting
        >>> fitting.fit_bayes([3, 5, 8, 13], "exp", {"rate": (0, 10)}, rng=1).summary()["mean"].round(1).to_dict()
        {'rate': 0.2}
        """
        table, draws = self._confint(Digest.of(Tails(level, "both"), SQUARED, 1, kind)), self.draws
        with np.errstate(all="ignore"):
            table.insert(0, "mean", draws.mean())
            table.insert(1, "sd", draws.std())
            wild = draws.columns[Loss().is_unsteady(draws.to_numpy().T)]
        table[["ess", "r_hat"]] = self._sampling.mixing
        if len(wild):
            notes = table.attrs.get("note"), unsteady(f"for {listed(wild)} the posterior mean")
            table.attrs["note"] = ". Also, ".join(filter(None, notes))
        return table

    def estimate(self, loss: str = SQUARED, c: float = 1) -> pd.Series:
        """The Bayes estimate of each parameter: the value with the least expected loss.

        Parameters
        ----------
        loss : {"squared", "absolute", "linex", "entropy"}
            Squared error gives the mean, and absolute error the median. LINEX gives −log E[exp(−c·θ)]/c, and general
            entropy E[θ^−c]^(−1/c).
        c : float
            For the last two. Above 0, too high an estimate costs more than too low a one; below 0 it costs less.
            LINEX's `c` is in the reciprocal of the parameter's unit.

        Returns
        -------
        Series
            By parameter. Entropy loss needs a positive one, and is NaN, with a FitWarning, for any other. An
            estimate that rests on a few extreme draws raises one too.

        Examples
        --------
        >>> from moee import fitting
        >>> posterior = fitting.fit_bayes([3, 5, 8, 13], "exp", {"rate": (0, 10)}, draws=2000, rng=1)
        >>> posterior.estimate("entropy").round(1).to_dict()
        {'rate': 0.1}
        """
        chosen, draws = Loss.of(loss, c), self.draws.to_numpy().T
        if loss == ENTROPY and len(signed := self.draws.columns[(draws < 0).any(axis=1)]):
            warn(f"entropy loss needs a positive parameter, so it is NaN for {listed(signed)}", FitWarning)
        with np.errstate(all="ignore"):
            if len(wild := self.draws.columns[chosen.is_unsteady(draws)]):
                warn(unsteady(f"for {listed(wild)} the {chosen.words}"), FitWarning)
            return pd.Series(chosen.estimate(draws), estimated_by(self._of).index, name="estimate")

    def predict(
        self,
        at: ArrayLike | None = None,
        what: str | None = None,
        level: float = 0.95,
        *,
        side: str = "both",
        age: ArrayLike = 0,
        newdata: Frame | None = None,
        loss: str = SQUARED,
        c: float = 1,
        kind: str = CENTRAL,
    ) -> pd.DataFrame:
        """A reliability function, with pointwise credible limits.

        Parameters
        ----------
        at, what, level, side, age
            As in `Fit.predict`, or for repairs in `Process.predict`. By default `what` is "survival", or "mcf".
        newdata : DataFrame or dict, optional
            Where there are terms, as in `Regression.predict`.
        loss, c, kind
            The estimate, as in `estimate`, and the interval, as in `summary`.

        Returns
        -------
        DataFrame
            By `at`: `estimate`, `lower` and `upper`. Where some draws make the estimate inf, as for a quantile when
            many units may never fail, it is their median, and a note says so.

        Examples
        --------
        >>> from moee import datasets, fitting
        >>> posterior = fitting.fit_bayes(datasets.load("glass"), "weibull", rng=1)
        >>> posterior.predict(0.1, "quantile", loss="absolute", kind="hpd").round(1).to_numpy()
        array([[1.1, 1. , 1.2]])
        """
        return self._predict(at, what, age, newdata, Digest.of(Tails(level, side), loss, c, kind))

    def derive(
        self,
        function: Callable[[Any], float],
        level: float = 0.95,
        *,
        within: tuple[float, float] = (-np.inf, np.inf),
        side: str = "both",
        loss: str = SQUARED,
        c: float = 1,
        kind: str = CENTRAL,
    ) -> pd.DataFrame:
        """Any function of the parameters, with its estimate and limits as in `predict`.

        Parameters
        ----------
        function, level, within, side
            As in `Fit.derive`.
        loss, c, kind
            As in `predict`.

        Returns
        -------
        DataFrame
            One row: `estimate`, `lower` and `upper`.

        Examples
        --------
        >>> from moee import datasets, fitting
        >>> posterior = fitting.fit_bayes(datasets.load("glass"), "weibull", rng=1)
        >>> posterior.derive(lambda p: p["scale"] ** 2, loss="entropy")["estimate"].round(1).item()
        2.6
        """
        return self._derive(function, within, Digest.of(Tails(level, side), loss, c, kind))

    @cached_property
    def _result(self) -> Fitted | System:
        draws = Draws(self._sampling.params, self.draws, "posterior", notes=self._sampling.notes)
        return replace(self._of, _draws=draws)

    def __repr__(self) -> str:
        head = f"posterior of {self.family.name}, {len(self.draws):,} draws"
        priors = [f"prior of {listed([label])}: {words}" for label, words in self.priors.items()]
        with pd.option_context(
            "display.float_format", "{:.5g}".format, "display.max_columns", None, "display.width", 200
        ):
            return "\n".join([head, *priors, repr(self.summary())])


def listed(labels: Sequence[Any]) -> str:
    *first, last = (label if isinstance(label, str) else f"({', '.join(map(str, label))})" for label in labels)
    return f"{', '.join(first)} and {last}" if first else last


def posterior_of(result: Fitted | System, sampling: Sampling) -> Posterior:
    """It keeps a fit with the medians as its estimates, for whatever needs one law."""
    result = at_estimates(result, np.median(sampling.params, axis=0)) if isinstance(result, Fitted) else result
    estimated = estimated_by(result)
    draws = pd.DataFrame(estimated.values(sampling.params), columns=as_columns(estimated.index))
    return Posterior(
        result.distribution.family if isinstance(result, System) else result.family, draws, result, sampling
    )
