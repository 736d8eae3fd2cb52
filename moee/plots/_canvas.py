"""Who gets which colour on one Axes, also over several calls.

A lone sample is grey, and each of its fits has a colour. Once there are several samples, each has one colour for its
data and its fits. An artist's id records what a later call needs to know of it.
"""

import zlib
from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from .._core.checks import check_level
from .._core.numerics import Array
from ._drawing import AS_GUIDE, CENSORED, DATA, GUIDE, OURS, SHARED, Options, Window, colour, numbered, style
from ._scene import Curve, Group, Scene

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OWN, _BAND, _BARS_ID = f"{OURS}-own", f"{SHARED}-band", f"{SHARED}-bars"
_FEWEST_LEFT, _WELL_BEYOND = 0.002, 1.5
_OUTLINE: Options = {"facecolor": "none", "alpha": 1.0, "linewidth": 0.9, "linestyle": ":"}  # fills would blend to mud
_FILLED: Options = {"alpha": 0.15, "linewidth": 0}
_MOST_OUTLINES = 2  # more would drown the curves, so then each band shows as a few bars
_BARS, _STAGGER = 3, 0.11  # for each band; and the shift from one band's to the next's, as a share of their spacing
_NOTICEABLE = 0.1  # of a band's width where it is wide
_LIMITS: "WeakKeyDictionary[Any, Band]" = WeakKeyDictionary()  # behind each outline, for when more curves come
_SO_FAR: "WeakKeyDictionary[Axes, defaultdict[str, list[Any]]]" = WeakKeyDictionary()


class Band(NamedTuple):
    x: Array
    low: Array
    high: Array
    color: str
    label: str


class Pen(NamedTuple):
    """How to draw one group's data."""

    group: Group
    number: int
    color: str
    gid: str

    def for_running(self) -> Options:
        return {"color": self.color, "gid": self.gid, "label": CENSORED, "markersize": 6}

    def options(self, kind: str) -> Options:
        """For the artist that stands for the data: in the legend under this `kind`, or as a group with no fit."""
        options = {"color": self.color, "gid": self.gid, "label": kind}
        if not self.group.curves:
            options["label"] = self.group.label or (f"{kind} #{self.number + 1}" if self.number else kind)
        return options


class Canvas:
    def __init__(self, ax: "Axes", scene: Scene, log: bool | None = None, window: Window | None = None) -> None:
        if log is None and ax.get_xscale() == "log" and scene.times().max() > 0:  # the user's, or another panel's
            log = True
        self.ax, self.scene, self.window = ax, scene, window or scene.window(log)
        self._lines: list[tuple[Curve, Any, Any]] = []  # each curve, with the artists of its line and any band
        self.labels: list[str] = []  # that its curves got
        ids = [str(artist.get_gid()).split() for artist in ax.get_children()]
        self._first = 1 + max((int(words[1]) for words in ids if words[0] in (_OWN, SHARED)), default=-1)
        self._drawn = {words[2] for words in ids if words[0] == SHARED}
        self.is_grouped = len(self._drawn | {_fingerprint(group) or group.label for group in scene.groups}) > 1
        self.is_crowded = self._first > 0 or len(scene.groups) > 1 or len(scene.curves) > 1
        own = sum(max(len(group.curves), 1) for group in scene.groups)
        self._has_bars = self._first + own > _MOST_OUTLINES
        if self._first:
            self.window = self.window.reaching(*ax.get_xlim(), ax.get_xscale() == "log")
            self._join_earlier()
        else:  # the Axes are new, or have been cleared
            _SO_FAR.pop(ax, None)
        self.so_far = _SO_FAR.setdefault(ax, defaultdict(list))  # what captions need to know of all the calls

    def _join_earlier(self) -> None:
        artists: list[Any] = self.ax.get_children()
        for artist in artists:
            words = str(artist.get_gid()).split()
            if artist in _LIMITS and self._has_bars:
                artist.remove()
                self._draw_bars(_LIMITS.pop(artist))
            elif artist in _LIMITS:
                artist.set(**_OUTLINE)
            elif words[0] == SHARED and self.is_grouped:
                getattr(artist, "set_edgecolor", artist.set_color)(colour(int(words[1])))

    def pens(self) -> Iterator[Pen]:
        """For the groups whose data are not yet there."""
        for number, group in enumerate(self.scene.groups, self._first):
            if group.rows and (mark := _fingerprint(group)) not in self._drawn:
                own = self.is_grouped or not group.curves
                yield Pen(group, number, colour(number) if own else DATA, f"{SHARED} {number} {mark}")

    def curves(self) -> Iterator[tuple[Curve, Options]]:
        """Each with the options for its line."""
        for number, group in enumerate(self.scene.groups, self._first):
            for i, curve in enumerate(group.curves):
                if len(self.scene.groups) == 1:
                    options = style(number + i) | {"gid": f"{_OWN} {number + i}"}
                else:
                    options = style(i if len(group.curves) > 1 else number) | {
                        "color": colour(number),
                        "gid": f"{_OWN} {number}",
                    }
                self.labels.append(numbered(self.ax, curve.label))
                yield curve, options | {"label": self.labels[-1]}

    def band(self, x: Array, low: Array, high: Array, color: str, label: str, **options: Any) -> Any:
        """Returns its artist, unless it shows as bars."""
        band = Band(x, low, high, color, label)
        if not np.isfinite(low).any():
            return None
        if self._has_bars:
            self._draw_bars(band)
            return None
        look: Options = _OUTLINE if self.is_crowded else {"facecolor": color, **_FILLED}
        outline = self.ax.fill_between(x, low, high, edgecolor=color, gid=_BAND, label=label, **(look | options))
        _LIMITS[outline] = band
        return outline

    def _draw_bars(self, band: Band) -> None:
        """Spread over the stretch in which it is wide enough to see."""
        with np.errstate(invalid="ignore"):
            width = np.nan_to_num(np.abs(band.high - band.low), posinf=0)
        wide = np.flatnonzero(width > _NOTICEABLE * np.quantile(width, 0.95))
        if wide.size:
            number = sum(each.get_gid() == _BARS_ID for each in self.ax.collections)
            at = wide[((np.arange(_BARS) + (0.3 + _STAGGER * number) % 1) / _BARS * len(wide)).astype(int)]
            look: Options = {
                "linewidth": 3.0,  # unlike the risers of a step curve
                "alpha": 0.3,
                "gid": _BARS_ID,
                "label": band.label.replace("band", "limits"),
            }
            self.ax.vlines(band.x[at], band.low[at], band.high[at], color=band.color, **look)

    def draw_curves(self, what: str, level: float | None) -> Array:
        """Of "survival", "cdf" or "hazard". Returns each one's heights and its limits."""
        grid, drawn = self.window.grid(), []
        # A regression's curve at a stress that has no data is the answer that was sought, and so has a full band.
        untested = [group.curves[0] for group in self.scene.groups if self.scene.last_seen and not group.rows]
        for curve, options in self.curves():
            lines, band, color = self._heights(curve, grid, what, level), None, options["color"]
            (line,) = self.ax.plot(grid, lines[0], **options)
            if level is not None and len(untested) <= _MOST_OUTLINES and any(curve is each for each in untested):
                band = self.ax.fill_between(
                    grid, *lines[1:], color=color, gid=_BAND, label=band_label(level), **_FILLED
                )
            elif level is not None:
                band = self.band(grid, lines[1], lines[2], color, band_label(level))
            drawn.append(lines)
            self._lines.append((curve, line, band))
        if (last := self.scene.last_seen) and self.window.high > _WELL_BEYOND * last:
            self.ax.axvline(last, color=GUIDE, linewidth=0.8, label="end of the data", gid=AS_GUIDE)
        return np.reshape(drawn, (-1, 3, len(grid)))

    def _heights(self, curve: Curve, grid: Array, what: str, level: float | None) -> Array:
        lines = curve.band(
            grid, "hazard" if what == "hazard" else "cumulative_hazard", 0.95 if level is None else level
        )
        if what != "hazard":
            return np.exp(-lines) if what == "survival" else -np.expm1(-lines)
        # It would soar where its own group has long since failed.
        return np.where(curve.distribution.sf(grid) > _FEWEST_LEFT, lines, np.nan) if self.is_grouped else lines

    def follow(self, what: str, level: float | None) -> None:
        """From now on, the curves and their bands grow with the axis of time."""

        def redraw(ax: "Axes") -> None:
            low, high = sorted(ax.get_xlim())
            wider = self.window.reaching(low, high, ax.get_xscale() == "log")
            if wider == self.window:
                return
            self.window, grid = wider, wider.grid()
            for curve, line, band in self._lines:
                estimate, lower, upper = self._heights(curve, grid, what, level)
                line.set_data(grid, estimate)
                if band is not None:
                    known = np.isfinite(lower + upper)
                    band.set_verts([np.r_[np.c_[grid, lower][known], np.c_[grid, upper][known][::-1]]])

        self.ax.callbacks.connect("xlim_changed", redraw)


def band_label(level: float) -> str:
    return f"{100 * check_level(level):g}% band"


def _fingerprint(group: Group) -> str:
    return "" if group.rows is None else str(zlib.crc32(np.stack(group.rows.as_ages()[:4]).tobytes()))
