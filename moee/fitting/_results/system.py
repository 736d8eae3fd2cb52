"""A system whose parts were fitted."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real as Number
from typing import Any, NamedTuple, NoReturn, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._core.law import Law
from ..._core.model import Hints, Model, Params
from ..._core.numerics import Array
from ..._core.parameters import Condition, Parameter
from ..._core.progress import Shown
from ..._families.distribution import Distribution, Origin, Subject, origin_of, resolve_one
from ..._families.family import Family, model_of, recipe_of
from ..._families.makers import TooManyParameters, as_model, generalized_marshall_olkin, mixture, parts_in_series
from ..._lifedata.reading import Frame
from ..._lifedata.rows import Rows
from ..._rstyle.random import Seed
from ..._tables import Tails
from .._inference.counts import Fleet
from .._inference.predictions import Question
from .._inference.request import REPS
from .._inference.workers import Workers
from .._search.outcome import STATUSES
from .._search.search import search
from .._search.solution import Joint, Solution
from . import operations
from .fits import Fit, Fitted, terms_of
from .parts import Draws, Estimated, WithoutTerms
from .result import OneLaw, estimated_by, solution_of
from .uncertainty import same_data_twice

# A law that was made of Fits has their estimates bound. *Opening* it makes those its parameters again.

_OWN_PARAMETERS_LAST = mixture, generalized_marshall_olkin  # other makers put theirs first


class Slot(NamedTuple):
    """One parameter of a Fit's family, or of a Regression's at one row."""

    model: Model  # of that result
    first: int  # the position of its first parameter, among those of all the results
    covariates: Array  # one row, with no columns for a Fit
    position: int

    def value(self, params: Params) -> Array:
        own = params[self.first : self.first + len(self.model.names)]
        return self.model.at_rows(own, self.covariates[None])[self.position][..., 0]


Source = Slot | float | None  # of a parameter's value; None until something further out binds it


class Opened(NamedTuple):
    family: Family
    sources: Sequence[Source]

    @property
    def model(self) -> Model:
        return model_of(self.family)

    def own(self, params: Params) -> list[Array]:
        """Its parameters, from those of all the results."""
        return [each.value(params) if isinstance(each, Slot) else np.asarray(each) for each in self.sources]


def fits_in(*subjects: Any) -> list[Fitted]:
    """Each once, in the order of first use. One that estimated nothing is as good as a bound distribution."""
    found: list[Fitted] = []
    for subject in map(_law_of, subjects):
        if origin := _origin(subject):
            found += [origin.regression] if origin.regression.n_params else []
        elif isinstance(subject, Distribution):
            found += fits_in(subject.family)
        elif isinstance(subject, Family):
            found += fits_in(*recipe_of(subject).arguments)
    return list(dict.fromkeys(found))


def _names_in(subject: Any) -> Iterator[tuple[Fitted, Hashable]]:
    """Each use of a Fit as a named part, or as the only Fit in one. The innermost comes first."""
    subject = _law_of(subject)
    if isinstance(subject, Distribution) and not _origin(subject):
        yield from _names_in(subject.family)
    elif isinstance(subject, Family):
        recipe = recipe_of(subject)
        for each in recipe.arguments:
            yield from _names_in(each)
        yield from ((fits[0], name) for name, part in recipe.named.items() if len(fits := fits_in(part)) == 1)


def _origin(subject: Any) -> Origin | None:
    """A Fit is its own, with no covariates."""
    if isinstance(subject, Fit):
        return Origin(subject, np.empty(0))
    return origin_of(subject) if isinstance(subject, Distribution) else None


def _law_of(subject: Any) -> Any:
    """A System stands for the law that it was given."""
    return getattr(subject, "_law", subject)


def opened(subject: Any, fits: Sequence[Fitted]) -> Opened:
    if not fits_in(subject):
        return Opened(*resolve_one(subject, (), {}))
    try:
        family, sources = _opened(subject, fits)
    except TooManyParameters as error:
        raise ValueError(f"a Fit's parameters count each time that it is used in a system, and so {error}") from None
    return Opened(family, sources)


def _opened(subject: Any, fits: Sequence[Fitted]) -> tuple[Any, list[Source]]:
    subject = _law_of(subject)
    if not fits_in(subject):
        return subject, [] if isinstance(subject, (Number, tuple)) else [None] * len(as_model(subject).names)
    if origin := _origin(subject):
        *earlier, model = (solution_of(each).model for each in fits[: fits.index(origin.regression) + 1])
        first = sum(len(each.names) for each in earlier)
        return subject.family, [Slot(model, first, origin.covariates, i) for i in range(len(model.base.names))]
    if isinstance(subject, Distribution):
        (family, sources), values = _opened(subject.family, fits), iter(resolve_one(subject, (), {})[1])
        return family, [next(values) if each is None else each for each in sources]
    recipe = recipe_of(subject)
    parts, of_parts = zip(*(_opened(each, fits) for each in recipe.arguments), strict=True)
    family, sources = recipe._replace(arguments=parts).made(), [source for each in of_parts for source in each]
    own = [None] * (len(family.parameters) - len(sources))
    return family, [*sources, *own] if recipe.maker in _OWN_PARAMETERS_LAST else [*own, *sources]


def joint(law: Opened, fits: Sequence[Fitted]) -> Joint:
    """The Fits as one, whose model is that law."""
    if other := next((fit for fit in fits if fit.method != "mle"), None):
        raise ValueError(
            f"limits rest on the likelihoods of the Fits, so they need method='mle', but the {other.family.name} fit "
            f"is by {other.method!r}. To take its parameters as known, give its distribution"
        )
    whole, placed = law.model, []
    kinds: dict[str, Parameter] = {}
    for number, part in enumerate((solution_of(fit).model for fit in fits), 1):
        placed.append(part.behind(len(kinds)))
        kinds |= {f"{name} of fit {number}": kind for name, kind in part.parameters.items()}
    model = Model(
        whole.name,
        whole.title,
        whole.formula,
        kinds,
        lambda *params: whole.law(*law.own(params)),
        span=whole.span,
        condition=Condition(lambda *params: whole.meets_condition(law.own(params)), "each part must be valid"),
        constraints=tuple(each for part in placed for each in part.constraints),
        combinations=tuple(each for part in placed for each in part.combinations),
        hints=Hints(centred=False),
    )
    return Joint.of(model, [solution_of(fit) for fit in fits])


@dataclass(frozen=True, eq=False, repr=False)
class System(OneLaw):
    """A law made of Fits, which keeps the doubt about each of them, as returned by `system`. It is immutable.

    Attributes
    ----------
    status : {"converged", "boundary", "failed"}
        The worst of its Fits'.
    message : str
        That Fit's.
    loglik : float
        The sum of its Fits'.

    Examples
    --------
    >>> import moee
    >>> from moee import datasets, fitting
    >>> fibre = fitting.fit(datasets.load("glass"), "weibull")
    >>> round(fitting.system(moee.parallel(fibre, fibre)).distribution.median(), 3)
    1.687
    """

    _law: Subject
    status: str
    message: str
    loglik: float
    _draws: Draws | None = None
    method = "mle"
    _is_no_fit = (
        ". A System has no lives of its own, and its structure is no part of a likelihood: ask each of its Fits"
    )

    @property
    def distribution(self) -> Distribution:
        """The law at the estimates."""
        return Distribution(*resolve_one(self._law, (), {}))

    @property
    def parts(self) -> dict[Hashable, Fitted]:
        """Its Fits, each by the first name that it was given, or else numbered from 1 in the order of first use."""
        given = dict(reversed(list(_names_in(self))))
        named = {given.get(fit, number): fit for number, fit in enumerate(self._fits, 1)}
        return named if len(named) == len(self._fits) else dict(enumerate(self._fits, 1))

    def forecast(
        self,
        horizon: ArrayLike,
        level: float = 0.95,
        *,
        cause: Hashable = None,
        side: str = "both",
        ages: ArrayLike | None = None,
        counts: ArrayLike | None = None,
        until_age: float = np.inf,
        replace: bool = False,
        reps: int = REPS,
        rng: Seed = 0,
        progress: Shown = None,
    ) -> pd.DataFrame:
        """How many of the systems in service will fail within a time from now, by one cause or by any.

        Parameters
        ----------
        horizon, level, side, ages, counts, until_age, replace, reps, rng, progress
            As in `Fit.forecast`. If its Fits are from `modes`, the units are by default those that have not failed.
        cause : optional
            The name of a part in series, or else its number. Count only the units in which it fails first.

        Returns
        -------
        DataFrame
            As from `Fit.forecast`.

        Examples
        --------
        >>> from moee import datasets, fitting
        >>> data = datasets.load("melanoma")
        >>> causes = fitting.modes("days", "weibull", cause="outcome", event=data.outcome != "alive", data=data)
        >>> causes.forecast(365, cause="melanoma")["estimate"].round(1).tolist()
        [6.7]
        """
        fleet = operations.counting(self._fleet(ages, counts, None, cause), until_age, replace)
        return self._forecast(horizon, fleet, Tails(level, side), reps, rng, progress)

    def confint(
        self,
        level: float = 0.95,
        method: str | None = None,
        *,
        side: str = "both",
        reps: int = REPS,
        rng: Seed = 0,
        workers: Workers = None,
        progress: Shown = None,
    ) -> pd.DataFrame:
        """Limits for the parameters of each of its Fits.

        Parameters
        ----------
        level, method, side, reps, rng, workers, progress
            As in `Fit.confint`.

        Returns
        -------
        DataFrame
            By (part, parameter): `lower` and `upper`. The Fits are named as in `parts`.

        Examples
        --------
        >>> import moee
        >>> from moee import datasets, fitting
        >>> fibre = fitting.fit(datasets.load("glass"), "weibull")
        >>> fitting.system(moee.parallel(fibre, fibre)).confint().loc[1, "shape"].round(2).tolist()
        [4.76, 7.03]
        """
        doubt = self._doubt(Tails(level, side), method, reps, rng, workers, progress, WithoutTerms.walds)
        return operations.confint(self._estimated(), doubt)

    def residuals(self) -> NoReturn:
        """A System has none, and this says so.

        Examples
        --------
        >>> import moee
        >>> moee.fitting.system(moee.distribution("exp", 1)).residuals()
        Traceback (most recent call last):
        TypeError: there are no residuals. A System has no lives of its own, ...
        """
        raise TypeError(f"there are no residuals{self._is_no_fit}")

    @cached_property
    def _fits(self) -> list[Fitted]:
        return fits_in(self)

    @cached_property
    def _opened(self) -> Opened:
        return opened(self, self._fits)

    def _estimated(self) -> Estimated:
        return Estimated([estimated_by(fit).designs[0] for fit in self._fits], self._solution(), list(self.parts))

    def _argument(self, sets: Array, which: int | slice) -> Distribution:
        values = self._opened.own(list(sets[which].T))
        return Distribution(self._opened.family, [each if each.ndim else each.item() for each in values])

    def _question(self, at: ArrayLike | None, what: str | None, age: ArrayLike, newdata: Frame | None) -> Question:
        if newdata is not None:
            WithoutTerms().covariates(newdata)
        return Question.of(at, what, age, self._solution().model)

    def _fleet(
        self, ages: ArrayLike | None, counts: ArrayLike | None, newdata: Frame | None, cause: Hashable = None
    ) -> Fleet:
        if newdata is not None:
            WithoutTerms().covariates(newdata)
        survivors = self._survivors() if ages is None and counts is None else None
        fleet = operations.given_fleet(ages, counts) if survivors is None else operations.still_running(survivors)
        return fleet if cause is None else fleet._replace(cause=self._law_of_part(cause))

    def _survivors(self) -> Rows | None:
        """If all its Fits are modes of the same units."""
        each = [fit._data for fit in self._fits]
        alive = [data.rows.columns(data.survives) for data in each if data.survives is not None]
        is_shared = alive and len(alive) == len(each) and all(rows.same_as(alive[0]) for rows in alive)
        return alive[0] if is_shared else None

    def _law_of_part(self, cause: Hashable) -> Callable[[Params], Law]:
        parts = parts_in_series("cause", self._opened.family)
        if cause not in parts:
            raise ValueError(f"unknown cause {cause!r}. The causes are: {', '.join(map(repr, parts))}")
        part = parts[cause]
        return lambda params: part.model.law(*self._opened.own(params)[part.positions])

    def _solution(self) -> Solution:
        if self._fits:
            return joint(self._opened, self._fits)
        # Nothing was estimated. That is a fit with every parameter fixed, to which any one time serves as data.
        known, rows = self.distribution, Rows.exact(np.ones((1, 1)))
        model = model_of(known.family)
        with np.errstate(all="ignore"):
            return Solution(rows, model, known.params, "mle", search(model, rows, known.params))

    def __repr__(self) -> str:
        known, lines = self.distribution, []
        for number, (name, each) in enumerate(self.parts.items(), 1):
            terms = terms_of(each)
            fitted = f"{each.family.name}, {terms.description}" if terms else repr(cast(Fit, each).distribution)
            fitted = fitted if name == number else f"{name}, {fitted}"
            lines.append(f"  {fitted}: n = {each.n:,.10g}, {solution_of(each).failures:,.10g} failures, {each.status}")
        lines += [f"note: {note}" for note in same_data_twice(self._solution())]
        return "\n".join([f"system: {repr(known) if known.params else known.family.name}", *lines])


def system(law: Subject) -> System:
    """Keep the doubt about each fitted part of a system, so that its predictions have limits.

    Parameters
    ----------
    law : Family, Distribution, Fit or System
        Made of Fits and bound distributions, by `moee.series`, `moee.parallel`, `moee.k_out_of_n` or any other maker.
        A Fit that is used twice is two independent parts that share one estimate, and so are two distributions from
        one Regression's `at`. Different Fits must rest on different units, or on different failure modes of the same.

    Returns
    -------
    System

    Examples
    --------
    >>> import moee
    >>> from moee import datasets, fitting
    >>> fans = datasets.load("fans")
    >>> fan = fitting.fit(fans.hours, "weibull", event=fans.failed)
    >>> cooling = fitting.system(moee.k_out_of_n(2, fan, fan, fan))
    >>> cooling.predict(5000, method="profile").round(3).to_numpy()
    array([[0.933, 0.841, 0.978]])
    """
    resolve_one(law, (), {})
    fits = fits_in(law)
    worst = max(fits, key=lambda fit: STATUSES.index(fit.status), default=None)
    status, message = (worst.status, f"of the {worst.family.name} fit: {worst.message}") if worst else ("converged", "")
    made = System(law, status, message, float(np.sum([fit.loglik for fit in fits])))
    solution_of(made)  # it refuses what cannot be joined
    return made
