"""Pseudo failure times: when each unit's path of degradation reaches a threshold (Meeker and Escobar, 1998, 13.8)."""

from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.checks import choice
from .._core.numerics import Array
from .columns import as_table, check_indexes, column, from_frame, labels
from .reading import Frame


class Path(NamedTuple):
    """A straight line, once time and the value are on their scales."""

    logs_time: bool
    logs_value: bool
    coefficients: tuple[str, ...]  # the names of its value where time is 0 on that scale, if not 0; and of its slope

    def of_time(self, time: Array) -> Array:
        return np.log(time) if self.logs_time else time

    def of_value(self, value: Array) -> Array:
        return np.log(value) if self.logs_value else value

    @property
    def is_from_zero(self) -> bool:
        return len(self.coefficients) == 1


PATHS = {
    "linear": Path(False, False, ("intercept", "slope")),
    "proportional": Path(False, False, ("slope",)),
    "exponential": Path(False, True, ("start", "rate")),
    "power": Path(True, True, ("factor", "exponent")),
    "observed": None,
}


class Readings(NamedTuple):
    """By unit, and then by time."""

    unit: Array
    time: Array
    value: Array
    names: pd.Index  # of the units
    order: Array  # the rows that these were

    @classmethod
    def of(cls, time: ArrayLike, value: ArrayLike, id: ArrayLike, data: Frame | None) -> "Readings":
        given: dict[str, Any] = {"time": time, "value": value, "id": id}
        for key, name in given.items():
            if isinstance(name, str):
                if data is None:
                    raise ValueError(f"{key} is the text {name!r}. If that names a column, give the DataFrame as data=")
                given[key] = from_frame(as_table(data), name)
        check_indexes(given | {"data": data})
        times, values = (column(key, given[key], missing=True) for key in ("time", "value"))
        if not 0 < len(times) == len(values) == np.size(given["id"]):
            lengths = f"{len(times):,}, {len(values):,} and {np.size(given['id']):,}"
            raise ValueError(f"time, value and id need one entry for each reading, but have {lengths}")
        unit, names = labels("id", given["id"], np.ones(len(times), bool), "Every reading must belong to a unit")
        order = np.lexsort((values, times, unit))
        made = cls(
            unit[order], times[order], values[order], names.rename(getattr(given["id"], "name", None) or "unit"), order
        )
        made.refuse(
            ~np.isfinite(made.time + made.value),
            "has a reading with a missing or infinite time or value. Drop that row",
        )
        made.refuse(made.time < 0, "has a reading at a negative time. Times count from the start of its life")
        return made

    @property
    def first(self) -> Array:
        return np.flatnonzero(np.diff(self.unit, prepend=-1))

    @property
    def last(self) -> Array:
        return np.flatnonzero(np.diff(self.unit, append=-1))

    def refuse(self, wrong: Array, fault: str) -> None:
        """`wrong` is by reading."""
        if wrong.any():
            raise ValueError(f"unit {self.names.tolist()[self.unit[wrong][0]]!r} {fault}")


class Crossings(NamedTuple):
    """Arrays have an entry for each unit."""

    life: Array  # inf where the threshold is never reached
    way: float  # 1 if the values rise to fail, and −1 if they fall
    coefficients: dict[str, Array]
    curve: Callable[[Array], Array] | None = None  # of times with a column for each unit


def crossings(readings: Readings, threshold: float, path: str) -> Crossings:
    shape = PATHS[choice("path", path, PATHS)]
    if not isinstance(threshold, Real) or not np.isfinite(threshold := float(threshold)):
        raise ValueError(f"threshold must be one finite number, got {threshold!r:.60}")
    with np.errstate(all="ignore"):
        return _observed(readings, threshold) if shape is None else _fitted(readings, threshold, shape, path)


def _way(readings: Readings, threshold: float) -> float:
    """1 if the values must rise to fail, and −1 if fall. Most units start on the sound side, unless all move away."""
    start, end = readings.value[readings.first], readings.value[readings.last]
    way = np.sign(np.sign(threshold - start).sum()) or np.sign((end - start).sum()) or 1.0
    return -way if (way * (end - start) < 0).all() else way


def _refuse_start(readings: Readings, wrong: Array, threshold: float, way: float) -> None:
    """`wrong` is by unit."""
    fault = f"starts at or beyond the threshold, {threshold:g}, for values that {'rise' if way > 0 else 'fall'} to fail"
    readings.refuse(wrong[readings.unit], f"{fault}. Check the threshold and the path, or add its reading when new")


def _observed(readings: Readings, threshold: float) -> Crossings:
    means = pd.Series(readings.value).groupby([readings.unit, readings.time]).mean()  # of readings at one time
    unit, time, value = (np.asarray(each) for each in (*map(means.index.get_level_values, (0, 1)), means))
    readings = readings._replace(unit=unit, time=time, value=value)
    way = _way(readings, threshold)
    _refuse_start(readings, way * (value[readings.first] - threshold) >= 0, threshold, way)
    beyond = np.flatnonzero(way * (value - threshold) >= 0)
    failed, first = np.unique(unit[beyond], return_index=True)
    after, life = beyond[first], np.full(len(readings.names), np.inf)
    overshoot = (value[after] - threshold) / (value[after] - value[after - 1])
    life[failed] = time[after] - overshoot * (time[after] - time[after - 1])
    return Crossings(life, way, {})


def _fitted(readings: Readings, threshold: float, path: Path, name: str) -> Crossings:
    if path.logs_value and not threshold > 0 or path.is_from_zero and threshold == 0:
        raise ValueError(f"no {name} path can reach the threshold {threshold:g}. Choose another path")
    at_origin = (readings.time == 0) & (readings.value == 0) & path.logs_time  # which every rising power passes through
    x, y = path.of_time(readings.time), path.of_value(readings.value)
    impossible = ~np.isfinite(x + y) & ~at_origin
    needs = "positive times and values" if path.logs_time else "positive values"
    readings.refuse(impossible, f"has a reading that the {name} path cannot take, since it needs {needs}")
    unit, x, y, count = readings.unit[~at_origin], x[~at_origin], y[~at_origin], len(readings.names)

    def mean(values: Array) -> Array:
        return np.bincount(unit, values, count) / np.bincount(unit, minlength=count)

    is_new = (x != 0) if path.is_from_zero else np.r_[False, (np.diff(unit) == 0) & (np.diff(x) > 0)][: len(x)]
    needs = "one after time 0" if path.is_from_zero else "two, at different times"
    readings.refuse(~(mean(is_new) > 0)[readings.unit], f"has too few readings: the {name} path needs {needs}")
    middle, height = np.zeros((2, count)) if path.is_from_zero else (mean(x), mean(y))
    slope = mean((x - middle[unit]) * (y - height[unit])) / mean((x - middle[unit]) ** 2)
    if path.is_from_zero or path.logs_time:  # it starts at 0 or inf, whatever its first reading is
        way = np.sign(threshold if path.is_from_zero else np.median(slope)) or 1.0
    else:
        way = _way(readings, threshold)
    reached = middle + (path.of_value(np.asarray(threshold)) - height) / slope
    life = np.where(way * slope > 0, np.exp(reached) if path.logs_time else reached, np.inf)
    # A unit may have failed before its first reading, if its path shows how it got there.
    start, end = readings.value[readings.first], readings.value[readings.last]
    came_across = (readings.time[readings.first] > 0) & (way * (end - start) >= 0) & (life < np.inf)
    is_beyond = (way * (start - threshold) >= 0) & ~came_across
    if path.is_from_zero:
        fault = f"starts at or beyond the threshold, {threshold:g}, but the {name} path starts at 0"
        readings.refuse(is_beyond[readings.unit], f"{fault}. Check the threshold, or choose another path")
    _refuse_start(readings, is_beyond, threshold, way)
    fault = f"has a fitted {name} path that starts at or beyond the threshold, {threshold:g}"
    readings.refuse((life <= 0)[readings.unit], f"{fault}. Choose a path that fits its readings, or 'observed'")

    def curve(time: Array) -> Array:
        line = height + slope * (path.of_time(time) - middle)
        return np.exp(line) if path.logs_value else line

    found = [curve(np.full(1, float(path.logs_time))), slope][-len(path.coefficients) :]
    return Crossings(life, way, dict(zip(path.coefficients, found, strict=True)), curve)


def steady_columns(readings: Readings, data: Frame | None, taken: list[Any]) -> pd.DataFrame:
    """Those of the data that are constant within each unit, with a row for each."""
    frame = pd.DataFrame({} if data is None else as_table(data))
    frame = frame.drop(columns=[name for name in taken if isinstance(name, str)], errors="ignore")
    if not frame.shape[1]:
        return pd.DataFrame(index=readings.names)
    if len(frame) != len(readings.unit):
        raise ValueError(f"data has {len(frame):,} rows, but there are {len(readings.unit):,} readings")
    frame, first = frame.iloc[readings.order], readings.first
    codes = (pd.factorize(values.map(repr) if values.dtype == object else values)[0] for _, values in frame.items())
    return frame.iloc[first, [i for i, own in enumerate(codes) if (own == own[first][readings.unit]).all()]].set_axis(
        readings.names
    )
