"""A sample's skewness and kurtosis among those of the usual families."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .. import properties
from .._core.checks import naming_event, whole_number
from .._core.numerics import Array
from .._lifedata.reading import Data, Frame, read
from .._rstyle.random import Seed, generator
from . import _drawing
from ._drawing import DATA, DATA_FILL, closing_on_error, colour, finish, style
from ._layout import BESIDE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = {"normal": (0, 3, "*"), "uniform": (0, 1.8, "^"), "exponential": (4, 9, "X"), "logistic": (0, 4.2, "P")}
_FEWEST = 4  # values, for a kurtosis
_MOST_REPS, _AT_ONCE = 100_000, 1_000_000  # resamples, and values in those that are held at once


@closing_on_error
@naming_event
def cullen_frey(
    x: Data,
    *,
    event: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    cutoff: ArrayLike | None = None,
    data: Frame | None = None,
    reps: int = 0,
    rng: Seed = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Cullen and Frey's (1999) graph: a sample's kurtosis against its squared skewness, among the families'.

    Both are adjusted for the sample's size, as by the default of fitdistrplus's `descdist`. They scatter widely, so
    the graph only suggests families to try.

    Parameters
    ----------
    x, event, upper, entry, weights, cutoff, data
        A complete sample, as in `moee.fitting.fit`. Weights must be counts.
    reps : int
        How many resamples to draw too, which show that scatter; at most 100,000.
    rng : int or numpy.random.Generator, optional
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> from moee import datasets
    >>> cullen_frey(datasets.load("bearings"), reps=200, rng=1).get_ylabel()
    'kurtosis'
    """
    rows, reps = (
        read(x, event, upper, entry, weights, cutoff, data).entry_from_new().merged(),
        whole_number("reps", reps, 0, _MOST_REPS),
    )
    if not rows.complete:
        raise ValueError(
            "censored or truncated data do not show their moments. Use plots.probability or fitting.compare"
        )
    rows.check_whole("cullen_frey")
    time, weight, n = rows.lower[0], rows.weight[0], int(rows.units)
    if n < _FEWEST or len(time) < 2:
        raise ValueError(f"a kurtosis needs at least {_FEWEST} values, which are not all the same")
    own, draw, height = _place(time, weight), generator(rng).multinomial, max(_AT_ONCE // len(time), 1)
    resampled = [_place(time, draw(n, weight / n, min(height, reps - top))) for top in range(0, reps, height)]
    right, bottom = 1.08 * np.nanmax(np.column_stack([own, *resampled, (4, 9.3)]), axis=1)

    ax, across = _drawing.axes(ax), np.array([0, right])
    ax.plot(*own, "o", color=DATA, markersize=8, label="data", clip_on=False, zorder=4)
    ax.fill_between(across, 1 + across, 3 + 1.5 * across, color=DATA_FILL, alpha=0.6, linewidth=0, label="beta")
    ax.plot(across, 3 + 1.5 * across, label="gamma", **style(0))
    for i, (label, law) in enumerate(_curves().items(), 1):
        ax.plot(properties.skewness(*law) ** 2, properties.kurtosis(*law), label=label, **style(i))
    for label, (*place, mark) in _POINTS.items():
        ax.plot(*place, mark, color=DATA, markerfacecolor="white", markersize=8, label=label, clip_on=False, zorder=3)
    if resampled:
        squares, kurtoses = np.hstack(resampled)
        ax.scatter(squares, kurtoses, s=6, color=colour(4), alpha=0.4, linewidths=0, label="resamples")
    ax.set(xlim=(0, right), ylim=(bottom, min(1, np.nanmin(np.column_stack([own, *resampled])[1]))))
    return finish(ax, "square of skewness", "kurtosis", BESIDE)


def _curves() -> dict[str, tuple]:
    return {
        "lognormal": ("lnorm", 0, np.linspace(0.01, 2.2, 150)),
        "Weibull": ("weibull", np.geomspace(0.2, 100, 150), 1),
        "MOEE": ("moee", np.geomspace(1e-4, 1e6, 150), 1),
    }


def _place(time: Array, weight: Array) -> Array:
    """The squared skewness and the kurtosis, by Fisher's adjustments. `weight` may have a row for each of many."""
    n, standard = weight.sum(axis=-1), (time - time.mean()) / np.ptp(time)
    offsets = standard - (weight @ standard / n)[..., None]
    second, third, fourth = (np.vecdot(offsets**k, weight) / n for k in (2, 3, 4))
    n, second = n.astype(float), np.where(np.count_nonzero(weight, axis=-1) > 1, second, np.nan)
    skewness = np.sqrt(n * (n - 1)) / (n - 2) * third / second**1.5
    return np.array([skewness**2, 3 + (n - 1) / ((n - 2) * (n - 3)) * ((n + 1) * fourth / second**2 - 3 * (n - 1))])
