"""Minimal repair: a Poisson process whose rate is a family's hazard."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.checks import choice
from .._core.progress import Shown, watching
from .._families.family import FamilyLike, model_of
from .._families.family import family as _lookup
from .._families.makers import residual_life
from .._lifedata.columns import refuse
from .._lifedata.reading import Data, Frame, time_label
from .._rstyle.broadcast import sequence
from .._rstyle.random import Seed
from .._tables import Tails
from ..fitting._fit import fit_rows
from ..fitting._fit_result import WithParameters, solution_of, warn_unless_converged
from ..fitting._forecast import forecast, given_fleet, still_running
from ..fitting._inference.bounds import REPS, WALD
from ..fitting._inference.fleet import SLICES
from ..fitting._inference.predictions import Question
from ..fitting._inference.workers import Workers
from ._records import read

_OF_THE_FAMILY = {"mcf": "cumulative_hazard", "rate": "hazard", "mtbf": "hazard"}
_OTHER_SIDE = {"lower": "upper", "upper": "lower"}


@dataclass(frozen=True, eq=False, repr=False)
class Process(WithParameters):
    """A fitted rate of repairs, as returned by `fit`. It is immutable.

    It has a Fit's parameters, criteria, `summary` and `confint`. `n` counts the systems, but AICc, BIC and HQIC take
    the number of repairs as the size of the sample.

    Attributes
    ----------
    family : Family
    method : str
    status : {"converged", "boundary", "unbounded", "failed"}
    message : str
    loglik : float

    Examples
    --------
    >>> from moee import datasets, repairable
    >>> seats = datasets.load("valve_seats")
    >>> process = repairable.fit("days", "weibull", id="engine", event="replaced", data=seats)
    >>> process.status, process.n, round(process.loglik, 2)
    ('converged', 41, -346.49)
    """

    _is_no_law = ". A Process is a rate of repairs, and no life distribution: use its predict() and forecast()"

    @property
    def n(self) -> float:
        """The number of systems."""
        return self._rows.units - self._rows.failures

    @property
    def _size(self) -> float:
        return self._rows.failures

    def predict(
        self,
        at: ArrayLike,
        what: str = "mcf",
        level: float = 0.95,
        *,
        side: str = "both",
        method: str | None = None,
        reps: int = REPS,
        rng: Seed = 0,
        workers: Workers = None,
        progress: Shown = None,
    ) -> pd.DataFrame:
        """What to expect of one system at given ages, with pointwise limits.

        Parameters
        ----------
        at : float or sequence
        what : {"mcf", "rate", "mtbf"}
            The mean number of repairs by then; their rate just then; or its reciprocal, the instantaneous MTBF.
        level, side, method, reps, rng, workers, progress
            As in `moee.fitting.Fit.predict`.

        Returns
        -------
        DataFrame
            By `at`: `estimate`, `lower` and `upper`.

        Examples
        --------
        >>> from moee import repairable
        >>> growth = repairable.fit([4, 15, 49, 110, 190, 350, 610], "weibull")
        >>> growth.predict(610, "mtbf", method="profile").round().to_numpy()
        array([[183.,  70., 576.]])
        """
        choice("quantity", what, _OF_THE_FAMILY)
        tails, ages = Tails(level, side), sequence("at", at)
        refuse(ages < 0, "at", ages, "a negative value", "It is the system's age")
        own = Tails(level, _OTHER_SIDE.get(side, side)) if what == "mtbf" else tails
        request = self._request(own, method, [WALD], reps, rng, workers, progress)
        table = self._predicted(Question(_OF_THE_FAMILY[what], ages, 0.0), request)
        if what != "mtbf":
            return table
        inverted = (1 / table[["estimate", "upper", "lower"]]).set_axis(table.columns, axis=1)
        return tails.labelled(inverted, request.method, request.notes)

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
        """How many repairs the systems will need within a time from now.

        Parameters
        ----------
        horizon, level, side, ages, counts, reps, rng, progress
            As in `moee.fitting.Fit.forecast`. By default the systems are those of the data, each at the end of its
            watch.

        Returns
        -------
        DataFrame
            By `horizon`: the expected number as `estimate`, and prediction limits for the number itself.

        Examples
        --------
        >>> from moee import datasets, repairable
        >>> seats = datasets.load("valve_seats")
        >>> repairable.fit("days", id="engine", event="replaced", data=seats).forecast(100).round(1).to_numpy()
        array([[11.2,  4. , 21. ]])
        """
        solution = solution_of(self, needs_estimates=True, kind=Process)
        if np.isinf(sequence("horizon", horizon)).any():
            raise ValueError("horizon must be finite, since a system that is repaired goes on failing")
        fleet = still_running(self._rows) if ages is None and counts is None else given_fleet(ages, counts)
        return forecast(solution, fleet._replace(slices=SLICES), horizon, Tails(level, side), reps, rng, progress)

    def _counted(self) -> str:
        return f"{self.n:,} system{'s' * (self.n != 1)}, {self._size:,} repair{'s' * (self._size != 1)}"

    def _subtitle(self) -> str:
        return "\nthe rate of repairs is this family's hazard"

    def _never_failing(self) -> str:
        return ""


def fit(
    x: Data,
    family: FamilyLike = "weibull",
    *,
    id: ArrayLike | None = None,
    event: ArrayLike | None = None,
    data: Frame | None = None,
    start: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    progress: Shown = None,
) -> Process:
    """Fit a rate of repairs that all systems share. A repair leaves a system as old as it was.

    Parameters
    ----------
    x, id, event, data
        As in `mcf`.
    family : str, Family or a continuous distribution of scipy.stats
        Its cumulative hazard is the expected number of repairs. The Weibull gives Crow's power law, and "exp" a
        constant rate. One that can start below 0 counts from 0, as ``moee.residual_life(0, family)``.
    start, fixed, progress
        As in `moee.fitting.fit`.

    Returns
    -------
    Process
        Any `status` but "converged" also raises one FitWarning.

    Examples
    --------
    >>> from moee import datasets
    >>> seats = datasets.load("valve_seats")
    >>> fit("days", "weibull", id="engine", event="replaced", data=seats).params.round(2).to_dict()
    {'shape': 1.4, 'scale': 553.64}
    """
    records = read(x, id, event, data)
    if not records.time.size:
        raise ValueError("there are no repairs, so the likelihood has no maximum. For a bound use moee.planning.mtbf")
    rate = _lookup(family)
    rate = residual_life(0, rate) if model_of(rate).span[0] < 0 else rate
    with watching("fit", progress):
        process = Process(**vars(fit_rows(records.rows, rate, "mle", start, fixed, time_label(x))))
    warn_unless_converged(process)
    return process
