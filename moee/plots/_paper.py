"""Probability paper: its scale, its ticks, and the points on it."""

import textwrap
from typing import TYPE_CHECKING

import numpy as np

from .._core.checks import choice, warn
from .._core.imports import import_extra
from .._core.numerics import Array, expit, logit
from .._core.papers import PAPERS, Paper, paper_of
from .._families.family import model_of
from .._lifedata.ranks import plotting_positions
from ._canvas import Canvas, Pen
from ._data import rows_of, running_times
from ._drawing import BACKING, DATA, OURS, Options, as_written, marker
from ._layout import covers, has_room_outside, is_narrow, line_length
from ._scene import Scene, parameters

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEAST_RANGE = 2.5  # of heights, so that a few points have some ticks about them
_NEAREST_END = 1e-15  # 0 and 1 are off the paper
_MOST_POINTS, _RUG = 2000, 0.02  # the second is a height on the Axes
_REPORT = f"{OURS}-report"
_WIDTH = 80  # of its lines, in characters
_MOST_INSIDE, _MOST_LINES = 3, 4  # of it. More would hide the points; and more than the second, squeeze the axes


def chosen(scene: Scene, name: str | None, ax: "Axes") -> Paper:
    name = name or next((key for key, each in PAPERS.items() if f"({each.title} paper)" in ax.get_ylabel()), None)
    times = scene.times()
    if name is None and scene.curves:
        name = paper_of(model_of(getattr(scene.curves[0].fit, "family", scene.curves[0].distribution.family)))
    paper = PAPERS[choice("paper", name or ("norm" if times.min() < 0 else "weibull"), PAPERS)]
    if paper.log_time and (times.min() < 0 or times.max() == 0):
        linear = ", ".join(repr(key) for key, each in PAPERS.items() if not each.log_time)
        raise ValueError(
            f"{paper.title} paper has a log scale, with no place for the time {times.min():g}. Use {linear}"
        )
    return paper


def draw_points(canvas: Canvas, pen: Pen, paper: Paper) -> Array:
    """The failures at their plotting positions, which are returned, and a rug of the censored units."""
    rows = rows_of(pen.group)
    time, share = plotting_positions(rows) if rows.failures else np.empty((2, 0))
    share = pen.group.in_population(share)
    if paper.log_time and (time == 0).any():
        warn(f"failures at time 0 count in the positions, but have no place on {paper.title} paper", UserWarning)
    if len(time) > _MOST_POINTS:
        evenly = expit(np.linspace(logit(share[0]), logit(share[-1]), _MOST_POINTS))
        wanted = np.unique(np.searchsorted(share, evenly).clip(max=len(time) - 1))
        time, share = time[wanted], share[wanted]
    look = marker(pen.number if canvas.is_grouped else 0)
    canvas.ax.plot(time, share, zorder=3, **look, **pen.options("failures"))
    if (running := running_times(rows)).size:
        height = np.full(len(running), _RUG * (1 + pen.number % 4))
        canvas.ax.plot(running, height, "|", transform=canvas.ax.get_xaxis_transform(), **pen.for_running())
    return share


def write_report(canvas: Canvas, pens: list[Pen]) -> None:
    """The counts and the parameters, added to those of earlier calls."""
    ax, labels = canvas.ax, iter(canvas.labels)
    lines, samples = canvas.so_far["report"], canvas.so_far["counts"]
    samples += [(rows_of(pen.group).failures, rows_of(pen.group).units) for pen in pens]
    for earlier in [text for text in ax.texts if text.get_gid() == _REPORT]:
        earlier.remove()
    for group in canvas.scene.groups:
        counts = (
            _counts(rows_of(group).failures, rows_of(group).units) if any(pen.group is group for pen in pens) else ""
        )
        named = [(next(labels), parameters(curve.distribution) if curve.fit else "") for curve in group.curves]
        if len(named) == 1:
            entries = [(named[0][0], "; ".join(filter(None, [counts, named[0][1]])))]
        else:
            entries = [(group.label, counts), *named]
        lines += [label if said in label else f"{label}: {said}".removeprefix(": ") for label, said in entries if said]
    if not lines:
        return
    narrow, report = is_narrow(ax), lines[0].replace("; ", ";\n") if len(lines) == 1 else "\n".join(lines)
    report = "\n".join(textwrap.fill(line, line_length(ax) if narrow else _WIDTH) for line in report.splitlines())
    if report.count("\n") >= (_MOST_INSIDE if narrow else _MOST_LINES):
        report = "in all, " * (len(samples) > 1) + _counts(*np.sum(samples, axis=0).tolist()) if samples else ""
    look: Options = {"fontsize": "x-small" if narrow else "small", "color": DATA, "bbox": BACKING, "gid": _REPORT}
    text = ax.annotate(report, (1, 0), (-4, 14), "axes fraction", "offset points", ha="right", va="bottom", **look)
    as_written(text)
    if has_room_outside(ax) and (report.count("\n") >= _MOST_INSIDE or covers(ax, text)):
        text.remove()
        ax.annotate(report, (0, 0), (0, -40), "axes fraction", "offset points", ha="left", va="top", **look)


def _counts(failures: float, units: float) -> str:
    return f"{round(failures, 1):,.12g} failure{'s' * (failures != 1)}, {round(units - failures, 1):,.12g} censored"


def rule(ax: "Axes", paper: Paper, shares: Array) -> None:
    """Make the y axis that of the paper, wide enough for these probabilities. Its values remain probabilities."""

    def height(share: Array) -> Array:
        with np.errstate(all="ignore"):
            return paper.height(logit(np.clip(share, _NEAREST_END, 1 - _NEAREST_END)))

    def share_at(height: Array) -> Array:
        with np.errstate(all="ignore"):
            return expit(paper.log_odds(np.asarray(height, float)))

    low, high = height(np.array([shares.min(), shares.max()]))
    margin = max(0.12 * (high - low), (_LEAST_RANGE - (high - low)) / 2)
    ends = share_at(np.array([low - margin, high + margin])).clip(_NEAREST_END, expit(logit(shares.max()) + 3))
    if ax.get_yscale() == "function":  # an earlier call's
        ends = np.array([min(ends[0], ax.get_ylim()[0]), max(ends[1], ax.get_ylim()[1])])
    ax.set_yscale("function", functions=(height, share_at))
    ax.set_ylim(*ends)

    from ._ticks import OnPaper

    ax.yaxis.set_major_locator(OnPaper(height))
    ax.yaxis.set_major_formatter(import_extra("matplotlib.ticker", "plot").FuncFormatter(_as_percent))
    ax.grid(color="#E6E6E6", linewidth=0.6)
    ax.set_axisbelow(True)


def _as_percent(share: float, _: object = None) -> str:
    return f"{100 * share:.9g}%"
