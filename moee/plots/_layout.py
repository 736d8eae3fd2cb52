"""Fit a legend into its panel's share of the figure, without covering what is drawn."""

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.imports import import_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.legend import Legend

BESIDE = "beside"  # a place for the legend of a plot that has no empty corner
_NARROW = 4.5  # inches
_FOR_THE_AXIS = 0.7  # inches of a panel's width, for the labels of its y axis
_CHARACTERS_PER_INCH = 15  # in the smallest font
_MOST_BESIDE = 0.36  # of a panel's width
_MOST_ROWS = 3  # of a legend below its axes
_MOST_INSIDE = 0.55  # of the axes' height
_SETTING = re.compile(r"([^,=]+) = ([^,=]+)(?:, |$)")
_LOOK: dict[str, Any] = {"edgecolor": "none", "framealpha": 0.85, "fontsize": "small"}
_TIGHT: dict[str, Any] = {"fontsize": "x-small", "handlelength": 1.8, "labelspacing": 0.25, "columnspacing": 1.0}


def inches_of(ax: "Axes") -> float:
    """The width of its share of the figure, with its labels."""
    cell, whole = ax.get_subplotspec(), ax.figure.bbox.width / ax.figure.dpi
    if cell is None:
        return ax.bbox.width / ax.figure.dpi + _FOR_THE_AXIS
    grid = cell.get_gridspec()
    ratios = np.array(grid.get_width_ratios())
    return float(whole * ratios[cell.colspan].sum() / ratios.sum())


def is_narrow(ax: "Axes") -> bool:
    return inches_of(ax) < _NARROW


def line_length(ax: "Axes") -> int:
    """How many of the smallest characters fit across the axes."""
    return max(int(_CHARACTERS_PER_INCH * (inches_of(ax) - _FOR_THE_AXIS)), _CHARACTERS_PER_INCH)


def has_room_outside(ax: "Axes") -> bool:
    """Whether the figure will make room for what is written beside the Axes."""
    return bool(ax.figure.figure.get_layout_engine())


def shortened(text: str, most: int) -> str:
    """Labels often differ only at their ends. A formula must stay whole."""
    return text if len(text) <= most or "$" in text else f"{text[: most // 2]}…{text[1 - (most + 1) // 2 :]}"


def _by_value(labels: list[str]) -> tuple[str | None, list[str]]:
    """Labels such as "a = 1, b = 2" as their values alone, under a title that names them."""
    pairs = [_SETTING.findall(label) if not _SETTING.sub("", label) else [] for label in labels]
    names = {tuple(name for name, _ in each) for each in pairs if each}
    if len(names) != 1 or sum(map(bool, pairs)) < 2:
        return None, labels
    return ", ".join(names.pop()), [
        ", ".join(value for _, value in each) or label for each, label in zip(pairs, labels, strict=True)
    ]


def covers(ax: "Axes", artist: Any) -> bool:
    """Whether it lies on any line, mark or bar of limits."""
    box, patches = artist.get_window_extent(), import_extra("matplotlib.patches", "plot")
    for line in [*ax.lines, *(each for each in ax.patches if isinstance(each, patches.StepPatch))]:
        path = line.get_transform().transform_path(line.get_path())
        points = np.asarray(path.vertices)[np.isfinite(path.vertices).all(axis=1)]
        is_joined = line.get_linestyle() != "None"
        if len(points) and (path.intersects_bbox(box, filled=False) if is_joined else box.count_contains(points)):
            return True
    bars = [each for each in ax.collections if hasattr(each, "get_segments")]
    paths = (each.get_transform().transform_path(path) for each in bars for path in each.get_paths())
    return any(path.intersects_bbox(box, filled=False) for path in paths if np.isfinite(path.vertices).all())


def place_legend(ax: "Axes", handles: list[Any], labels: list[str], named: int, place: str, prepare: Any) -> "Legend":
    """Inside if it finds an empty corner, and else beside or below. The last entries are the first to give way.

    It says so if that takes any of the first `named`. `prepare` is called on its texts before they are measured.
    """
    narrow, transforms = is_narrow(ax), import_extra("matplotlib.transforms", "plot")
    title, labels = _by_value(labels) if narrow else (None, labels)
    labels = [shortened(label, line_length(ax) - 5) for label in labels]

    def make(count: int = len(labels), **options: Any) -> "Legend":
        legend = ax.legend(handles[:count], [""] * count, **(_LOOK | (_TIGHT if narrow else {}) | options))
        heading = title if count >= named else f"{title or ''} ({named - count} more not shown)".strip()
        legend.set_title(shortened(heading or "", line_length(ax)))
        legend.get_title().set_fontsize("x-small")
        for text, label in zip(legend.texts, labels, strict=False):
            text.set_text(label)
        prepare(legend.get_title(), *legend.texts)
        return legend

    ax.viewLim  # noqa: B018 (this settles the limits, on which what it covers depends)
    must_be_inside = not has_room_outside(ax)
    if must_be_inside or place != BESIDE:
        inside = make(loc="best" if place == BESIDE else place)
        if (
            must_be_inside
            or inside.get_window_extent().height < _MOST_INSIDE * ax.bbox.height
            and not covers(ax, inside)
        ):
            inside.set_in_layout(False)
            return inside
    if not narrow:
        beside = make(loc="upper left", bbox_to_anchor=(1, 1))
        box = beside.get_window_extent()
        if box.width < _MOST_BESIDE * inches_of(ax) * ax.figure.dpi and box.height < ax.bbox.height:
            return beside
    ax.legend_ = None  # so that no earlier one is measured
    whole = ax.get_tightbbox()
    assert whole
    below = ax.transAxes + transforms.ScaledTranslation(
        0, (whole.y0 - ax.bbox.y0) / ax.figure.dpi, ax.figure.figure.dpi_scale_trans
    )
    options = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below, "borderaxespad": 0.1}
    for columns in range(min(len(labels), 4), 0, -1):
        rows = _MOST_ROWS + 2 * (columns == 1) + 3 * (not narrow)
        rows += not title and columns * rows < named <= columns * (rows + 1)  # the row that would say what is missing
        legend = make(min(len(labels), columns * rows), ncols=columns, **options)
        if legend.get_window_extent().width < (inches_of(ax) - _FOR_THE_AXIS) * ax.figure.dpi:
            break
    return legend
