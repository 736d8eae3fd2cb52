"""A column as numbers or as levels, by what it holds and not by its dtype."""

from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from ..._core.checks import warn
from ..._core.numerics import Array
from ..._lifedata.columns import refuse, warn_of_twins
from ..._rstyle.broadcast import NotNumeric, as_numbers, how_to_convert, is_dressed_number, reads_as_number

# By pandas's names for what a column holds
_NUMBERS = {"boolean": bool, "integer": np.int64, "floating": float, "decimal": float}
_DATES = "date", "datetime", "datetime64", "period", "time", "timedelta", "timedelta64"

_NEARLY_ALL = 0.8  # of the rows; text that reads as numbers so often is a column of numbers that was misread
_FLOAT32_DIGITS = 1e-6
_MOST_SETTINGS = 10_000


def widened(series: Any, keep_whole: bool) -> Any:
    """Numbers in 64 bits, in which sums and products neither wrap round nor round. Anything else stays as it is."""
    values = np.asarray(series)
    kind = _NUMBERS.get(_holds(values))
    if kind is None:
        return series
    if kind is np.int64 and not keep_whole or pd.isna(values).any():
        kind = float
    return pd.Series(as_numbers(series.name, _as_printed(values)).astype(kind), series.index, name=series.name)


def learnt(name: str, series: Any, bare: bool, coded: bool) -> Any:
    """For a fit. A `bare` column is a term as it stands, and a `coded` one is inside C()."""
    values = complete(name, series)
    if isinstance(series.dtype, pd.CategoricalDtype) and (bare or coded or _holds(values) not in _NUMBERS):
        used = series.array.remove_unused_categories()  # formulaic would make a column of zeros for any other
        return used.rename_categories(_as_printed(used.categories.to_numpy())) if values.dtype.kind == "f" else used
    if (holds := _holds(values)) in _NUMBERS:
        return numbers(name, series, coded)
    if holds in _DATES and (bare or values.dtype.kind in "mM"):
        raise ValueError(
            f"{name} holds dates or durations, such as {series.iloc[0]}. Convert it to numbers in a unit of your "
            "choice, and put those in a column of their own"
        )
    return _as_text(name, values) if bare else values


def numbers(name: str, series: Any, coded: bool) -> Array:
    """As floats, but for truths, and for whole numbers that name levels."""
    values = complete(name, series)
    kind = _NUMBERS.get(_holds(values), float)
    values = as_numbers(name, _as_printed(values))
    refuse(np.isinf(values), name, values, "an infinite value", "Correct it or drop the row")
    return values.astype(kind if coded or kind is bool else float, copy=False)


def among_levels(name: str, series: Any, levels: Sequence[Any], as_category: bool) -> Any:
    """For new rows, of a column that the fit took as levels."""
    values, known = complete(name, series), pd.Index(levels, tupleize_cols=False)
    if _holds(values) in _NUMBERS and known.dtype.kind in "fiub":
        values, order = values.astype(float), np.argsort(known.to_numpy(float))
        nearest = order[pd.Index(known.to_numpy(float)[order]).get_indexer(values, method="nearest")]
        rounded = _FLOAT32_DIGITS * (known.dtype.kind == "f")
        codes = np.where(np.isclose(values, known.to_numpy(float)[nearest], rounded, 0), nearest, -1)
    else:
        codes = known.astype(object).get_indexer(pd.Index(values, dtype=object, tupleize_cols=False))
    if (codes < 0).any():
        first = int(np.argmax(codes < 0))
        raise ValueError(
            f"{name} has the level {series.tolist()[first]!r} at position {first}, which the fit has not "
            f"seen. Its levels are {', '.join(map(str, levels))}"
        )
    return pd.Categorical.from_codes(codes, known) if as_category else known.to_numpy()[codes]


def complete(name: str, series: Any) -> Array:
    """formulaic would drop a row with a missing value, and a comparison would take it to be false."""
    if (missing := np.asarray(series.isna())).any():
        first = int(np.argmax(missing))
        raise ValueError(
            f"{name} has a missing value at position {first}. Fill it in or drop the row, as with fillna() or dropna()"
        )
    return np.asarray(series)  # out of any category, sparse or masked array


def empty_texts(series: Any) -> list[str]:
    """A cell that holds only a space looks blank, but pandas reads it as text."""
    return [each for each in series.unique() if isinstance(each, str) and not each.strip()]


def _holds(values: Array) -> str:
    holds = str(infer_dtype(values))
    return (
        "floating" if holds.startswith("mixed") and all(isinstance(each, (Real, Decimal)) for each in values) else holds
    )


def _as_printed(values: Array) -> Array:
    """A setting that was 0.1 in 32 bits is 0.1, and not 0.10000000149. Measurements have too many values to matter."""
    if values.dtype.kind != "f" or values.itemsize >= 8:
        return values
    codes, distinct = pd.factorize(values.astype(np.float32), use_na_sentinel=False)
    return distinct.astype(values.dtype).astype(str).astype(float)[codes] if len(distinct) <= _MOST_SETTINGS else values


def _as_text(name: str, values: Array) -> Array:
    """One bad cell makes pandas read a whole column of numbers as text, of which each would become a level."""
    codes, distinct = pd.factorize(values)
    numeric = np.array([reads_as_number(each) for each in distinct])
    if numeric[codes].mean() >= _NEARLY_ALL and numeric.sum() > 2:  # two levels give the same fit either way
        odd = ~numeric[codes] if not numeric.all() else np.array([isinstance(each, str) for each in values])
        first = int(np.argmax(odd))
        raise NotNumeric(
            f"{name} looks like numbers, but has the text {values[first]!r} at position {first}. Write C({name}) if "
            f"its values only name levels. If not, convert it: {how_to_convert(distinct)}"
        )
    return values


def warn_of_misread(name: str, series: Any, as_levels: bool) -> None:
    """Of text that is not what it seems. `as_levels` says that the user has asked for levels."""
    if series.dtype.kind != "O":
        return
    codes, distinct = pd.factorize(series)
    warn_of_twins(name, distinct := list(distinct))
    if not as_levels and (empty := empty_texts(series)):
        warn(
            f"{name} is blank at position {np.argmax(series.isin(empty))}, and that is taken as a level of its own. "
            f"Fill it in or drop the row, or write C({name}) if it is meant",
            UserWarning,
        )
    is_text = np.array([isinstance(each, str) and not reads_as_number(each) for each in distinct], bool)
    if as_levels or isinstance(series.dtype, pd.CategoricalDtype) or not is_text.any():
        return
    dressed = np.array([reads_as_number(each) or is_dressed_number(each) for each in distinct])
    if dressed[codes].mean() >= _NEARLY_ALL and (dressed & is_text).any():
        warn(
            f"{name} looks like numbers, but has text such as {distinct[np.argmax(dressed & is_text)]!r}, so each "
            f"value is a level of its own. Write C({name}) if that is meant. If not, convert it: "
            f"{how_to_convert(distinct)}",
            UserWarning,
        )
