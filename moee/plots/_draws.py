"""Draws of the parameters: their histograms, their chains and their pairs."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._core.numerics import Array
from ..fitting import Bootstrap, Posterior
from . import _drawing
from ._drawing import DATA_FILL, Window, as_written, closing_on_error, colour, finish, round_ticks, style
from ._parameters import chosen, written
from ._scene import short

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ._drawing import Panels

_UNSEEN = 0.005  # of the draws, at each end. The outermost of a long tail would squeeze the rest into a few bars
_SKEWED = 2.5  # the upper half's length over the lower one's, beyond which draws get a log scale
_MOST_CHAINS, _MOST_POINTS = 100, 4000  # that are drawn
_VAST = 1e100  # matplotlib overflows on an axis that reaches near the end of floating point
_MOST_PANELS = 8  # along one side
_PAIR_INCHES, _TRACE_INCHES = 2.1, (7.5, 1.9)


@closing_on_error
def posterior(
    result: Posterior, parameter: Hashable | list[Any] | None = None, level: float = 0.95, *, ax: "Panels | None" = None
) -> "Axes | Figure":
    """Histograms of posterior draws, with their credible intervals.

    Parameters
    ----------
    result : Posterior
    parameter : str, tuple or list, optional
        By default a panel for each that is free. A coefficient is named as in ``("time", "celsius")``, or by its term.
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
    names = _names(_checked(result, Posterior), parameter)
    table, (figure, axes) = result.summary(level), _drawing.panels(1, len(names), ax)
    for name, panel in zip(names, axes, strict=True):
        draws, row = _drawable(result.draws[name].to_numpy()), _drawable(table.loc[name])
        window = _window(draws, min(_UNSEEN, (1 - level) / 4))
        panel.hist(draws, list(window.grid(41)), color=DATA_FILL, edgecolor="white", label="draws")
        label = "mean" if row["mean"] < window.high else f"mean, at {short(table.loc[name, 'mean'])}"
        panel.axvline(row["mean"], label=label, **style(0))
        panel.axvspan(row["lower"], row["upper"], color=colour(0), alpha=0.12, label=f"{100 * level:g}% interval")
        window.apply(panel)
        finish(panel, written(name), "draws")
    return figure if len(names) > 1 else axes[0]


@closing_on_error
def trace(
    result: Posterior, parameter: Hashable | list[Any] | None = None, *, ax: "Panels | None" = None
) -> "Axes | Figure":
    """A posterior's chains, one after another. If they have mixed, all look alike, and none has a flat stretch.

    Parameters
    ----------
    result : Posterior
    parameter : str, tuple or list, optional
        As in `posterior`.
    ax : Axes, or one per panel, optional

    Returns
    -------
    Axes for one parameter, and otherwise the Figure

    Examples
    --------
    >>> from moee import fitting
    >>> trace(fitting.fit_bayes([3, 5, 8, 13], "exp", draws=1000, rng=1)).get_ylabel()
    'rate'
    """
    names, chains = _names(_checked(result, Posterior), parameter), result.chains
    table, count = result.summary(), chains.index[-1][0] + 1
    figure, axes = _drawing.panels(len(names), 1, ax, _TRACE_INCHES)
    shown = chains.loc[: _MOST_CHAINS - 1]
    chain = shown.index.get_level_values("chain")
    for name, panel in zip(names, axes, strict=True):
        draws = _drawable(shown[name].to_numpy())
        for number in range(chain[-1] + 1):
            own = np.flatnonzero(chain == number)
            panel.plot(own, draws[own], color=colour(number % 2), linewidth=0.5)
        if _window(draws).log and draws.min() > 0:
            panel.set_yscale("log")
        panel.set_title(
            f"ess {table.loc[name, 'ess']:,.0f}, r_hat {table.loc[name, 'r_hat']:.3f}", size="small", loc="right"
        )
        panel.set_xlim(0, len(draws) - 1)
        chains_shown = f"the first {_MOST_CHAINS} of {count:,}" if count > _MOST_CHAINS else count
        _label(panel, f"draws of {chains_shown} chains, one after another" * (panel is axes[-1]), written(name))
    return figure if len(names) > 1 else axes[0]


@closing_on_error
def pairs(
    result: Posterior | Bootstrap, parameter: Hashable | list[Any] | None = None, *, ax: "Panels | None" = None
) -> "Figure":
    """Each parameter's draws against each other's, with their histograms along the diagonal.

    A narrow or a curved cloud shows parameters that can stand in for one another.

    Parameters
    ----------
    result : Posterior or Bootstrap
        Refits that failed or ran to infinity are left out, and the title counts them.
    parameter : str, tuple or list, optional
        As in `posterior`. At most eight are drawn.
    ax : a square array of Axes, optional

    Returns
    -------
    Figure

    Examples
    --------
    >>> from moee import datasets, fitting
    >>> len(pairs(fitting.fit_bayes(datasets.load("glass"), "weibull", draws=1000, rng=1)).axes)
    4
    """
    names = _names(_checked(result, Posterior, Bootstrap), parameter)
    if len(names) > _MOST_PANELS:
        raise ValueError(
            f"pairs draws at most {_MOST_PANELS} estimates, and there are {len(names)}. Give a list of some"
        )
    every = _table(result)[names].to_numpy()
    if not len(draws := every[np.isfinite(every).all(axis=1)]):
        raise ValueError("no refit gave a finite estimate of all these, so there is nothing to plot")
    figure, axes = _drawing.panels(len(names), len(names), ax, (_PAIR_INCHES, _PAIR_INCHES))
    windows, points = [_window(each) for each in draws.T], _drawable(draws[:_MOST_POINTS])
    for (row, column), panel in np.ndenumerate(np.reshape(np.array(axes, object), (len(names), -1))):
        if column > row:
            panel.set_visible(False)
            continue
        if column == row:
            panel.hist(
                _drawable(draws[:, row]), list(windows[row].grid(31)), color=DATA_FILL, edgecolor="white", linewidth=0.4
            )
            panel.set_yticks([])
        else:
            panel.scatter(*points[:, [column, row]].T, s=4, color=colour(0), alpha=0.25, linewidths=0, rasterized=True)
            panel.set(yscale="log" if windows[row].log else "linear", ylim=windows[row][:2])
            if windows[row].log:
                round_ticks(panel.yaxis, *windows[row][:2])
        windows[column].apply(panel)
        panel.tick_params(labelbottom=row == len(names) - 1, labelleft=not column, labelsize="small", which="both")
        panel.tick_params(axis="x", labelrotation=45)
        _label(panel, written(names[column]) * (row == len(names) - 1), written(names[row]) * (row > 0 == column))
    if len(draws) < len(every):
        axes[0].set_title(f"{len(every) - len(draws):,} of {len(every):,} refits left out", size="small", loc="left")
    return figure


def _checked(result: Any, *kinds: type) -> Any:
    if not isinstance(result, kinds):
        wanted = "a Posterior, as returned by fit_bayes" + ", or a Bootstrap" * (Bootstrap in kinds)
        raise TypeError(f"expected {wanted}; got {type(result).__name__}")
    return result


def _table(result: Posterior | Bootstrap) -> pd.DataFrame:
    return result.draws if isinstance(result, Posterior) else result.estimates


def _names(result: Posterior | Bootstrap, parameter: Any) -> list[Any]:
    table = _table(result)
    return chosen(list(table.columns), parameter, table.columns[table.nunique() == 1])


def _drawable(draws: Any) -> Any:
    return np.clip(draws, -_VAST, _VAST)


def _window(draws: Array, unseen: float = _UNSEEN) -> Window:
    low, middle, high = np.quantile(_drawable(draws), [unseen, 0.5, 1 - unseen])
    margin = 0 if high > low else abs(low) / 100 or 1
    return Window(low - margin, high + margin, bool(low > 0 and high - middle > _SKEWED * (middle - low)))


def _label(panel: "Axes", xlabel: str, ylabel: str) -> None:
    """As `finish`, for a panel with no legend."""
    panel.set(xlabel=xlabel, ylabel=ylabel)
    panel.spines[["top", "right"]].set_visible(False)
    as_written(panel.xaxis.label, panel.yaxis.label)
