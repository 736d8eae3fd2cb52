"""Single columns of data, and the errors that say where one is wrong."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import unknown, warn
from .._core.numerics import Array
from .._rstyle.broadcast import as_numbers, reads_as_number
from .._rstyle.labels import is_pandas

EVENT_CODING = "Use 1 or True for a failure, and 0 or False for a unit still running"
_TWINS_NAMED = 3
_IF_MISSING = {
    "upper": "Use inf for a unit still running",
    "entry": "Use 0 for a unit observed from new",
    "cutoff": "Use inf for none",
}


def refuse(wrong: Array, name: str, values: Array, problem: str, advice: str) -> None:
    """Raise for the first wrong value, if there is one."""
    if np.count_nonzero(wrong):
        first, count = int(np.argmax(wrong)), int(wrong.sum())
        more = f" (and {count - 1:,} more)" if count > 1 else ""
        raise ValueError(f"{name} has {problem} at position {first}: {values.flat[first]:.15g}{more}. {advice}")


def column(name: str, value: ArrayLike, length: int | None = None, missing: bool = False) -> Array:
    """As floats. Given a `length`, one number serves for every row. `missing` allows NaN."""
    if len(columns := list(getattr(value, "columns", []))) > 1:
        raise ValueError(
            f"{name} must be one column of values, but has shape {np.shape(value)} with columns {columns}. Give "
            f"the table as data=, and name its columns, as in {name}={columns[0]!r}" + ", event=..." * (name == "x")
        )
    try:
        array = as_numbers(name, value)
    except TypeError as error:
        if name != "event":
            raise
        raise type(error)(f"{str(error).partition('. Convert')[0]}. {EVENT_CODING}, as in status == 'F'") from None
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim == 0 and length is not None:
        array = np.full(length, array)
    if array.ndim != 1:
        raise ValueError(f"{name} must be one column of values, but has shape {array.shape}")
    if length is not None and len(array) != length:
        raise ValueError(f"{name} has length {len(array)} but x has length {length}. Give one value per row")
    array = array.astype(float)
    if not missing:
        advice = _IF_MISSING.get(name, "Fill it in or drop the row, as with dropna()")
        refuse(np.isnan(array), name, array, "a missing value", advice)
    return array


def labels(name: str, value: Any, needed: Array, advice: str) -> tuple[Array, Any]:
    """For each row the number of its label, or −1 where none is `needed`; and the labels in order, as an Index."""
    import pandas as pd

    if np.ndim(value) != 1 or len(value) != len(needed):
        raise ValueError(f"{name} must be one column with a value for each of the {len(needed):,} rows of x")
    values = pd.Series(value).reset_index(drop=True)
    if (missing := values.isna().to_numpy() & needed).any():
        raise ValueError(f"{name} has a missing value at position {missing.argmax()}. {advice}")
    codes = np.full(len(needed), -1)
    codes[needed], found = pd.factorize(values[needed], sort=True)
    warn_of_twins(name, found)
    return codes, pd.Index(list(found))


def warn_of_twins(name: str, distinct: Any) -> None:
    """Of labels that differ only in type, letter case or outer spaces, and so were probably meant as one."""
    if np.asarray(distinct).dtype.kind not in "OU":
        return
    spellings = defaultdict(list)
    has_numbers = any(not isinstance(each, str) for each in distinct)
    for label in distinct:
        is_number = has_numbers and reads_as_number(label)
        spellings[float(label) if is_number else str(label).strip().casefold()].append(label)
    if twins := [each for each in spellings.values() if len(each) > 1]:
        named = "; ".join(" and ".join(map(repr, each)) for each in twins[:_TWINS_NAMED])
        more = f" (and {len(twins) - _TWINS_NAMED:,} more)" * (len(twins) > _TWINS_NAMED)
        warn(
            f"{name} has labels that differ only in type, letter case or outer spaces, and are taken as different: "
            f"{named}{more}. If they are the same, spell them alike, as with .astype(str).str.strip().str.lower()",
            UserWarning,
        )


def check_indexes(given: Mapping[str, Any]) -> None:
    labelled = [(name, value.index) for name, value in given.items() if is_pandas(value)]
    for name, index in labelled[1:]:
        if len(index) == len(labelled[0][1]) and not index.equals(labelled[0][1]):
            raise ValueError(
                f"{name} and {labelled[0][0]} have different indexes, so their rows may not match. "
                "Take both from one DataFrame, or pass .to_numpy() to pair them by position"
            )


def as_table(data: Any, name: str = "data") -> Any:
    """Something whose columns can be looked up by name: a pandas DataFrame or a dict. Polars's becomes the first."""
    if hasattr(data, "get_columns"):
        import pandas as pd

        return pd.DataFrame({each.name: _from_polars(each) for each in data.get_columns()}, copy=False)
    if not hasattr(data, "keys"):
        raise TypeError(
            f"{name} must be a DataFrame of pandas or Polars, or a dict of columns; got {type(data).__name__}"
        )
    return data


def _from_polars(series: Any) -> Any:
    """By way of NumPy, since Polars's own conversion needs pyarrow."""
    import pandas as pd

    kind = type(series.dtype).__name__
    if kind in ("Enum", "Categorical"):
        return pd.Categorical(series.to_list(), series.dtype.categories.to_list() if kind == "Enum" else None)
    return pd.Series(series.to_list(), dtype=object) if series.dtype.is_nested() else series.to_numpy()


def from_frame(data: Any, name: str) -> ArrayLike:
    if name not in data.keys():  # noqa: SIM118 (a DataFrame or a dict)
        names = [str(key) for key in data.keys()]  # noqa: SIM118
        raise ValueError(unknown("column", name, names, f"data has: {', '.join(names)}."))
    values = data[name]
    if is_pandas(values) and values.ndim > 1:
        raise ValueError(f"data has more than one column called {name!r}")
    return values
