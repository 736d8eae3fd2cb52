"""Data as the likelihood wants them: checked against a family, grouped by kind, and described in brief."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._core.model import Model
from .._core.numerics import Array, logit, patch
from .._observations import Rows, refuse

_TILE = 16_000  # values per array pass: enough to hide Python's overhead, few enough to stay in cache
_SUMMARY_BINS = 300


class Group(NamedTuple):
    """Observations of one kind. Only intervals use `upper`."""

    time: Array
    upper: Array
    weight: Array

    def tiles(self, index: Array, points: int = 1, whole: bool = False) -> Iterator[tuple[slice, "Group"]]:
        """Pieces of the samples `index`, each to be evaluated at `points` parameter values."""
        size = self.time.shape[1]
        width = max(1, size if whole else min(size, max(_TILE // points, 512)))
        height = max(1, _TILE // (points * width))
        for top in range(0, len(index), height):
            part = slice(top, top + height)
            for left in range(0, size, width):
                yield part, Group(*(a[index[part] if len(a) > 1 else slice(1), left : left + width] for a in self))


class Landmarks(NamedTuple):
    """Per sample, the figures that make a search independent of the unit of time."""

    centre: Array  # the median failure time
    log_odds: Array  # of failing by then, roughly
    late: Array  # the upper quartile of the failure times
    spread: Array
    least: Array  # the support must start below this
    greatest: Array  # and end above this
    failures: Array


class Sample:
    def __init__(self, rows: Rows) -> None:
        self.rows = rows
        exact, running = rows.lower == rows.upper, rows.upper == np.inf
        self.exact = self._group(exact, rows.lower)
        self.running = self._group(running, rows.lower)
        self.between = self._group(~exact & ~running, rows.lower)
        self.entered = self._group(rows.entry > -np.inf, rows.entry)

    def _group(self, member: Array, time: Array) -> Group:
        upper, weight = self.rows.upper, self.rows.weight
        if member.all():
            return Group(time, upper, weight)
        columns = member.any(axis=0)
        return Group(time[:, columns], upper[:, columns], weight[:, columns] * member[:, columns])

    @cached_property
    def landmarks(self) -> Landmarks:
        rows = self.rows if self.rows.height > 1 or self.rows.lower.size < 100_000 else summary(self.rows)
        lower, upper = (np.broadcast_to(end, (rows.height, end.shape[1])) for end in rows[:2])
        weight = rows.weight  # left as one row where it can be, which spares a stack most of the passes below
        failed = patch(weight, upper == np.inf, lambda: 0.0)
        between = (lower < upper) & (upper < np.inf)
        ordered = time = patch(lower, between, lambda: np.where(lower > -np.inf, lower / 2 + upper / 2, upper))
        if (time[:, 1:] < time[:, :-1]).any():
            order = np.argsort(time, axis=1)
            ordered, failed = np.take_along_axis(time, order, 1), np.take_along_axis(failed, order, 1)
        cumulative, each = failed.cumsum(1), np.arange(rows.height)
        failures = cumulative[:, -1]
        centre, late = (ordered[each, np.argmax(cumulative >= share * failures[:, None], 1)] for share in (0.5, 0.75))
        spread = np.vecdot(np.abs(time - centre[:, None]), weight) / weight.sum(1)
        spread = np.where(spread > 0, spread, np.where(centre != 0, np.abs(centre), 1.0))
        centre = np.where(centre == 0, spread / 10, centre)
        log_odds = logit(failures / (failures + 2 * np.vecdot(time >= centre[:, None], weight) + 1))
        least = patch(upper, weight == 0, lambda: np.inf).min(1)
        greatest = patch(lower, weight == 0, lambda: -np.inf).max(1)
        return Landmarks(centre, log_odds, late, spread, least, greatest, failures)


def summary(rows: Rows) -> Rows:
    """A few hundred rows that stand for one large sorted sample, with the extremes of each kind kept as they are."""
    lower, upper, _, weight = (array[0] for array in rows)
    exact, running = lower == upper, upper == np.inf
    picked, counts = [], []
    for member in (exact, running, ~exact & ~running):
        if (columns := np.flatnonzero(member)).size:
            size, total = len(columns), weight[columns].cumsum()
            ends = np.geomspace(1, max(size / 10, 1), 40).astype(int)
            even = np.searchsorted(total, np.linspace(0, total[-1], _SUMMARY_BINS))
            edges = np.unique(np.r_[0, ends, size - ends, even, size])
            before = np.where(edges > 0, total[edges - 1], 0)
            picked.append(columns[np.searchsorted(total, (before[1:] + before[:-1]) / 2)])
            counts.append(np.diff(before))
    keep = np.concatenate(picked)
    return Rows(rows.lower[:, keep], rows.upper[:, keep], rows.entry[:, keep], np.concatenate(counts)[None])


def for_model(rows: Rows, model: Model, fixed: Mapping[str, Any], params: Sequence[Array] | None = None) -> Rows:
    """Refuse values that the family cannot produce, at `params` if all are known, and merge the rest."""
    lower, upper, entry, weight = (array[0] for array in rows)
    low, high = _support(model, fixed)
    if low == 0:
        advice = f"{model.name} is a family of lifetimes, on {model.support}. Correct it, or choose a shifted family"
        refuse((lower < 0) & (lower > -np.inf), "x", lower, "a negative value, outside the support,", advice)
        refuse((entry < 0) & (entry > -np.inf), "entry", entry, "a negative value", advice)
    advice = f"With these parameters {model.name} lives on ({low:g}, {high:g}). Rescale, or choose another family"
    exact, seen = lower == upper, weight > 0
    outside = (upper < low) | (lower > high) | ~exact & ((upper == low) | (lower == high))
    refuse(seen & outside, "x", lower, "a value outside the family's support", advice)
    for end in (low, high):
        if (on_end := seen & exact & (lower == end)).any() and not _regular_at(
            model, params or _typical(model, fixed), end
        ):
            advice = (
                f"The density of {model.name} at that end of its support is 0 or infinite, so the likelihood is "
                "undefined. If the value is rounded, give its interval with upper=; for true zeros try moee or exp"
            )
            refuse(on_end, "x", lower, "a zero" if end == 0 else "a value on the edge of the support", advice)

    # 0 means "from new" on a support that starts there or at a threshold, but is a time like any other on the line.
    return (rows if model.on_line else rows.as_ages()).merged()


def _typical(model: Model, fixed: Mapping[str, Any]) -> list[Any]:
    """Parameter values with nothing special about them, such as a shape of 1."""
    unfixed = (0.37 + max(kind.floor, 0) for kind in model.parameters.values())
    return [np.float64(fixed.get(name, value)) for name, value in zip(model.names, unfixed, strict=True)]


def _support(model: Model, fixed: Mapping[str, Any]) -> tuple[float, float]:
    moving = [model.names[i] for constraint in model.constraints if constraint.on_data for i in constraint.positions]
    if not moving or any(name not in fixed for name in moving):
        return model.span
    axis = model.law(*_typical(model, fixed)).axis
    return float(axis.lower), float(axis.upper)


def _regular_at(model: Model, params: Sequence[Array], end: float) -> bool:
    return bool(np.isfinite(model.law(*params).log_density(np.full(1, end))).any())


def check_enough(rows: Rows, model: Model, free: int) -> None:
    lower, upper = rows.lower[0], rows.upper[0]
    if (upper == np.inf).all():
        raise ValueError(
            "there are no failures: every unit is still running, so the likelihood has no maximum, and rises as "
            "life gets longer. Wait for a failure, or use fit_bayes with an informative prior"
        )
    if (lower == -np.inf).all():
        raise ValueError(
            "every failure is left-censored, so the likelihood has no maximum, and rises as life gets shorter"
        )
    distinct = 1 + np.count_nonzero((lower[1:] != lower[:-1]) | (upper[1:] != upper[:-1]))
    if distinct < free:
        raise ValueError(
            f"x has too few distinct values: {distinct}, for the {free} free parameters of {model.name}. "
            "Choose a family with fewer, or hold some with fixed="
        )
