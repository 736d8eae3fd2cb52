"""Plans for an accelerated life test at constant stresses (Meeker and Escobar, 1998, chapter 20).

Stress stretches time by a factor whose log is linear in a *place*, which is 0 at use and 1 at the highest stress.
"""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from .._core.checks import check_level, choice, warn, whole_number
from .._core.numerics import Array, expit, logit, normal_quantile
from .._core.roots import maximise
from .._families.distribution import Subject, resolve_one
from .._families.family import model_of
from .._tables import WithNote
from ..fitting._information import gradient_of, score_covariances
from ..fitting._model.effects import follows_time
from ..fitting._model.formulas import arrhenius, look_like_kelvin

_TERMS: dict[str, Callable[[Any], Any]] = {"arrhenius": arrhenius, "log": np.log, "linear": np.asarray}
_LEAST_STRESS = {"arrhenius": -273.15, "log": 0.0, "linear": -np.inf}
_FEW_FAILURES = 5
_PLACES, _SHARES = np.linspace(0, 0.98, 25), np.linspace(0, 1, 41)  # that are tried first
_SAME_SHAPE = 1e-4  # in log-odds: guesses that were typed with six digits pass
_NUDGE = 1e-12  # on a correlation's diagonal, since a test at the use stress alone has no slope to estimate
_TOLD_APART = 1e-9  # the least eigenvalue of such a matrix
_STEP = 1e-5


def accelerated_test(
    at_use: Subject,
    at_highest: Subject,
    *,
    use: float,
    highest: float,
    units: int | None = None,
    stop_time: float,
    term: str = "arrhenius",
    p: float = 0.1,
    middle: float = 0,
    plan: Mapping[float, int] | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """The stresses, and the units at each, that estimate a quantile of life at use most precisely.

    Parameters
    ----------
    at_use, at_highest : Distribution
        Your guesses, as from `with_life`. They are of one family, and differ only in their scale of time.
    use, highest : float
        The stress in service, and the highest that may be tested.
    units : int
        In all. A `plan` says that already.
    stop_time : float
        At which the test ends.
    term : {"arrhenius", "log", "linear"}
        The function of the stress in which the log of life is linear. The first takes °C.
    p : float
        The probability of the quantile: 0.1 for the B10 life.
    middle : float
        A share of the units to keep for a third stress, halfway between the two on the term's scale. It costs some
        precision, but lets the data check the term.
    plan : dict, optional
        From stress to units. It is judged, in place of a search.
    level : float
        Of the interval whose precision is given.

    Returns
    -------
    DataFrame
        By stress: the `share` of the units, the whole `units`, and the `failures` that they expect. ``attrs`` holds
        `std_error`, the large-sample error of the log of the quantile; and `precision`, the factor by which an
        interval will reach above and below the estimate.

    Examples
    --------
    >>> from moee.planning import with_life
    >>> guesses = [with_life(183, percent, "weibull", shape=1.667) for percent in (0.1, 90)]
    >>> best = accelerated_test(*guesses, use=50, highest=120, units=300, stop_time=183)
    >>> best.index.to_numpy().round(1).tolist(), best["units"].tolist(), round(best.attrs["std_error"], 3)
    ([94.7, 120.0], [212, 88], 0.379)
    """
    given = {"use": use, "highest": highest, "stop_time": stop_time, "p": p, "middle": middle}
    for name, value in given.items():
        if not isinstance(value, Real) or np.isnan(float(value)):
            raise ValueError(f"{name} must be one number, got {value!r:.60}")
    if not (0 < p < 1 and 0 <= middle < 1):
        name = "middle" if 0 < p < 1 else "p"
        raise ValueError(f"{name} must be a share between 0 and 1, such as 0.1; got {given[name]:g}")
    if not -np.inf < use < highest < np.inf:
        raise ValueError(f"highest must be a finite stress above use, got {highest:g} and {use:g}")
    scale, z = _Scale(choice("term", term, _TERMS), use, highest), normal_quantile(check_level(level))
    if term == "arrhenius" and look_like_kelvin(np.array([use, highest])):
        warn(f"the term 'arrhenius' takes °C, but {use:g} and {highest:g} look like kelvin", UserWarning)
    with np.errstate(all="ignore"):
        test = _Test(at_use, at_highest, float(stop_time), p)
        if plan is None:
            count = whole_number("units", units, least=3 if middle else 2)
            places, shares = test.best(middle)
            stresses, counts = np.array([scale.stress(each) for each in places]), _whole(shares, count)
        else:
            stresses, counts = _given(plan, units, middle, use)
            places, shares = scale.place(stresses), counts / counts.sum()
        error = float(np.sqrt(test.variance(test.information(places), counts)))
        failures, precision = counts * test.chance(places), float(np.exp(z * error))

    table = WithNote({"share": shares, "units": counts, "failures": failures}, pd.Index(stresses, name="stress"))
    notes = []
    if plan is None and not places[0]:
        others = ", with some units at a higher one" * (len(places) > 1)
        notes.append(f"testing at the use stress is best{others}: enough units fail there in this time")
    if middle and len(stresses) < 3:
        notes.append("with this middle the best plan has only two stresses, which cannot check the term")
    if stresses.max() > highest:
        notes.append(f"{stresses.max():g} is above the highest stress, so the guesses are carried beyond it")
    if (few := stresses[failures < _FEW_FAILURES]).size:
        listed = " and ".join(f"{each:.4g}" for each in few)
        notes.append(f"under {_FEW_FAILURES} failures are expected at {listed}, so this precision is too hopeful")
    table.attrs = {"std_error": error, "precision": precision} | ({"note": ". Also, ".join(notes)} if notes else {})
    return table


class _Scale:
    def __init__(self, term: str, use: float, highest: float) -> None:
        self.term, self.use, self.highest = term, use, highest
        self.place(np.full(1, use))

    def place(self, stress: Array) -> Array:
        if not stress.min() > (least := _LEAST_STRESS[self.term]):
            raise ValueError(f"the term {self.term!r} needs stresses above {least:g}, got {stress.min():g}")
        at_use, at_highest, own = (_TERMS[self.term](each) for each in (self.use, self.highest, stress))
        return (own - at_use) / (at_highest - at_use)

    def stress(self, place: float) -> float:
        return optimize.brentq(
            lambda stress: self.place(np.full(1, stress))[0] - place, self.use, self.highest, xtol=1e-300
        )


class _Test:
    """Its parameters are those of the law at use, and then the log of the factor on life at the highest stress."""

    def __init__(self, at_use: Subject, at_highest: Subject, stop_time: float, p: float) -> None:
        (family, values), (other, hardest) = (resolve_one(each, (), {}) for each in (at_use, at_highest))
        self.model, self.values, self.stop_time = model_of(family), np.array(values), stop_time
        model = self.model
        if not (family.parameters and other.parameters):
            raise ValueError(
                "a guess has no parameters for the test to estimate, as a frozen SciPy distribution has none. Bind a "
                "family's with with_life, or as in moee.distribution(scipy.stats.weibull_min, c=2, scale=100)"
            )
        if model_of(other) is not model:
            raise ValueError(f"the guesses must be of one family, but are of {family.name} and {other.name}")
        if not follows_time(model):
            raise ValueError(f"{family.name} has no scale of time for a stress to act on. Choose another family")
        if not stop_time > model.span[0]:
            raise ValueError(f"stop_time must be positive, got {stop_time:g}")
        self.law, hot = model.law(*values), model.law(*hardest)
        times, sooner = (np.concatenate(law.breakpoints(np.array([0.0, -3, 2]))) for law in (self.law, hot))
        self.offset = float(sooner[0] - times[0] if model.on_line else np.log(sooner[0] / times[0]))
        if not np.allclose(hot.log_odds(self._later(times, self.offset)), self.law.log_odds(times), 0, _SAME_SHAPE):
            how = (
                "a shift, which is how stress acts on a family on the whole line"
                if model.on_line
                else "their scale of time"
            )
            raise ValueError(
                f"the guesses differ in more than {how}. Give with_life the same other parameters for both"
            )
        if not self.offset < 0:
            raise ValueError("at_highest must have the shorter life, but has not. The guess at use comes first")
        if not 0 < (life := self.law.quantile(logit(np.full(1, p))).item()) < np.inf:
            raise ValueError(f"at use the quantile at {p:g} is {life:g}, which has no log to estimate")
        self.slopes = np.r_[gradient_of(model, self.values, lambda law: np.log(law.quantile(logit(np.full(1, p))))), 0]
        self.by_offset = (self._values_at(_STEP) - self._values_at(-_STEP)) / (2 * _STEP)
        self._check_estimable()

    def _later(self, times: Any, offset: Any) -> Array:
        return times + offset if self.model.on_line else times * np.exp(offset)

    def _values_at(self, offset: float) -> Array:
        changes, kinds = self.model.changes_with_time(list(self.values), offset), self.model.parameters.values()
        return np.array([kind.along_link(self.values[i], changes.get(i, 0.0)) for i, kind in enumerate(kinds)])

    def _check_estimable(self) -> None:
        if not self.chance(np.ones(1)) > 0:
            raise ValueError(f"no unit can fail by the stop_time {self.stop_time:g}, even at the highest stress")
        own = self.information(np.ones(1))[0, :-1, :-1]
        if not np.isfinite(own).all():
            raise ValueError(
                f"a parameter of {self.model.name} moves an end of its support, so it has no large-sample error"
            )
        if (
            not np.linalg.eigvalsh(np.nan_to_num(own / np.sqrt(np.outer(own.diagonal(), own.diagonal()))))[0]
            > _TOLD_APART
        ):
            raise ValueError(
                f"no such test can tell the parameters of this {self.model.name} apart. Choose a simpler family, or a "
                "later stop_time"
            )

    def _stops(self, places: Array) -> Array:
        """A unit under stress is as one at use that is watched for longer."""
        return self._later(self.stop_time, -self.offset * places)

    def chance(self, places: Array) -> Array:
        """Of failing within the test."""
        return expit(self.law.log_odds(self._stops(places)))

    def information(self, places: Array) -> Array:
        """Of one unit at each, along two new last axes."""
        flat, size = places.ravel(), len(self.values)
        chain = np.concatenate(
            [np.tile(np.eye(size), (len(flat), 1, 1)), np.outer(flat, self.by_offset)[:, None]], axis=1
        )
        own = score_covariances(self.model, self.values, self._stops(flat))
        return (chain @ own @ chain.transpose(0, 2, 1)).reshape(*places.shape, size + 1, size + 1)

    def variance(self, information: Array, units: Array) -> Array:
        """Of the log of the quantile. The stresses lie along the last axis of `units`."""
        total = (information * units[..., None, None]).sum(axis=-3)
        size = np.sqrt(np.maximum(total.diagonal(0, -2, -1), np.finfo(float).tiny))
        correlation = total / size[..., None] / size[..., None, :] + _NUDGE * np.eye(len(self.slopes))
        return np.vecdot(scaled := self.slopes / size, np.linalg.solve(correlation, scaled[..., None])[..., 0])

    def best(self, middle: float) -> tuple[Array, Array]:
        """The places that have any units, and the share at each."""

        def places_for(low: Array) -> Array:
            return np.stack([low, (1 + low) / 2, np.ones(low.shape)] if middle else [low, np.ones(low.shape)], axis=-1)

        def shares_for(part: Array) -> Array:
            low, high = (1 - middle) * part, (1 - middle) * (1 - part)
            return np.stack([low, np.full(part.shape, middle), high] if middle else [low, high], axis=-1)

        def best_part(low: Array) -> tuple[Array, Array]:
            distinct, which = np.unique(places := places_for(low), return_inverse=True)
            information = self.information(distinct)[which.reshape(places.shape)][:, None]
            return maximise(lambda part: -self.variance(information, shares_for(part)), _SHARES, 4)

        low = maximise(lambda low: best_part(low)[1], _PLACES, 3)[0][None]
        shares = shares_for(best_part(low)[0])[0]
        return places_for(low)[0, shares > 0], shares[shares > 0]


def _whole(shares: Array, units: int) -> Array:
    """By largest remainders, with at least one unit at each stress."""
    counts = np.maximum(np.floor(shares * units), 1).astype(int)
    while spare := units - counts.sum():
        lacking = np.where((counts > 1) | (spare > 0), np.sign(spare) * (shares * units - counts), -np.inf)
        counts[lacking.argmax()] += np.sign(spare)
    return counts


def _given(plan: Mapping[float, int], units: int | None, middle: float, use: float) -> tuple[Array, Array]:
    if not hasattr(plan, "items") or not all(
        isinstance(key, Real) and np.isfinite(float(key)) for key, _ in plan.items()
    ):
        raise TypeError("plan must be a dict from each stress to its number of units, as {80: 200, 120: 100} is")
    if middle:
        raise ValueError("middle is for the search, so it cannot be used with a plan. Put that stress in the plan")
    pairs = sorted(
        (float(stress), whole_number(f"the units at {stress:g}", count, least=1)) for stress, count in plan.items()
    )
    if len(pairs) < 2 and [stress for stress, _ in pairs] != [use]:
        raise ValueError("a plan needs two stresses or more, to show how life depends on stress")
    stresses, counts = map(np.array, zip(*pairs, strict=True))
    if units is not None and units != counts.sum():
        raise ValueError(f"units is {units}, but the plan has {counts.sum()}")
    return stresses, counts
