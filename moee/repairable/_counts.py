"""What the repairs say without a family."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from .._core.checks import check_level, naming_event
from .._core.numerics import Array, normal_quantile
from .._lifedata.nonparametric import RiskTable, log_band
from .._lifedata.reading import Data, Frame
from .._lifedata.rows import Rows
from .._tables import with_limits, with_note
from ._records import Records, Watch, read

# A stretch so short, against the last age, is cut into its steps: its steep rate would cost the variance 8 digits.
_SHORT, _MOST_PIECES = 1e-4, 10_000_000
_FEW_SYSTEMS = 5  # with fewer, Student's t is over half as large again as the normal quantile


@naming_event
def mcf(
    x: Data,
    *,
    id: ArrayLike | None = None,
    event: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    cost: ArrayLike | None = None,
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
    entry : sequence or column name, optional
        With it, each row is a stretch of watch from this age to `x`, as in ``Surv(start, stop, event)``. A system's
        stretches may start late and have gaps, but must not overlap.
    counts : sequence or column name, optional
        In place of `event`: how many repairs fell somewhere within the stretch. Without `entry`, each stretch starts
        where its system's last one ended.
    cost : sequence or column name, optional
        Of each row's repairs. The table is then of the mean cost by each age.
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
    return mcf_table(read(x, id, event, data, entry, counts, cost), check_level(level))


class _Gains(NamedTuple):
    """What was repaired, on a grid of ages. A count is spread evenly over the steps that its stretch spans."""

    first: Array  # the steps, each of which ends at the age of that number
    last: Array
    system: Array
    at_once: Array  # repairs within one step
    rate: Array  # or else per unit of time
    cost: Array  # of each repair

    @classmethod
    def of(cls, records: Records, time: Array) -> "_Gains":
        last, weight, watch = np.searchsorted(time, records.time), records.weight, records.watch
        cost = np.ones(len(last)) if records.cost is None else records.cost / weight
        if records.counts is None:
            return cls(last, last, records.system, weight, 0 * weight, cost)
        first, length = np.searchsorted(time, watch.start[records.stretch], "right"), watch.length[records.stretch]
        is_steady = length > _SHORT * time[-1]
        if (pieces := np.where(is_steady, 1, last - first + 1)).sum() > max(_MOST_PIECES, len(last)):
            raise ValueError(f"short periods cut one another into over {_MOST_PIECES:,} pieces. Round their ends")
        own = np.repeat(np.arange(len(last)), pieces)
        step, rate = first[own] + np.arange(len(own)) - (pieces.cumsum() - pieces)[own], (weight / length)[own]
        is_steady, at_once = is_steady[own], rate * np.diff(time, prepend=0)[step]
        ends = np.where(is_steady, last[own], step)
        return cls(step, ends, records.system[own], at_once * ~is_steady, rate * is_steady, cost[own])

    def by_step(self, time: Array, each: Array) -> Array:
        """The total of a value that `each` repair has."""

        def running(values: Array) -> Array:
            starts, ends = (np.bincount(step, values, len(time) + 1) for step in (self.first, self.last + 1))
            return (starts - ends).cumsum()[:-1]

        rate = np.where(running(self.rate * each > 0) > 0, running(self.rate * each), 0)  # with no rounding left over
        return np.bincount(self.last, self.at_once * each, len(time)) + rate * np.diff(time, prepend=0)


def mcf_table(records: Records, level: float) -> pd.DataFrame:
    watch, systems = records.watch, records.watch.system[-1] + 1
    time = np.unique(np.r_[records.time, watch.end, watch.start[watch.start > 0]])
    at_risk = np.searchsorted(np.sort(watch.start), time) - np.searchsorted(np.sort(watch.end), time)
    gains, watched = _Gains.of(records, time), np.maximum(at_risk, 1)
    repairs, spent, squares = (gains.by_step(time, gains.cost**k) for k in range(3))
    estimate, by_chance = np.cumsum(spent / watched), np.cumsum(squares / watched**2)
    variance, for_limits, notes = by_chance, by_chance, ["one system shows no scatter, so the error is Poisson's"]
    if systems > 1:
        variance = _robust_variance(watch, gains, time, watched, estimate)
        notes = [f"{systems} systems say little of how systems differ, so the limits are wide"] * int(
            systems < _FEW_SYSTEMS
        )
        students = special.stdtrit(systems - 1, (1 + level) / 2) / normal_quantile(level)
        for_limits = np.maximum(variance * students**2 * systems / (systems - 1), by_chance)
    if (unseen := np.flatnonzero(at_risk == 0)).size:
        since = time[unseen[0] - 1] if unseen[0] else 0
        notes.append(f"no system was watched from age {since:g} to {time[unseen[0]]:g}, so repairs then are left out")
    unit = spent.sum() / repairs.sum() if spent.any() else 1.0  # the band before the first repair is for a number
    watches = Rows.of(watch.end, np.full(len(watch.end), np.inf), np.ones(len(watch.end)))._replace(
        entry=watch.start[None]
    )
    with np.errstate(divide="ignore"):
        band = log_band(watches, RiskTable(time, at_risk, repairs), estimate / unit, for_limits / unit**2, level)
    lower, upper = unit * np.array(band)
    columns = {"estimate": estimate, "std_error": np.sqrt(variance), "lower": lower, "upper": upper, "at_risk": at_risk}
    return with_limits(pd.DataFrame(columns, pd.Index(time, name="time")), level, "both", "log", notes)


def _robust_variance(watch: Watch, gains: _Gains, time: Array, at_risk: Array, estimate: Array) -> Array:
    """The sum over the systems of (own − mean)², each while it is watched, where a repair counts as 1/at_risk.

    That difference is linear in three curves which all systems share: 1, the mean, and the time so weighted. Its
    coefficients change only at the system's own events. So the square is multiplied out, and no table of systems by
    times is needed.
    """
    mean, clock = (np.r_[0, np.cumsum(np.diff(each, prepend=0) / at_risk)] for each in (estimate, time))
    begins, ends = (np.searchsorted(time, each, "right") for each in (watch.start, watch.end))
    rate, jump = gains.rate * gains.cost, gains.at_once * gains.cost / at_risk[gains.last]
    # The step, the system, and the change in its coefficient of each curve
    events: list[tuple[ArrayLike, ...]] = [
        (begins, watch.system, mean[begins], -1, 0),
        (ends, watch.system, -mean[ends], 1, 0),
        (gains.first, gains.system, jump - rate * clock[gains.first], 0, rate),
        (gains.last + 1, gains.system, rate * clock[gains.last + 1], 0, -rate),
    ]
    table = np.vstack([np.column_stack(np.broadcast_arrays(*each)) for each in events])
    table = table[np.argsort(table[:, 0], kind="stable")]
    step, system, change = table[:, 0].astype(int), table[:, 1], table[:, 2:]
    after = pd.DataFrame(change).groupby(system).cumsum().to_numpy()
    curves, variance = [1, mean[1:], clock[1:]], np.zeros(len(time))
    for i, j in np.ndindex(3, 3):
        gained = change[:, i] * after[:, j] + (after[:, i] - change[:, i]) * change[:, j]
        variance += curves[i] * curves[j] * np.bincount(step, gained, len(time) + 1).cumsum()[:-1]
    return np.maximum(variance, 0)


@naming_event
def trend_test(
    x: Data,
    *,
    id: ArrayLike | None = None,
    event: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    data: Frame | None = None,
) -> pd.DataFrame:
    """Tests of whether repairs come at a constant rate. Each system may have a rate of its own.

    Parameters
    ----------
    x, id, event, entry, counts, data
        As in `mcf`. A repair that ends its system's watch sets that end, and is not counted. A system's clock runs
        only while it is watched.

    Returns
    -------
    DataFrame
        For `laplace` and `mil_hdbk_189`: the `statistic` and its two-sided `p_value`. The first is standard normal,
        and positive if repairs come ever faster. The second is then small: it is chi-square, on twice as many degrees
        of freedom as there are repairs. It needs exact times, so for `counts` it is NaN.

    Examples
    --------
    >>> from moee import datasets
    >>> trend_test("days", id="engine", event="replaced", data=datasets.load("valve_seats")).round(3)
                  statistic  p_value
    test
    laplace           2.379    0.017
    mil_hdbk_189     66.148    0.017
    """
    records = read(x, id, event, data, entry, counts)
    watch, counted = records.watch, ~records.ends_watch
    stretch, weight, system = records.stretch[counted], records.weight[counted], records.system[counted]
    earlier = pd.Series(watch.length).groupby(watch.system).cumsum().to_numpy() - watch.length
    time = records.time[counted] - np.maximum(watch.start, 0)[stretch] + earlier[stretch]
    end, index = np.bincount(watch.system, watch.length)[system], pd.Index(["laplace", "mil_hdbk_189"], name="test")
    if not time.size:
        raise ValueError("a trend needs repairs before the end of a watch, and there are none")
    if not time.all():
        raise ValueError("a repair is at age 0, which no steady rate gives. If that is rounded, give a likely age")
    if records.counts is None:
        variance, handbook = end**2 / 12, 2 * np.log(end / time).sum()
    else:  # each lies in the middle of its stretch, and so varies less (Sheppard's correction)
        time, handbook = time - watch.length[stretch] / 2, np.nan
        variance = (end**2 - np.bincount(watch.system, watch.length**3)[system] / end) / 12
        if (watch.length[stretch] == end).all():
            raise ValueError("a trend needs the counts of two or more stretches of one system")
    laplace = weight @ (time - end / 2) / np.sqrt(weight @ variance)
    tails = special.chdtr(2 * len(time), handbook), special.chdtrc(2 * len(time), handbook)
    columns = {"statistic": [laplace, handbook], "p_value": [2 * special.ndtr(-abs(laplace)), 2 * min(tails)]}
    table = pd.DataFrame(columns, index)
    return table if records.counts is None else with_note(table, "mil_hdbk_189 needs exact times, and not counts")
