"""The model of a user's formula: exact if it can be traced, and else from the formula as it is."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property, lru_cache, partial
from typing import Any, Protocol, Self, TypeVar, cast

import numpy as np

from .._core.by_value import ByValue, Curves
from .._core.estimated_tails import REACH, read_tails
from .._core.formula import Formula, FormulaCurves
from .._core.integrated import ByDensity, ByHazard, LogIntegrand, as_typed
from .._core.law import Law
from .._core.links import Cure, Link
from .._core.model import Hints, Model
from .._core.numerics import EPS, Array, Mask, Real, expit
from .._core.parameters import Condition, Parameter
from .._formulas.exact import Exact, ExactFormula, ExactIntegrand, ExactLink
from .._formulas.graph import Node, X, as_node, parameter
from .._formulas.program import in_wide
from .._formulas.traced import Traced, trace
from .._formulas.tracing import Literal, Untraceable
from .._formulas.trials import Probes, wide_inputs
from .formula_checks import INTEGRANDS, as_cdf, times, trials
from .roles import Computed, Support, movers

# Put what a user's functions compute in the place of those functions, wherever that is provably the same.

_DIFFERS = "something that acts on symbols otherwise than on numbers"
_TIMES_BOUND = 1e4  # the function may round by so many times its error bound, which leaves out what exponentials add
_AGREEMENT = 1e-7  # relative; an exact formula is at least so good
# SciPy's functions underflow without a sign, and a power may bring that back from 1e-308 as far as this.
_TINIEST = 1e-100


class Typed(Protocol):
    @property
    def argument(self) -> str: ...
    @property
    def function(self) -> Callable[..., Any]: ...
    def __call__(self, x: Array, *params: Real) -> Array: ...
    def apply(self, function: Callable[..., Any], x: Any, *params: Any) -> Any: ...
    def unit_free(self, x: Array, *params: Real) -> Array: ...
    def log_odds(self, x: Array, *params: Real) -> Array: ...
    def by(self, function: Callable[..., Any]) -> Self: ...


Given = TypeVar("Given", bound=Typed)


def as_traced(given: Given, parameters: dict[str, Parameter], support: Support) -> tuple[Given, Support]:
    """The same formula and support, with no function of the user's left in them. Raises Untraceable if it cannot."""
    if isinstance(given.function, Traced):
        return given, support
    count, places = len(parameters), Probes(list(parameters.values()), partial(support.axis, parameters))

    def traced_end(end: Computed) -> Computed:
        graph = trace(end.function, lambda function, _, *own: function(*(own[i] for i in end.positions)), count, places)
        return replace(end, function=Traced(graph, tuple(map(parameter, end.positions))))

    try:
        graph, literal = (trace(given.function, given.apply, count, places, *kind) for kind in ((), (Literal,)))
        traced = given.by(Traced(graph, (X, *map(parameter, range(count)))))
        ends = Support(*(traced_end(end) if isinstance(end, Computed) else end for end in support))
        exact = exact_formula(traced, parameters, ends)
        for trial in trials("", parameters, support):
            theirs, ours = (np.array(each.ends(parameters, trial.values)) for each in (support, ends))
            same_ends = np.allclose(theirs, ours, _AGREEMENT, 0)
            if not (same_ends and _agrees(given, exact, literal, trial.values)):
                raise Untraceable(_DIFFERS)
    except RecursionError:
        raise Untraceable("too many steps") from None
    return traced, ends


def exact_formula(traced: Typed, parameters: dict[str, Parameter], support: Support) -> Exact:
    """Of what `as_traced` gave."""
    assert isinstance(traced.function, Traced)
    return _rewritten(traced.argument, traced.function.graph, tuple(parameters.items()), support)


@lru_cache(64)  # workers unpickle a family for every job
def _rewritten(argument: str, graph: Node, parameters: tuple[tuple[str, Parameter], ...], support: Support) -> Exact:
    named = dict(parameters)

    def end_node(end: float | str | Computed) -> Node:
        if isinstance(end, Computed):
            assert isinstance(end.function, Traced)
            return end.function.graph
        return parameter(list(named).index(end)) if isinstance(end, str) else as_node(end)

    ends = end_node(support.low), end_node(support.high)
    given = graph, ends, list(named.values()), partial(support.axis, named)
    return ExactIntegrand(*given) if argument in INTEGRANDS else ExactFormula(argument, *given)


def _agrees(given: Typed, exact: Exact, literal: Node, params: list[float]) -> bool:
    """Whether the function itself gives what the rewritten formula does, at every time, but for its own rounding."""
    axis, is_hazard = exact.axis(params), given.argument == "cumulative_hazard"
    x = times(axis)
    u = axis.coordinate(x)
    theirs, ours = given(x, *params), exact.run(exact.as_typed, axis, u, params)[0]
    rounding = _TIMES_BOUND * EPS * in_wide(literal, wide_inputs(axis, u, params, [X])).uncertainty
    size = np.abs(ours) if is_hazard or given.argument in INTEGRANDS else np.minimum(np.abs(ours), np.abs(1 - ours))
    # Where the function has lost all its digits, its bound is NaN, and nothing counts as a difference.
    differs = np.abs(theirs - ours) > rounding + _AGREEMENT * size + _TINIEST
    differs &= ~(is_hazard & (np.minimum(theirs, ours) > -np.log(_TINIEST)))
    lost = np.isnan(ours) & ~np.isnan(theirs)
    if not isinstance(exact, ExactFormula):  # it counts as 0 there, which will do if the function is all but that
        differs |= lost & (np.abs(theirs) * np.exp(axis.log_width(u)) > _AGREEMENT**2)
    elif lost.any():  # then the law's tail is continued, which must do
        continued = expit(ExactLink(exact, params).value(u[lost]))
        differs[lost] = ~(np.abs(continued - as_cdf(given.argument, theirs[lost])) < _AGREEMENT)
    return all(_leaves_floats(given, at, params) for at in x[differs])


def _leaves_floats(given: Typed, x: float, params: list[float]) -> bool:
    """Whether anything in the function under- or overflows there."""
    try:
        with np.errstate(over="raise", under="raise"):
            given(np.full(1, x), *params)
    except FloatingPointError:
        return True
    return False


_PROBES = np.array([-100.0, -10, -1, 0, 1, 10, 100])
_NO_VALUES = "the formula gives NaN at these parameters, or the support is empty"
# Two places on the axis between which the log-odds have levelled off, if some units never fail
_EVER, _EVER_IN_FLOATS = np.array([1e15, 1e30]), np.array([300.0, 600.0])
_LEVEL = 1e-9


def model(
    name: str,
    given: Typed,
    parameters: dict[str, Parameter],
    support: Support,
    formula: Formula,
    cause: str,
    check: Callable[[], object],
) -> Model:
    """`cause` says why the formula is not one that `as_traced` gave, if it is not. `check` raises if it has changed."""
    text, fields = f"defined by its {given.argument.replace('_', ' ')}", support.fields(parameters)
    make = _maker(given, parameters, support, formula, cause)
    if cause:
        text += f", which is computed as typed since it uses {cause}"
        fields["condition"] = Condition(partial(_has_values, formula, parameters, support), _NO_VALUES)
    elif not all(isinstance(end, float) for end in support):
        fields["condition"] = Condition(partial(support.is_open, parameters), "the support is empty")
    noisy = bool(cause) and given.argument not in INTEGRANDS  # those need no differences
    fields["reach"] = formula.reach if noisy else REACH

    tried = [each.values for each in trials(name, parameters, support)]
    ever = _EVER_IN_FLOATS if noisy else _EVER
    may_level_off = support.high == np.inf and given.argument != "density"
    defective = may_level_off and np.any(_Defective(make(*np.transpose(tried)), np.transpose(tried), ever).defective)

    def law(*params: Real) -> Law:
        check()
        return _Defective(make(*params), params, ever) if defective else make(*params)

    if fields["span"][0] == 0 and not fields["constraints"]:
        fields["movers"] = movers(given.unit_free, list(parameters.values()), tried[0])
    # Centring a law on the data would cost a root search at every step of a fit.
    return Model(
        name, name, text, parameters, law, hints=Hints(centred=False, typed=True, uncharted=True, noisy=noisy), **fields
    )


def _maker(
    given: Typed, parameters: dict[str, Parameter], support: Support, formula: Formula, cause: str
) -> Callable[..., Law]:
    if given.argument in INTEGRANDS:
        link = ByDensity if given.argument == "density" else ByHazard
        return partial(_integrated, partial(link, integrand_of(given, parameters, support, cause)), parameters, support)
    if cause:
        return partial(_as_typed, formula, parameters, support)
    return partial(_exactly, cast(ExactFormula, exact_formula(given, parameters, support)))


def integrand_of(given: Typed, parameters: dict[str, Parameter], support: Support, cause: str) -> LogIntegrand:
    if cause:
        return as_typed(given.log_odds, partial(support.axis, parameters))
    return cast(ExactIntegrand, exact_formula(given, parameters, support))


def _integrated(link: Callable[..., Link], parameters: dict[str, Parameter], support: Support, *params: Real) -> Law:
    law: Law = Law(support.axis(parameters, params), [link(*params)], cache(lambda: read_tails(law)))
    return law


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

    def rough_value(self, u: Array) -> Array:
        return self.link.rough_value(u)

    def log_density(self, u: Array) -> Array:
        return self.link.log_density(u)

    def inverse(self, v: Array) -> Array:
        return self.link.inverse(np.where(v < self.ceiling, v, np.inf))


class _Defective(Law):
    def __init__(self, law: Law, params: Sequence[Real] | Array, ever: Array) -> None:
        self._link = _Capped(law.link, params, ever)
        self.axis, self.links, self.tails = law.axis, [self._link], cache(lambda: read_tails(self))
        self._breakpoints = lambda z: [self.quantile(Cure(expit(-self._link.ceiling)).value(z))]

    @property
    def ceiling(self) -> Array:  # type: ignore[override]
        return self._link.ceiling
