"""The one way to read lifetime data, and the errors that say what is wrong with them."""

from typing import TYPE_CHECKING, Any, TypeAlias, Union

import numpy as np
from numpy.typing import ArrayLike

from .._core.messages import if_imported
from .._core.numerics import Array
from .._rstyle.broadcast import as_numbers
from .._rstyle.labels import is_pandas
from .rows import Rows

if TYPE_CHECKING:
    from scipy.stats import CensoredData

Data: TypeAlias = Union[ArrayLike, "CensoredData"]

_MOST_UNITS = 2**53  # beyond this, floating point cannot count


def refuse(wrong: Array, name: str, values: Array, problem: str, advice: str) -> None:
    """Raise for the first wrong value, if there is one."""
    if wrong.any():
        first, count = int(np.argmax(wrong)), int(wrong.sum())
        more = f" (and {count - 1:,} more)" if count > 1 else ""
        raise ValueError(f"{name} has {problem} at position {first}: {values.flat[first]:.15g}{more}. {advice}")


def read(
    x: Data,
    event: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    weights: ArrayLike | None = None,
) -> Rows:
    """One sample, in the order given."""
    optional = {"event": event, "upper": upper, "entry": entry, "weights": weights}
    given = {name: value for name, value in optional.items() if value is not None}
    stats = if_imported("scipy.stats")
    if stats and isinstance(x, stats.CensoredData):
        if given:
            raise ValueError(f"CensoredData keeps no order of rows, so {' and '.join(given)} cannot be matched to it")
        x, given = _unpack(x)
    _check_indexes({"x": x, **given})
    lower = _column("x", x)
    if not lower.size:
        raise ValueError("x is empty. Give at least one observation")
    columns = {name: _column(name, value, len(lower)) for name, value in given.items()}

    ends = _upper_ends(lower, columns.get("event"), columns.get("upper"))
    advice = "Give a unit that is still running its last known age, with event=0"
    refuse((lower == np.inf) | (lower == -np.inf) & np.isinf(ends), "x", lower, "an infinite value", advice)
    entries = columns.get("entry", np.broadcast_to(-np.inf, lower.shape))
    if "entry" in columns:
        # A unit that was working at entry, and found failed later, failed in between.
        left_censored = ((lower == 0) | (lower == -np.inf)) & (lower < ends) & (ends < np.inf)
        advice = "A unit that had failed by upper must have come under observation before that"
        refuse(left_censored & (entries >= ends), "entry", entries, "a value at or after upper", advice)
        lower = np.where(left_censored, np.maximum(lower, entries), lower)
    refuse(entries > lower, "entry", entries, "a value after x", "Observation must begin at or before x")

    counts = columns.get("weights", np.broadcast_to(1.0, lower.shape))
    if "weights" in columns:
        advice = "Weights are counts: how many units the row stands for"
        refuse(counts < 0, "weights", counts, "a negative value", advice)
        refuse(np.isinf(counts), "weights", counts, "an infinite value", advice)
        refuse(counts != np.round(counts), "weights", counts, "a fractional value", advice)
        if not counts.any():
            raise ValueError("weights are all zero, so the sample is empty")
        if counts.max() > _MOST_UNITS or counts.sum() > _MOST_UNITS:
            raise ValueError(f"weights add up to more than {_MOST_UNITS:.1e}, the most units that can be counted")
    return Rows(lower[None], ends[None], entries[None], counts[None])


def _unpack(data: "CensoredData") -> tuple[Array, dict[str, Any]]:
    # SciPy has no public way to read the values back.
    exact, left, right, interval = data._uncensored, data._left, data._right, data._interval  # noqa: SLF001
    lower = np.concatenate([exact, np.full(len(left), -np.inf), right, interval[:, 0]])
    return lower, {"upper": np.concatenate([exact, left, np.full(len(right), np.inf), interval[:, 1]])}


def _check_indexes(given: dict[str, Any]) -> None:
    labelled = [(name, value.index) for name, value in given.items() if is_pandas(value)]
    for name, index in labelled[1:]:
        if len(index) == len(labelled[0][1]) and not index.equals(labelled[0][1]):
            raise ValueError(
                f"{name} and {labelled[0][0]} have different indexes, so their rows may not match. "
                "Take both from one DataFrame, or pass .to_numpy() to pair them by position"
            )


_EVENT_CODING = "Use 1 or True for a failure, and 0 or False for a unit still running"


def _column(name: str, value: ArrayLike, length: int | None = None) -> Array:
    try:
        array = as_numbers(name, value)
    except TypeError as error:
        if name != "event":
            raise
        raise type(error)(f"{str(error).partition('. Convert')[0]}. {_EVENT_CODING}, as in status == 'F'") from None
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        columns = f" with columns {list(value.columns)}" if hasattr(value, "columns") else ""
        raise ValueError(f"{name} must be one column of values, but has shape {array.shape}{columns}")
    if length is not None and len(array) != length:
        raise ValueError(f"{name} has length {len(array)} but x has length {length}. Give one value per row")
    array = array.astype(float)
    advice = {"upper": "Use inf for a unit still running", "entry": "Use 0 for a unit observed from new"}
    refuse(
        np.isnan(array),
        name,
        array,
        "a missing value",
        advice.get(name, "Fill it in or drop the row, as with dropna()"),
    )
    return array


def _upper_ends(lower: Array, event: Array | None, upper: Array | None) -> Array:
    if event is not None:
        advice = f"{_EVENT_CODING}; for R's 1/2 coding pass status == 2"
        refuse((event != 0) & (event != 1), "event", event, "a value other than 0 or 1", advice)
    if upper is None:
        return lower if event is None else np.where(event == 1, lower, np.inf)
    refuse(upper < lower, "upper", upper, "a value below x", "The failure must lie in (x, upper]")
    if event is not None:
        advice = "A unit still running has event 0 and upper inf; upper alone is enough"
        refuse((event == 0) != (upper == np.inf), "upper", upper, "a value that contradicts event", advice)
    return upper
