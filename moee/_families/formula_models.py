"""The model of a user's formula: exact if it can be traced, and else from the formula as it is."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property, lru_cache, partial
from typing import Any, Protocol

import numpy as np

from .._core.by_value import ByValue, Curves
from .._core.estimated_tails import REACH, read_tails
from .._core.formula import Formula, FormulaCurves
from .._core.law import Law
from .._core.links import Cure, Link
from .._core.model import Hints, Model
from .._core.numerics import Array, Mask, Real, expit
from .._core.parameters import Condition, Parameter
from .._formulas.exact import ExactFormula, ExactLink, traced
from .._formulas.graph import Node, as_node, parameter
from .._formulas.tracing import Untraceable
from .formula_checks import as_cdf, times, trials
from .roles import Computed, Support, movers

_PROBES = np.array([-100.0, -10, -1, 0, 1, 10, 100])
_NO_VALUES = "the formula gives NaN at these parameters, or the support is empty"
_SAME = 1e-4  # in probability
# Two places on the axis between which the log-odds have levelled off, if some units never fail
_EVER, _EVER_IN_FLOATS = np.array([1e15, 1e30]), np.array([300.0, 600.0])
_LEVEL = 1e-9


class Typed(Protocol):
    @property
    def argument(self) -> str: ...
    @property
    def function(self) -> Callable[..., Any]: ...
    def apply(self, function: Callable[..., Any], x: Any, *params: Any) -> Any: ...
    def cdf(self, x: Array, *params: Real) -> Array: ...


def exact_formula(given: Typed, parameters: dict[str, Parameter], support: Support) -> ExactFormula:
    """Raises Untraceable if there is none."""

    def end_node(end: float | str | Computed) -> Node:
        if isinstance(end, Computed):
            return traced(
                end.function, lambda function, _, *own: function(*(own[i] for i in end.positions)), len(parameters)
            )
        return parameter(list(parameters).index(end)) if isinstance(end, str) else as_node(end)

    typed, ends = traced(given.function, given.apply, len(parameters)), (end_node(support.low), end_node(support.high))
    try:
        exact = _rewritten(given.argument, typed, ends, tuple(parameters.items()), support)
    except RecursionError:
        raise Untraceable("too many steps") from None
    for trial in trials("", parameters, support):
        axis = exact.axis(trial.values)
        x = times(axis)[::3]
        ours = as_cdf(given.argument, exact.run(exact.as_typed, axis, axis.coordinate(x), trial.values)[0])
        differs = (np.abs(ours - given.cdf(x, *trial.values)) > _SAME)[np.abs(ours - 0.5) < 0.499]
        if 2 * differs.sum() > differs.size:  # at fewer points, it is the formula as typed that rounds
            raise Untraceable("something that acts on symbols otherwise than on numbers")
    return exact


@lru_cache(64)  # workers unpickle a family for every job
def _rewritten(
    argument: str, typed: Node, ends: tuple[Node, Node], parameters: tuple[tuple[str, Parameter], ...], support: Support
) -> ExactFormula:
    return ExactFormula(
        argument, typed, ends, [kind for _, kind in parameters], partial(support.axis, dict(parameters))
    )


def model(name: str, given: Typed, parameters: dict[str, Parameter], support: Support, formula: Formula) -> Model:
    text, fields = f"defined by its {given.argument.replace('_', ' ')}", support.fields(parameters)
    try:
        exact = exact_formula(given, parameters, support)
    except Untraceable as cause:
        text += f", which is computed as typed since it uses {cause}"
        make, noisy = partial(_as_typed, formula, parameters, support), True
        fields |= {
            "reach": formula.reach,
            "condition": Condition(partial(_has_values, formula, parameters, support), _NO_VALUES),
        }
    else:
        make, noisy, fields["reach"] = partial(_exactly, exact), False, REACH
        if not all(isinstance(end, float) for end in support):
            fields["condition"] = Condition(partial(support.is_open, parameters), "the support is empty")

    tried = [each.values for each in trials(name, parameters, support)]
    ever = _EVER_IN_FLOATS if noisy else _EVER
    defective = support.high == np.inf and np.any(
        _Defective(make(*np.transpose(tried)), np.transpose(tried), ever).defective
    )

    def law(*params: Real) -> Law:
        return _Defective(make(*params), params, ever) if defective else make(*params)

    if fields["span"][0] == 0 and not fields["constraints"]:
        fields["movers"] = movers(given.cdf, list(parameters.values()), tried[0])
    # Centring a law on the data would cost a root search at every step of a fit.
    return Model(
        name, name, text, parameters, law, hints=Hints(centred=False, typed=True, uncharted=True, noisy=noisy), **fields
    )


def _exactly(exact: ExactFormula, *params: Real) -> Law:
    link = ExactLink(exact, params)
    law: Law = Law(link.axis, [link], cache(lambda: read_tails(law)))
    return law


def _as_typed(formula: Formula, parameters: dict[str, Parameter], support: Support, *params: Real) -> Law:
    def curves(*values: Real) -> Curves:
        return FormulaCurves(formula, support.axis(parameters, values), values).curves()

    return ByValue(curves, *params).law(read_tails)


def _has_values(formula: Formula, parameters: dict[str, Parameter], support: Support, *params: Real) -> Mask:
    """A formula may be 0/0 at one value of a parameter, and the ends of a support may cross."""
    axis = support.axis(parameters, params)
    x = axis.value(_PROBES.reshape(-1, *[1] * max([0, *map(np.ndim, params)])))
    return ~np.isnan(formula.log_odds(x, *params)).all(axis=0) & (axis.lower < axis.upper)


class _Capped(Link):
    """A link whose log-odds may rise only to a ceiling. That is costly, and a likelihood seldom asks for it."""

    def __init__(self, link: Link, params: Sequence[Real] | Array, ever: Array) -> None:
        self.link, self.ever = link, ever.reshape(-1, *[1] * max([0, *map(np.ndim, params)]))

    @cached_property
    def ceiling(self) -> Array:
        with np.errstate(all="ignore"):
            before, last = self.link.value(self.ever)
            return np.where(np.abs(last - before) < _LEVEL, last, np.inf)

    def forward(self, u: Array) -> tuple[Array, Real]:
        return self.link.forward(u)

    def value(self, u: Array) -> Array:
        return self.link.value(u)

    def log_density(self, u: Array) -> Array:
        return self.link.log_density(u)

    def inverse(self, v: Array) -> Array:
        return self.link.inverse(np.where(v < self.ceiling, v, np.inf))


class _Defective(Law):
    def __init__(self, law: Law, params: Sequence[Real] | Array, ever: Array) -> None:
        self._link = _Capped(law.link, params, ever)
        self.axis, self.links, self.tails = law.axis, [self._link], cache(lambda: read_tails(self))
        self._landmarks = lambda z: [self.quantile(Cure(expit(-self._link.ceiling)).value(z))]

    @property
    def ceiling(self) -> Array:  # type: ignore[override]
        return self._link.ceiling
