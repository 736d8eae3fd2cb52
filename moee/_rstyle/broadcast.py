"""R's conventions for arguments, written once: numbers in, NaN through, one warning, the same shape out."""

import datetime
import numbers
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import islice
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import warn
from .._core.model import Fault, Model
from .._core.numerics import HUGE, Array, take
from .labels import Shaped, aligned, is_pandas, like

BLOCK = 32_000  # temporaries of this many values stay in cache
_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*")
_SIGNS = "%$€£¥"
_DRESSED = re.compile(rf"\s*[-+{_SIGNS}]{{0,2}}\s*\d+([.,'’\s]\d\d\d)*([.,]\d+)?([eE][-+]?\d+)?\s*[{_SIGNS}]?\s*")
_DECIMAL_COMMA = re.compile(r",(\d\d?|\d{4,})(\D|$)|^\W*0,|\.\d{3},")  # where it cannot mark thousands
_MOST_LOOKED_AT = 1000


class Domain(NamedTuple):
    low: float
    high: float
    text: str


PROBABILITY = Domain(0.0, 1.0, "must be a probability between 0 and 1")
LOG_PROBABILITY = Domain(-np.inf, 0.0, "must be a log-probability, at most 0")
NOT_NEGATIVE = Domain(0.0, np.inf, "must not be negative")
FINITE = Domain(-HUGE, HUGE, "must be finite")
FINITE_NOT_NEGATIVE = Domain(0.0, HUGE, "must be finite and not negative")


class NotNumeric(TypeError, ValueError):
    """Text, dates and the like where numbers belong: the wrong type for a function, and bad data for a fit."""


def as_numbers(name: str, value: ArrayLike) -> Array:
    """A numeric array, not copied if it already is one. None, NA and masked values become NaN."""
    if isinstance(value, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(value), np.nan, as_numbers(name, value.data))
    array = cast(Any, value).to_numpy() if is_pandas(value) else np.asarray(value)
    if array.dtype.kind in "fiub":
        return array
    items = array if array.dtype.kind in "mM" else np.asarray(value, dtype=object)
    texts = [(i, item) for i, item in enumerate(items.flat) if isinstance(item, (str, bytes))]
    if texts:
        # One bad cell makes pandas read a whole column as text, so point at that cell.
        i, item = next((pair for pair in texts if not reads_as_number(pair[1])), texts[0])
        raise NotNumeric(
            f"{name} has text {str(item)!r}{f' at position {i}' if array.ndim else ''}. Convert it to numbers first: "
            f"{how_to_convert(each for _, each in texts)}"
        )
    converted = [_as_number(name, item, i if array.ndim else None) for i, item in enumerate(items.flat)]
    return np.array(converted, dtype=float).reshape(array.shape)


def reads_as_number(item: object) -> bool:
    return bool(_NUMBER.fullmatch(str(item)))


def is_dressed_number(item: object) -> bool:
    """Such as 1,9 or 4,950 or 99%."""
    return bool(_DRESSED.fullmatch(str(item)))


def how_to_convert(texts: Iterable[object]) -> str:
    """The wrong one of `decimal` and `thousands` reads 12,400 as 12.4, and nothing shows it."""
    dressed = [
        text
        for text in map(str, islice(texts, _MOST_LOOKED_AT))
        if not reads_as_number(text) and is_dressed_number(text)
    ]
    if signs := sorted({sign for text in dressed for sign in re.findall(f"[{_SIGNS}]", text)}):
        return f"take off the {signs[0]}, as with .str.strip({signs[0]!r}), and use pd.to_numeric"
    if any(_DECIMAL_COMMA.search(text) for text in dressed):
        points = " and thousands='.'" * any("." in text for text in dressed)
        return f"it has decimal commas, so give pd.read_csv decimal=','{points}"
    return (
        "use pd.to_numeric. In pd.read_csv, give thousands=',' if 12,400 is over twelve thousand, and decimal=',' if "
        "it is 12.4"
    )


def check_one_parameter(model: Model, params: Iterable[object]) -> None:
    """A Fit's `params` would broadcast, as several values of whichever parameter it is given for."""
    for value in params:
        if (
            is_pandas(value)
            and cast(Any, value).ndim == 1
            and len(index := cast(Any, value).index) > 1
            and (index.name == "parameter" or len(index) == len(model.names) and set(index) == set(model.names))
        ):
            raise TypeError(
                f"a Series of {' and '.join(map(str, index))} was given for one parameter of {model.name}. To give "
                "each its own, unpack it with two stars, as in moee.qweibull(0.1, **fit.params)"
            )


def sequence(name: str, value: ArrayLike) -> Array:
    """One number or several, as a flat float array: the index of a table."""
    array = np.atleast_1d(as_numbers(name, value)).astype(float)
    if array.ndim > 1:
        raise ValueError(f"{name} must be one number or a sequence of them, but has shape {array.shape}")
    return array


def bin_edges(bins: ArrayLike) -> Array:
    edges = sequence("bins", bins)
    if len(edges) < 2 or not (np.diff(edges) > 0).all() or not np.isfinite(edges).all():
        raise ValueError(f"bins must be a number of bins, or at least two finite, increasing edges; got {edges}")
    return edges


def _as_number(name: str, item: object, position: int | None) -> float:
    where = "" if position is None else f" at position {position}"
    if isinstance(item, (np.timedelta64, datetime.timedelta)):
        raise NotNumeric(
            f"{name} holds timedeltas. Convert them to numbers in a unit of your choice, "
            f"as in {name} / pd.Timedelta(hours=1) or {name}.dt.total_seconds()"
        )
    if isinstance(item, (np.datetime64, datetime.date)) or type(item).__name__ == "Period":
        raise NotNumeric(f"{name} holds dates. Subtract the start and convert: (end - start) / pd.Timedelta(days=1)")
    if isinstance(item, (numbers.Real, np.bool_, Decimal)):
        return float(item)
    if item is None or item is np.ma.masked or type(item).__name__ == "NAType":
        return np.nan
    raise NotNumeric(f"{name} must hold real numbers, but has {type(item).__name__} {item!r:.60}{where}")


def apply(
    kernel: Callable[..., Array],
    model: Model,
    arguments: Mapping[str, ArrayLike],
    params: Sequence[ArrayLike],
    domains: Mapping[str, Domain] | None = None,
    temporaries: int = 1,
    out: Array | None = None,
    unchecked: Callable[[Array], Array | None] | None = None,
) -> Shaped:
    """Broadcast `kernel(*arguments, *params)`, which sees valid values only, a block at a time.

    Arguments reach it as flat arrays; a parameter is a scalar or such an array. `temporaries` is about how many
    arrays like those it holds at once, and `out` may be one of the arguments. `unchecked` is tried first on each
    block of a lone argument, and gives None unless that was all valid.
    """
    check_one_parameter(model, params)
    names = [*arguments, *model.names]
    given = [*arguments.values(), *params]
    arrays = [as_numbers(name, value) for name, value in zip(names, given, strict=True)]
    if sum(array.ndim > 0 for array in arrays) > 1:
        arrays = [np.asarray(array) for array in aligned(given, arrays)]
    try:
        shape = np.broadcast(*arrays).shape if arrays else ()
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in zip(names, arrays, strict=True))
        raise ValueError(f"shapes do not broadcast: {shapes}. Unlike R, short vectors are not recycled") from None

    count, problems = len(arguments), dict[str, str]()
    checks = [(domains or {}).get(name) for name in arguments]

    def run(values: Sequence[Any], size: int) -> Array:
        faults = [] if sound else model.faults(values[count:])
        skip = [broken for broken, _ in faults] + [
            np.isnan(v) for v in values[count:] if not sound and np.isnan(v).any()
        ]
        for name, value, domain in zip(names, values, checks, strict=False):
            low, high, text = domain or (-np.inf, np.inf, "")
            if not (value.min() >= low and (high == np.inf or value.max() <= high)):
                skip.append(~((value >= low) & (value <= high)))
                if (outside := (value < low) | (value > high)).any():
                    faults.append(Fault(outside, f"{name} {text}, got {value[outside][0]:g}"))
        for _, text in faults:
            problems.setdefault(text.partition(", got")[0], text)
        if not skip:
            return kernel(*values)
        keep = ~np.logical_or.reduce([np.broadcast_to(mask, size) for mask in skip])
        result = np.full(size, np.nan)
        if keep.any():
            result[keep] = kernel(*take(tuple(values), keep))
        return result

    out = np.empty(shape) if out is None else out
    block = min(BLOCK, max(out.size, 100_000) // temporaries)  # so that a long call needs at most twice its output
    varying = [i for i, array in enumerate(arrays) if i < count or array.ndim]
    values: list[Any] = [None if i in varying else np.float64(array) for i, array in enumerate(arrays)]
    with np.errstate(all="ignore"):
        # Scalar parameters need checking only once.
        sound = len(varying) == count and not model.faults(values[count:]) and not np.isnan(values[count:]).any()
        for *blocks, target in _blocks([arrays[i] for i in varying], out, block):
            if unchecked and (result := unchecked(blocks[0])) is not None:
                target[...] = result
                continue
            for i, piece in zip(varying, blocks, strict=True):
                values[i] = piece
            target[...] = run(values, target.size)
    if problems:
        warn(f"NaNs produced by {model.name}: " + "; ".join(problems.values()))
    return like(given[0] if given else None, out)


def _blocks(arrays: list[Array], out: Array, size: int) -> Iterator[tuple[Array, ...]]:
    """Matching flat float64 pieces of the arrays and of `out`, with no full-size copy of any."""
    flat = out.reshape(-1)
    if out.size <= size or all(a.shape == out.shape and a.flags.c_contiguous for a in arrays):
        whole = [(a if a.shape == out.shape else np.broadcast_to(a, out.shape)).reshape(-1) for a in arrays]
        for start in range(0, out.size, size):
            yield *(a[start : start + size].astype(float, copy=False) for a in whole), flat[start : start + size]
        return
    flags: Any = ["external_loop", "buffered"]
    done, views = 0, [np.broadcast_to(a, out.shape) for a in arrays]
    for pieces in np.nditer(views, flags, op_dtypes=[float] * len(views), casting="unsafe", order="C", buffersize=size):
        pieces = pieces if isinstance(pieces, tuple) else (pieces,)
        yield *pieces, flat[done : done + len(pieces[0])]
        done += len(pieces[0])
