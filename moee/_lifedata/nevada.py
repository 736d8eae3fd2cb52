"""Read a Nevada chart: a row for each period's shipment, and a column for each period of return."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .._core.checks import warn
from .._core.numerics import Array

_PERIODS = "Y", "Q", "M", "W", "D"  # that dates may stand for, the longest first
_LABELS = "Label both by consecutive whole numbers, dates or Periods, and leave out any totals"


def lives_of(returns: Any, shipped: Any, exact: bool) -> pd.DataFrame:
    chart = pd.DataFrame(returns)
    if chart.empty:
        raise ValueError("returns is empty. Give a row for each shipment, and a column for each period of return")
    if not hasattr(shipped, "keys") and np.shape(shipped) != chart.shape[:1]:
        raise ValueError(f"shipped must have one number for each of the {len(chart)} rows of returns")
    if np.ndim(shipped) > 1:
        raise TypeError("shipped must be one column, not a table. Pick it out, as shipped['units'] does")
    sales = pd.Series(shipped) if hasattr(shipped, "keys") else pd.Series(np.asarray(shipped), chart.index)
    sent, back, sold = _ordinals(chart.index, chart.columns, sales.index)
    if (row := pd.Index(sold).get_indexer(pd.Index(sent))).min() < 0:
        raise ValueError(f"shipped has no entry for the row {chart.index[row.argmin()]} of returns")
    counts, units = _counts("returns", chart), _counts("shipped", sales.to_frame(""))[:, 0]
    age, reached = back - sent[:, None], back.max() + 1 - sold

    def cell(wrong: Array) -> str:
        i, j = np.argwhere(wrong)[0]
        return f"returns has {counts[i, j]:,.0f} in the row {chart.index[i]} and the column {chart.columns[j]}"

    if (early := (age < 0) & (counts > 0)).any():
        raise ValueError(f"{cell(early)}, before that shipment left. Rows are shipments, and columns periods of return")
    so_far = counts @ (back[:, None] <= back)
    if (excess := (so_far > units[row, None]) & (counts > 0)).any():
        total = units[row][excess.any(axis=1)][0]
        raise ValueError(f"{cell(excess)}, which makes more than the {total:,.0f} that were shipped")
    if (late := (reached < 0) & (units > 0)).any():
        raise ValueError(
            f"the shipment {sales.index[late][0]} comes after the last period of returns. Leave it out, and give it "
            "to forecast with a negative age"
        )
    if (gap := back.min() - sold.min()) > 1:
        raise ValueError(
            f"as the labels read, the shipment {sales.index[sold.argmin()]} left {gap:,} periods before the first "
            f"column of returns, so its early returns are not known. {_LABELS}. Write dates as 2024-01"
        )
    if gap == 1:
        warn(
            f"returns has no column for the period of the shipment {sales.index[sold.argmin()]}, so none are taken to "
            "have come back in it. If the first column holds a shipment's first period, label it as that shipment",
            UserWarning,
        )
    if _blank(chart)[:, back.argmax()].all():
        warn(
            f"the last column of returns, {chart.columns[back.argmax()]}, is blank, and counts as a period in which "
            "none came back. If that is so, write 0. If the period has not yet passed, leave it out",
            UserWarning,
        )
    failed = pd.DataFrame({"age": (age + exact).ravel(), "upper": age.ravel() + 1.0, "count": counts.ravel()})
    left = units - np.bincount(row, counts.sum(axis=1), len(units))
    rows = pd.concat([failed, pd.DataFrame({"age": reached, "upper": np.inf, "count": left})])
    totals = rows[rows["count"] > 0].groupby(["upper", "age"], as_index=False).sum()
    return totals[["age", "upper", "count"]].astype({"age": float, "count": int})


def _blank(table: pd.DataFrame) -> Array:
    return (table.isna() | table.map(lambda cell: isinstance(cell, str) and not cell.strip(" -"))).to_numpy()


def _counts(name: str, table: pd.DataFrame) -> Array:
    """A blank is 0 among returns."""
    numbers = table.apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan)
    counts = np.where(_blank(table) & (name == "returns"), 0, numbers)
    if (wrong := ~(np.isfinite(counts) & (counts >= 0) & (counts == np.floor(counts)))).any():
        i, j = np.argwhere(wrong)[0]
        where = f"the row {table.index[i]}" + f" and the column {table.columns[j]}" * (name == "returns")
        raise ValueError(f"{name} has '{table.iat[i, j]}' in {where}, which is no count of units")
    return counts


def _ordinals(*axes: pd.Index) -> list[Array]:
    """The periods of the rows, the columns and the shipments, counted from one origin."""
    read = [[_label(each) for each in axis] for axis in axes]
    kinds = {type(each) for axis in read for each in axis}
    if kinds == {int}:
        ways = [list(map(np.array, read))]
    elif int in kinds:
        raise ValueError(f"the rows and columns of returns, and shipped, mix numbers with dates. {_LABELS}")
    else:
        lengths = {each.freq for axis in read for each in axis if isinstance(each, pd.Period)} or _PERIODS
        ways = [[np.array([pd.Period(each, freq).ordinal for each in axis]) for axis in read] for freq in lengths]
    for found in ways:
        if all(len(np.unique(each)) == len(each) for each in found):
            order = np.argsort(found[1])
            if (gaps := np.flatnonzero(np.diff(found[1][order]) > 1)).size:
                before, after = axes[1][order[gaps[0] : gaps[0] + 2]]
                raise ValueError(f"the columns {before} and {after} of returns are not consecutive periods. {_LABELS}")
            return found
    twice = next(
        axis[pd.Index(each).duplicated()][0]
        for axis, each in zip(axes, found, strict=True)
        if len(set(each)) < len(each)
    )
    raise ValueError(f"the period {twice} appears twice. Add its counts together")


def _label(given: Any) -> int | pd.Period | pd.Timestamp:
    """A file gives its column labels as text."""
    if isinstance(given, pd.Period):
        return given
    text = str(given).strip().removesuffix(".0")
    if text.lstrip("-").isdigit():
        return int(text)
    try:
        if re.fullmatch(r"\d{4}-?Q\d", text):
            return pd.Period(text)
        is_short = re.fullmatch(r"[A-Za-z]{3}-\d\d", text)  # Excel's Jan-24
        date = pd.to_datetime(text, format="%b-%y") if is_short else pd.Timestamp(text)
    except ValueError:
        date = pd.Timestamp("NaT")
    if not date.year > 1:  # pandas puts a month that has no year in the year 1
        raise ValueError(f"the label {given!r} is no whole number, Period or date with its year. {_LABELS}")
    return date
