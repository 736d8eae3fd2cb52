"""Fits against their data."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .. import empirical, reliability
from .._core.messages import flag, warn
from .._core.numerics import Array
from .._families.makers import labels
from .._lifedata.reading import Data, Frame
from .._lifedata.rows import Rows
from ..fitting import Fit
from ..fitting._result import several, solution_of, time_label_of, wald_band
from . import _drawing
from ._drawing import DATA, Window, closing_on_error, finish, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ._drawing import Panels


@closing_on_error
def density(
    *fits: Fit | Sequence[Fit], kde: bool = False, bins: ArrayLike | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Fitted densities over a histogram, or over a kernel estimate.

    Parameters
    ----------
    *fits : Fit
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
    each, rows, window, ax = _begin(fits, ax)
    if flag("kde", kde):
        if bins is not None:
            warn("bins is for the histogram, so it is not used with kde=True", UserWarning)
        top = _drawing.draw_kernel_estimate(ax, rows, window, _at_entry(each[0]))
    else:
        top = _drawing.draw_histogram(ax, rows, window, bins, _at_entry(each[0]))
    grid = window.grid()
    for i, (fit, label) in enumerate(_labelled(each)):
        heights = fit.distribution.pdf(grid)
        ax.plot(grid, heights, label=label, **style(i))
        top = max(top, min(heights.max(), 1.5 * top))
    window.apply(ax)
    ax.set(
        **(
            {"yscale": "log", "ylim": (0.1 / each[0].n / window.high, 3 * top)}
            if window.log
            else {"ylim": (0, 1.08 * top)}
        )
    )
    return finish(ax, time_label_of(each[0]), "density")


@closing_on_error
def cdf(*fits: Fit | Sequence[Fit], level: float | None = 0.95, ax: "Axes | None" = None) -> "Axes":
    """Fitted distribution functions against the empirical, Kaplan–Meier or Turnbull curve.

    Parameters
    ----------
    *fits : Fit
    level : float or None
        Of the pointwise bands; None draws none.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> from moee import datasets, fitting
    >>> cdf(fitting.fit(datasets.load("glass"), "molbm")).get_ylabel()
    'probability of failure'
    """
    return finish(_probabilities(fits, level, ax, flip=True), time_label_of(several(fits)[0]), "probability of failure")


@closing_on_error
def survival(*fits: Fit | Sequence[Fit], level: float | None = 0.95, ax: "Axes | None" = None) -> "Axes":
    """Fitted survival functions against the empirical, Kaplan–Meier or Turnbull curve.

    Parameters
    ----------
    *fits : Fit
    level : float or None
        Of the pointwise bands; None draws none.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> from moee import datasets, fitting
    >>> fans = datasets.load("fans")
    >>> survival(fitting.fit(fans.hours, "weibull", event=fans.failed)).get_ylabel()
    'survival'
    """
    return finish(_probabilities(fits, level, ax, flip=False), time_label_of(several(fits)[0]), "survival")


@closing_on_error
def hazard(
    *fits: Fit | Sequence[Fit], level: float | None = 0.95, bins: ArrayLike | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Fitted hazards against the binned hazard of the data.

    Parameters
    ----------
    *fits : Fit
    level : float or None
        Of the pointwise bands; None draws none.
    bins : int or sequence, optional
        As in `moee.empirical.hazard`.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> from moee import datasets, fitting
    >>> hazard(fitting.fit(datasets.load("taxes"), "molbm")).get_ylabel()
    'hazard'
    """
    each, rows, window, ax = _begin(fits, ax)
    table = empirical.hazard(**_keywords(rows), bins=bins).replace(np.inf, np.nan)
    ax.stairs(
        table["estimate"], np.r_[table["start"], table["end"].iloc[-1]], baseline=None, color=DATA, label="data, binned"
    )
    heights = _draw_bands(ax, each, window, "hazard", level)
    top = np.nanmax([*table["estimate"], *np.quantile(heights, 0.9, axis=1, method="lower")])
    window.apply(ax)
    ax.set_ylim(0, 1.3 * top if np.isfinite(top) else None)
    return finish(ax, time_label_of(each[0]), "hazard")


@closing_on_error
def qq(*fits: Fit | Sequence[Fit], ax: "Axes | None" = None) -> "Axes":
    """Observed failure times against fitted quantiles, at the middle of each step of the data's own curve.

    Parameters
    ----------
    *fits : Fit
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
    each, _, window, ax = _begin(fits, ax)
    time, share = _positions(each[0])
    _draw_points(ax, each, [fit.distribution.ppf(share) for fit in each], time)
    if window.log:
        ax.set(xscale="log", yscale="log")
    return finish(ax, "fitted quantile", f"observed {time_label_of(each[0])}")


@closing_on_error
def pp(*fits: Fit | Sequence[Fit], ax: "Axes | None" = None) -> "Axes":
    """Observed against fitted probabilities of failure.

    Parameters
    ----------
    *fits : Fit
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
    each, _, _, ax = _begin(fits, ax)
    time, share = _positions(each[0])
    _draw_points(ax, each, [fit.distribution.cdf(time) for fit in each], share)
    return finish(ax, "fitted probability", "observed probability")


@closing_on_error
def ttt(
    *x: Data | Fit | Sequence[Fit],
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
    each: list[Fit] = []
    if len(x) == 1 and not isinstance(x[0][0] if isinstance(x[0], (list, tuple)) and x[0] else x[0], Fit):
        table, ax = (
            empirical.ttt(x[0], event=event, upper=upper, entry=entry, weights=weights, cutoff=cutoff, data=data),
            _drawing.axes(ax),
        )
    else:
        columns = {"event": event, "upper": upper, "entry": entry, "weights": weights, "cutoff": cutoff, "data": data}
        if given := [name for name, value in columns.items() if value is not None]:
            raise TypeError(f"a Fit brings its own data, so {' and '.join(given)} cannot be used. Give that to fit")
        each, rows, _, ax = _begin(cast(tuple[Fit, ...], x), ax)
        table = empirical.ttt(**_keywords(rows))
    ax.plot([0, 1], [0, 1], color="#999999", linewidth=0.8, label="constant hazard")
    ax.plot(np.r_[0, table.index], np.r_[0, table["estimate"]], color=DATA, marker=".", markersize=4, label="data")
    grid = np.linspace(0, 1, 101)
    for i, (fit, label) in enumerate(_labelled(each)):
        # Incomplete data reach only so far, so the fit is scaled to the same point.
        reach = 1.0 if solution_of(fit).rows.complete else fit.distribution.cdf(_positions(fit)[0][-1])
        area = reliability.restricted_mean(fit.distribution.ppf(grid * reach), fit)
        ax.plot(grid, area / area[-1] if np.isfinite(area[-1]) else 0 * grid, label=label, **style(i))
    return finish(ax, "share of failures", "scaled total time on test")


@closing_on_error
def diagnostics(*fits: Fit | Sequence[Fit], ax: "Panels | None" = None) -> "Figure":
    """Four panels: density, survival, Q–Q and hazard. They work for censored data too.

    Parameters
    ----------
    *fits : Fit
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
    each = _same_data(fits)
    figure, axes = _drawing.panels(2, 2, ax)
    density(*each, ax=axes[0])
    survival(*each, ax=axes[1])
    qq(*each, ax=axes[2])
    hazard(*each, ax=axes[3])
    if ax is None:
        figure.suptitle("; ".join(f"{fit.distribution!r}: {fit.status}" for fit in each[:2]), fontsize="medium")
    return figure


def _same_data(fits: tuple[Fit | Sequence[Fit], ...]) -> list[Fit]:
    each = several(fits)
    solutions = [solution_of(fit, needs_estimates=True) for fit in each]
    if not all(solution.same_data(solutions[0]) for solution in solutions):
        raise ValueError("these fits are to different data. Plot each on its own, passing ax= to share the Axes")
    return each


def _begin(fits: tuple[Fit | Sequence[Fit], ...], ax: "Axes | None") -> "tuple[list[Fit], Rows, Window, Axes]":
    each = _same_data(fits)
    rows = solution_of(each[0]).rows
    rows.check_no_cutoff("a plot against the data", "Use plots.curves")
    return each, rows, Window.onto(rows), _drawing.axes(ax)


def _labelled(fits: list[Fit]) -> list[tuple[Fit, str]]:
    names = labels([fit.family for fit in fits])
    return [
        (fit, name if names.count(name) == 1 else f"{fit.distribution!r}")
        for fit, name in zip(fits, names, strict=True)
    ]


def _keywords(rows: Rows) -> dict[str, Any]:
    return {"x": rows.lower[0], "upper": rows.upper[0], "entry": rows.entry[0], "weights": rows.weight[0]}


def _at_entry(fit: Fit) -> float:
    return fit.distribution.sf(solution_of(fit).rows.entry.min())


def _positions(fit: Fit) -> tuple[Array, Array]:
    time, _, share = _drawing.masses(solution_of(fit).rows)
    return time[share < 1], 1 - _at_entry(fit) * (1 - share[share < 1])


def _probabilities(fits: tuple[Fit | Sequence[Fit], ...], level: float | None, ax: "Axes | None", flip: bool) -> "Axes":
    each, rows, window, ax = _begin(fits, ax)
    _drawing.draw_steps(ax, rows, window, flip, _at_entry(each[0]))
    _draw_bands(ax, each, window, "survival", level, flip)
    window.apply(ax)
    if window.log and not flip:
        ax.set(yscale="log", ylim=(0.3 / each[0].n, 1.3))
    return ax


def _draw_bands(
    ax: "Axes", fits: list[Fit], window: Window, what: str, level: float | None, flip: bool = False
) -> Array:
    grid, heights = window.grid(), []
    for i, (fit, label) in enumerate(_labelled(fits)):
        lines = wald_band(fit, grid, what, 0.95 if level is None else level)
        lines = 1 - lines if flip else lines
        ax.plot(grid, lines[0], label=label, **style(i))
        if level and np.isfinite(lines[1]).any():
            band = f"{100 * level:g}% band" if len(fits) == 1 else None
            ax.fill_between(grid, lines[1], lines[2], color=_drawing.colour(i), alpha=0.15, linewidth=0, label=band)
        heights.append(lines[0])
    return np.array(heights)


def _draw_points(ax: "Axes", fits: list[Fit], fitted: list[Array], observed: Array) -> None:
    ends = [observed.min(), observed.max()]
    ax.plot(ends, ends, color="#999999", linewidth=0.8, label="perfect fit")
    for i, ((_, label), values) in enumerate(zip(_labelled(fits), fitted, strict=True)):
        ax.plot(values, observed, "os^Dv"[i % 5], color=_drawing.colour(i), markersize=4, fillstyle="none", label=label)
