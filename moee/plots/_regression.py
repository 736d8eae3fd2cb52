"""Plots of a regression."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import interpolate

from .. import fitting
from .._core.checks import unknown
from .._core.imports import import_extra
from .._core.numerics import Array
from .._families.family import model_of
from .._lifedata.reading import Frame
from .._rstyle.broadcast import sequence
from ..fitting import Regression
from ..fitting._model.formulas import as_frame
from ..fitting._results.fits import Fitted, data_of
from ..fitting._results.regression import design_of, to_draw
from ..fitting._results.result import band_of, question_for, solution_of
from ..fitting._results.sampled import Sampled, unwrapped
from . import _drawing
from ._canvas import band_label
from ._curves import probability, survival
from ._drawing import AS_GUIDE, BACKING, CENSORED, DATA, GUIDE, Options, closing_on_error, finish, round_ticks, style
from ._layout import BESIDE, is_narrow
from ._scene import settings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RESIDUAL = "Cox–Snell residual"
_ASIDE = 1.5  # widths of a mark
_HALF_WIDTH = 0.25  # of a category
_MOST_COUNTS = 12  # beside marks. More would hide them
_MARK_AREA, _LARGEST_HALO = 16, 400  # in square points
_POINTS = 100
_MARGIN = 0.06  # of the axis
_ALIKE = 1e-6  # of the range of a term: rounding


@closing_on_error
def life_stress(
    regression: Regression | Sampled,
    covariate: str,
    *,
    p: ArrayLike = (0.1, 0.5, 0.9),
    newdata: Frame | None = None,
    level: float | None = 0.95,
    ax: "Axes | None" = None,
) -> "Axes":
    """The lives against one covariate, with the times by which given shares fail.

    The axis has the scale of the covariate's term, so that an Arrhenius or a power law is a straight line.

    Parameters
    ----------
    regression : Regression, or a Posterior or a Bootstrap of one
    covariate : str
        The name of a column, such as "celsius" for the term ``arrhenius(celsius)``.
    p : float or sequence
        Probabilities of failure: 0.1 for the B10 life.
    newdata : DataFrame or dict, optional
        Values of the covariate that the curves must reach, such as the stress in service; and one value for any other
        covariate. Those that are left out are held at their middle or commonest value, which the title states.
    level : float or None
        Of the pointwise band about the first of `p`; None draws none.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> from moee import datasets, fitting
    >>> model = fitting.regress("Surv(hours, failed) ~ arrhenius(celsius)", "weibull", data=datasets.load("motorettes"))
    >>> life_stress(model, "celsius", newdata={"celsius": 130}).get_ylabel()
    'hours'
    """
    if not isinstance(regression := unwrapped(regression), Regression):
        raise TypeError(f"expected a Regression, as returned by moee.fitting.regress; got {type(regression).__name__}")
    solution_of(regression, needs_estimates=True, kind=Fitted)
    (known, rows), shares = to_draw(regression), sequence("p", p)
    asked = pd.DataFrame() if newdata is None else as_frame(newdata, "newdata")
    for name in [covariate, *asked]:
        if name not in known:
            raise ValueError(unknown("covariate", name, known, f"The model has: {', '.join(known) or 'none'}."))
    if not shares.size or not ((shares > 0) & (shares < 1)).all():
        raise ValueError(f"p must hold probabilities between 0 and 1 (0.1 for a B10 life); got {shares}")
    held = {name: _held(known[name], asked.get(name)) for name in known if name != covariate}
    values, is_number, grid = known[covariate], *_grid(regression, covariate, asked.get(covariate))
    if scale := is_number and _straightening(regression, covariate, grid, held):
        grid = np.r_[grid[0], scale.back(np.linspace(0, 1, _POINTS))[1:-1], grid[-1]]
    question = question_for(regression, shares, "quantile", pd.DataFrame({covariate: grid, **held}))
    estimate, lower, upper = band_of(regression, question, 0.95 if level is None else level)

    ax = _drawing.axes(ax)
    across = grid if is_number else np.arange(len(grid))
    _draw_lives(
        ax,
        values.to_numpy() if is_number else pd.Index(grid).get_indexer(values),
        rows.lower[0],
        rows.upper[0],
        rows.weight[0],
    )
    first = _drawing.drawn_before(ax, r"B\S+ life")
    for i, share in enumerate(shares):
        label = _drawing.numbered(ax, f"B{100 * share:g} life")
        if is_number:
            ax.plot(across, estimate[:, i], label=label, **style(first + i))
        else:
            ax.hlines(estimate[:, i], across - _HALF_WIDTH, across + _HALF_WIDTH, label=label, **style(first + i))
    if level is not None:
        band: Options = {
            "color": _drawing.colour(first),
            "alpha": 0.15,
            "label": _drawing.numbered(ax, f"{band_label(level)} of B{100 * shares[0]:g}"),
        }
        if is_number:
            ax.fill_between(across, lower[:, 0], upper[:, 0], linewidth=0, **band)
        else:
            ax.bar(across, upper[:, 0] - lower[:, 0], 2 * _HALF_WIDTH, lower[:, 0], **band)
    if not is_number:
        ax.set(xticks=across, xticklabels=list(map(str, grid)), xlim=(-0.5, len(grid) - 0.5))
        _drawing.as_written(*ax.get_xticklabels())
    if scale:
        ax.set_xscale("function", functions=scale)
        ax.set_xlim(*scale.back(np.array([-_MARGIN, 1 + _MARGIN])))
        round_ticks(ax.xaxis, grid[0], grid[-1])
    if model_of(regression.family).span[0] >= 0:
        _on_log_scales(ax, "y")
    if held:
        ax.set_title(f"{'all units, with ' * bool(rows.weight.any())}the curves at {settings(held)}", fontsize="medium")
    return finish(ax, covariate, data_of(regression).time_label, BESIDE)


class _Scale(NamedTuple):
    """From a covariate to a place between 0 and 1, and back."""

    forth: Callable[[Array], Array]
    back: Callable[[Array], Array]


def _straightening(regression: Regression, covariate: str, grid: Array, held: dict[str, Any]) -> _Scale | None:
    """The scale of the covariate's term, such as 1/T or log V. There is none if its terms differ in shape, or turn."""
    if grid[0] == grid[-1]:
        return None
    fine = np.unique(
        [spaced(grid[0], grid[-1], 10 * _POINTS) for spaced in (np.linspace, np.geomspace)[: 1 + (grid[0] > 0)]]
    )
    terms = design_of(regression).design.covariates(pd.DataFrame({covariate: fine, **held}))
    terms = terms[:, terms[-1] != terms[0]] - terms[0, terms[-1] != terms[0]]
    places = (terms / terms[-1]).T
    if not len(places) or np.ptp(places, axis=0).max() > _ALIKE or (np.diff(places[0]) < 0).any():
        return None
    distinct = np.r_[True, np.diff(places[0]) > _ALIKE**2]
    if distinct.mean() < 0.9 or np.abs(places[0] - (fine - fine[0]) / np.ptp(fine)).max() < _ALIKE:
        return None  # it has flats, or is straight already
    x, place = fine[distinct], places[0, distinct]
    return _Scale(interpolate.make_interp_spline(x, place, 1), interpolate.make_interp_spline(place, x, 1))


def _held(column: pd.Series, asked: pd.Series | None) -> Any:
    """A value that the data have, so that it serves for a category too."""
    if asked is not None:
        if asked.nunique() != 1:
            raise ValueError(f"newdata must have one value of {column.name}, but has {asked.nunique()}")
        return asked.iloc[0]
    return column.sort_values().iloc[(len(column) - 1) // 2] if column.dtype.kind in "fiu" else column.mode().iloc[0]


def _grid(regression: Regression, covariate: str, asked: pd.Series | None) -> tuple[bool, Array]:
    """Whether the model takes the covariate as a number, and the values at which to draw."""
    known = to_draw(regression)[0]
    values = known[covariate] if asked is None else pd.concat([known[covariate], asked])
    if values.dtype.kind in "fiu":
        grid = np.linspace(values.min(), values.max(), _POINTS)
        try:
            regression.at(known.iloc[[0] * len(grid)].assign(**{covariate: grid}))
        except ValueError:
            pass  # the formula makes categories of these numbers
        else:
            return True, grid
    return False, values.drop_duplicates().sort_values().to_numpy()


def _draw_lives(ax: "Axes", across: Array, lower: Array, upper: Array, weight: Array) -> None:
    markers, transforms = (import_extra(f"matplotlib.{name}", "plot") for name in ("markers", "transforms"))
    exact, running, seen = lower == upper, upper == np.inf, weight > 0
    early = ~exact & ~running & ((lower == 0) | (lower == -np.inf))
    kinds = [
        ("failed", exact, lower, "o"),
        (CENSORED, running, lower, "^"),
        ("failed before", early, upper, "v"),
    ]
    for label, kind, time, shape in kinds:
        if (kind := kind & seen).any():
            # Units are often stopped at a failure, so their marks go a little to one side.
            aside = transforms.Affine2D().translate(0 if shape == "o" else _ASIDE, 0)
            mark = markers.MarkerStyle(shape, "full" if shape == "o" else "none", aside)
            ax.plot(
                across[kind], time[kind], ls="none", marker=mark, ms=4, color=DATA, alpha=0.7, label=label, zorder=3
            )
            _write_counts(ax, across[kind], time[kind], weight[kind], -1 if shape == "o" else 1)
    if (between := ~(exact | running | early) & seen).any():
        ax.vlines(across[between], lower[between], upper[between], color=DATA, alpha=0.5, label="failed within")


def _write_counts(ax: "Axes", across: Array, time: Array, weight: Array, side: int) -> None:
    """Beside each mark that stands for several units. Where there is no room, each gets a halo of its size."""
    counts = pd.Series(weight).groupby([across, time]).sum()
    if len(piles := counts[counts > 1]) > (0 if is_narrow(ax) else _MOST_COUNTS):
        areas = _MARK_AREA + piles * min(_MARK_AREA, _LARGEST_HALO / piles.max())
        halo: Options = {"color": DATA, "alpha": 0.2, "linewidth": 0, "label": "several units", "gid": AS_GUIDE}
        ax.scatter(piles.index.get_level_values(0), piles.index.get_level_values(1), s=areas, **halo)
    else:
        for place, count in piles.items():
            look: Options = {
                "ha": "left" if side > 0 else "right",
                "va": "center",
                "fontsize": "x-small",
                "color": DATA,
            }
            ax.annotate(
                f"×{round(count, 1):,g}", place, (3 + 7 * side, 0), textcoords="offset points", bbox=BACKING, **look
            )


def _on_log_scales(ax: "Axes", which: str) -> None:
    for name in which:
        ax.set(**{f"{name}scale": "log"})
        round_ticks(getattr(ax, f"{name}axis"), *getattr(ax, f"get_{name}lim")())


def draw_diagnostics(regression: Regression, axes: "list[Axes]") -> str:
    """Returns a title."""
    axes = [axes[0], axes[2], axes[1], axes[3]]  # so that the numbers at risk come at the bottom
    solution_of(regression, needs_estimates=True, kind=Fitted)
    rows, residuals = data_of(regression).rows, regression.residuals().rename(columns={"residual": _RESIDUAL})
    ideal = fitting.fit(_RESIDUAL, "exp", upper="upper", weights=rows.weight[0], data=residuals, fixed={"rate": 1})
    probability(ideal, paper="weibull", level=None, labels="if the model holds", ax=axes[0])
    survival(_RESIDUAL, upper="upper", weights=rows.weight[0], data=residuals, ax=axes[1])
    survival(ideal, level=None, labels="if the model holds", ax=axes[1])

    title = f"{regression.family.name}: {design_of(regression).description}: {regression.status}"
    if rows.history is not None:  # a unit whose covariates change has no one median
        axes[2].set_axis_off()
        axes[3].set_axis_off()
        return title
    life, label = regression.at(to_draw(regression)[0]), data_of(regression).time_label
    median = np.broadcast_to(life.median(), len(residuals))
    axes[2].axhline(np.log(2), color=GUIDE, linewidth=0.8, label="fitted median")
    _draw_lives(axes[2], median, residuals[_RESIDUAL].to_numpy(), residuals["upper"].to_numpy(), rows.weight[0])
    ends = np.sort(median[np.isfinite(median)])[:: max(np.isfinite(median).sum() - 1, 1)]
    axes[3].plot(ends, ends, color=GUIDE, linewidth=0.8, label="fitted median")
    _draw_lives(axes[3], median, rows.lower[0], rows.upper[0], rows.weight[0])
    positive = model_of(regression.family).span[0] >= 0 and ends.size
    _on_log_scales(axes[2], "xy" if positive else "y")
    _on_log_scales(axes[3], "xy" if positive else "")
    finish(axes[2], f"fitted median of {label}", _RESIDUAL)
    finish(axes[3], f"fitted median of {label}", label)
    return title
