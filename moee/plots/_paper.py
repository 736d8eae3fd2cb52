"""Probability paper: its scale, its ticks, and the points on it."""

import textwrap
from typing import TYPE_CHECKING

import numpy as np

from .._core.checks import choice
from .._core.imports import import_extra
from .._core.messages import warn
from .._core.numerics import Array, expit, logit
from .._core.papers import PAPERS, Paper, paper_of
from .._families.family import model_of
from .._lifedata.ranks import plotting_positions
from .._lifedata.rows import Rows
from ._canvas import Canvas, Pen
from ._data import rows_of, running_times
from ._drawing import BACKING, DATA, OURS, Options, has_room_outside, marker
from ._scene import Scene, parameters

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# In percent, the most wanted first. A tick is left out if it lies too near an earlier one.
_TICKS = [
    10,
    50,
    90,
    1,
    99,
    *10.0 ** -np.arange(1, 11),
    *(100 - 10.0 ** -np.arange(1, 7)),
    5,
    20,
    70,
    2,
    30,
    95,
    80,
    0.5,
]
_TICKS += [0.2, 40, 60, 98, 3, 0.05, 0.02]
_LEAST_RANGE = 2.5  # of heights, so that a few points have some ticks about them
_LEAST_GAP, _TICK_HEIGHT = 0.045, 10  # of the axis; and in points, for a small one
_NEAREST_END = 1e-15  # 0 and 1 are off the paper
_MOST_POINTS, _RUG = 2000, 0.02  # the second is a height on the Axes
_REPORT = f"{OURS}-report"
_WIDTH = 80  # of its lines, in characters
_MOST_INSIDE = 3  # lines of it. More would hide the points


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
    ax, lines, labels = canvas.ax, [], iter(canvas.labels)
    for earlier in [text for text in ax.texts if text.get_gid() == _REPORT]:
        lines += earlier.get_text().replace(";\n", "; ").splitlines()
        earlier.remove()
    for group in canvas.scene.groups:
        counts = _counts(rows_of(group)) if any(pen.group is group for pen in pens) else ""
        named = [(next(labels), parameters(curve.distribution) if curve.fit else "") for curve in group.curves]
        if len(named) == 1:
            entries = [(named[0][0], "; ".join(filter(None, [counts, named[0][1]])))]
        else:
            entries = [(group.label, counts), *named]
        lines += [label if said in label else f"{label}: {said}".removeprefix(": ") for label, said in entries if said]
    report = lines[0].replace("; ", ";\n") if len(lines) == 1 else "\n".join(lines)
    report = "\n".join(textwrap.fill(line, _WIDTH) for line in report.splitlines())
    inside = report.count("\n") < _MOST_INSIDE and not canvas.is_grouped or not has_room_outside(ax)
    corner, offset, side, edge = ((1, 0), (-4, 14), "right", "bottom") if inside else ((0, 0), (0, -40), "left", "top")
    look: Options = {"ha": side, "va": edge, "fontsize": "small", "color": DATA, "bbox": BACKING, "gid": _REPORT}
    ax.annotate(report, corner, offset, "axes fraction", "offset points", **look)


def _counts(rows: Rows) -> str:
    failures, others = round(rows.failures, 1), round(rows.units - rows.failures, 1)
    return f"{failures:,} failure{'s' * (failures != 1)}, {others:,} censored"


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

    ticks: list[float] = []
    least_gap = max(_LEAST_GAP, _TICK_HEIGHT / (72 * ax.bbox.height / ax.figure.dpi))
    for tick in np.array(_TICKS) / 100:
        gaps = np.abs(height(np.array(ticks)) - height(np.array([tick])))
        if ends[0] <= tick <= ends[1] and (gaps > least_gap * np.ptp(height(ends))).all():
            ticks.append(tick)
    ax.set_yticks(sorted(ticks))
    ax.yaxis.set_major_formatter(import_extra("matplotlib.ticker", "plot").FuncFormatter(_as_percent))
    ax.grid(color="#E6E6E6", linewidth=0.6)
    ax.set_axisbelow(True)


def _as_percent(share: float, _: object = None) -> str:
    return f"{100 * share:.9g}%"
