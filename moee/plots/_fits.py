"""Checks of fits against their one sample."""

import textwrap
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from .. import empirical, reliability
from .._core.checks import flag, naming_event, warn
from .._core.numerics import Array
from .._lifedata import nonparametric
from .._lifedata.reading import Data, Frame
from ..fitting import Fit, Regression
from . import _data, _drawing, _regression, _scene
from ._canvas import Canvas
from ._curves import hazard, survival
from ._drawing import GUIDE, closing_on_error, finish, marker, round_ticks
from ._scene import Group, Laws

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ._drawing import Panels

_LEVEL = 0.95
_TITLE_WIDTH = 100  # characters


@closing_on_error
def density(*fits: Laws, kde: bool = False, bins: ArrayLike | None = None, ax: "Axes | None" = None) -> "Axes":
    """Fitted densities over a histogram, or over a kernel estimate.

    Parameters
    ----------
    *fits : Fit
        To the same data. Bound distributions and systems may stand beside them.
    kde : bool
    bins : int, sequence or str, optional
        Of the histogram: a number, the edges, or the name of one of NumPy's rules, such as "auto".
    ax : Axes, optional

    Returns
    -------
    Axes
        With log scales for very skewed data. For censored data the bars come from the Kaplan–Meier or Turnbull curve.

    Examples
    --------
    >>> from moee import datasets, fitting
    >>> density([fitting.fit(datasets.load("glass"), name) for name in ("molbm", "weibull")]).get_ylabel()
    'density'
    """
    canvas, group = _begin(fits, ax)
    ax, window = canvas.ax, canvas.window
    if flag("kde", kde):
        if bins is not None:
            warn("bins is for the histogram, so it is not used with kde=True", UserWarning)
        top = _data.draw_kernel_estimate(ax, group, window)
    else:
        top = _data.draw_histogram(ax, group, window, bins)
    grid = window.grid()
    for curve, options in canvas.curves():
        heights = curve.distribution.pdf(grid)
        ax.plot(grid, heights, **options)
        top = max(top, min(heights.max(), 1.5 * top))
    window.apply(ax)
    if window.log:
        ax.set(yscale="log", ylim=(0.1 / max(_data.rows_of(group).units, 1) / window.high, 3 * top))
    else:
        ax.set_ylim(0, 1.08 * top)
    return finish(ax, canvas.scene.time_label, "density")


@closing_on_error
def qq(*fits: Laws, ax: "Axes | None" = None) -> "Axes":
    """Observed failure times against fitted quantiles, at the middle of each step of the data's own curve.

    Parameters
    ----------
    *fits : Fit
        To the same data. Bound distributions and systems may stand beside them.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> from moee import datasets, fitting
    >>> qq(fitting.fit(datasets.load("glass"), "molbm")).get_xlabel()
    'fitted quantile'
    """
    canvas, group = _begin(fits, ax)
    time, share = _positions(group)
    _draw_points(canvas, [curve.distribution.ppf(share) for curve in group.curves], time)
    if band := _data.band_beside_fit(group, _LEVEL):
        canvas.ax.fill_betweenx(band[0], *group.curves[0].distribution.ppf(band[1]), **band[2])
    if canvas.window.log:
        canvas.ax.set(xscale="log", yscale="log")
        round_ticks(canvas.ax.xaxis, *canvas.ax.get_xlim())
        round_ticks(canvas.ax.yaxis, *canvas.ax.get_ylim())
    return finish(canvas.ax, "fitted quantile", f"observed {canvas.scene.time_label}")


@closing_on_error
def pp(*fits: Laws, ax: "Axes | None" = None) -> "Axes":
    """Observed against fitted probabilities of failure.

    Parameters
    ----------
    *fits : Fit
        To the same data. Bound distributions and systems may stand beside them.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> from moee import datasets, fitting
    >>> pp(fitting.fit(datasets.load("glass"), "molbm")).get_xlabel()
    'fitted probability'
    """
    canvas, group = _begin(fits, ax)
    time, share = _positions(group)
    _draw_points(canvas, [curve.distribution.cdf(time) for curve in group.curves], share)
    if band := _data.band_beside_fit(group, _LEVEL):
        canvas.ax.fill_between(group.curves[0].distribution.cdf(band[0]), *band[1], **band[2])
    return finish(canvas.ax, "fitted probability", "observed probability")


@closing_on_error
@naming_event
def ttt(
    *x: Data | Laws,
    event: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    cutoff: ArrayLike | None = None,
    data: Frame | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The scaled total time on test: concave for a rising hazard, and convex for a falling one.

    Parameters
    ----------
    *x : data, or one or several Fit
        Fits add their own curves.
    event, upper, entry, weights, cutoff, data
        With data, as in `moee.fitting.fit`.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> from moee import datasets
    >>> ttt(datasets.load("taxes")).get_ylabel()
    'scaled total time on test'
    """
    scene = _scene.of(x, None, None, event=event, upper=upper, entry=entry, weights=weights, cutoff=cutoff, data=data)
    if len(scene.groups) > 1 or not (group := scene.groups[0]).rows:
        raise TypeError("ttt takes one sample, or fits to it. For a law alone use moee.reliability.ttt")
    rows, canvas = _data.rows_of(group), Canvas(ax := _drawing.axes(ax), scene)
    table = empirical.ttt(**_data.keywords(rows))
    ax.plot([0, 1], [0, 1], color=GUIDE, linewidth=0.8, label="constant hazard")
    for pen in canvas.pens():
        ax.plot(np.r_[0, table.index], np.r_[0, table["estimate"]], marker=".", markersize=4, **pen.options("data"))
    grid = np.linspace(0, 1, 101)
    for curve, options in canvas.curves():
        # Incomplete data reach only so far, and so does a law with no mean. The fit is scaled to the last failure.
        life = curve.distribution
        reach = 1.0 if rows.complete and life.mean() < np.inf else life.cdf(nonparametric.steps(rows).time[-1])
        area = reliability.restricted_mean(life.ppf(grid * reach), life)
        ax.plot(grid, area / area[-1], **options)
    return finish(ax, "share of failures", "scaled total time on test")


@closing_on_error
def diagnostics(*fits: Laws | Regression, ax: "Panels | None" = None) -> "Figure":
    """Four panels: density, survival, Q–Q and hazard. They work for censored data too.

    Parameters
    ----------
    *fits : Fit, or one Regression
        A Regression's panels show its Cox–Snell residuals on Weibull paper, as a survival curve and against the fitted
        median, and the lives against that median.
    ax : four Axes, optional

    Returns
    -------
    Figure

    Examples
    --------
    >>> from moee import datasets, fitting
    >>> len(diagnostics(fitting.fit(datasets.load("glass"), "molbm")).axes)
    4
    """
    if len(fits) == 1 and isinstance(fits[0], Regression):
        figure, axes = _drawing.panels(2, 2, ax)
        title = _regression.draw_diagnostics(fits[0], axes)
    else:
        own = cast(tuple[Fit, ...], fits)
        curves = _scene.of_one_sample(own).curves
        figure, axes = _drawing.panels(2, 2, ax)
        density(*own, ax=axes[0])
        survival(*own, ax=axes[1])
        qq(*own, ax=axes[2])
        hazard(*own, ax=axes[3])
        names = [_scene.brief(curves[0].distribution)] if len(curves) == 1 else [curve.label for curve in curves]
        statuses = [curve.fit.status if curve.fit else "given" for curve in curves]
        title = "; ".join(f"{name}: {status}" for name, status in zip(names, statuses, strict=True))
    if ax is None:
        _drawing.as_written(figure.suptitle(textwrap.fill(title, _TITLE_WIDTH), fontsize="medium"))
    return figure


def _begin(fits: tuple[Laws, ...], ax: "Axes | None") -> tuple[Canvas, Group]:
    scene = _scene.of_one_sample(fits)
    return Canvas(_drawing.axes(ax), scene), scene.groups[0]


def _positions(group: Group) -> tuple[Array, Array]:
    curve = nonparametric.steps(_data.rows_of(group)).with_failures()
    share = curve.middles()
    if not (share < 1).any():
        raise ValueError("all the failures lie in one interval, so the data give no point to draw")
    return curve.time[share < 1], group.in_population(share[share < 1])


def _draw_points(canvas: Canvas, fitted: list[Array], observed: Array) -> None:
    ends = [observed.min(), observed.max()]
    canvas.ax.plot(ends, ends, color=GUIDE, linewidth=0.8, label="perfect fit")
    for i, ((_, options), values) in enumerate(zip(canvas.curves(), fitted, strict=True)):
        canvas.ax.plot(values, observed, **(options | marker(i)))
