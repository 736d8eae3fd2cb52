"""Summaries and curves that come from the data alone."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ._core.checks import check_level, flag, naming_event, whole_number
from ._core.imports import publish as _publish
from ._core.numerics import Array
from ._lifedata import degradation, nevada, nonparametric, ranks
from ._lifedata.columns import as_table, labels, refuse
from ._lifedata.reading import Data, Frame, read, read_with_column, warn_if_zero_is_a_cause
from ._lifedata.rows import Rows
from ._rstyle.broadcast import bin_edges, sequence
from ._tables import with_limits, with_note

__all__ = [
    "cumulative_incidence",
    "describe",
    "from_degradation",
    "from_nevada",
    "hazard",
    "kaplan_meier",
    "logrank",
    "nelson_aalen",
    "plotting_positions",
    "quantiles",
    "ttt",
    "turnbull",
]

_GIVEN_FAILURE = "They show only the law of the units that fail by then: use turnbull for that, or fit a family"
_FEW_LABELS, _MOST_CELLS = 100, 5_000_000  # of a table of labels by times, of which several are held at once
_FEW_EXPECTED = 5  # failures in a group; the usual least for a chi-square approximation


@naming_event
def describe(
    x: Data,
    *,
    event: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    cutoff: ArrayLike | None = None,
    data: Frame | None = None,
) -> pd.Series:
    """Summarise a sample.

    Parameters
    ----------
    x, event, upper, entry, weights, cutoff, data
        The data, as in `moee.fitting.fit`.

    Returns
    -------
    Series
        `n`, `failures`, `min`, `q1`, `median`, `q3`, `max`, `mean`, `variance`, `sd`, `cv`, `skewness` and `kurtosis`
        (3 for a normal). For a complete sample the quartiles are R's default. With censoring or delayed entry they
        come from the Kaplan–Meier or Turnbull curve, as R's `quantile.survfit` reads it; `min` and `max` are of the
        recorded times, and the moments are NaN. Fractional weights take their quartiles from that curve too. If
        every unit has a cutoff, the data do not show the quartiles, and they are NaN.

    Examples
    --------
    >>> describe([1, 2, 3, 10])[["median", "mean"]].tolist()
    [2.5, 4.0]
    """
    rows = _read(x, event, upper, entry, weights, cutoff, data)
    time, weight, shares = rows.lower[0], rows.weight[0], np.array([0.25, 0.5, 0.75])
    n, (least, greatest) = weight.sum(), rows.extremes
    if rows.complete and rows.whole:
        quartiles = ranks.sample_quantiles(rows, shares)[0]
    elif rows.cutoff is None or rows.cutoff.max() == np.inf:
        quartiles = nonparametric.steps(rows).quantile(shares, greatest)
    else:
        quartiles = shares * np.nan
    mean = weight @ time / n if rows.complete else np.nan
    with np.errstate(all="ignore"):
        second, third, fourth = (weight @ (time - mean) ** k / n for k in (2, 3, 4))
        variance = second * n / (n - 1) if n > 1 else np.nan
        moments = mean, variance, np.sqrt(variance), np.sqrt(variance) / mean, third / second**1.5, fourth / second**2
    names = "n failures min q1 median q3 max mean variance sd cv skewness kurtosis".split()
    return pd.Series([n, rows.failures, least, *quartiles, greatest, *moments], names)


@naming_event
def kaplan_meier(
    x: Data,
    *,
    event: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    cutoff: ArrayLike | None = None,
    data: Frame | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """The Kaplan–Meier survival curve, for right-censored data with or without delayed entry.

    Parameters
    ----------
    x, event, upper, entry, weights, cutoff, data
        The data, as in `moee.fitting.fit`.
    level : float
        Of the pointwise band, which is Greenwood's on the log-log scale. Before the first failure it is the exact
        binomial limit for no failures among the units at risk.

    Returns
    -------
    DataFrame
        By recorded time: `estimate`, `lower`, `upper`, `at_risk` and `failures`.

    Examples
    --------
    >>> kaplan_meier([1, 2, 3, 4], event=[1, 0, 1, 0])["estimate"].tolist()
    [0.75, 0.75, 0.375, 0.375]
    """
    rows = _read(x, event, upper, entry, weights, cutoff, data)
    rows.check_no_cutoff("kaplan_meier", _GIVEN_FAILURE)
    table = nonparametric.risk_table(rows)
    band = nonparametric.survival_band(rows, table, check_level(level))
    return with_limits(_frame(rows, table, table.survival, *band), level, "both", "log-log")


@naming_event
def quantiles(
    x: Data,
    p: ArrayLike = (0.25, 0.5, 0.75),
    *,
    event: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    cutoff: ArrayLike | None = None,
    data: Frame | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """The times by which given shares have failed, read from the Kaplan–Meier curve as by R's `quantile.survfit`.

    Parameters
    ----------
    x, event, upper, entry, weights, cutoff, data
        The data, as in `moee.fitting.fit`.
    p : float or sequence
        Probabilities of failure: 0.1 for the B10 life.
    level : float
        The limits are where the band of `kaplan_meier` reaches each share. In R that band is
        ``conf.type="log-log", robust=FALSE``.

    Returns
    -------
    DataFrame
        By `p`: `estimate`, `lower` and `upper`; NaN where a curve does not fall that far. With left- or
        interval-censored data the estimate is from Turnbull's curve, and has no limits.

    Examples
    --------
    >>> quantiles([3, 5, 6, 8, 9, 12, 15, 20], 0.5, event=[1, 1, 0, 1, 1, 1, 0, 1]).to_numpy()
    array([[ 9.,  3., nan]])
    """
    rows, shares = _read(x, event, upper, entry, weights, cutoff, data), sequence("p", p)
    rows.check_no_cutoff("quantiles", _GIVEN_FAILURE)
    refuse(~((shares >= 0) & (shares <= 1)), "p", shares, "a value that is no probability", "Use 0.1 for 10%")
    curve, last = nonparametric.steps(rows), rows.extremes[1]
    limits = [shares * np.nan] * 2
    if not nonparametric.has_intervals(rows):
        table = nonparametric.risk_table(rows)
        band = nonparametric.survival_band(rows, table, check_level(level))
        limits = [curve._replace(survival=edge[table.failures > 0]).quantile(shares, last) for edge in band]
    columns = {"estimate": curve.quantile(shares, last), "lower": limits[0], "upper": limits[1]}
    return with_limits(pd.DataFrame(columns, pd.Index(shares, name="p")), check_level(level), "both", "log-log")


@naming_event
def plotting_positions(
    x: Data,
    *,
    event: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    cutoff: ArrayLike | None = None,
    data: Frame | None = None,
) -> pd.DataFrame:
    """The probability of failure at which to draw each failure on probability paper.

    Parameters
    ----------
    x, event, upper, entry, weights, cutoff, data
        The data, as in `moee.fitting.fit`.

    Returns
    -------
    DataFrame
        By time, the `estimate`. For complete or right-censored units it has a row for each failure, at Bernard's
        (rank − 0.3)/(n + 0.4) with Johnson's ranks. For any other data it has a row for each fall of the Kaplan–Meier
        or Turnbull curve: at the middle of an exact fall, and at the end of an interval.

    Examples
    --------
    >>> plotting_positions([10, 20, 30, 40], event=[1, 0, 1, 1])["estimate"].round(3).to_dict()
    {10.0: 0.159, 30.0: 0.462, 40.0: 0.765}
    """
    time, share = ranks.plotting_positions(_read(x, event, upper, entry, weights, cutoff, data))
    return pd.DataFrame({"estimate": share}, pd.Index(time, name="time"))


@naming_event
def nelson_aalen(
    x: Data,
    *,
    event: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    cutoff: ArrayLike | None = None,
    data: Frame | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """The Nelson–Aalen cumulative hazard, for right-censored data with or without delayed entry.

    Parameters
    ----------
    x, event, upper, entry, weights, cutoff, data
        The data, as in `moee.fitting.fit`.
    level : float
        Of the pointwise band, which is symmetric on the log scale. Before the first failure it runs from 0 to the
        exact limit for no failures among the units at risk.

    Returns
    -------
    DataFrame
        By recorded time: `estimate`, `lower`, `upper`, `at_risk` and `failures`.

    Examples
    --------
    >>> nelson_aalen([1, 2, 3, 4], event=[1, 0, 1, 0])["estimate"].tolist()
    [0.25, 0.25, 0.75, 0.75]
    """
    rows = _read(x, event, upper, entry, weights, cutoff, data)
    rows.check_no_cutoff("nelson_aalen", _GIVEN_FAILURE)
    table = nonparametric.risk_table(rows)
    estimate, variance = (np.cumsum(table.failures / table.at_risk**power) for power in (1, 2))
    band = nonparametric.log_band(rows, table, estimate, variance, check_level(level))
    return with_limits(_frame(rows, table, estimate, *band), level, "both", "log")


@naming_event
def turnbull(
    x: Data,
    *,
    event: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    cutoff: ArrayLike | None = None,
    data: Frame | None = None,
) -> pd.DataFrame:
    """Turnbull's survival curve, for any mix of censoring. Without intervals it is Kaplan–Meier's.

    Parameters
    ----------
    x, event, upper, entry, weights, cutoff, data
        The data, as in `moee.fitting.fit`.

    Returns
    -------
    DataFrame
        By time: the `estimate` of survival. The data place each fall only somewhere between `start` and that time.
        With `cutoff` it is the survival of the units that fail by the last cutoff.

    Examples
    --------
    >>> turnbull([0, 1, 2], upper=[1, 2, np.inf], weights=[1, 1, 2])["estimate"].round(6).to_dict()
    {1.0: 0.75, 2.0: 0.5}
    """
    curve = nonparametric.steps(_read(x, event, upper, entry, weights, cutoff, data))
    return pd.DataFrame({"estimate": curve.survival, "start": curve.start}, pd.Index(curve.time, name="time"))


@naming_event
def hazard(
    x: Data,
    *,
    event: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    cutoff: ArrayLike | None = None,
    data: Frame | None = None,
    bins: ArrayLike | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """The hazard as a step function: in each bin, failures over the time at risk.

    Parameters
    ----------
    x, event, upper, entry, weights, cutoff, data
        The data, as in `moee.fitting.fit`.
    bins : int or sequence, optional
        A number of bins with about equally many failures, or their edges. By default √failures, up to 20. A bin
        holds its end and not its start.
    level : float
        Of the Poisson interval.

    Returns
    -------
    DataFrame
        By the middle of the bin: `estimate`, `lower`, `upper`, and the bin's `start` and `end`. With left- or
        interval-censored data the estimate is the average hazard of Turnbull's curve, and has no interval.

    Examples
    --------
    >>> hazard([1, 2, 3, 4], bins=[0, 2, 4])["estimate"].round(3).to_dict()
    {1.0: 0.286, 3.0: 0.667}
    """
    rows, tail = _read(x, event, upper, entry, weights, cutoff, data), (1 - check_level(level)) / 2
    rows.check_no_cutoff("the binned hazard", _GIVEN_FAILURE)
    curve = nonparametric.steps(rows)
    edges = _edges(rows, curve, bins)
    with np.errstate(all="ignore"):
        if nonparametric.has_intervals(rows):
            estimate = -np.diff(np.log(curve.at(edges))) / np.diff(edges)
            low = high = np.full(len(estimate), np.nan)
        else:
            time, ends, entered, weight = (array[0] for array in rows[:4])
            exposure = np.diff(
                [weight @ np.maximum(np.minimum(time, e) - np.maximum(entered, edges[0]), 0) for e in edges]
            )
            # Bins are (start, end]. A failure at the first start counts only if the unit's watch began there too.
            began = np.maximum(entered, 0) if rows.never_negative else entered
            counted = (time == ends) & ((time > edges[0]) | (began == edges[0]))
            failures = np.histogram(-time, -edges[::-1], weights=weight * counted)[0][::-1]
            estimate = failures / exposure
            low = np.where(failures > 0, special.gammaincinv(failures, tail), 0) / exposure
            high = special.gammainccinv(failures + 1, tail) / exposure
    columns = {"estimate": estimate, "lower": low, "upper": high, "start": edges[:-1], "end": edges[1:]}
    return with_limits(
        pd.DataFrame(columns, pd.Index((edges[:-1] + edges[1:]) / 2, name="time")), level, "both", "poisson"
    )


@naming_event
def ttt(
    x: Data,
    *,
    event: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    cutoff: ArrayLike | None = None,
    data: Frame | None = None,
) -> pd.DataFrame:
    """The scaled total time on test. It lies above the diagonal for a rising hazard, and below for a falling one.

    Parameters
    ----------
    x, event, upper, entry, weights, cutoff, data
        The data, as in `moee.fitting.fit`.

    Returns
    -------
    DataFrame
        By i/n, the `estimate`. For incomplete data it is the area under the Kaplan–Meier or Turnbull curve up to each
        failure, as a share of that up to the last, and the index is the share of the curve's fall by then.

    Examples
    --------
    >>> ttt([1, 2, 5])["estimate"].round(6).tolist()
    [0.375, 0.625, 1.0]
    """
    rows = read(x, event, upper, entry, weights, cutoff, data)
    refuse(
        np.isfinite(rows.lower[0]) & (rows.lower[0] < 0),
        "x",
        rows.lower[0],
        "a negative value",
        "Time on test starts at 0",
    )
    rows = rows.entry_from_new().merged()
    rows.check_no_cutoff("ttt", _GIVEN_FAILURE)
    rows.check_whole("ttt")
    if rows.complete:
        rows.check_separable("ttt", "Scale the weights down")
        time = np.repeat(rows.lower[0], rows.weight[0].astype(int))
        fallen = np.arange(1, len(time) + 1) / len(time)
    else:
        curve = nonparametric.steps(rows).with_failures()
        time, fallen = (curve.start + curve.time) / 2, 1 - curve.survival
    area = np.cumsum(np.diff(time, prepend=0) * (1 - np.r_[0, fallen[:-1]]))
    if not area[-1] > 0:
        raise ValueError("x is all zeros, so there is no time on test")
    return pd.DataFrame({"estimate": area / area[-1]}, pd.Index(fallen / fallen[-1], name="p"))


@naming_event
def cumulative_incidence(
    x: Data,
    *,
    cause: ArrayLike,
    event: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    cutoff: ArrayLike | None = None,
    data: Frame | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """The share of units that has failed by each cause, where the causes compete: the Aalen–Johansen estimate.

    The shares add up to 1 less the Kaplan–Meier curve. The causes need not be independent.

    Parameters
    ----------
    x, event, upper, entry, weights, cutoff, data
        The data, as in `moee.fitting.fit`, with exact failure times and no cutoff.
    cause : sequence or column name
        Of each failure. It is ignored where a unit has not failed, which `event` must say. With over 100 causes, the
        causes times the distinct times, or times themselves, may be at most 5,000,000.
    level : float
        Of the pointwise band, which is found as that of `kaplan_meier`.

    Returns
    -------
    DataFrame
        By (cause, recorded time): `estimate`, `std_error`, `lower` and `upper`.

    Examples
    --------
    >>> table = cumulative_incidence([1, 2, 3, 4], cause=["wear", None, "leak", "wear"], event=[1, 0, 1, 1])
    >>> table.loc["wear", "estimate"].to_dict()
    {1.0: 0.25, 2.0: 0.25, 3.0: 0.25, 4.0: 0.625}
    """
    given = {"x": x, "event": event, "upper": upper, "entry": entry, "weights": weights, "cutoff": cutoff}
    rows, codes, causes = _labelled("cumulative_incidence", "cause", cause, data, given, only_failures=True)
    warn_if_zero_is_a_cause(rows, event, causes.tolist())
    everyone = nonparametric.risk_table(rows)
    each = [nonparametric.incidence(rows, everyone, codes == i, check_level(level)) for i in range(len(causes))]
    index = pd.MultiIndex.from_product([causes, everyone.time], names=["cause", "time"])
    return with_limits(
        pd.DataFrame(np.hstack(each).T, index, nonparametric.Incidence._fields), level, "both", "log-log"
    )


@naming_event
def logrank(
    x: Data,
    *,
    by: ArrayLike,
    strata: ArrayLike | None = None,
    rho: float = 0,
    event: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    cutoff: ArrayLike | None = None,
    data: Frame | None = None,
) -> pd.Series:
    """The log-rank test of whether groups differ in their lives, as R's `survdiff`.

    Parameters
    ----------
    x, event, upper, entry, weights, cutoff, data
        The data, as in `moee.fitting.fit`, with exact failure times and no cutoff. Weights must be counts.
    by : sequence or column name
        The group of each row. With over 100 groups, the groups times the distinct times, or times themselves, may be
        at most 5,000,000.
    strata : sequence or column name, or a list of column names, optional
        Units are compared only with those of their own stratum.
    rho : float
        Each failure weighs the survival just before it, to this power. 1 is Peto and Peto's test, which heeds early
        differences more.

    Returns
    -------
    Series
        `statistic`, `df` and `p_value`. ``attrs`` has each group's `observed` and `expected` failures, so weighted,
        and a `note` where so few are expected that the p-value is rough.

    Examples
    --------
    >>> from moee import datasets
    >>> logrank("days", by="cell", event="died", data=datasets.load("veterans")).round(4).to_dict()
    {'statistic': 25.4037, 'df': 3.0, 'p_value': 0.0}
    """
    given = {"x": x, "event": event, "upper": upper, "entry": entry, "weights": weights, "cutoff": cutoff}
    rows, codes, names = _labelled("logrank", "by", by, data, given)
    rows.check_whole("logrank")
    if len(names) < 2:
        raise ValueError(f"by must give two groups or more, but every unit is in the group {names.tolist()[0]!r}")
    if not isinstance(rho, Real) or not np.isfinite(float(rho)):
        raise ValueError(f"rho must be one finite number, got {rho!r:.60}")
    if rho < 0 and (rows.entry > -np.inf).any():
        raise ValueError("with delayed entry the survival may fall to 0, so rho must not be negative")
    test = nonparametric.log_rank(rows, codes, _strata(strata, data, given, len(codes)), float(rho))
    if not test.df:
        raise ValueError(
            "the groups cannot be compared: no unit outlived a failure while two groups were at risk"
            + " in one stratum" * (strata is not None)
        )
    result = pd.Series({"statistic": test.statistic, "df": test.df, "p_value": special.chdtrc(test.df, test.statistic)})
    result.attrs.update(
        {key: dict(zip(names, getattr(test, key).tolist(), strict=True)) for key in ("observed", "expected")}
    )
    fewest, group = test.expected_count.min(), names.tolist()[test.expected_count.argmin()]
    if fewest < _FEW_EXPECTED:
        result.name = result.attrs["note"] = (
            f"only {fewest:.2g} failures are expected in the group {group!r}, so the p-value may be too small"
            if fewest
            else f"the group {group!r} was never at risk at a failure, and is left out"
        )
    return result


def from_nevada(returns: pd.DataFrame, shipped: ArrayLike, *, exact: bool = False) -> pd.DataFrame:
    """Turn a table of shipments by returns, a "Nevada chart", into lives.

    Parameters
    ----------
    returns : DataFrame
        A row for each period's shipment, and a column for each period of return. Both are labelled alike, by
        consecutive numbers, dates or Periods. A blank cell is 0.
    shipped : Series, dict or sequence
        The units of each shipment. They leave at the start of its period.
    exact : bool
        Count a return at the end of its period, as Weibull++ does, and not at some time within it.

    Returns
    -------
    DataFrame
        `age` in periods, `upper` and `count`, for ``fit("age", upper="upper", weights="count", data=...)``.

    Examples
    --------
    >>> import pandas as pd
    >>> from_nevada(pd.DataFrame([[2, 5], [None, 3]], [1, 2], [1, 2]), [100, 120])
       age  upper  count
    0  0.0    1.0      5
    1  1.0    2.0      5
    2  1.0    inf    117
    3  2.0    inf     93
    """
    return nevada.lives_of(returns, shipped, flag("exact", exact))


def from_degradation(
    time: ArrayLike,
    value: ArrayLike,
    *,
    id: ArrayLike,
    threshold: float,
    path: str = "linear",
    until: float = np.inf,
    data: Frame | None = None,
) -> pd.DataFrame:
    """Turn readings of wear into lives: the time at which each unit's path reaches a threshold.

    Parameters
    ----------
    time, value, id : sequence or column name
        Of each reading: the unit's age, what was measured, and the unit. Values may rise or fall.
    threshold : float
        The value at which a unit counts as failed.
    path : {"linear", "proportional", "exponential", "power", "observed"}
        Each unit's is fitted by least squares: intercept + slope·t, slope·t, start·e^(rate·t) or factor·t^exponent,
        the last two on the log scale. "observed" joins the readings by straight lines, and goes no further.
    until : float
        A life beyond this is censored there.
    data : DataFrame, optional

    Returns
    -------
    DataFrame
        By unit: `life`, `failed`, the path's coefficients, and the data's columns that are constant within each unit.
        Any of those that has one of the same names gains ``_given``. A path that never reaches the threshold is
        censored at its last reading. A note says how far the lives are extrapolated.

    Examples
    --------
    >>> lives = from_degradation([0, 10, 0, 10], [0, 2, 0, 5], id=list("aabb"), threshold=8)
    >>> lives["life"].to_dict()
    {'a': 40.0, 'b': 16.0}
    """
    if not isinstance(until, Real) or not float(until) > 0:
        raise ValueError(f"until must be one positive time, got {until!r:.60}")
    readings = degradation.Readings.of(time, value, id, data)
    found, last = degradation.crossings(readings, threshold, path), readings.time[readings.last]
    life = np.minimum(np.where(found.life < np.inf, found.life, last), float(until))
    table = pd.DataFrame({"life": life, "failed": life == found.life, **found.coefficients}, readings.names)
    steady = degradation.steady_columns(readings, data, [time, value, id])
    table = pd.concat([table, steady.rename(columns={name: f"{name}_given" for name in table})], axis=1)
    note = "no life lies beyond its unit's last reading"
    if (beyond := life > last).any():
        reach = life[beyond] / last[beyond]
        note = (
            f"{beyond.sum():,} of {len(life):,} lives are extrapolated, typically to {np.median(reach):.3g} times the "
            f"age at the last reading, and at most to {reach.max():.3g} times"
        )
    read_beyond = np.bincount(readings.unit, found.way * (readings.value - threshold) >= 0) > 0
    if count := np.count_nonzero(read_beyond & (found.life > last)):
        note += f". In {count:,} of the units a reading has reached the threshold, but the path has not"
    error = "the readings" if found.curve is None else "each path"
    return with_note(table, f"{note}. Limits from these lives leave out the error in {error}")


def _strata(strata: Any, data: Frame | None, given: dict[str, Any], size: int) -> Array:
    """The number of the stratum of each row that holds units."""
    are_names = data is not None and isinstance(strata, list | tuple) and all(isinstance(each, str) for each in strata)
    codes = np.zeros(size, int)
    for each in (
        [] if strata is None else strata if are_names and set(strata) <= set(as_table(data).keys()) else [strata]
    ):
        rows, column = read_with_column("strata", each, data, **given)
        own, names = labels("strata", column, used := rows.weight[0] > 0, "Fill it in or drop the row")
        codes = np.unique(codes * len(names) + own[used], return_inverse=True)[1]
    return codes


def _labelled(
    work: str, name: str, value: ArrayLike, data: Frame | None, given: dict[str, Any], only_failures: bool = False
) -> tuple[Rows, Array, pd.Index]:
    """The rows that hold units, the number of each one's label, and the labels."""
    rows, column = read_with_column(name, value, data, **given)
    rows.check_no_cutoff(work, "Fit a family")
    if nonparametric.has_intervals(rows):
        raise ValueError(f"{work} needs exact failure times, but some are left- or interval-censored. Fit a family")
    if not rows.failures:
        raise ValueError("there are no failures: every unit is still running")
    used = rows.weight[0] > 0
    advice = "If that unit has not failed, say so with event=" if only_failures else "Fill it in or drop the row"
    codes, names = labels(name, column, used & (rows.upper[0] < np.inf) if only_failures else used, advice)
    if len(names) > _FEW_LABELS and len(names) * max(len(names), times := len(np.unique(rows.lower))) > _MOST_CELLS:
        raise ValueError(
            f"{name} has {len(names):,} different values, as an identifier would, and x has {times:,} times. With over "
            f"{_FEW_LABELS} values, {work} takes at most {_MOST_CELLS:,} of values × times, and of values × values. "
            "Merge the rare ones"
        )
    return rows.columns(used), codes[used], names


def _read(
    x: Data,
    event: ArrayLike | None,
    upper: ArrayLike | None,
    entry: ArrayLike | None,
    weights: ArrayLike | None,
    cutoff: ArrayLike | None,
    data: Frame | None,
) -> Rows:
    return read(x, event, upper, entry, weights, cutoff, data).entry_from_new().merged()


def _frame(rows: Rows, table: nonparametric.RiskTable, estimate: Array, lower: Array, upper: Array) -> pd.DataFrame:
    kind = int if rows.whole else float
    counts = {"at_risk": table.at_risk.astype(kind), "failures": table.failures.astype(kind)}
    return pd.DataFrame(
        {"estimate": estimate, "lower": lower, "upper": upper} | counts, pd.Index(table.time, name="time")
    )


def _edges(rows: Rows, curve: nonparametric.Steps, bins: ArrayLike | None) -> Array:
    if bins is not None and np.ndim(bins):
        return bin_edges(bins)
    count = int(np.clip(np.sqrt(rows.failures), 1, 20)) if bins is None else whole_number("bins", bins, 1, 10**6)
    failed = np.cumsum(rows.weight[0][rows.upper[0] < np.inf][np.argsort(rows.upper[rows.upper < np.inf])])
    times = np.minimum(np.sort(rows.upper[rows.upper < np.inf]), curve.with_failures().time[-1])
    cuts = times[np.searchsorted(failed, np.arange(1, count + 1) / count * failed[-1])]
    start = nonparametric.first_watched(rows, curve)
    end = cuts[-1] if nonparametric.has_intervals(rows) else rows.lower.max()
    return np.unique(np.r_[start, cuts[cuts < cuts[-1]], end])


_publish(__name__)
