"""A law that was made of Fits has their estimates bound. *Opening* it makes those its parameters again."""

from collections.abc import Sequence
from numbers import Real as Number
from typing import Any, NamedTuple

import numpy as np

from .._core.model import Hints, Model, Params
from .._core.numerics import Array
from .._core.parameters import Condition, Parameter
from .._families.distribution import Distribution, resolve_one
from .._families.family import Family, model_of, recipe_of
from .._families.makers import TooManyParameters, as_model, generalized_marshall_olkin, mixture
from ._fit_result import Fit, solution_of
from ._search.joint import Joint

_OWN_PARAMETERS_LAST = mixture, generalized_marshall_olkin  # other makers put theirs first


class Slot(NamedTuple):
    position: int  # among the parameters of all the Fits


Source = Slot | float | None  # of a parameter's value; None until something further out binds it


class Opened(NamedTuple):
    model: Model
    sources: Sequence[Source]

    def own(self, params: Params) -> list[Array]:
        """Its parameters, from those of all the Fits."""
        return [np.asarray(params[each.position] if isinstance(each, Slot) else each) for each in self.sources]


def fits_in(*subjects: Any) -> list[Fit]:
    """Each once, in the order of first use. One that estimated nothing is as good as a bound distribution."""
    found: list[Fit] = []
    for subject in map(_law_of, subjects):
        if isinstance(subject, Fit):
            found += [subject] if subject.n_params else []
        elif isinstance(subject, Distribution):
            found += fits_in(subject.family)
        elif isinstance(subject, Family):
            found += fits_in(*recipe_of(subject).arguments)
    return list(dict.fromkeys(found))


def _law_of(subject: Any) -> Any:
    """A System stands for the law that it was given."""
    return getattr(subject, "_law", subject)


def opened(subject: Any, fits: Sequence[Fit]) -> Opened:
    try:
        family, sources = _opened(subject, fits)
    except TooManyParameters as error:
        raise ValueError(f"a Fit's parameters count each time that it is used in a system, and so {error}") from None
    return Opened(as_model(family), sources)


def _opened(subject: Any, fits: Sequence[Fit]) -> tuple[Any, list[Source]]:
    subject = _law_of(subject)
    if not fits_in(subject):
        return subject, [] if isinstance(subject, Number) else [None] * len(as_model(subject).names)
    if isinstance(subject, Fit):
        first = sum(len(each.family.parameters) for each in fits[: fits.index(subject)])
        return subject.family, [Slot(first + i) for i in range(len(subject.family.parameters))]
    if isinstance(subject, Distribution):
        (family, sources), values = _opened(subject.family, fits), iter(resolve_one(subject, (), {})[1])
        return family, [next(values) if each is None else each for each in sources]
    maker, arguments = recipe_of(subject)
    parts, of_parts = zip(*(_opened(each, fits) for each in arguments), strict=True)
    family, sources = maker(*parts), [source for each in of_parts for source in each]
    own = [None] * (len(family.parameters) - len(sources))
    return family, [*sources, *own] if maker in _OWN_PARAMETERS_LAST else [*own, *sources]


def joint(law: Opened, fits: Sequence[Fit]) -> Joint:
    """The Fits as one, whose model is that law."""
    if other := next((fit for fit in fits if fit.method != "mle"), None):
        raise ValueError(
            f"limits rest on the likelihoods of the Fits, so they need method='mle', but the {other.family.name} fit "
            f"is by {other.method!r}. To take its parameters as known, give its distribution"
        )
    whole, placed = law.model, []
    kinds: dict[str, Parameter] = {}
    for number, part in enumerate((model_of(fit.family) for fit in fits), 1):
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
