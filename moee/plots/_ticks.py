"""Ticks that follow the limits and the size of their panel. This needs matplotlib, so it is imported late."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib import ticker

from .._core.numerics import Array

# In percent, the most wanted first. A tick is left out if it lies too near an earlier one.
_PERCENTS = [10, 50, 90, 1, 99, *10.0 ** -np.arange(1, 11), *(100 - 10.0 ** -np.arange(1, 7))]
_PERCENTS += [5, 20, 70, 2, 30, 95, 80, 0.5, 0.2, 40, 60, 98, 3, 0.05, 0.02]
_LEAST_GAP, _TICK_HEIGHT = 0.045, 12  # of the axis; and in points, for a small one
_CHARACTER = 7.5  # points of width, with some room to spare
_WRITTEN_OUT = 1e-5, 1e8  # beyond these, powers of ten are shorter


def _points(axis: Any) -> float:
    """Its length."""
    box = axis.axes.bbox
    return 72 * (box.width if axis.axis_name == "x" else box.height) / axis.figure.dpi


class OnPaper(ticker.Locator):
    """Probabilities, on a scale where they have this `height`."""

    def __init__(self, height: Callable[[Array], Array]) -> None:
        self.height = height

    def __call__(self) -> Any:
        assert self.axis
        ends, ticks = np.sort(self.axis.get_view_interval()), list[float]()
        least_gap = max(_LEAST_GAP, _TICK_HEIGHT / _points(self.axis)) * np.ptp(self.height(ends))
        for tick in np.array(_PERCENTS) / 100:
            if (
                ends[0] <= tick <= ends[1]
                and (np.abs(self.height(np.array(ticks)) - self.height(tick)) > least_gap).all()
            ):
                ticks.append(tick)
        return np.sort(ticks)


class Round(ticker.Locator):
    """On a scale like the log: the densest round numbers whose labels have room."""

    def __call__(self) -> Any:
        axis: Any = self.axis
        low, high = np.sort(axis.get_view_interval())
        if not 0 < low < high:
            return ticker.MaxNLocator(4).tick_values(low, high)
        decades, powers = np.log10(high / low), 10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
        evenly = [ticker.MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(low, high) for count in (6, 4, 3, 2)]
        steps = [(1, 2, 5), (1, 3)][int(decades > 2) + int(decades > 3.3) :]
        by_decade = [
            *(np.outer(powers, each).ravel() for each in steps),
            *(powers[::k] for k in range(1, len(powers) + 1)),
        ]
        for candidate in evenly * int(decades <= 1) + by_decade:
            ticks = np.array([each for each in candidate if low <= each <= high])
            places = axis.get_transform().transform(np.r_[low, high, ticks])
            sizes = np.array(
                [_CHARACTER * len(written(each)) if axis.axis_name == "x" else _TICK_HEIGHT for each in ticks]
            )
            if (np.abs(np.diff(places[2:])) * _points(axis) / np.ptp(places[:2]) >= (sizes[1:] + sizes[:-1]) / 2).all():
                break
        return ticks


def written(value: float, _: object = None) -> str:
    return f"{value:,.9g}" if _WRITTEN_OUT[0] < abs(value) < _WRITTEN_OUT[1] else f"{value:.3g}"
