"""What the repairs say without a family."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from .._core.checks import check_level
from .._core.numerics import Array, normal_quantile
from .._lifedata.nonparametric import RiskTable, log_band
from .._lifedata.reading import Data, Frame
from .._lifedata.rows import Rows
from .._tables import with_limits
from ._records import Records, read

_FEW_SYSTEMS = 5  # with fewer, Student's t is over half as large again as the normal quantile


def mcf(
    x: Data,
    *,
    id: ArrayLike | None = None,
    event: ArrayLike | None = None,
    data: Frame | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """The mean cumulative function: how many repairs a system has had, on average, by each age.

    Parameters
    ----------
    x : sequence, Surv or column name
        The system's age at each row.
    id : sequence or column name, optional
        Each row's system. Without it the rows are one system.
    event : sequence or column name, optional
        1 or True for a repair, and 0 or False for the end of a watch. A system that has no such end was watched to its
        last repair. By default every row is a repair.
    data : DataFrame, optional
    level : float
        Of the pointwise limits.

    Returns
    -------
    DataFrame
        By recorded time: `estimate`, `std_error`, `lower`, `upper`, and the systems `at_risk`. The error is the robust
        one of Lawless and Nadeau (1995), which allows systems to differ. One system has Poisson's. The limits are on
        the log scale, with Student's t for the number of systems, and never narrower than Poisson's.

    Examples
    --------
    >>> from moee import datasets
    >>> table = mcf("days", id="engine", event="replaced", data=datasets.load("valve_seats"))
    >>> table.loc[:400].iloc[-1].round(3).to_dict()
    {'estimate': 0.659, 'std_error': 0.132, 'lower': 0.437, 'upper': 0.992, 'at_risk': 41.0}
    """
    return mcf_table(read(x, id, event, data), check_level(level))


def mcf_table(records: Records, level: float) -> pd.DataFrame:
    time, systems = np.unique(np.r_[records.time, records.end]), len(records.end)
    at_risk = systems - np.searchsorted(np.sort(records.end), time)
    repairs = np.bincount(np.searchsorted(time, records.time), minlength=len(time))
    estimate, by_chance = np.cumsum(repairs / at_risk), np.cumsum(repairs / at_risk**2)
    variance, for_limits, notes = by_chance, by_chance, ["one system shows no scatter, so the error is Poisson's"]
    if systems > 1:
        variance = _robust_variance(records, time, at_risk, estimate)
        notes = [f"{systems} systems say little of how systems differ, so the limits are wide"] * (
            systems < _FEW_SYSTEMS
        )
        students = special.stdtrit(systems - 1, (1 + level) / 2) / normal_quantile(level)
        for_limits = np.maximum(variance * students**2 * systems / (systems - 1), by_chance)
    watches = Rows.of(records.end, np.full(systems, np.inf), np.ones(systems))
    lower, upper = log_band(watches, RiskTable(time, at_risk, repairs), estimate, for_limits, level)
    columns = {"estimate": estimate, "std_error": np.sqrt(variance), "lower": lower, "upper": upper, "at_risk": at_risk}
    return with_limits(pd.DataFrame(columns, pd.Index(time, name="time")), level, "both", "log", notes)


def _robust_variance(records: Records, time: Array, at_risk: Array, estimate: Array) -> Array:
    """The sum over the systems of (own − mean)², where each repair counts as 1/at_risk.

    The square is multiplied out for those still watched, so that no table of systems by times is needed.
    """
    place, last = np.searchsorted(time, records.time), np.searchsorted(time, records.end)
    gain, mean = 1 / at_risk[place], np.cumsum(np.diff(estimate, prepend=0) / at_risk)
    own = pd.Series(gain).groupby(records.system).cumsum().to_numpy()  # just after each repair
    final = np.bincount(records.system, gain, len(records.end))

    def of_repairs(values: Array) -> Array:
        return np.bincount(place, values, len(time)).cumsum()

    def of_ended(values: Array) -> Array:
        return np.bincount(last + 1, values, len(time) + 1).cumsum()[:-1]

    sums, squares = of_repairs(gain) - of_ended(final), of_repairs(gain * (2 * own - gain)) - of_ended(final**2)
    return np.maximum(squares - 2 * mean * sums + at_risk * mean**2 + of_ended((final - mean[last]) ** 2), 0)


def trend_test(
    x: Data, *, id: ArrayLike | None = None, event: ArrayLike | None = None, data: Frame | None = None
) -> pd.DataFrame:
    """Tests of whether repairs come at a constant rate. Each system may have a rate of its own.

    Parameters
    ----------
    x, id, event, data
        As in `mcf`. A repair that ends its system's watch sets that end, and is not counted.

    Returns
    -------
    DataFrame
        For `laplace` and `mil_hdbk_189`: the `statistic` and its two-sided `p_value`. The first is standard normal,
        and positive if repairs come ever faster. The second is then small: it is chi-square, on twice as many degrees
        of freedom as there are repairs.

    Examples
    --------
    >>> from moee import datasets
    >>> trend_test("days", id="engine", event="replaced", data=datasets.load("valve_seats")).round(3)
                  statistic  p_value
    test
    laplace           2.379    0.017
    mil_hdbk_189     66.148    0.017
    """
    records = read(x, id, event, data)
    counted = ~records.ends_watch
    time, end = records.time[counted], records.end[records.system[counted]]
    if not time.size:
        raise ValueError("a trend needs repairs before the end of a watch, and there are none")
    if not time.all():
        raise ValueError("a repair is at age 0, which no steady rate gives. If that is rounded, give a likely age")
    laplace, handbook = np.sum(time - end / 2) / np.sqrt(np.sum(end**2) / 12), 2 * np.log(end / time).sum()
    tails = special.chdtr(2 * len(time), handbook), special.chdtrc(2 * len(time), handbook)
    columns = {"statistic": [laplace, handbook], "p_value": [2 * special.ndtr(-abs(laplace)), 2 * min(tails)]}
    return pd.DataFrame(columns, pd.Index(["laplace", "mil_hdbk_189"], name="test"))
