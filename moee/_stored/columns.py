"""Labels and columns with nothing of pandas's in them, so that any version of it can read them."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from . import Plain

_BUILT_IN = "string", "integer", "floating", "boolean"  # by pandas's names for what a column holds


def of_index(index: pd.Index | None) -> Plain | None:
    if index is None:
        return None
    names = [of_value(name) for name in index.names]
    if isinstance(index, pd.RangeIndex):
        return Plain("columns.range", {"ends": (index.start, index.stop, index.step), "name": names[0]})
    levels = [_of_values(index.get_level_values(number)) for number in range(index.nlevels)]
    return Plain("columns.index", {"levels": levels, "names": names, "is_multi": isinstance(index, pd.MultiIndex)})


def of_frame(frame: pd.DataFrame | None) -> Plain | None:
    if frame is None:
        return None
    columns = {name: _of_values(frame[name]) for name in frame}
    return Plain("columns.frame", {"columns": columns, "index": of_index(frame.index)})


def _of_values(values: pd.Index | pd.Series) -> Any:
    if isinstance(values.dtype, pd.CategoricalDtype):
        own = values.array
        return Plain(
            "columns.categories", {"codes": own.codes, "levels": of_index(own.categories), "ordered": own.ordered}
        )
    if isinstance(values.dtype, np.dtype) and values.dtype.kind != "O":
        return values.to_numpy()
    items = values.tolist()
    items = items if infer_dtype(items, skipna=False) in _BUILT_IN else list(map(of_value, items))
    return Plain("columns.values", {"items": items, "as_objects": values.dtype == object})


def of_value(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(of_value, value))
    if isinstance(value, pd.Interval):
        return Plain(
            "columns.interval", {"left": of_value(value.left), "right": of_value(value.right), "closed": value.closed}
        )
    if isinstance(value, pd.Period):
        return Plain("columns.period", {"ordinal": value.ordinal, "freq": value.freqstr})
    if isinstance(value, pd.Timestamp):
        return Plain("columns.time", {"instant": value.to_datetime64(), "zone": value.tz and str(value.tz)})
    if isinstance(value, pd.Timedelta):
        return Plain("columns.duration", {"value": value.to_timedelta64()})
    return None if value is pd.NA or value is pd.NaT else value


def _index(levels: list[Any], names: list[Any], is_multi: bool) -> pd.Index:
    if is_multi:
        return pd.MultiIndex.from_arrays(levels, names=names)
    return pd.Index(levels[0], levels[0].dtype, name=names[0], tupleize_cols=False)


READERS = {
    "range": lambda ends, name: pd.RangeIndex(*ends, name=name),
    "index": _index,
    "frame": lambda columns, index: pd.DataFrame(columns, pd.RangeIndex(len(index))).set_axis(index),
    "categories": lambda codes, levels, ordered: pd.Categorical.from_codes(codes, levels, ordered),
    "values": lambda items, as_objects: pd.Index(items, object if as_objects else None, tupleize_cols=False),
    "interval": pd.Interval,
    "period": pd.Period,
    "time": lambda instant, zone: pd.Timestamp(instant, tz="UTC").tz_convert(zone),
    "duration": pd.Timedelta,
}
