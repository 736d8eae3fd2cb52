"""What a Posterior and a Bootstrap have in common: each is a result whose uncertainty is draws."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._lifedata.reading import Frame
from ..._stored import Stored
from ..._tables import Tails
from .._inference.losses import Digest
from . import operations
from .acceleration import acceleration
from .result import Result
from .uncertainty import ByDraws


class Sampled(Stored, ABC):
    _stored_by = "results"
    _is_no_law = ". That holds many laws: ask it with predict() or derive(). For a system, draw from the System"
    _is_no_fit = ". That holds draws of the parameters, and no maximum of a likelihood: give the fit itself"

    @property
    @abstractmethod
    def _result(self) -> Result:
        """With these draws in it."""

    def predict(
        self,
        at: ArrayLike | None = None,
        what: str | None = None,
        level: float = 0.95,
        *,
        side: str = "both",
        age: ArrayLike = 0,
        newdata: Frame | None = None,
    ) -> pd.DataFrame:
        """A reliability function, with pointwise limits from the percentiles of the draws.

        The estimate is the fit's own. With few failures these limits miss more often than their level says:
        ``fit.predict(method="calibrated")`` does not.

        Parameters
        ----------
        at, what, level, side, age
            As in `Fit.predict`, or for repairs in `Process.predict`. By default `what` is "survival", or "mcf".
        newdata : DataFrame or dict, optional
            Where there are terms, as in `Regression.predict`.

        Returns
        -------
        DataFrame
            By `at`: `estimate`, `lower` and `upper`.

        Examples
        --------
        >>> from moee import datasets, fitting
        >>> result = fitting.bootstrap(fitting.fit(datasets.load("glass"), "weibull"), 2000, rng=1)
        >>> result.predict(0.1, "quantile").round(1).to_numpy()
        array([[1.1, 1. , 1.2]])
        """
        return self._predict(at, what, age, newdata, Digest(Tails(level, side)))

    def derive(
        self,
        function: Callable[[Any], float],
        level: float = 0.95,
        *,
        within: tuple[float, float] = (-np.inf, np.inf),
        side: str = "both",
    ) -> pd.DataFrame:
        """Any function of the parameters, with its estimate and limits as in `predict`.

        Parameters
        ----------
        function, level, within, side
            As in `Fit.derive`.

        Returns
        -------
        DataFrame
            One row: `estimate`, `lower` and `upper`.

        Examples
        --------
        >>> from moee import datasets, fitting
        >>> result = fitting.bootstrap(fitting.fit(datasets.load("glass"), "weibull"), 2000, rng=1)
        >>> result.derive(lambda p: 10 / p["shape"]).round(1).to_numpy()
        array([[1.7, 1.3, 2.2]])
        """
        return self._derive(function, within, Digest(Tails(level, side)))

    def confint(self, level: float = 0.95, *, side: str = "both") -> pd.DataFrame:
        """Percentiles of the parameters, or of the coefficients.

        Parameters
        ----------
        level, side
            As in `Fit.confint`.

        Returns
        -------
        DataFrame
            `lower` and `upper`.

        Examples
        --------
        >>> from moee import datasets, fitting
        >>> result = fitting.bootstrap(fitting.fit(datasets.load("glass"), "weibull"), 2000, rng=1)
        >>> result.confint().loc["scale"].round(1).tolist()
        [1.6, 1.7]
        """
        return self._confint(Digest(Tails(level, side)))

    def forecast(
        self,
        horizon: ArrayLike,
        level: float = 0.95,
        *,
        newdata: Frame | None = None,
        side: str = "both",
        ages: ArrayLike | None = None,
        counts: ArrayLike | None = None,
        until_age: float = np.inf,
        replace: bool = False,
        cause: Hashable = None,
    ) -> pd.DataFrame:
        """How many of the units in service will fail within a time from now, with limits that allow for all the draws.

        Parameters
        ----------
        horizon, level, side, ages, counts, until_age, replace
            As in `Fit.forecast`.
        newdata : DataFrame or dict, optional
            Where there are terms, as in `Regression.forecast`.
        cause : optional
            For a System, as in `System.forecast`.

        Returns
        -------
        DataFrame
            As from `Fit.forecast`. A Bootstrap's refits are weighted for bias and skewness, as they are there.

        Examples
        --------
        >>> from moee import datasets, fitting
        >>> fans = fitting.fit("hours", "weibull", event="failed", data=datasets.load("fans"))
        >>> fitting.bootstrap(fans, 500, "parametric", rng=1).forecast(2000)["estimate"].round(1).tolist()
        [4.1]
        """
        fleet = operations.counting(self._result._fleet(ages, counts, newdata, cause), until_age, replace)
        return operations.forecast(fleet, horizon, self._doubt(Digest(Tails(level, side))))

    def acceleration(self, test: Frame, use: Frame, level: float = 0.95, *, side: str = "both") -> pd.DataFrame:
        """For a Regression: the acceleration factor, with its estimate and limits as in `predict`.

        Parameters
        ----------
        test, use, level, side
            As in `Regression.acceleration`.

        Returns
        -------
        DataFrame
            By row of `test`: `estimate`, `lower` and `upper`.

        Examples
        --------
        >>> from moee import datasets, fitting
        >>> motors = datasets.load("motorettes")
        >>> model = fitting.regress("Surv(hours, failed) ~ arrhenius(celsius)", "weibull", data=motors)
        >>> refits = fitting.bootstrap(model, 50, rng=1)
        >>> refits.acceleration({"celsius": 190}, {"celsius": 130})["estimate"].round(1).tolist()
        [22.8]
        """
        return acceleration(self._result, test, use, self._doubt(Digest(Tails(level, side))))

    def residuals(self) -> pd.DataFrame:
        """As `Fit.residuals` gives them: at the posterior's medians, or at the fit that was resampled.

        Examples
        --------
        >>> from moee import fitting
        >>> fitting.bootstrap(fitting.fit([1, 3], "exp"), 10, rng=1).residuals()["residual"].round(3).tolist()
        [0.5, 1.5]
        """
        return self._result.residuals()

    def _doubt(self, digest: Digest) -> ByDraws:
        result = self._result
        assert result._draws
        return ByDraws(result._solution(), result._draws, digest, result.status)

    def _predict(
        self, at: ArrayLike | None, what: str | None, age: ArrayLike, newdata: Frame | None, digest: Digest
    ) -> pd.DataFrame:
        return operations.predict(self._result._question(at, what, age, newdata), self._doubt(digest), str)

    def _derive(self, function: Callable[[Any], float], within: tuple[float, float], digest: Digest) -> pd.DataFrame:
        return operations.derive(function, self._result._argument, within, self._doubt(digest))

    def _confint(self, digest: Digest) -> pd.DataFrame:
        return operations.confint(self._result._estimated(), self._doubt(digest))


def unwrapped(shown: Any) -> Any:
    """A Posterior or a Bootstrap as the result that it is of, with limits from its draws. Anything else as it is."""
    return shown._result if isinstance(shown, Sampled) else shown
