"""What the plots share: the palette, the axes, the window onto the data, and the data's own curves."""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import TYPE_CHECKING, Any, NamedTuple, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._core.messages import choice, import_extra, whole_number
from .._core.numerics import Array
from .._lifedata import nonparametric
from .._lifedata.rows import Rows
from .._rstyle.broadcast import bin_edges

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    Panels = Axes | Sequence[Axes] | Array

# Okabe and Ito's colours, which stay apart for colour-blind readers; the line style repeats the distinction.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_LINES = ("-", "--", "-.", ":")
DATA, DATA_FILL = "#404040", "#D4D4D4"
_BIN_RULES = ("auto", "fd", "doane", "scott", "stone", "rice", "sturges", "sqrt")
_MOST_BARS = 100_000

Arguments = ParamSpec("Arguments")
Drawn = TypeVar("Drawn")


def colour(i: int) -> str:
    return _COLOURS[i % len(_COLOURS)]


def style(i: int) -> dict[str, Any]:
    return {"color": colour(i), "linestyle": _LINES[i % len(_LINES)], "linewidth": 1.8}


def closing_on_error(plot: Callable[Arguments, Drawn]) -> Callable[Arguments, Drawn]:
    """A plot that fails closes the figures that it opened."""

    @wraps(plot)
    def guarded(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Drawn:
        pyplot = import_extra("matplotlib.pyplot", "plot")
        before = set(pyplot.get_fignums())
        try:
            return plot(*args, **kwargs)
        except BaseException:
            for number in set(pyplot.get_fignums()) - before:
                pyplot.close(number)
            raise

    return guarded


def panels(rows: int, columns: int, ax: "Panels | None" = None) -> "tuple[Figure, list[Axes]]":
    if ax is not None:
        given = list(np.array(ax, object).ravel())
        if wrong := [each for each in given if not isinstance(each, import_extra("matplotlib.axes", "plot").Axes)]:
            raise TypeError(f"ax must hold matplotlib Axes, got {type(wrong[0]).__name__}")
        if len(given) != rows * columns:
            raise ValueError(f"this plot needs {rows * columns} Axes in ax, got {len(given)}")
        return given[0].figure, given
    size = (6.4, 4.4) if rows * columns == 1 else (4.8 * columns, 3.6 * rows)
    pyplot = import_extra("matplotlib.pyplot", "plot")
    figure, axes = pyplot.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)
    return figure, list(axes.flat)


def axes(ax: "Axes | None") -> "Axes":
    return panels(1, 1, ax)[1][0]


def finish(ax: "Axes", xlabel: str, ylabel: str) -> "Axes":
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, fontsize="small")
    return ax


class Window(NamedTuple):
    """The stretch of time to show, on a log scale if the data are so skewed that most would crowd into one corner."""

    low: float
    high: float
    log: bool

    @classmethod
    def onto(cls, rows: Rows) -> "Window":
        times = np.r_[rows.lower[0], rows.upper[0]]
        times = times[np.isfinite(times)]
        low, high = times.min(), times.max()
        if low >= 0 and high > 25 * np.median(times) > 0:
            return cls(times[times > 0].min() / 1.2, high * 1.2, True)
        margin = (high - low) / 12 or abs(high) / 2 or 1.0
        start = 0.0 if 0 <= low < 4 * margin else low - margin
        return cls(max(start, rows.entry.min()), high + margin, False)

    def grid(self, size: int = 400) -> Array:
        return (np.geomspace if self.log else np.linspace)(self.low, self.high, size)

    def apply(self, ax: "Axes") -> None:
        ax.set(xscale="log" if self.log else "linear", xlim=(self.low, self.high))


def data_label(rows: Rows) -> str:
    return "data" if rows.complete else "Turnbull" if nonparametric.has_intervals(rows) else "Kaplan–Meier"


def draw_steps(ax: "Axes", rows: Rows, window: Window, flip: bool, start: float = 1.0) -> None:
    """The nonparametric survival curve times `start`, or one minus that, with ticks at units still running."""
    curve = nonparametric.steps(rows)
    running = rows.lower[(rows.upper == np.inf) & np.isfinite(rows.lower)]
    end = window.high if not running.size else max(running.max(), curve.time.max(initial=-np.inf))
    time = np.r_[window.low, np.c_[curve.start, curve.time].ravel(), end]

    def height(survival: Array) -> Array:
        return 1 - start * survival if flip else start * survival

    ax.plot(time, height(np.repeat(np.r_[1, curve.survival], 2)), color=DATA, linewidth=1.2, label=data_label(rows))
    if running.size:
        ax.plot(running, height(curve.at(running)), "|", color=DATA, markersize=6, label="still running")


def masses(rows: Rows) -> tuple[Array, Array, Array]:
    """Where the data put their probability: the times, the mass at each, and the middle of its step in F."""
    curve = nonparametric.steps(rows).with_failures()
    return curve.time, curve.masses, curve.middles()


def draw_histogram(ax: "Axes", rows: Rows, window: Window, bins: ArrayLike | None, start: float) -> float:
    """Returns the height of the tallest bar."""
    curve = nonparametric.steps(rows).with_failures()
    forth, back = (np.log, np.exp) if window.log else (np.asarray, np.asarray)
    if bins is not None and np.ndim(bins):
        edges = bin_edges(bins)
    elif bins is None and (curve.start < curve.time).all():
        edges = np.unique([curve.start, curve.time])
    else:
        ends = np.clip([curve.start[0], curve.time[-1]], window.low, None)
        ends = ends if ends[0] < ends[1] else np.array(window[:2])
        count = _bin_count(bins, rows, forth(np.maximum(curve.time, window.low)), curve.survival)
        edges = np.r_[ends[0], back(np.linspace(forth(ends[0]), forth(ends[1]), count + 1))[1:-1], ends[1]]
    heights = -start * np.diff(curve.at(np.r_[np.nextafter(edges[0], -np.inf), edges[1:]])) / np.diff(edges)
    ax.bar(
        edges[:-1], heights, np.diff(edges), align="edge", color=DATA_FILL, edgecolor="white", label=data_label(rows)
    )
    return float(heights.max())


def _bin_count(bins: object, rows: Rows, times: Array, survival: Array) -> int:
    if bins is None:
        return int(np.clip(1.3 * np.sqrt(rows.failures), 5, 30))
    if not isinstance(bins, str):
        return whole_number("bins", bins, 1, _MOST_BARS)
    # NumPy's rules take no weights, so they get one value for each failure, placed by the data's own curve.
    size = int(np.clip(rows.failures, 1, 10**6))
    values = times[np.searchsorted(1 - survival, (np.arange(size) + 0.5) / size * (1 - survival[-1]))]
    return min(len(np.histogram_bin_edges(values, choice("rule for bins", bins, _BIN_RULES))) - 1, _MOST_BARS)


def draw_kernel_estimate(ax: "Axes", rows: Rows, window: Window, start: float) -> float:
    """A Gaussian kernel with Silverman's bandwidth, on the log scale where the window is. Returns its peak."""
    time, mass, _ = masses(rows)
    grid, keep = window.grid(), time > (0 if window.log else -np.inf)
    points, at, mass = np.log(time[keep]) if window.log else time, np.log(grid) if window.log else grid, mass[keep]
    spread = np.sqrt(np.cov(points, aweights=mass, ddof=0)) or np.ptp(at) / 10
    width = 0.9 * spread * rows.failures**-0.2
    if not window.log and time[0] >= 0:
        points, mass = np.r_[points, -points], np.r_[mass, mass]  # reflect what would leak below 0
    heights = np.array([mass @ np.exp(-(((x - points) / width) ** 2) / 2) for x in at])
    heights *= start / (width * np.sqrt(2 * np.pi)) / (grid if window.log else 1)
    ax.fill_between(grid, heights, color=DATA_FILL, label="kernel estimate")
    return float(heights.max())
