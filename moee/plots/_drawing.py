"""What the plots share: the palette, the axes, the legend, and the window onto the data."""

import re
import textwrap
from collections.abc import Callable, Sequence
from functools import partial, wraps
from typing import TYPE_CHECKING, Any, NamedTuple, ParamSpec, TypeVar
from weakref import WeakKeyDictionary, WeakSet

import numpy as np

from .._core.imports import import_extra
from .._core.numerics import Array
from ._layout import is_narrow, line_length, place_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.text import Text

    Panels = Axes | Sequence[Axes] | Array

# Okabe and Ito's colours and two of Tol's, which stay apart for colour-blind readers. The line style differs too.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000", "#56B4E9", "#882255", "#999933")
_LINES, _MARKERS = ("-", "--", "-.", (0, (5, 1, 1, 1, 1, 1))), "os^Dv"
DATA, DATA_FILL, GUIDE = "#404040", "#D4D4D4", "#999999"
OURS = "moee"  # starts the id of every artist that stands for data or a fit
SHARED = f"{OURS}-shared"  # starts the id of an artist whose entry in the legend speaks for every group
AS_GUIDE = f"{SHARED}-guide"
BACKING = {"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 0.5}  # keeps text legible over a line
CENSORED = "censored"  # and not "still running", since it may have failed by another cause
_LARGER = 0.85  # so many characters of a label take the room of one in the smallest font
_SKEWED = 25  # the largest time over the median, above which time gets a log scale

_UNNAMED = re.compile(r"$|_child\d+$|_nolegend_$")  # matplotlib's own labels
_FORMULA = re.compile(r"\$[^\s$)\]/]([^$]*[^\s$])?\$(?!\d)")  # unlike "$5 to $10" and "cost ($) per unit ($)"
_FINISHED: "WeakSet[Axes]" = WeakSet()  # that hold a plot of ours
_EARLIER: "WeakKeyDictionary[Axes, dict[str, tuple[str, tuple[float, ...]]]]" = WeakKeyDictionary()

Options = dict[str, Any]  # for an artist
Arguments = ParamSpec("Arguments")
Drawn = TypeVar("Drawn")


def colour(i: int) -> str:
    return _COLOURS[i % len(_COLOURS)]


def style(i: int) -> Options:
    return {"color": colour(i), "linestyle": _LINES[i % len(_LINES)], "linewidth": 1.8}


def marker(i: int) -> Options:
    return {"marker": _MARKERS[i % len(_MARKERS)], "linestyle": "none", "markersize": 4, "fillstyle": "none"}


def drawn_before(ax: "Axes", pattern: str) -> int:
    """How many of its artists have a label that starts so. A later plot on the Axes takes the next colours."""
    artists: list[Any] = [*ax.get_children(), *ax.containers]
    return sum(bool(re.match(pattern, str(each.get_label()))) for each in artists)


def numbered(ax: "Axes", label: str) -> str:
    """So that the legend tells it from that of an earlier plot."""
    return f"{label} #{earlier + 1}" if (earlier := drawn_before(ax, rf"{re.escape(label)}( #\d+)?$")) else label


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


def panels(
    rows: int, columns: int, ax: "Panels | None" = None, inches: tuple[float, float] = (4.8, 3.6)
) -> "tuple[Figure, list[Axes]]":
    """`inches` are those of each of several panels."""
    if ax is not None:
        given = list(np.array(ax, object).ravel())
        if wrong := [each for each in given if not isinstance(each, import_extra("matplotlib.axes", "plot").Axes)]:
            raise TypeError(f"ax must hold matplotlib Axes, got {type(wrong[0]).__name__}")
        if len(given) != rows * columns:
            raise ValueError(f"this plot needs {rows * columns} Axes in ax, got {len(given)}")
        for each in given:
            _remember_limits(each)
        return given[0].figure, given
    size = (6.4, 4.4) if rows * columns == 1 else (inches[0] * columns, inches[1] * rows)
    pyplot = import_extra("matplotlib.pyplot", "plot")
    figure, axes = pyplot.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)
    figure._repr_mimebundle_ = partial(_shown_once, figure)
    return figure, list(axes.flat)


def _shown_once(figure: "Figure", **_: object) -> Options:
    """A notebook shows a cell's result, and then all open figures. So one that is shown as a result is closed."""
    pyplot = import_extra("matplotlib.pyplot", "plot")
    if pyplot.get_backend().endswith("inline"):
        pyplot.close(figure)
    return {}


def axes(ax: "Axes | None") -> "Axes":
    return panels(1, 1, ax)[1][0]


def _remember_limits(ax: "Axes") -> None:
    """Those that an earlier plot has set, here or on a panel that shares the axis. A new plot may only widen them."""
    _EARLIER[ax] = {}
    for name in "xy":
        siblings = getattr(ax, f"get_shared_{name}_axes")().get_siblings(ax)
        if any(each in _FINISHED and each.has_data() for each in siblings):
            axis = getattr(ax, f"{name}axis")
            _EARLIER[ax][name] = axis.get_scale(), tuple(getattr(ax, f"get_{name}lim")())
            if not ax.has_data():
                ax.autoscale(True, name)  # type: ignore[arg-type]


def _keep_in_view(ax: "Axes") -> None:
    for name, (scale, earlier) in _EARLIER.pop(ax, {}).items():
        limits, now = getattr(ax, f"get_{name}lim")(), getattr(ax, f"get_{name}scale")()
        if now in (scale, "linear", "log"):
            ends = [each for each in (*limits, *earlier) if each > 0 or now != "log"]
            getattr(ax, f"set_{name}lim")(sorted([min(ends), max(ends)], reverse=bool(limits[0] > limits[1])))


def finish(ax: "Axes", xlabel: str, ylabel: str, place: str = "best") -> "Axes":
    """The legend has each label once, and last, in grey, those that several groups share."""
    _keep_in_view(ax)
    _FINISHED.add(ax)
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    if isinstance(ax.yaxis.get_major_formatter(), import_extra("matplotlib.ticker", "plot").ScalarFormatter):
        ax.ticklabel_format(axis="y", scilimits=(-4, 7), useMathText=True)  # 2 under ×10⁻⁵, and not 0.00002
    by_label: dict[str, list[Any]] = {}
    for handle, label in _entries(ax):
        by_label.setdefault(label, []).append(handle)
    shared = [label for label, handles in by_label.items() if len(handles) > 1 and _is_shared(handles[0])]
    # These explain a symbol, where the others name a curve.
    minor = [*shared, *(label for label, handles in by_label.items() if _is_shared(handles[0], "-"))]
    labels = sorted(by_label, key=lambda label: label in minor)
    if is_narrow(ax):
        _for_a_narrow_panel(ax)
    as_written(ax.xaxis.label, ax.yaxis.label, ax.title, *ax.texts)
    named = len(by_label.keys() - minor)
    legend = place_legend(ax, [by_label[label][0] for label in labels], labels, named, place, as_written)
    keys: list[Any] = legend.legend_handles
    for label, key in zip(labels, keys, strict=False):
        if label in shared:
            getattr(key, "set_edgecolor", key.set_color)(DATA)
    return ax


def _for_a_narrow_panel(ax: "Axes") -> None:
    ax.tick_params(labelsize="small")
    for text in (ax.xaxis.label, ax.yaxis.label, ax.title):
        text.set(fontsize="small", text=textwrap.fill(text.get_text(), int(_LARGER * line_length(ax))))
    _thin_ticks(ax)


def _thin_ticks(ax: "Axes") -> None:
    """matplotlib allows for labels of four digits."""
    ticker = import_extra("matplotlib.ticker", "plot")
    if is_narrow(ax) and type(ax.xaxis.get_major_locator()) is ticker.AutoLocator:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))


def _entries(ax: "Axes") -> list[tuple[Any, str]]:
    """Those of matplotlib, and our own whose labels it would hide for starting with an underscore."""
    handles = ax.get_legend_handles_labels()[0]
    children = ax.get_children()
    named = [
        each for each in children if each in handles or _is_ours(each) and not _UNNAMED.match(str(each.get_label()))
    ]
    return [(each, str(each.get_label())) for each in (*named, *(each for each in handles if each not in children))]


def _is_ours(artist: Any) -> bool:
    return str(artist.get_gid()).startswith(OURS)


def as_written(*texts: "Text") -> None:
    """matplotlib reads what lies between two dollar signs as a formula. Let it only where that is clearly meant."""
    for text in texts:
        if "$" in (words := text.get_text()) and not all(map(_is_formula, words.splitlines())):
            text.set_parse_math(False)


def _is_formula(words: str) -> bool:
    try:
        import_extra("matplotlib.mathtext", "plot").MathTextParser("path").parse(words)
    except ValueError:
        return False
    return "$" not in _FORMULA.sub("", words.replace(r"\$", ""))


def _is_shared(handle: Any, then: str = "") -> bool:
    return hasattr(handle, "get_gid") and str(handle.get_gid()).startswith(SHARED + then)


def round_ticks(axis: Any, low: float, high: float) -> None:
    """On a log scale, numbers as engineers write them: 500 and 2,000, and not powers of ten."""
    if 1e-4 < low < high < 1e7:
        from . import _ticks

        ticker = import_extra("matplotlib.ticker", "plot")
        axis.set_major_locator(_ticks.Round())
        axis.set_major_formatter(ticker.FuncFormatter(_ticks.written))
        axis.set_minor_formatter(ticker.NullFormatter())


class Window(NamedTuple):
    """The stretch of time to show, on a log scale if the data are so skewed that most would crowd into one corner."""

    low: float
    high: float
    log: bool

    @classmethod
    def onto(cls, times: Array, earliest: float = -np.inf, log: bool | None = None) -> "Window":
        low, high = times.min(), times.max()
        if low >= 0 and high > _SKEWED * np.median(times) > 0 if log is None else log:
            low = times[times > 0].min()
            margin = (high / low) ** 0.04 if high > low else 2.0
            return cls(max(low / margin, earliest), high * margin, True)
        margin = (high - low) / 12 or abs(high) / 2 or 1.0
        start = 0.0 if 0 <= low < 4 * margin else low - margin
        return cls(max(start, earliest), high + margin, False)

    def reaching(self, low: float, high: float, log: bool) -> "Window":
        """Wide enough for these limits too, and on their scale."""
        return Window(min(each for each in (low, self.low) if each > 0 or not log), max(high, self.high), log)

    def grid(self, size: int = 400) -> Array:
        return (np.geomspace if self.log else np.linspace)(self.low, self.high, size)

    def apply(self, ax: "Axes") -> None:
        ax.set(xscale="log" if self.log else "linear", xlim=(self.low, self.high))
        if self.log:
            round_ticks(ax.xaxis, self.low, self.high)
        _thin_ticks(ax)
