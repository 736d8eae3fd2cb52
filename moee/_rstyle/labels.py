"""pandas labels on arguments: match them where they agree, and put them back on the result."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .._core.numerics import Array

if TYPE_CHECKING:
    import pandas as pd

# A float, an array, a Series or a DataFrame, as the arguments decide. A union would make callers check each result.
Shaped: TypeAlias = Any


@dataclass(frozen=True, eq=False)
class Labelled:
    """Numbers that came from a Series or DataFrame. Their labels still match others, but reach no result."""

    values: Array
    axes: "list[pd.Index]"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype, copy=copy)


def is_pandas(value: object) -> bool:
    # pandas is slow to import. While it is absent, or half imported by another thread, nobody holds its objects.
    pandas = sys.modules.get("pandas")
    return isinstance(value, (getattr(pandas, "Series", ()), getattr(pandas, "DataFrame", ())))


def _axes(value: Any) -> "list[pd.Index]":
    return value.axes if isinstance(value, Labelled) or is_pandas(value) else []


def keeping_labels(given: object, values: Array) -> Labelled | Array:
    return Labelled(values, axes) if (axes := _axes(given)) else values


def aligned(given: Sequence[object], arrays: Sequence[Array]) -> list[Labelled | Array]:
    """Reorder each array whose labels are those of an earlier one in another order. All else pairs by position."""
    seen: list[tuple[int, pd.Index]] = []  # (axis counted from the last, as in broadcasting; labels)
    result: list[Labelled | Array] = []
    for value, array in zip(given, arrays, strict=True):
        axes = list(_axes(value)) if array.ndim else []
        for axis in range(-len(axes), 0):
            earlier = (labels for place, labels in seen if place == axis and _same_labels(labels, axes[axis]))
            wanted = next(earlier, None)
            if wanted is None:
                seen.append((axis, axes[axis]))
            elif not wanted.equals(axes[axis]):
                array, axes[axis] = array.take(axes[axis].get_indexer(wanted), axis), wanted
        result.append(Labelled(array, axes) if axes else array)
    return result


def _same_labels(one: "pd.Index", other: "pd.Index") -> bool:
    if len(one) != len(other) or one.nlevels != other.nlevels:
        return False
    return one.equals(other) or bool(one.is_unique and other.is_unique and (other.get_indexer(one) >= 0).all())


def like(first: Any, out: Array) -> Any:
    """A float for scalars, and the first argument's labels if it has some."""
    if not out.ndim:
        return float(out)
    if not is_pandas(first) or first.shape != out.shape:
        return out
    pandas = sys.modules["pandas"]
    if out.ndim == 1:
        return pandas.Series(out, index=first.index, name=first.name, copy=False)
    return pandas.DataFrame(out, index=first.index, columns=first.columns, copy=False)
