"""The result of a regression."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._core.checks import unknown
from ..._core.progress import Shown
from ..._families import makers
from ..._families.distribution import Distribution, Origin
from ..._lifedata.reading import Frame
from ..._lifedata.rows import Rows
from ..._lifedata.units import Steps
from ..._rstyle.random import Seed
from ..._tables import Tails
from .._inference.request import REPS
from .._inference.workers import Workers
from .._model.design import columns_of
from .._model.formulas import as_frame
from . import operations
from .acceleration import acceleration
from .fits import Fitted
from .parts import WithTerms


@dataclass(frozen=True, eq=False, repr=False)
class Regression(Fitted):
    """A fitted regression, as returned by `regress`. It is immutable.

    Its tables are indexed by (parameter, term). Each free parameter has an ``Intercept``: its value, on the scale of
    its link, where all terms are 0. The link is the log for a positive parameter, the logit for a share, and
    none for any other. Terms that act on time stand under ``"time"``, and those on the hazard under ``"hazard"``.

    Attributes
    ----------
    family : Family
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

    _design: WithTerms
    _is_no_law = ". A Regression has a distribution for each row, which its at() gives"

    @property
    def formula(self) -> str:
        """As it was given."""
        return self._design.formula

    @property
    def coef(self) -> pd.Series:
        """The coefficients."""
        return self._estimates()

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
            Its parameters are numbers for one row, and arrays for several. That of one row keeps this Regression's
            doubt, for `system` and `reliability.stress_strength`.

        Examples
        --------
        >>> from moee import datasets, fitting, reliability
        >>> motors = datasets.load("motorettes")
        >>> model = fitting.regress("Surv(hours, failed) ~ arrhenius(celsius)", "weibull", data=motors)
        >>> round(reliability.b_life(10, model.at(celsius=150)))
        7291
        """
        columns = columns_of(self._design.design.blocks)
        for name in values.keys() - set(columns):
            raise ValueError(unknown("covariate", name, columns, f"The model has: {', '.join(columns) or 'none'}."))
        rows = as_frame(values) if frame is None else as_frame(frame, "the first argument").assign(**values)
        return law_at(self, rows)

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
        question = self._question(at, what, age, newdata)
        return self._predict(question, Tails(level, side), method, reps, rng, workers, progress)

    def acceleration(
        self,
        test: Frame,
        use: Frame,
        level: float = 0.95,
        *,
        side: str = "both",
        method: str | None = None,
        reps: int = REPS,
        rng: Seed = 0,
        workers: Workers = None,
        progress: Shown = None,
    ) -> pd.DataFrame:
        """The acceleration factor: how many times longer life is at use than under test.

        Parameters
        ----------
        test, use : DataFrame or dict
            The covariates. `use` has one row, or one for each of `test`'s.
        level, side, method, reps, rng, workers, progress
            As in `Fit.predict`.

        Returns
        -------
        DataFrame
            By row of `test`: `estimate`, `lower` and `upper`.

        Raises
        ------
        ValueError
            If no one factor holds for all quantiles, as with terms on a shape.

        Examples
        --------
        >>> from moee import datasets, fitting
        >>> motors = datasets.load("motorettes")
        >>> model = fitting.regress("Surv(hours, failed) ~ arrhenius(celsius)", "weibull", data=motors)
        >>> model.acceleration({"celsius": 190}, {"celsius": 130}).round(1).to_numpy()
        array([[22.8, 14.7, 35.3]])
        """
        return acceleration(self, test, use, self._doubt(Tails(level, side), method, reps, rng, workers, progress))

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
        reps: int = REPS,
        rng: Seed = 0,
        progress: Shown = None,
    ) -> pd.DataFrame:
        """How many of the units in service will fail within a time from now, each at its present covariates.

        Parameters
        ----------
        horizon, level, side, ages, counts, until_age, replace, reps, rng, progress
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
        fleet = operations.counting(self._fleet(ages, counts, newdata), until_age, replace)
        return self._forecast(horizon, fleet, Tails(level, side), reps, rng, progress)


def law_at(fit: Fitted, rows: pd.DataFrame) -> Distribution:
    covariates = fit._design.covariates(rows)[0]
    with np.errstate(all="ignore"):
        params = fit._model.at_rows(list(fit._found.params[0]), covariates)
    arrays = [np.broadcast_to(value, len(rows)).copy() for value in params]
    family = fit.family if len(arrays) == len(fit.family.parameters) else makers.proportional_hazards(fit.family)
    if len(rows) != 1:
        return Distribution(family, arrays)
    return Distribution(family, [array.item() for array in arrays], Origin(fit, covariates[0]))


def to_draw(result: Regression) -> tuple[pd.DataFrame, Rows]:
    """Covariates, and the lives at each. Where they have changed, no life belongs to one setting, so all weigh 0."""
    if result._design.steps is None:
        return result._design.frame, result._data.rows.lives
    rows = Steps.of(result._data.rows).rows.lives
    return result._design.steps, rows._replace(weight=0 * rows.weight)


def design_of(result: Regression) -> WithTerms:
    return result._design
