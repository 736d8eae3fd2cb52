"""Readings of wear, and where they lead."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._core.numerics import Array
from .._lifedata.degradation import Readings, crossings
from .._lifedata.reading import Frame, time_label
from . import _drawing
from ._drawing import DATA, closing_on_error, colour, finish, numbered

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ALONG = np.linspace(0, 1, 41)[:, None]
_FARTHEST = 5  # times the last reading of all, so that one slow unit does not squeeze the readings out of sight


@closing_on_error
def degradation(
    time: ArrayLike,
    value: ArrayLike,
    *,
    id: ArrayLike,
    threshold: float,
    path: str = "linear",
    data: Frame | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Each unit's readings, its path, and the threshold. A path is dashed beyond its unit's last reading.

    Parameters
    ----------
    time, value, id, threshold, path, data
        As in `moee.empirical.from_degradation`.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> from moee import datasets
    >>> degradation("megacycles", "inches", id="specimen", threshold=1.6, data=datasets.load("fatigue")).get_ylabel()
    'inches'
    """
    readings = Readings.of(time, value, id, data)
    found, last, panel = crossings(readings, threshold, path), readings.time[readings.last], _drawing.axes(ax)
    panel.plot(readings.time, readings.value, ".", color=DATA, markersize=4, label="readings", zorder=3)
    earlier = _drawing.drawn_before(panel, r"\w+ paths")
    look = {"color": colour(earlier + bool(earlier)), "linewidth": 1.0}  # the second colour is the threshold's
    if found.curve is None:
        joined = (np.insert(each, readings.first[1:], np.nan) for each in (readings.time, readings.value))
        panel.plot(*joined, label=numbered(panel, "observed paths"), **look)  # type: ignore[arg-type]
    else:
        first = readings.time[readings.first]
        end = np.clip(np.where(found.life < np.inf, found.life, last), last, _FARTHEST * last.max())
        for start, stop, line, label in ((first, last, "-", f"{path} paths"), (last, end, "--", "extrapolated")):
            if (stop > start).any():
                times = start + (stop - start) * _ALONG
                with np.errstate(all="ignore"):
                    panel.plot(_apart(times), _apart(found.curve(times)), line, label=numbered(panel, label), **look)  # type: ignore[arg-type]
    panel.axhline(threshold, color=colour(1), label="threshold")
    value_label = time_label(value)
    return finish(panel, time_label(time), "value" if value_label == "time" else value_label)


def _apart(columns: Array) -> Array:
    """As one line, with a break after each column."""
    return np.r_[columns, columns[:1] * np.nan].T.ravel()
