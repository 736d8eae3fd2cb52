"""The repairs of systems."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import check_level, naming_event
from .._families.distribution import Distribution
from .._families.naming import labels as family_labels
from .._lifedata.nonparametric import has_intervals
from .._lifedata.reading import Data, Frame, time_label
from ..fitting._results.fits import data_of, terms_of
from ..fitting._results.regression import law_at
from ..fitting._results.result import Result, solution_of
from ..fitting._results.sampled import Sampled, unwrapped
from ..repairable import Process
from ..repairable._counts import mcf_table
from ..repairable._records import Records, read
from . import _drawing
from ._canvas import Canvas, band_label
from ._drawing import Window, closing_on_error, finish
from ._scene import Curve, Group, Scene, each_row, rows_to_draw, settings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 300


@closing_on_error
@naming_event
def mcf(
    *shown: Process | Sampled | Data | Mapping[Any, Process | Sampled | Data],
    id: ArrayLike | None = None,
    event: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    data: Frame | None = None,
    newdata: Frame | None = None,
    level: float | None = 0.95,
    ax: "Axes | None" = None,
) -> "Axes":
    """The mean number of repairs by each age: as the data show it, and as processes have it.

    Parameters
    ----------
    *shown : Process or data
        Or one dict of them, by label. Unless data are given, each Process is drawn with its own. A Posterior or a
        Bootstrap of a Process has the band of its draws.
    id, event, entry, counts, data
        For data, as in `moee.repairable.mcf`.
    newdata : DataFrame or dict, optional
        For a Process with terms: a curve for each row, beside the systems that have just those values. By default
        each different row of the data.
    level : float or None
        Of the pointwise band about the data that are given, or else about each group's first Process. None draws none.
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
    if not given and any(each is not None for each in (id, event, entry, counts, data)):
        raise TypeError("a Process brings its own data, so id, event and data need the times too")
    if any(terms_of(each) for _, each in processes):
        if len(named) > 1:
            raise TypeError("a Process with terms is plotted on its own, with a curve for each row of newdata")
        groups = _by_row(processes[0][1], newdata)
    elif newdata is not None:
        raise TypeError("newdata is for a Process with terms")
    else:
        groups = _grouped(
            processes, [Group(name, read(each, id, event, data, entry, counts).rows, []) for name, each in given]
        )
    label = time_label(given[0][1]) if given else data_of(processes[0][1]).time_label
    watched = [solution_of(each).rows for _, each in processes] + [group.rows for group in groups if group.rows]
    confidence, end = check_level(0.95 if level is None else level), max(rows.lower.max() for rows in watched)
    canvas = Canvas(_drawing.axes(ax), Scene(groups, label), window=Window(0, end, False))

    for pen in canvas.pens():
        assert pen.group.rows
        table = mcf_table(Records.of(pen.group.rows), confidence)
        time, estimate, lower, upper = np.insert(table.reset_index()[["time", "estimate", "lower", "upper"]], 0, 0, 0).T
        are_counts = has_intervals(pen.group.rows)  # they are known only at the periods' ends
        options = pen.options("data" if len(groups) == 1 else "_nolegend_")
        canvas.ax.plot(time, estimate, drawstyle="default" if are_counts else "steps-post", linewidth=1.2, **options)
        if given and level is not None:
            canvas.band(time, lower, upper, pen.color, band_label(confidence), step=None if are_counts else "post")
    grid = np.linspace(0, end, _POINTS)
    with_band = [] if given or level is None else [group.curves[0] for group in groups]
    for curve, options in canvas.curves():
        estimate, lower, upper = curve.band(grid, "mcf", confidence)
        canvas.ax.plot(grid, estimate, **options)
        if any(curve is each for each in with_band):
            canvas.band(grid, lower, upper, options["color"], band_label(confidence))
    canvas.ax.margins(x=0)
    canvas.ax.set_ylim(bottom=0)
    return finish(canvas.ax, label, "mean number of repairs", "upper left")


def _grouped(processes: list[tuple[str, Process]], samples: list[Group]) -> list[Group]:
    """Processes share the one sample that is given, or their own if that is the same for all."""
    solutions = [solution_of(each, needs_estimates=True) for _, each in processes]
    curves = [Curve(name, each, Distribution(each.family, each.params.tolist())) for name, each in processes]
    if len(samples) == 1 and curves:
        return [samples[0]._replace(curves=curves)]
    if samples:
        return [*samples, *(Group(each.label, None, [each]) for each in curves)]
    if all(each.same_data(solutions[0]) for each in solutions):
        return [Group("", solutions[0].rows, curves)]
    return [Group(each.label, own.rows, [each]) for each, own in zip(curves, solutions, strict=True)]


def _by_row(process: Process, newdata: Frame | None) -> list[Group]:
    terms, rows, groups = terms_of(process), solution_of(process, needs_estimates=True).rows, []
    assert terms
    assert rows.system is not None
    frame = rows_to_draw(terms, terms.frame, newdata, [])
    for row, values, is_same in each_row(frame, terms.frame):
        same = is_same[rows.system[0]]
        label = settings(values) or process.family.name
        own = rows.columns(same).lives if same.any() else None
        groups.append(Group(label, own, [Curve(label, process, law_at(process, row), row)]))
    return groups


def _named(shown: tuple[Any, ...]) -> list[tuple[str, Any]]:
    first = shown[0] if len(shown) == 1 else None
    if isinstance(first, Mapping):
        items = list(map(unwrapped, first.values()))
    else:
        listed = isinstance(first, (list, tuple)) and first and isinstance(first[0], (Result, Sampled))
        items = list(map(unwrapped, first if listed else shown))  # type: ignore[arg-type]
    if not items:
        raise TypeError("give at least one Process, or data")
    for each in items:
        if isinstance(each, Result) and not isinstance(each, Process):
            raise TypeError(f"expected a Process, as returned by moee.repairable.fit; got {type(each).__name__}")
    if isinstance(first, Mapping):
        return list(zip(map(str, first), items, strict=True))
    names = iter(family_labels([each.family for each in items if isinstance(each, Process)]))
    return [(next(names) if isinstance(each, Process) else "data", each) for each in items]
