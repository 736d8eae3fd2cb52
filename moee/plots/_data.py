"""The data's own curves, bars and points."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .. import empirical
from .._core.checks import choice, whole_number
from .._core.numerics import Array
from .._lifedata import nonparametric
from .._lifedata.rows import Rows
from .._rstyle.broadcast import bin_edges
from ._canvas import Canvas, Pen, band_label
from ._drawing import DATA_FILL, GUIDE, Options, Window, as_written, style
from ._scene import Group

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BIN_RULES = ("auto", "fd", "doane", "scott", "stone", "rice", "sturges", "sqrt")
_USUAL_MOST, _MOST_BARS = 30, 100_000  # bars: by default, and if asked for
_QUARTILE_RANGE = 1.349  # of the standard normal
_MANY_TIMES = 4
_MOST_MARKS = 2000  # more cannot be told apart
_AT_RISK_ID = "at-risk"
_BELOW_AXIS, _LINE_HEIGHT = 46, 12  # in points, for the numbers at risk


def rows_of(group: Group) -> Rows:
    assert group.rows
    return group.rows


def keywords(rows: Rows) -> dict[str, Any]:
    cutoff = None if rows.cutoff is None else rows.cutoff[0]
    return {
        "x": rows.lower[0],
        "upper": rows.upper[0],
        "entry": rows.entry[0],
        "weights": rows.weight[0],
        "cutoff": cutoff,
    }


def _has_risk_sets(rows: Rows) -> bool:
    return rows.cutoff is None and not nonparametric.has_intervals(rows)


def data_label(rows: Rows) -> str:
    return "data" if rows.complete else "Kaplan–Meier" if _has_risk_sets(rows) else "Turnbull"


def running_times(rows: Rows) -> Array:
    times = np.unique(rows.lower[(rows.upper == np.inf) & np.isfinite(rows.lower)])
    return times[:: len(times) // _MOST_MARKS + 1]


def _height(group: Group, survival: Array, what: str) -> Array:
    failed = group.in_population(1 - survival)
    return 1 - failed if what == "survival" else failed


def draw_steps(canvas: Canvas, pen: Pen, what: str) -> None:
    """The data's "survival" or "cdf", with ticks at censored units."""
    rows, window = rows_of(pen.group), canvas.window
    curve, running = nonparametric.steps(rows), running_times(rows)
    end = rows.extremes[1] if running.size or canvas.is_grouped else window.high
    time = np.r_[window.low, np.c_[curve.start, curve.time].ravel().clip(window.low), end]
    heights = _height(pen.group, np.repeat(np.r_[1, curve.survival], 2), what)
    look = {"linewidth": 1.0} if pen.group.curves else style(pen.number)
    canvas.ax.plot(time, heights, **(look | pen.options(data_label(rows))))
    if running.size:
        canvas.ax.plot(running, _height(pen.group, curve.at(running), what), "|", **pen.for_running())


def band_beside_fit(group: Group, level: float) -> tuple[Array, Array, Options] | None:
    """Times, the probabilities of failure between which the data's curve may lie then, and how to fill that.

    It is for delayed entry, where the first few units can shift the whole curve, which would look like misfit.
    """
    rows = rows_of(group)
    if not _has_risk_sets(rows) or rows.entry.min() == -np.inf:
        return None
    table = nonparametric.risk_table(rows)
    edges = group.in_population(1 - np.array(nonparametric.survival_band(rows, table, level)))
    look = {
        "facecolor": DATA_FILL,
        "alpha": 0.6,
        "linewidth": 0,
        "zorder": 0.5,
        "step": "post",
        "label": f"{band_label(level)} of the data",
    }
    return table.time, edges, look


def draw_own_band(canvas: Canvas, pen: Pen, what: str, level: float | None) -> None:
    rows = rows_of(pen.group)
    if level is None or not _has_risk_sets(rows):
        return
    if not pen.group.curves:
        table = nonparametric.risk_table(rows)
        low, high = (_height(pen.group, edge, what) for edge in nonparametric.survival_band(rows, table, level))
        canvas.band(table.time, low, high, pen.color, band_label(level), step="post")
    elif not canvas.is_grouped and (band := band_beside_fit(pen.group, level)):
        time, edges, look = band
        low, high = 1 - edges if what == "survival" else edges
        canvas.ax.fill_between(time, low, high, **look)


def draw_numbers_at_risk(canvas: Canvas, pen: Pen) -> None:
    """A line below the axis: how many units are under observation at each tick. All the lines follow the ticks."""
    (pens := canvas.so_far[_AT_RISK_ID]).append(pen)

    def redraw(ax: "Axes") -> None:
        for earlier in [text for text in ax.texts if text.get_gid() == _AT_RISK_ID]:
            earlier.remove()
        for each in pens:
            _draw_line_at_risk(canvas, each)
        as_written(*ax.texts)

    redraw(canvas.ax)
    if len(pens) == 1:
        canvas.ax.callbacks.connect("xlim_changed", redraw)


def _draw_line_at_risk(canvas: Canvas, pen: Pen) -> None:
    rows, ax = rows_of(pen.group), canvas.ax
    if not _has_risk_sets(rows):
        return

    def write(text: str, place: float, line: int, coordinates: str, **options: Any) -> None:
        offset = options.pop("left", 0), -_BELOW_AXIS - _LINE_HEIGHT * line
        ax.annotate(
            text,
            (place, 0),
            offset,
            (coordinates, "axes fraction"),
            "offset points",
            fontsize="small",
            gid=_AT_RISK_ID,
            **options,
        )

    write(
        pen.group.label or "at risk",
        0,
        pen.number + bool(pen.group.label),
        "axes fraction",
        ha="right",
        left=-18,
        color=pen.color,
    )
    if pen.group.label and pen.number == 0:
        write("at risk", 0, 0, "axes fraction", ha="right", left=-18)
    for tick in ax.get_xticks():
        if min(ax.get_xlim()) <= tick <= max(ax.get_xlim()):
            count = rows.weight[(nonparametric.watched_from(rows) < tick)[None] & (rows.lower >= tick)].sum()
            write(
                f"{round(count, 1):,.12g}",
                tick,
                pen.number + bool(pen.group.label),
                "data",
                ha="center",
                color=pen.color,
            )


def draw_binned_hazard(canvas: Canvas, pen: Pen, bins: ArrayLike | None, level: float | None) -> Array:
    """Returns the heights that must be in view."""
    rows = rows_of(pen.group)
    if pen.group.curves and (rows.cutoff is not None or not rows.failures):
        return np.empty(0)  # such data show no hazard of their own
    if bins is None and _has_risk_sets(rows) and rows.failures and not canvas.is_grouped:
        bins = _edges_of_hazard(rows)
    table = empirical.hazard(**keywords(rows), bins=bins, level=0.95 if level is None else level).replace(
        np.inf, np.nan
    )
    edges = np.r_[table["start"], table["end"].iloc[-1]]
    canvas.ax.stairs(table["estimate"], edges, baseline=None, **pen.options("data, binned"))
    if pen.group.curves or level is None:
        return table["estimate"].to_numpy()
    low, high = (np.r_[table[end], table[end].iloc[-1]] for end in ("lower", "upper"))
    canvas.band(edges, low, high, pen.color, band_label(level), step="post")
    return np.r_[table["estimate"], np.fmin(high, 3 * table["estimate"].max()) / 1.2]


def _edges_of_hazard(rows: Rows) -> Array:
    """A long stretch with no failures, at either end, is a bin of its own. Otherwise it would dilute its neighbour."""
    usual, (first, last) = empirical.hazard(**keywords(rows)), nonparametric.steps(rows).time[[0, -1]]
    edges = np.r_[usual["start"], usual["end"].iloc[-1]]
    early = [np.nextafter(first, -np.inf)] if first - edges[0] > edges[1] - first > 0 else []
    late = [last] if edges[-1] - last > last - edges[-2] else []
    return np.unique([*edges, *early, *late])


def draw_histogram(ax: "Axes", group: Group, window: Window, bins: ArrayLike | None) -> float:
    """Returns the height of the tallest bar."""
    rows = rows_of(group)
    curve = nonparametric.steps(rows).with_failures()
    forth, back = (np.log, np.exp) if window.log else (np.asarray, np.asarray)
    own = np.unique([curve.start, curve.time])
    if bins is not None and np.ndim(bins):
        edges = bin_edges(bins)
    elif bins is None and (curve.start < curve.time).all() and np.diff(own).min() > np.ptp(own) / _USUAL_MOST:
        edges = own  # the inspections, unless some are so close that their bars would be spikes
    else:
        # The bars of incomplete data cover all the time that was watched. Ending at a failure would inflate them.
        watched = nonparametric.first_watched(rows, curve), rows.extremes[1]
        ends = np.clip(rows.extremes if rows.complete else watched, window.low, None)
        ends = ends if ends[0] < ends[1] else np.array(window[:2])
        count = _bin_count(bins, rows, forth(np.maximum(curve.time, window.low)), curve.survival)
        edges = np.r_[ends[0], back(np.linspace(forth(ends[0]), forth(ends[1]), count + 1))[1:-1], ends[1]]
    heights = np.diff(group.in_population(1 - curve.at(np.r_[np.nextafter(edges[0], -np.inf), edges[1:]]))) / np.diff(
        edges
    )
    ax.bar(
        edges[:-1], heights, np.diff(edges), align="edge", color=DATA_FILL, edgecolor="white", label=data_label(rows)
    )
    if (rough := _rest_on_few_units(rows, edges)).any():
        look: Options = {
            "facecolor": "white",
            "edgecolor": GUIDE,
            "hatch": "//",
            "linewidth": 0,
            "label": "few units at risk",
        }
        ax.bar(edges[:-1][rough], heights[rough], np.diff(edges)[rough], align="edge", **look)
    return float(heights.max())


def _rest_on_few_units(rows: Rows, edges: Array) -> Array:
    """The bins in which one failure stands for the units of many others, so that the bar is mostly chance."""
    if not _has_risk_sets(rows):
        return np.zeros(len(edges) - 1, bool)
    table = nonparametric.risk_table(rows)
    mass = np.where(table.failures > 0, np.r_[1, table.survival[:-1]] / table.at_risk, np.nan)  # of one failure
    return np.histogram(table.time[mass > _MANY_TIMES * np.nanmedian(mass)], edges)[0] > 0


def _bin_count(bins: object, rows: Rows, times: Array, survival: Array) -> int:
    if bins is None:
        # Turnbull's curve may sharpen only as the cube root of the count.
        root = np.cbrt if nonparametric.has_intervals(rows) else np.sqrt
        return int(np.clip(1.3 * root(rows.failures), 5, _USUAL_MOST))
    if not isinstance(bins, str):
        return whole_number("bins", bins, 1, _MOST_BARS)
    # NumPy's rules take no weights, so they get one value for each failure, placed by the data's own curve.
    size = int(np.clip(rows.failures, 1, 10**6))
    values = times[np.searchsorted(1 - survival, (np.arange(size) + 0.5) / size * (1 - survival[-1]))]
    return min(len(np.histogram_bin_edges(values, choice("rule for bins", bins, _BIN_RULES))) - 1, _MOST_BARS)


def draw_kernel_estimate(ax: "Axes", group: Group, window: Window) -> float:
    """A Gaussian kernel with Silverman's bandwidth. Returns its peak.

    Times with a long upper tail are smoothed on the log scale, so that no mass leaks towards 0.
    """
    curve, grid = nonparametric.steps(rows_of(group)).with_failures(), window.grid()
    below, above = np.diff(np.interp([0.05, 0.5, 0.95], curve.masses.cumsum() / curve.masses.sum(), curve.time))
    logged = window.log or curve.time[0] > 0 and above > below
    keep = curve.time > (0 if logged else -np.inf)
    points, mass = curve.time[keep], curve.masses[keep] * np.ptp(group.seen())
    rows = rows_of(group)
    end = rows.extremes[1] if curve.survival[-1] > 0 else np.inf if rows.cutoff is None else rows.cutoff.max()
    at = grid = grid[(grid <= end) & (grid > (0 if logged else -np.inf))]
    if logged:
        points, at, end = np.log(points), np.log(grid), np.log(end)
    quartiles = points[np.searchsorted(mass.cumsum(), np.array([0.25, 0.75]) * mass.sum())]
    deviation = np.sqrt(np.cov(points, aweights=mass, ddof=0))
    spread = min(deviation, np.ptp(quartiles) / _QUARTILE_RANGE or deviation) or np.ptp(at) / 10
    width = 0.9 * spread * rows.failures**-0.2
    if not logged and points[0] >= 0:
        points, mass = np.r_[points, -points], np.r_[mass, mass]  # reflect what would leak below 0
    heights = np.array([mass @ np.exp(-(((x - points) / width) ** 2) / 2) for x in at])
    heights /= width * np.sqrt(2 * np.pi) * (grid if logged else 1)
    heights /= special.ndtr((end - at) / width)  # the share of each kernel that lies before observation ended
    ax.fill_between(grid, heights, color=DATA_FILL, label="kernel estimate")
    return float(heights.max())
