"""What a plot is asked to show, as groups: each has its data, its fitted curves, or both."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from .. import reliability
from .._core.numerics import Array, logit
from .._families import from_scipy
from .._families.distribution import Distribution, resolve_one
from .._families.family import Family, model_of
from .._families.naming import labels as family_labels
from .._lifedata.columns import as_table, from_frame
from .._lifedata.reading import Data, Frame, read, time_label
from .._lifedata.rows import Rows
from ..fitting import Fit, Regression, System
from ..fitting._model.formulas import as_frame
from ..fitting._results.fits import Fitted, data_of
from ..fitting._results.parts import WithTerms
from ..fitting._results.regression import design_of, to_draw
from ..fitting._results.result import band_of, question_for, solution_of
from ..fitting._results.sampled import Sampled, unwrapped
from ._drawing import Window

# A Family must have no parameters left.
Law: TypeAlias = Fit | System | Sampled | Distribution | Family | from_scipy.FromSciPy
Laws: TypeAlias = Law | Sequence[Law]
Shown: TypeAlias = Laws | Regression | Data | Mapping[Any, Laws | Data]
Labels: TypeAlias = str | Sequence[object] | None

_MOST_GROUPS = 12  # of a regression, unless they are asked for
_BULK = np.array([0.018, 0.38])  # shares failed: the least that is shown of a regression's curve that has no data
_WHOLE = np.array([0.01, 0.99])  # and of laws that are drawn alone
_LONGEST_NAME, _VALUES = 40, re.compile(r"\([^()]*=[^()]*\)")
_FEWEST_UNITS = 5  # with the same covariates, for their own curve to be drawn


class Curve(NamedTuple):
    label: str
    fit: Fitted | System | None  # None for a law that is known
    distribution: Distribution
    newdata: pd.DataFrame | None = None  # one row, for a regression

    def band(self, at: Array, what: str, level: float) -> Array:
        """The estimate and its limits, as rows."""
        if self.fit is None:
            return np.r_[[getattr(reliability, what)(at, self.distribution)], np.full((2, len(at)), np.nan)]
        return band_of(self.fit, question_for(self.fit, at, what, self.newdata), level)[:, 0]

    @property
    def is_determined(self) -> bool:
        """That of a level with no failures is only where the search stopped."""
        return not np.isnan(self.band(np.full(1, 0.01), "quantile", 0.95)).any()


class Group(NamedTuple):
    label: str  # empty for the one group of a plot that has no others
    rows: Rows | None
    curves: list[Curve]

    def seen(self) -> tuple[float, float]:
        """The probabilities of failure between which the data lie. Where they are truncated, the first curve says."""
        assert self.rows
        if not self.curves:
            return 0.0, 1.0
        cdf, last = self.curves[0].distribution.cdf, np.inf if self.rows.cutoff is None else self.rows.cutoff.max()
        return cdf(self.rows.entry.min()), cdf(last) if last < np.inf else 1.0

    def in_population(self, share: Array) -> Array:
        """From a share of the units that could be seen, to a probability of failure."""
        first, last = self.seen()
        return first + (last - first) * share

    @property
    def shows_its_curve(self) -> bool:
        """Whether its data reach far enough to set the window. Units that all survived may end long before it rises."""
        return bool(self.rows and (self.rows.failures or not self.curves))

    def times(self) -> Array:
        times = np.r_[self.rows.lower[0], self.rows.upper[0]] if self.rows else np.empty(0)
        has_data = self.curves and isinstance(self.curves[0].fit, Fitted)  # a regression has, if not at this setting
        if has_data and not self.shows_its_curve and (not self.rows or self.curves[0].is_determined):
            times = np.r_[times, quantiles(self.curves[0].distribution, _BULK)]
        return times[np.isfinite(times)]


def quantiles(life: Distribution, shares: Array) -> Array:
    """Among the units that ever fail."""
    with np.errstate(all="ignore"):
        law = model_of(life.family).law(*life.params.values())
        return law.quantile(logit(shares * -np.expm1(law.log_never)))


class Scene(NamedTuple):
    groups: list[Group]
    time_label: str
    last_seen: float | None = None  # of all a regression's units

    @property
    def curves(self) -> list[Curve]:
        return [curve for group in self.groups for curve in group.curves]

    def times(self) -> Array:
        """That must be in view. Known laws have a say only where there are no data."""
        times = np.concatenate([group.times() for group in self.groups])
        return times if times.size else np.concatenate([quantiles(each.distribution, _WHOLE) for each in self.curves])

    @property
    def earliest(self) -> float:
        """Before this, no unit was watched."""
        return min(group.rows.entry.min() if group.rows else -np.inf for group in self.groups)

    def window(self, log: bool | None = None) -> Window:
        times = self.times()
        if self.last_seen and not all(group.shows_its_curve for group in self.groups):
            times = np.r_[times, self.last_seen]
        return Window.onto(times, self.earliest, log)


def of_one_sample(laws: tuple[Laws, ...]) -> Scene:
    """Fits to the same data, and any other laws to draw beside them."""
    items = _items(laws, None)[0]
    fits = [item for item in items if not _is_known(item)]
    if not fits:
        raise TypeError("this plot needs data, so give a Fit too. survival, cdf, hazard and curves draw a law alone")
    if not _same_data(fits):
        raise ValueError(
            "these fits are to different data. Plot each on its own, or give them to survival, cdf, hazard or "
            "probability as a dict by label"
        )
    return Scene([_of_laws("", items)], data_of(fits[0]).time_label)


def of(shown: tuple[Shown, ...], labels: Labels, newdata: Frame | None, **columns: Any) -> Scene:
    """`columns` are the keywords that go with data alone."""
    items, names = _items(shown, labels)
    for item in items:
        if isinstance(item, Fitted):
            solution_of(item, kind=(Fit, Regression))
    given = [name for name, value in columns.items() if value is not None]
    samples = [item for item in items if not _are_laws(item)]
    if given and (not samples or any(isinstance(item, Fitted) for item in items)):
        raise TypeError(f"a Fit brings its own data, so {' and '.join(given)} cannot be used. Give that to fit")
    if any(isinstance(item, Regression) for item in items):
        if len(items) > 1:
            raise TypeError("a Regression is plotted on its own, with a curve for each row of newdata")
        return _regressed(items[0], newdata, names)
    if newdata is not None:
        raise TypeError("newdata is for a Regression")
    if names and len(names) != len(items):
        raise ValueError(f"there are {len(items)} things to plot, but {len(names)} labels")

    others = [item for item in items if not _is_known(item)]
    if all(isinstance(item, Fit) for item in others) and _same_data(others):
        return Scene([_of_laws("", items, names)], data_of(others[0]).time_label if others else "time")
    if not names and len(others) > 1:
        raise ValueError(_about_two(others[1], columns.get("data")))
    if not names and len(items) > 1 and samples:  # data, with laws to hold them against
        group = _of_laws("", [item for item in items if _is_known(item)])
        return Scene([group._replace(rows=read(samples[0], **columns).as_ages().merged())], time_label(samples[0]))
    groups, time_labels = [], set()
    for name, item in zip(names or [""] * len(items), items, strict=True):
        if _are_laws(item):
            laws = _items((item,), None)[0]
            if not all(map(_is_known, laws)):
                time_labels.add(of_one_sample((laws,)).time_label)
            groups.append(_of_laws(name, laws))
        else:
            groups.append(Group(name, read(item, **columns).as_ages().merged(), []))
            time_labels.add(time_label(item))
    return Scene(groups, time_labels.pop() if len(time_labels) == 1 else "time")


def _about_two(second: Any, data: Frame | None) -> str:
    """What was probably meant by two things that have no labels."""
    if isinstance(second, str) and data is None:
        return f"a plot does not fit a family. Fit it first, and plot that: fitting.fit(x, {second!r})"
    values = from_frame(as_table(data), second) if isinstance(second, str) else second
    advice = "these are different data. Name each group: give a dict by label, or labels="
    if not _are_laws(values) and np.ndim(values) == 1 and len(set(np.asarray(values).tolist())) <= 2:
        return f"if the second argument says which units failed, give it as event=. If not, {advice}"
    return advice


def _items(shown: tuple[Shown, ...], labels: Labels) -> tuple[list[Any], list[str]]:
    if not shown or isinstance(shown[0], Mapping) and not shown[0]:
        raise TypeError("give at least one Fit, or data")
    if isinstance(shown[0], Mapping):
        if len(shown) > 1 or labels is not None:
            raise TypeError("a dict holds all the groups and their labels, so give nothing beside it")
        return list(map(unwrapped, shown[0].values())), list(map(str, shown[0]))
    names = [] if labels is None else [labels] if isinstance(labels, str) else list(map(str, labels))
    first = shown[0]
    listed = len(shown) == 1 and isinstance(first, (list, tuple)) and first and not np.isscalar(first[0])
    return list(map(unwrapped, first if listed and first[0] is not None else shown)), names  # type: ignore[arg-type, index]


def _is_known(item: object) -> bool:
    """A law that brings no data to draw."""
    return isinstance(item, (Distribution, Family, System)) or from_scipy.is_bound(item) or from_scipy.is_unbound(item)


def _are_laws(item: object) -> bool:
    each = item if isinstance(item, (list, tuple)) else [item]
    return bool(each) and (isinstance(each[0], (Fitted, Sampled)) or _is_known(each[0]))


def _same_data(fits: list[Fit]) -> bool:
    solutions = [solution_of(fit, needs_estimates=True, kind=Fit) for fit in fits]
    return all(solution.same_data(solutions[0]) for solution in solutions)


def _of_laws(label: str, laws: list[Any], names: Sequence[str] = ()) -> Group:
    """With the data of the fits among them, whose curves come first."""
    lives = [Distribution(*resolve_one(law, (), {})) for law in laws]
    if not names:
        plain = family_labels([life.family for life in lives])
        names = [
            name if plain.count(name) == 1 and not isinstance(law, Distribution) else brief(life)
            for law, life, name in zip(laws, lives, plain, strict=True)
        ]
        shorter = [abridged(name) if _is_known(law) else name for law, name in zip(laws, names, strict=True)]
        names = shorter if len(set(shorter)) == len(set(names)) else names
    if label:
        names = [label] if len(laws) == 1 else [f"{label}: {name}" for name in names]
    curves = [
        Curve(name, law if isinstance(law, (Fit, System)) else None, life)
        for name, law, life in zip(names, laws, lives, strict=True)
    ]
    curves.sort(key=lambda curve: not isinstance(curve.fit, Fit))
    return Group(label, solution_of(curves[0].fit).rows if isinstance(curves[0].fit, Fit) else None, curves)


def abridged(name: str) -> str:
    """A long name of a system, without its parts' parameters."""
    return _VALUES.sub("", name) if len(name) > _LONGEST_NAME and name.count("(") > 1 else name


def brief(life: Distribution) -> str:
    """With three digits."""
    return f"{life.family.name}({parameters(life)})" if life.params else life.family.name


def parameters(life: Distribution) -> str:
    return ", ".join(f"{name}={short(value)}" for name, value in life.params.items())


def short(value: object) -> str:
    if not isinstance(value, (float, np.floating)):
        return str(value)
    return f"{float(f'{value:.3g}'):,g}"


def _regressed(model: Regression, newdata: Frame | None, names: list[str]) -> Scene:
    """A group for each row of `newdata`, with the units that have just those covariates."""
    solution_of(model, needs_estimates=True, kind=Fitted)
    known, rows = to_draw(model)
    frame = rows_to_draw(design_of(model), known, newdata, names)
    groups = []
    for i, (row, values, is_same) in enumerate(each_row(frame, known)):
        life, label = model.at(row), names[i] if names else settings(values) or model.family.name
        same = np.flatnonzero(is_same & (rows.weight[0] > 0))
        own = rows.columns(same).as_ages().merged() if np.ceil(rows.weight[0, same]).sum() >= _FEWEST_UNITS else None
        groups.append(Group(label, own, [Curve(label, model, life, row)]))
    return Scene(groups, data_of(model).time_label, rows.extremes[1])


def rows_to_draw(terms: WithTerms, known: pd.DataFrame, newdata: Frame | None, names: Sequence[str]) -> pd.DataFrame:
    """By default each different one that is `known`."""
    if newdata is None:
        frame = known.drop_duplicates().sort_values(list(known)) if known.shape[1] else known.iloc[:1]
        if len(frame) > _MOST_GROUPS:
            raise ValueError(f"the data have {len(frame)} different rows of covariates. Choose some with newdata=")
    else:
        frame = terms.design.as_taken(as_frame(newdata, "newdata"))
    if names and len(names) != len(frame):
        raise ValueError(f"there are {len(frame)} rows of covariates to plot, but {len(names)} labels")
    return frame


def each_row(frame: pd.DataFrame, known: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, dict[str, Any], Array]]:
    """With its values by name, and which of the `known` rows have just those."""
    for i in range(len(frame)):
        row = frame.iloc[[i]]
        values = {name: row[name].iloc[0] for name in known}
        yield row, values, (known == pd.Series(values, dtype=object)).all(axis=1).to_numpy()


def settings(values: Mapping[str, object]) -> str:
    return ", ".join(
        f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {value}" for name, value in values.items()
    )
