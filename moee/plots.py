"""Plots, on matplotlib (the `plot` extra). Each takes `ax=`, returns the Axes or Figure, and never calls `show`.

Those that take fits draw one or several, of the same data, against those data. With delayed entry the data say
nothing of the time before the first entry, so their curve starts from the first fit's survival there.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from . import _drawing, empirical, reliability
from ._broadcast import as_numbers, sequence
from ._core.numerics import Array, normal_quantile
from ._drawing import DATA, Window, closing_on_error, finish, style
from ._family import check_names, resolve
from ._labels import aligned
from ._makers import labels
from ._messages import check_level, choice, flag, warn
from ._observations import Rows
from .fitting import Fit, Posterior
from .fitting._compare import several
from .fitting._fit import check_fit, same_data
from .fitting._predict import with_band

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["cdf", "curves", "density", "diagnostics", "hazard", "posterior", "pp", "profile", "qq", "survival", "ttt"]


@closing_on_error
def density(*fits: Fit, kde: bool = False, bins: Any = None, ax: "Axes | None" = None) -> "Axes":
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
    return finish(ax, "time", "density")


@closing_on_error
def cdf(*fits: Fit, level: float | None = 0.95, ax: "Axes | None" = None) -> "Axes":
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
    return finish(_probabilities(fits, level, ax, flip=True), "time", "probability of failure")


@closing_on_error
def survival(*fits: Fit, level: float | None = 0.95, ax: "Axes | None" = None) -> "Axes":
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
    return finish(_probabilities(fits, level, ax, flip=False), "time", "survival")


@closing_on_error
def hazard(*fits: Fit, level: float | None = 0.95, bins: Any = None, ax: "Axes | None" = None) -> "Axes":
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
    return finish(ax, "time", "hazard")


@closing_on_error
def qq(*fits: Fit, ax: "Axes | None" = None) -> "Axes":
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
    return finish(ax, "fitted quantile", "observed time")


@closing_on_error
def pp(*fits: Fit, ax: "Axes | None" = None) -> "Axes":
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
    *x: Any, event: Any = None, upper: Any = None, entry: Any = None, weights: Any = None, ax: "Axes | None" = None
) -> "Axes":
    """The scaled total time on test: concave for a rising hazard, and convex for a falling one.

    Parameters
    ----------
    *x : data, or one or several Fit
        Fits add their own curves.
    event, upper, entry, weights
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
        table, ax = empirical.ttt(x[0], event=event, upper=upper, entry=entry, weights=weights), _drawing.axes(ax)
    else:
        data = {"event": event, "upper": upper, "entry": entry, "weights": weights}
        if given := [name for name, value in data.items() if value is not None]:
            raise TypeError(f"a Fit brings its own data, so {' and '.join(given)} cannot be used. Give that to fit")
        each, rows, _, ax = _begin(x, ax)
        table = empirical.ttt(**_keywords(rows))
    ax.plot([0, 1], [0, 1], color="#999999", linewidth=0.8, label="constant hazard")
    ax.plot(np.r_[0, table.index], np.r_[0, table["estimate"]], color=DATA, marker=".", markersize=4, label="data")
    grid = np.linspace(0, 1, 101)
    for i, (fit, label) in enumerate(_labelled(each)):
        # Incomplete data reach only so far, so the fit is scaled to the same point.
        reach = 1.0 if fit._rows.complete else fit.distribution.cdf(_positions(fit)[0][-1])
        area = reliability.restricted_mean(fit.distribution.ppf(grid * reach), fit)
        ax.plot(grid, area / area[-1] if np.isfinite(area[-1]) else 0 * grid, label=label, **style(i))
    return finish(ax, "share of failures", "scaled total time on test")


@closing_on_error
def profile(fit: Fit, parameter: str | None = None, level: float = 0.95, *, ax: Any = None) -> "Axes | Figure":
    """The profile log-likelihood, with the cut that gives its interval.

    Parameters
    ----------
    fit : Fit
    parameter : str, optional
        By default a panel for each free parameter.
    level : float
    ax : Axes, or one per panel, optional

    Returns
    -------
    Axes for one parameter, and otherwise the Figure

    Examples
    --------
    >>> from moee import datasets, fitting
    >>> profile(fitting.fit(datasets.load("bearings"), "moee"), "alpha").get_xlabel()
    'alpha'
    """
    curve, cut = check_fit(fit, needs_estimates=True)._profile(), normal_quantile(check_level(level)) ** 2 / 2
    names = _chosen(fit.family, parameter, fit._fixed)
    figure, axes = _drawing.panels(1, len(names), ax)
    for name, panel in zip(names, axes, strict=True):
        estimate, floor = fit.params[name], fit.family._model.parameters[name].floor
        forth, back = (np.log, np.exp) if floor == 0 else (np.asarray, np.asarray)
        with np.errstate(all="ignore"):
            ends = forth(np.array(curve.limits_of(name, 1 - (1 - level) / 10)))
            centre, known = forth(estimate), ends[np.isfinite(ends)]
            reach = 8.0 if floor == 0 else 3 * np.abs(known - centre).max(initial=abs(centre) or 1.0)
            low = (
                ends[0] if np.isfinite(ends[0]) else known.min(initial=np.inf) - reach if known.size else centre - reach
            )
            grid = back(np.linspace(low, ends[1] if np.isfinite(ends[1]) else low + reach * (2 - known.size), 41))
            panel.plot(grid, fit.loglik - curve.drop(name, grid), label="profile", **style(0))
        panel.axhline(fit.loglik - cut, label=f"{100 * level:g}% cut", **style(1))
        if grid[0] <= estimate <= grid[-1]:
            panel.plot(estimate, fit.loglik, "o", color=DATA, label="estimate")
        panel.set_xscale("log" if floor == 0 and grid[-1] > 10 * grid[0] else "linear")
        finish(panel, name, "log-likelihood")
    return figure if len(names) > 1 else axes[0]


@closing_on_error
def posterior(
    result: Posterior, parameter: str | None = None, level: float = 0.95, *, ax: Any = None
) -> "Axes | Figure":
    """Histograms of posterior draws, with their credible intervals.

    Parameters
    ----------
    result : Posterior
    parameter : str, optional
        By default a panel for each free parameter.
    level : float
    ax : Axes, or one per panel, optional

    Returns
    -------
    Axes for one parameter, and otherwise the Figure

    Examples
    --------
    >>> from moee import fitting
    >>> posterior(fitting.fit_bayes([3, 5, 8, 13], "exp", draws=1000, rng=1)).get_xlabel()
    'rate'
    """
    if not isinstance(result, Posterior):
        raise TypeError(f"expected a Posterior, as returned by fit_bayes; got {type(result).__name__}")
    table = result.summary(level)
    names = _chosen(result.family, parameter, table.index[table["ess"].isna()])
    figure, axes = _drawing.panels(1, len(names), ax)
    for name, panel in zip(names, axes, strict=True):
        draws, row = result.draws[name], table.loc[name]
        log = draws.min() > 0 and row["upper"] > 20 * row["lower"]
        edges = (np.geomspace if log else np.linspace)(draws.min(), draws.max(), 41)
        panel.hist(draws, list(edges), color=_drawing.DATA_FILL, edgecolor="white", label="draws")
        panel.axvline(row["mean"], label="mean", **style(0))
        panel.axvspan(
            row["lower"], row["upper"], color=_drawing.colour(0), alpha=0.12, label=f"{100 * level:g}% interval"
        )
        panel.set_xscale("log" if log else "linear")
        finish(panel, name, "draws")
    return figure if len(names) > 1 else axes[0]


@closing_on_error
def diagnostics(*fits: Fit, ax: Any = None) -> "Figure":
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


_CURVES: dict[str, Any] = {
    "survival": reliability.survival,
    "hazard": reliability.hazard,
    "cumulative_hazard": reliability.cumulative_hazard,
}


@closing_on_error
def curves(
    family: Any, *params: Any, what: str = "density", x: Any = None, ax: "Axes | None" = None, **named: Any
) -> "Axes":
    """A gallery of a family's shapes: one curve for each set of parameters.

    Parameters
    ----------
    family, *params, **named
        A name or a Family with its parameters, which broadcast; or a bound distribution or a Fit.
    what : {"density", "cdf", "survival", "hazard", "cumulative_hazard"}
    x : sequence, optional
        Where to draw; by default over the bulk of all the curves.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> len(curves("moee", alpha=[0.3, 1, 5], lam=1, what="hazard").lines)
    3
    """
    chosen, values = resolve(family, params, named)
    functions = {"density": lambda x, _, *row: chosen.d(x, *row), "cdf": lambda x, _, *row: chosen.p(x, *row)} | _CURVES
    function = functions[choice("curve", what, functions)]
    arrays = list(map(as_numbers, chosen.parameters, values))
    columns = [column.ravel() for column in np.broadcast_arrays(*aligned(values, arrays))]
    if x is None:
        end, low, high, top = chosen.q(np.array([[0], [0.002], [0.75], [0.99]]), *columns)
        low = np.nanmin(end if np.isfinite(end).all() else low)
        x = np.linspace(low, min(np.nanmax(top), low + 4 * (np.nanmax(high) - low)), 500)
    heights = function((x := sequence("x", x))[:, None], chosen, *columns)
    ax = _drawing.axes(ax)
    for i, row in enumerate(heights.T):
        label = ", ".join(f"{name} = {column[i]:g}" for name, column in zip(chosen.parameters, columns, strict=True))
        ax.plot(x, row, label=label or chosen.name, **style(i))
    if (finite := heights[np.isfinite(heights)]).any():  # cut off a pole, so that it does not flatten the rest
        ax.set_ylim(0, 1.05 * min(finite.max(), 3 * np.quantile(finite[finite > 0], 0.97)))
    ax.set_title(chosen.title, fontsize="medium")
    return finish(ax, "time", what.replace("_", " "))


def _same_data(fits: tuple[Any, ...]) -> list[Fit]:
    each = [check_fit(fit, needs_estimates=True) for fit in several(fits)]
    if not all(same_data(fit, each[0]) for fit in each):
        raise ValueError("these fits are to different data. Plot each on its own, passing ax= to share the Axes")
    return each


def _begin(fits: tuple[Any, ...], ax: "Axes | None") -> "tuple[list[Fit], Rows, Window, Axes]":
    each = _same_data(fits)
    return each, each[0]._rows, Window.onto(each[0]._rows), _drawing.axes(ax)


def _labelled(fits: list[Fit]) -> list[tuple[Fit, str]]:
    names = labels([fit.family for fit in fits])
    return [
        (fit, name if names.count(name) == 1 else f"{fit.distribution!r}")
        for fit, name in zip(fits, names, strict=True)
    ]


def _keywords(rows: Rows) -> dict[str, Any]:
    return {"x": rows.lower[0], "upper": rows.upper[0], "entry": rows.entry[0], "weights": rows.weight[0]}


def _at_entry(fit: Fit) -> float:
    return fit.distribution.sf(fit._rows.entry.min())


def _positions(fit: Fit) -> tuple[Array, Array]:
    time, _, share = _drawing.masses(fit._rows)
    return time[share < 1], 1 - _at_entry(fit) * (1 - share[share < 1])


def _chosen(family: Any, parameter: str | None, fixed: Any) -> list[str]:
    check_names(family, [] if parameter is None else [parameter])
    names = [name for name in family.parameters if name not in fixed and parameter in (None, name)]
    if not names:
        raise ValueError(f"{parameter or 'every parameter'} is fixed, so there is nothing to plot")
    return names


def _probabilities(fits: tuple[Any, ...], level: float | None, ax: "Axes | None", flip: bool) -> "Axes":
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
        lines = np.array(
            with_band(
                fit.family, fit._coordinates(), fit._found, grid, what, 0.95 if level is None else check_level(level)
            )
        )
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
