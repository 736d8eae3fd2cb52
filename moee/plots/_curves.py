"""Curves against time, of fits, of data alone, of groups and of regressions."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import naming_event
from .._core.numerics import Array
from .._lifedata.reading import Frame
from . import _data, _drawing, _paper, _scene
from ._canvas import Canvas
from ._drawing import AS_GUIDE, DATA_FILL, Options, Window, closing_on_error, finish
from ._layout import BESIDE
from ._scene import Labels, Scene, Shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HEADROOM = 1.3
_FAR_APART = 20  # the ratio between hazards that calls for a log scale
_IN_VIEW = 0.01, 0.99
_B10, _FAR = 0.1, 1e4  # times the last on record: further off, B10 would squeeze the data out of sight


@closing_on_error
@naming_event
def survival(
    *fits: Shown,
    level: float | None = 0.95,
    labels: Labels = None,
    newdata: Frame | None = None,
    event: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    cutoff: ArrayLike | None = None,
    data: Frame | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Survival against time: fitted curves, and the empirical, Kaplan–Meier or Turnbull curve.

    Parameters
    ----------
    *fits : Fit, Regression, Distribution, System, data or dict
        One or several fits to the same data. Or data alone, which get a band and the numbers at risk. Or groups:
        fits to different data, or several samples, as a dict by label or with `labels`. Or one Regression. Bound
        distributions and systems may stand alone, or beside any of these but a Regression.
    level : float or None
        Of the pointwise bands; None draws none.
    labels : sequence of str, optional
        One for each fit, sample or row of `newdata`.
    newdata : DataFrame or dict, optional
        For a Regression: a curve for each row, with the units that have just those covariates. By default, each
        different row of its data.
    event, upper, entry, weights, cutoff, data
        With data alone, as in `moee.fitting.fit`.
    ax : Axes, optional
        Further calls on the same Axes take further colours.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from moee import datasets, fitting
    >>> fans = datasets.load("fans")
    >>> survival("hours", event="failed", data=fans).get_xlabel()
    'hours'
    >>> groups = datasets.load("veterans").groupby("cell")
    >>> ax = survival({cell: fitting.fit("days", "weibull", event="died", data=rows) for cell, rows in groups})
    >>> [text.get_text() for text in ax.get_legend().texts][:4]
    ['adeno', 'large', 'smallcell', 'squamous']
    """
    scene = _scene.of(
        fits, labels, newdata, event=event, upper=upper, entry=entry, weights=weights, cutoff=cutoff, data=data
    )
    return finish(_probabilities(scene, "survival", level, ax), scene.time_label, "survival", _legend_place(scene))


@closing_on_error
@naming_event
def cdf(
    *fits: Shown,
    level: float | None = 0.95,
    labels: Labels = None,
    newdata: Frame | None = None,
    event: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    cutoff: ArrayLike | None = None,
    data: Frame | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The probability of failure against time: `survival` upside down.

    Parameters
    ----------
    *fits, level, labels, newdata, event, upper, entry, weights, cutoff, data, ax
        As in `survival`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from moee import datasets, fitting
    >>> cdf(fitting.fit(datasets.load("glass"), "molbm")).get_ylabel()
    'probability of failure'
    """
    scene = _scene.of(
        fits, labels, newdata, event=event, upper=upper, entry=entry, weights=weights, cutoff=cutoff, data=data
    )
    return finish(
        _probabilities(scene, "cdf", level, ax), scene.time_label, "probability of failure", _legend_place(scene)
    )


@closing_on_error
@naming_event
def hazard(
    *fits: Shown,
    level: float | None = 0.95,
    bins: ArrayLike | None = None,
    labels: Labels = None,
    newdata: Frame | None = None,
    event: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    cutoff: ArrayLike | None = None,
    data: Frame | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Fitted hazards, and the binned hazard of the data. Data with a cutoff have none of their own.

    Parameters
    ----------
    *fits, level, labels, newdata, event, upper, entry, weights, cutoff, data, ax
        As in `survival`.
    bins : int or sequence, optional
        As in `moee.empirical.hazard`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from moee import datasets, fitting
    >>> hazard(fitting.fit(datasets.load("taxes"), "molbm")).get_ylabel()
    'hazard'
    """
    scene = _scene.of(
        fits, labels, newdata, event=event, upper=upper, entry=entry, weights=weights, cutoff=cutoff, data=data
    )
    canvas = Canvas(ax := _drawing.axes(ax), scene)
    earlier = ax.get_ylim()[1] / _HEADROOM if ax.has_data() else 0.0
    binned = [_data.draw_binned_hazard(canvas, pen, bins, level) for pen in canvas.pens()]
    lines = canvas.draw_curves("hazard", level)
    # A hazard, or its band, may soar at either end, and so must not set the scale from there.
    in_view = [np.nanquantile(lines[:, 0], 0.9, axis=1, method="lower")] if len(lines) else []
    if in_view and level is not None and not canvas.is_crowded:
        in_view.append(np.minimum(np.quantile(lines[:, 2], 0.9, axis=1, method="lower"), 4 * in_view[0]))
    heights = np.concatenate([[earlier], *binned, *in_view])
    canvas.window.apply(ax)
    ax.set_ylim(0, _HEADROOM * heights[np.isfinite(heights)].max() or None)
    if in_view and canvas.is_grouped and in_view[0].max() > _FAR_APART * in_view[0].min() > 0:
        ax.set(yscale="log", ylim=(in_view[0].min() / _FAR_APART, 2 * ax.get_ylim()[1]))
    elif canvas.window.log and (seen := heights[heights > 0]).size and seen.max() > _FAR_APART * seen.min():
        ax.set(yscale="log", ylim=(seen.min() / 3, 2 * ax.get_ylim()[1]))
    return finish(ax, scene.time_label, "hazard", _legend_place(scene))


@closing_on_error
@naming_event
def probability(
    *fits: Shown,
    paper: str | None = None,
    level: float | None = 0.95,
    labels: Labels = None,
    newdata: Frame | None = None,
    event: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    cutoff: ArrayLike | None = None,
    data: Frame | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Probability paper: the failures, and each fit with its band, on scales that make one family a straight line.

    Parameters
    ----------
    *fits, level, labels, newdata, event, upper, entry, weights, cutoff, data, ax
        As in `survival`.
    paper : {"weibull", "lnorm", "llogis", "exp", "frechet", "norm", "logis", "gumbel"}, optional
        By default that of `ax`, or else the first fit's own. A Marshall–Olkin family gets "llogis", on which a
        tilt is a vertical shift. Any other, and data alone, get "weibull", or "norm" if they can be negative.

    Returns
    -------
    Axes
        Its y values are probabilities, so ``ax.axhline(0.1)`` marks 10%. The points are at
        `moee.empirical.plotting_positions`. A caption gives the parameters, and counts the failures and the rest.
        The line reaches B10, shaded beyond the data. It and its band follow if you widen the axes.

    Examples
    --------
    >>> from moee import datasets, fitting
    >>> fit = fitting.fit("hours", "weibull", event="failed", data=datasets.load("fans"))
    >>> probability(fit).get_ylabel()
    'percent failed (Weibull paper)'
    """
    scene = _scene.of(
        fits, labels, newdata, event=event, upper=upper, entry=entry, weights=weights, cutoff=cutoff, data=data
    )
    chosen = _paper.chosen(scene, paper, ax := _drawing.axes(ax))
    b10 = _unseen_b10(scene)
    window = Window.onto(np.r_[scene.times(), b10], scene.earliest, chosen.log_time) if b10.size else None
    canvas = Canvas(ax, scene, chosen.log_time, window)
    pens = list(canvas.pens())
    shares = [_paper.draw_points(canvas, pen, chosen) for pen in pens] + [np.full(len(b10), _B10)]
    canvas.draw_curves("cdf", level)
    for pen in pens:
        _data.draw_own_band(canvas, pen, "cdf", level)
    for group in scene.groups:
        # Beyond the last failure, show how far the fit gets by the last time on record.
        if group.curves and not (group.rows and group.rows.complete):
            own = group.times() if any(each.times().size for each in scene.groups) else scene.times()
            times = own.max(keepdims=True) if group.rows else np.r_[own, canvas.window.high]
            shares.append(np.clip(group.curves[0].distribution.cdf(times), *_IN_VIEW))
    if not (in_view := np.concatenate([np.empty(0), *shares])).size:
        if ax.get_yscale() != "function":
            raise ValueError("the data give no point to draw: there are no failures, or all lie in one interval")
        in_view = np.full(1, np.mean(ax.get_ylim()))
    canvas.window.apply(ax)
    if b10.size and (last := scene.times().max()) < b10.max():
        look: Options = {"color": DATA_FILL, "alpha": 0.3, "linewidth": 0, "zorder": 0, "gid": AS_GUIDE}
        ax.axvspan(last, _FAR * canvas.window.high, label="extrapolated", **look)
    canvas.follow("cdf", level)
    _paper.rule(ax, chosen, in_view)
    _paper.write_report(canvas, pens)
    return finish(
        ax, scene.time_label, f"percent failed ({chosen.title} paper)", BESIDE if canvas.is_grouped else "upper left"
    )


def _unseen_b10(scene: Scene) -> Array:
    """The B10 life of each fit, where that lies beyond its data. A regression shows its own."""
    found = [
        life
        for group in scene.groups
        for curve in group.curves
        if group.rows and curve.fit and not scene.last_seen
        if group.times().max() < (life := curve.distribution.ppf(_B10)) < _FAR * group.times().max()
    ]
    return np.array(found)


def _legend_place(scene: Scene) -> str:
    return BESIDE if len(scene.groups) > 1 else "best"


def _probabilities(scene: Scene, what: str, level: float | None, ax: "Axes | None") -> "Axes":
    canvas = Canvas(ax := _drawing.axes(ax), scene)
    pens = list(canvas.pens())
    for pen in pens:
        _data.draw_steps(canvas, pen, what)
    canvas.draw_curves(what, level)
    canvas.window.apply(ax)
    for pen in pens:
        _data.draw_own_band(canvas, pen, what, level)
        if not scene.curves:
            _data.draw_numbers_at_risk(canvas, pen)
    if (
        canvas.window.log
        and what == "survival"
        and (rows := scene.groups[0].rows)
        and rows.complete
        and not canvas.is_grouped
    ):
        ax.set(yscale="log", ylim=(0.3 / max(rows.units, 1), 1.3))  # the long tail is what such data are about
    return ax
