"""Minimal repair: a Poisson process whose rate is a family's hazard."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.checks import naming_event
from .._core.composite import proportional_hazards
from .._core.progress import Shown, watching
from .._families.family import Family, FamilyLike, model_of
from .._families.family import family as _lookup
from .._families.makers import residual_life
from .._lifedata.columns import check_indexes, from_frame
from .._lifedata.reading import Data, Frame, is_formula, time_label
from .._rstyle.random import Seed
from .._tables import Tails
from ..fitting._fit import fitted_to
from ..fitting._inference.request import REPS
from ..fitting._inference.workers import Workers
from ..fitting._model import design
from ..fitting._regress import read_formula, regress_lives
from ..fitting._results import operations
from ..fitting._results.fits import Fitted, data_of, terms_of, warn_unless_converged
from ..fitting._results.parts import Observed
from ._records import Records, read, records_of


@dataclass(frozen=True, eq=False, repr=False)
class Process(Fitted):
    """A fitted rate of repairs, as returned by `fit`. It is immutable.

    It has a Fit's parameters, criteria, `summary` and `confint`. `n` counts the systems, but AICc, BIC and HQIC take
    the number of repairs as the size of the sample. With terms it has `coef` in place of `params`.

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
    def params(self) -> pd.Series:
        """The estimates, with the fixed parameters."""
        if terms_of(self):
            raise AttributeError("a Process with terms has coef, and no params")
        return self._estimates()

    @property
    def coef(self) -> pd.Series:
        """The coefficients. Those of the terms stand under ``"hazard"``: each is the log of a factor on the rate."""
        if not terms_of(self):
            raise AttributeError("a Process without terms has params, and no coef")
        return self._estimates()

    def predict(
        self,
        at: ArrayLike,
        what: str = "mcf",
        level: float = 0.95,
        *,
        newdata: Frame | None = None,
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
        newdata : DataFrame or dict, optional
            With terms: their values, by default those of each system.

        Returns
        -------
        DataFrame
            By `at`, or with terms by (row of `newdata`, `at`): `estimate`, `lower` and `upper`.

        Examples
        --------
        >>> from moee import repairable
        >>> growth = repairable.fit([4, 15, 49, 110, 190, 350, 610], "weibull")
        >>> growth.predict(610, "mtbf", method="profile").round().to_numpy()
        array([[183.,  70., 576.]])
        """
        question = self._question(at, what, 0, newdata)
        return self._predict(question, Tails(level, side), method, reps, rng, workers, progress)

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
        reps: int = REPS,
        rng: Seed = 0,
        progress: Shown = None,
    ) -> pd.DataFrame:
        """How many repairs the systems will need within a time from now.

        Parameters
        ----------
        horizon, level, side, ages, counts, until_age, reps, rng, progress
            As in `moee.fitting.Fit.forecast`. By default the systems are those of the data, each at the end of its
            watch.
        newdata : DataFrame or dict, optional
            With terms: as in `moee.fitting.Regression.forecast`.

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
        fleet = operations.counting(self._fleet(ages, counts, newdata), until_age, False)
        return self._forecast(horizon, fleet, Tails(level, side), reps, rng, progress)

    def _subtitle(self) -> str:
        return f"\nthe rate of repairs is this family's hazard{super()._subtitle()}"

    def _never_failing(self) -> str:
        return ""


@naming_event
def fit(
    x: Data,
    family: FamilyLike = "weibull",
    *,
    id: ArrayLike | None = None,
    event: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    data: Frame | None = None,
    start: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    progress: Shown = None,
) -> Process:
    """Fit a rate of repairs, which all systems share or which depends on covariates.

    A repair leaves a system as old as it was.

    Parameters
    ----------
    x, id, event, entry, counts, data
        As in `mcf`. `x` may also be a formula, such as ``"days ~ treatment + age"``, whose terms multiply the rate.
        They are read as `moee.fitting.regress` reads them, and must not change within a system.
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
    >>> infections = datasets.load("infections")
    >>> fit("stop ~ treatment", id="patient", event="infected", data=infections).coef["hazard"].round(2).to_dict()
    {'treatment[T.placebo]': 1.06}
    """
    rate = _lookup(family)
    rate = residual_life(0, rate) if model_of(rate).span[0] < 0 else rate
    with watching("fit", progress):
        if is_formula(x, data):
            if start is not None:
                raise TypeError("start cannot be used with a formula, whose fit finds its own. Leave it out")
            made, observed = _with_terms(str(x), rate, id, {"event": event, "entry": entry}, counts, data, fixed)
        else:
            observed = _checked(read(x, id, event, data, entry, counts)).observed(time_label(x))
            made = fitted_to(observed, rate, "mle", start, fixed)
    process = replace(Process(*(getattr(made, each.name) for each in fields(made))), _data=observed)
    warn_unless_converged(process)
    return process


def _checked(records: Records) -> Records:
    if not records.time.size:
        raise ValueError("there are no repairs, so the likelihood has no maximum. For a bound use moee.planning.mtbf")
    return records


def _with_terms(
    formula: str,
    rate: Family,
    id: ArrayLike | None,
    columns: Mapping[str, ArrayLike | None],
    counts: ArrayLike | None,
    data: Frame | None,
    fixed: Mapping[str, float] | None,
) -> tuple[Fitted, Observed]:
    """It is a regression on the hazard, whose table has a row for each system."""
    if id is None or data is None:
        raise TypeError("a formula needs data=, and id= to say which system each row belongs to")
    lives, beside = read_formula(formula, data, columns, None), {"id": id, "counts": counts}
    check_indexes({"data": lives.frame, **beside})
    id, counts = (from_frame(lives.frame, each) if isinstance(each, str) else each for each in beside.values())
    records, system = records_of(lives.rows.lives.entry_from_new(), id, columns["entry"] is not None, counts)
    observed, first = _checked(records).observed(lives.label), np.unique(system, return_index=True)[1]
    taken, rows = [*lives.columns, *(each for each in beside.values() if isinstance(each, str))], observed.rows
    assert records.names is not None
    assert rows.system is not None

    targets = design.targets(proportional_hazards(model_of(rate)), design.HAZARD, lives.terms, None)
    steady = {name: lives.frame[name] for name in design.columns_of(design.learn(targets, lives.frame, taken).values())}
    if (cluster := lives.rows.cluster) is not None:
        steady["the cluster"], rows = cluster[0], rows._replace(cluster=cluster[0][first[rows.system]])
    for name, values in steady.items():
        if (changes := (codes := pd.factorize(values)[0]) != codes[first[system]]).any():
            which = records.names.tolist()[system[changes][0]]
            raise ValueError(f"{name} changes within system {which!r}, but must hold for the whole of its watch")
    by_system = lives._replace(frame=lives.frame.iloc[first].set_axis(records.names), rows=rows, columns=taken)
    made = regress_lives(by_system, rate, design.HAZARD, None, fixed)
    return made, observed._replace(rows=data_of(made).rows)
