"""The one way to read lifetime data."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, Union

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import choice, warn
from .._core.imports import if_imported
from .._core.numerics import Array
from .._rstyle.labels import is_pandas
from .columns import EVENT_CODING, as_table, check_indexes, column, from_frame, refuse
from .rows import Rows

# R's way to write censored times.


class Surv:
    """Censored times in the codings of R's survival package. It stands for `x` wherever data go.

    ==========================================  ==========================================================
    ``Surv(time, event)``                       right-censored
    ``Surv(entry, time, event)``                the same, with delayed entry
    ``Surv(time, event, type="left")``          left-censored: where `event` is 0, it had failed by `time`
    ``Surv(lower, upper, type="interval2")``    failed in between; a missing value is an open end
    ==========================================  ==========================================================

    Parameters
    ----------
    time, time2, event : sequence
        By position as above, or by R's names. `event` is 0/1, False/True or 1/2, where the second means a failure.
    type : {"right", "counting", "left", "interval2"}, optional

    Examples
    --------
    >>> import moee
    >>> moee.Surv([5, 8, 13], [2, 1, 2])
    Surv(5, 8+, 13)
    >>> moee.Surv([None, 2, 6], [4, 3, None], type="interval2")
    Surv(4-, (2, 3], 6+)
    """

    def __init__(
        self,
        time: ArrayLike,
        time2: ArrayLike | None = None,
        event: ArrayLike | None = None,
        *,
        type: str | None = None,
    ) -> None:
        given = [each for each in (time, time2, event) if each is not None]
        kind = choice("type", type or ("counting" if len(given) == 3 else "right"), _ARGUMENTS)
        names = _ARGUMENTS[kind]
        if len(given) != len(names) and (kind, len(given)) != ("right", 1):
            raise TypeError(f"Surv of type {kind!r} takes {', '.join(names)}; got {len(given)} columns")
        named = dict(zip(names, given, strict=False))
        check_indexes(named)
        main = "lower" if kind == "interval2" else "time"
        self._source = named[main]  # for its labels
        times = column(main, named.pop(main), missing=kind == "interval2")
        others = {key: column(key, value, len(times), missing=key == "upper") for key, value in named.items()}

        self._entry = others.get("entry")
        if kind == "interval2":
            advice = "At least one end must be known"
            refuse(
                np.isnan(times) & np.isnan(others["upper"]), "lower", times, "a missing value, as has upper,", advice
            )
            self._lower = np.where(np.isnan(times), -np.inf, times)
            self._upper = np.where(np.isnan(others["upper"]), np.inf, others["upper"])
            return
        failed = _failed(others.get("event", np.ones(len(times))))
        self._lower = np.where(failed, times, -np.inf) if kind == "left" else times
        self._upper = times if kind == "left" else np.where(failed, times, np.inf)

    def __len__(self) -> int:
        return len(self._lower)

    def __repr__(self) -> str:
        shown = [_as_text(*ends) for ends in zip(self._lower[:_SHOWN], self._upper[:_SHOWN], strict=True)]
        if self._entry is not None:
            shown = [f"{text} from {entry:g}" for text, entry in zip(shown, self._entry, strict=False)]
        return f"Surv({', '.join(shown)}{f', ... of {len(self):,}' if len(self) > _SHOWN else ''})"


_SHOWN = 8
_ARGUMENTS = {
    "right": ("time", "event"),
    "counting": ("entry", "time", "event"),
    "left": ("time", "event"),
    "interval2": ("lower", "upper"),
}


def unpack(surv: Surv) -> tuple[Array, dict[str, ArrayLike]]:
    """As x, and the keywords that go with it."""
    return surv._lower, {"upper": surv._upper} | ({} if surv._entry is None else {"entry": surv._entry})


def source_of(surv: Surv) -> ArrayLike:
    """The column of times as it was given."""
    return surv._source


def _failed(event: Array) -> Array:
    codes = (1, 2) if event.max(initial=0) == 2 else (0, 1)
    advice = (
        "Surv takes 0/1, False/True or 1/2, where the second means a failure. For other codes, write status == code"
    )
    refuse(~np.isin(event, codes), "event", event, f"a value other than {codes[0]} or {codes[1]}", advice)
    return event == codes[1]


def _as_text(lower: float, upper: float) -> str:
    if lower == upper or upper == np.inf:
        return f"{lower:g}{'+' if upper == np.inf else ''}"
    return f"{upper:g}-" if lower == -np.inf else f"({lower:g}, {upper:g}]"


if TYPE_CHECKING:
    from pandas import DataFrame
    from scipy.stats import CensoredData

Data: TypeAlias = Union[ArrayLike, Surv, "CensoredData"]  # or, like each keyword, the name of a column


class _PolarsFrame(Protocol):
    def get_columns(self) -> Any: ...


Frame: TypeAlias = Union["DataFrame", Mapping[str, ArrayLike], _PolarsFrame]

_MOST_UNITS = 2**53  # beyond this, floating point cannot count
# Relative. The first covers a difference of two dates in years or days, and the second a few roundings.
_TIED, _LAST_DIGITS = 1e-9, 1e-14


def read(
    x: Data,
    event: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    cutoff: ArrayLike | None = None,
    data: Frame | None = None,
) -> Rows:
    """One sample, in the order given."""
    optional = {"event": event, "upper": upper, "entry": entry, "weights": weights, "cutoff": cutoff}
    given: dict[str, Any] = _looked_up(
        {"x": x} | {k: value for k, value in optional.items() if value is not None}, data
    )
    times = given.pop("x")
    check_indexes({"x": source_of(times) if isinstance(times, Surv) else times, **given})
    times, given = _unpacked(times, given)
    lower = column("x", times)
    if not lower.size:
        raise ValueError("x is empty. Give at least one observation")
    columns = {name: column(name, value, len(lower)) for name, value in given.items()}
    lower, columns = _with_ties(lower, columns)

    ends = _upper_ends(lower, columns.get("event"), columns.get("upper"))
    advice = "Give a unit that is still running its last known age, with event=0"
    refuse((lower == np.inf) | (lower == -np.inf) & np.isinf(ends), "x", lower, "an infinite value", advice)
    entries, counts = np.broadcast_to(-np.inf, lower.shape), np.broadcast_to(1.0, lower.shape)
    if "entry" in columns:
        entries = columns["entry"]
        lower = _after_entry(lower, ends, entries)
    if "weights" in columns:
        counts = _counts(columns["weights"])
    rows = Rows(lower[None], ends[None], entries[None], counts[None])
    return _with_cutoff(rows, columns["cutoff"]) if "cutoff" in columns else rows


def read_with_column(name: str, value: ArrayLike | None, data: Frame | None, **given: Any) -> tuple[Rows, Any]:
    """The same, with one more column of any kind."""
    found = _looked_up({key: each for key, each in (given | {name: value}).items() if each is not None}, data)
    x = found.get("x")
    check_indexes(found | {"x": source_of(x) if isinstance(x, Surv) else x})
    if value is not None and (stats := if_imported("scipy.stats")) and isinstance(x, stats.CensoredData):
        raise ValueError(f"CensoredData keeps no order of rows, so {name} cannot be matched to it")
    return read(**{key: found.get(key) for key in given}).entry_from_new(), found.get(name)


def warn_if_zero_is_a_cause(rows: Rows, event: ArrayLike | None, causes: list[Any]) -> None:
    if event is None and rows.failures == rows.units and 0 in causes:
        warn("0 is taken as a cause of failure. If it marks the units that have not failed, give event=cause != 0")


def time_label(x: Data) -> str:
    """The name of the column of times, for an axis."""
    times: Any = source_of(x) if isinstance(x, Surv) else x
    name = (times.name if times.ndim == 1 else times.columns[0]) if is_pandas(times) else getattr(times, "name", times)
    return name if isinstance(name, str) and name else "time"


def row_labels(x: Data, data: Frame | None) -> Any:
    """The pandas index of the times, if they have one."""
    times: Any = source_of(x) if isinstance(x, Surv) else x
    times = as_table(data)[times] if isinstance(times, str) and data is not None else times
    return times.index if is_pandas(times) else None


def is_formula(x: object, data: Frame | None) -> bool:
    return isinstance(x, str) and "~" in x and not _is_column(x, data)


def _is_column(name: str, data: Frame | None) -> bool:
    return data is not None and name in as_table(data).keys()  # noqa: SIM118


def _looked_up(given: dict[str, Any], data: Frame | None) -> dict[str, Any]:
    names = {key: value for key, value in given.items() if isinstance(value, str)}
    if is_formula(given.get("x"), data):
        raise ValueError(
            f"x is the formula {given['x']!r}, but this takes only lives. Fit it with moee.fitting.regress"
        )
    if names.get("x", "").startswith("Surv(") and not _is_column(names["x"], data):
        raise ValueError(f"x is the text {names['x']!r}, which only a formula may hold. Here give moee.Surv(…) itself")
    if data is None:
        if names:
            key, name = next(iter(names.items()))
            raise ValueError(f"{key} is the text {name!r}. If that names a column, give the DataFrame as data=")
        return given
    if getattr(data := as_table(data), "ndim", 2) != 2:
        raise TypeError(f"data must be a DataFrame or a dict of columns, got {type(data).__name__}")
    if not names:
        raise ValueError("data is given, but no argument names a column of it, as x='hours' would")
    return given | {key: from_frame(data, name) for key, name in names.items()}


def _unpacked(x: Any, given: dict[str, Any]) -> tuple[ArrayLike, dict[str, Any]]:
    """An object that holds its own censoring, as plain times and keywords."""
    if isinstance(x, Surv):
        times, own = unpack(x)
        if twice := [name for name in given if name in own or name == "event"]:
            raise ValueError(f"a Surv says already what {' and '.join(twice)} would, so give that in one place only")
        return times, given | own
    stats = if_imported("scipy.stats")
    if not (stats and isinstance(x, stats.CensoredData)):
        return x, given
    if unmatched := [name for name, value in given.items() if np.ndim(value) or name in ("event", "upper")]:
        raise ValueError(f"CensoredData keeps no order of rows, so {' and '.join(unmatched)} cannot be matched to it")
    # SciPy has no public way to read the values back.
    exact, left, right, interval = x._uncensored, x._left, x._right, x._interval
    lower = np.concatenate([exact, np.full(len(left), -np.inf), right, interval[:, 0]])
    return lower, given | {"upper": np.concatenate([exact, left, np.full(len(right), np.inf), interval[:, 1]])}


def _with_ties(x: Array, columns: dict[str, Array]) -> tuple[Array, dict[str, Array]]:
    """Times that differ only by rounding, as 0.1 + 0.2 and 0.3 do, become the least of them, as in R's survival."""
    names = [name for name in ("upper", "entry", "cutoff") if name in columns]
    times = np.sort(np.concatenate([x, *(columns[name] for name in names)]))
    times = times[np.isfinite(times)]
    gaps, sizes = np.diff(times), np.abs(times[1:])
    if not ((gaps > 0) & (gaps < _TIED * sizes)).any():
        return x, columns
    # Times that all lie close together are told apart more finely.
    apart = gaps >= np.maximum(_TIED * np.minimum(sizes, times[-1] - times[0]), _LAST_DIGITS * sizes)
    least = times[np.r_[True, apart]]

    def tied(values: Array) -> Array:
        return np.where(np.isfinite(values), least[np.searchsorted(least, values, "right") - 1], values)

    lower, changed = tied(x), {name: tied(columns[name]) for name in names}
    if "upper" in changed:  # an interval stays one, however narrow
        with np.errstate(invalid="ignore"):
            closed = (lower == changed["upper"]) & (columns["upper"] - x > _LAST_DIGITS * np.abs(x))
        lower, changed["upper"] = np.where(closed, x, lower), np.where(closed, columns["upper"], changed["upper"])
    return lower, columns | changed


def _upper_ends(lower: Array, event: Array | None, upper: Array | None) -> Array:
    if event is not None:
        advice = f"{EVENT_CODING}; for R's 1/2 coding pass status == 2, or use moee.Surv"
        refuse((event != 0) & (event != 1), "event", event, "a value other than 0 or 1", advice)
    if upper is None:
        return lower if event is None else np.where(event == 1, lower, np.inf)
    refuse(upper < lower, "upper", upper, "a value below x", "The failure must lie in (x, upper]")
    if event is not None:
        advice = "A unit still running has event 0 and upper inf; upper alone is enough"
        refuse((event == 0) != (upper == np.inf), "upper", upper, "a value that contradicts event", advice)
    return upper


def _after_entry(lower: Array, upper: Array, entry: Array) -> Array:
    """A unit that was working at entry, and is left-censored, failed in between."""
    left_censored = ((lower == 0) | (lower == -np.inf)) & (lower < upper) & (upper < np.inf)
    advice = "A unit that had failed by upper must have come under observation before that"
    refuse(left_censored & (entry >= upper), "entry", entry, "a value at or after upper", advice)
    lower = np.where(left_censored, np.maximum(lower, entry), lower)
    refuse(entry > lower, "entry", entry, "a value after x", "Observation must begin at or before x")
    return lower


def _counts(weights: Array) -> Array:
    advice = "A weight is how many units the row stands for"
    refuse(weights < 0, "weights", weights, "a negative value", advice)
    refuse(np.isinf(weights), "weights", weights, "an infinite value", advice)
    if not weights.any():
        raise ValueError("weights are all zero, so the sample is empty")
    if weights.max() > _MOST_UNITS or weights.sum() > _MOST_UNITS:
        raise ValueError(f"weights add up to more than {_MOST_UNITS:.1e}, the most units that can be counted")
    return weights


def _with_cutoff(rows: Rows, cutoff: Array) -> Rows:
    """Every unit with a cutoff is known to have failed by then."""
    lower, upper = rows.lower[0], rows.upper[0]
    advice = "A unit is in the data only because it had failed by its cutoff"
    refuse(
        (cutoff < lower) | (cutoff == lower) & (upper > lower), "cutoff", cutoff, "a value before the failure", advice
    )
    refuse(cutoff <= rows.entry[0], "cutoff", cutoff, "a value at or before entry", advice)
    if (cutoff == np.inf).all():
        return rows
    return rows._replace(upper=np.minimum(upper, cutoff)[None], cutoff=cutoff[None])
