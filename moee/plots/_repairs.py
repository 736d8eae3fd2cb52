"""The repairs of systems."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import check_level
from .._families.makers import labels as family_labels
from .._lifedata.reading import Data, Frame, time_label
from ..fitting._fit_result import Fitted, solution_of, time_label_of, wald_band
from ..fitting._inference.predictions import Question
from ..repairable import Process
from ..repairable._counts import mcf_table
from ..repairable._records import Records, read
from . import _drawing
from ._canvas import band_label
from ._drawing import DATA, Options, closing_on_error, colour, finish, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 300


@closing_on_error
def mcf(
    *shown: Process | Data | Mapping[Any, Process | Data],
    id: ArrayLike | None = None,
    event: ArrayLike | None = None,
    data: Frame | None = None,
    level: float | None = 0.95,
    ax: "Axes | None" = None,
) -> "Axes":
    """The mean number of repairs by each age: as the data show it, and as processes have it.

    Parameters
    ----------
    *shown : Process or data
        Or one dict of them, by label. Unless data are given, each Process is drawn with its own.
    id, event, data
        For data, as in `moee.repairable.mcf`.
    level : float or None
        Of the pointwise band about the data that are given, or else about the first Process. None draws none.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> from moee import datasets
    >>> mcf("days", id="engine", event="replaced", data=datasets.load("valve_seats")).get_xlabel()
    'days'
    """
    named = _named(shown)
    processes = [(name, each) for name, each in named if isinstance(each, Process)]
    given = [(name, each) for name, each in named if not isinstance(each, Process)]
    if not given and any(each is not None for each in (id, event, data)):
        raise TypeError("a Process brings its own data, so id, event and data need the times too")
    samples = [(name, read(each, id, event, data)) for name, each in given]
    own = [_pooled(process) for _, process in processes]
    if not given:
        is_shared = all(np.array_equal(each.time, own[0].time) and np.array_equal(each.end, own[0].end) for each in own)
        samples = [("data", own[0])] if is_shared else [("_nolegend_", each) for each in own]
    confidence, panel = check_level(0.95 if level is None else level), _drawing.axes(ax)
    band: Options = {"alpha": 0.15, "linewidth": 0, "label": band_label(confidence)}
    first = len(panel.lines)

    for number, (name, records) in enumerate(samples, first):
        table, color = mcf_table(records, confidence), colour(number) if len(samples) > 1 or first else DATA
        time, estimate, lower, upper = np.insert(table.reset_index()[["time", "estimate", "lower", "upper"]], 0, 0, 0).T
        panel.step(time, estimate, where="post", color=color, linewidth=1.2, label=name)
        if given and level is not None:
            panel.fill_between(time, lower, upper, step="post", color=color, **band)
    grid = np.linspace(0, max(records.end.max() for records in (*own, *(each for _, each in samples))), _POINTS)
    for number, (name, process) in enumerate(processes):
        estimate, lower, upper = wald_band(process, Question("cumulative_hazard", grid, 0.0), confidence)[:, 0]
        look: Options = style(first + number)
        panel.plot(grid, estimate, label=name, **look)
        if not (given or number or level is None):
            panel.fill_between(grid, lower, upper, color=look["color"], **band)
    panel.margins(x=0)
    panel.set_ylim(bottom=0)
    label = time_label(given[0][1]) if given else time_label_of(processes[0][1])
    return finish(panel, label, "mean number of repairs", "upper left")


def _named(shown: tuple[Any, ...]) -> list[tuple[str, Any]]:
    first = shown[0] if len(shown) == 1 else None
    if isinstance(first, Mapping):
        items = list(first.values())
    else:
        items = list(first if isinstance(first, (list, tuple)) and first and isinstance(first[0], Fitted) else shown)
    if not items:
        raise TypeError("give at least one Process, or data")
    for each in items:
        if isinstance(each, Fitted) and not isinstance(each, Process):
            raise TypeError(f"expected a Process, as returned by moee.repairable.fit; got {type(each).__name__}")
    if isinstance(first, Mapping):
        return list(zip(map(str, first), items, strict=True))
    names = iter(family_labels([each.family for each in items if isinstance(each, Process)]))
    return [(next(names) if isinstance(each, Process) else "data", each) for each in items]


def _pooled(process: Process) -> Records:
    """It does not keep which system had each repair, which only the data's own band would need."""
    rows = solution_of(process, needs_estimates=True, kind=Process).rows
    time, end = rows.lower[rows.upper < np.inf], rows.lower[rows.upper == np.inf]
    return Records(time, np.full(len(time), end.argmax()), end)
