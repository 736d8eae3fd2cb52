"""Give each flat function its own signature and docstring."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from .._core.model import Model
from .._core.parameters import Role
from . import dpqr


class _Form(NamedTuple):
    summary: str
    first: str
    meaning: str
    options: dict[str, Any]


_TAILS = {"lower_tail": True, "log_p": False}
FORMS = {
    "d": _Form("Density", "x", "Times.", {"log": False}),
    "p": _Form("Distribution function", "q", "Times.", _TAILS),
    "q": _Form("Quantile function", "p", "Probabilities.", _TAILS),
    "r": _Form("Random draws", "n", "How many, or their shape.", {"rng": None}),
    "h": _Form("Hazard", "x", "Times.", {"log": False}),
    "s": _Form("Survival function", "x", "Times.", {"log": False}),
}
_OPTIONS = {
    "log": "bool\n    Return the logarithm, which stays accurate where the value underflows.",
    "lower_tail": "bool\n    Probabilities are P(X <= x) if True, and P(X > x) if False.",
    "log_p": "bool\n    Probabilities are on the log scale.",
    "rng": "int or numpy.random.Generator, optional\n    The source of randomness; see also `moee.set_seed`.",
}


def compile_function(
    module: str,
    name: str,
    doc: str,
    call: Callable[..., Any],
    subject: Any,
    first: list[str],
    params: dict[str, Any],
    options: dict[str, Any],
    keywords: dict[str, Any] | None = None,
) -> Callable[..., Any]:
    """A function that runs `call(subject, *first, params, *options, **keywords)`. A default of `...` means none.

    It is compiled from source, so that help(), editors and Python's own argument errors all see true names.
    """
    header = [*first, *(key if value is ... else f"{key}={value!r}" for key, value in (params | options).items())]
    passed = [*first, f"({''.join(f'{key}, ' for key in params)})", *options]
    if keywords:
        header += ["*", *(f"{key}={value!r}" for key, value in keywords.items())]
        passed += [f"{key}={key}" for key in keywords]
    scope: dict[str, Any] = {"__name__": module, "_call": call, "_subject": subject}
    exec(f"def {name}({', '.join(header)}): return _call(_subject, {', '.join(passed)})", scope)
    scope[name].__doc__ = doc
    return scope[name]


def flat_function(model: Model, letter: str, name: str, example: str = "") -> Callable[..., Any]:
    form, call = FORMS[letter], getattr(dpqr, letter)
    params: dict[str, Any] = {
        key: ... if kind.default is None else kind.default for key, kind in model.parameters.items()
    }
    if other := model.in_r.reciprocal:
        params, call = params | {other.of: None, other.name: None}, partial(_with_reciprocal, call)
    doc = _docstring(model, letter, example)
    return compile_function("moee", name, doc, call, model, [form.first], params, form.options)


def _with_reciprocal(call: Callable[..., Any], model: Model, first: Any, given: Any, *options: Any) -> Any:
    assert model.in_r.reciprocal
    *params, reciprocal = given
    position = model.names.index(model.in_r.reciprocal.of)
    params[position] = dpqr.direct_or_reciprocal(model, params[position], reciprocal)
    return call(model, first, params, *options)


def _docstring(model: Model, letter: str, example: str) -> str:
    form = FORMS[letter]
    lines = [f"{form.summary} of the {model.title} distribution.", "", f"{model.formula}, on {model.support}.", ""]
    lines += ["Parameters", "----------", f"{form.first} : {'int or tuple' if letter == 'r' else 'array_like'}"]
    lines += [f"    {form.meaning}"]
    for name, kind in model.parameters.items():
        role = "rate" if kind.role is Role.SCALE and kind.unit < 0 else kind.role
        lines += [f"{name} : array_like", f"    A {role} parameter; {kind.rule}."]
    if other := model.in_r.reciprocal:
        lines += [f"{other.name} : array_like", f"    1/{other.of}. Give at most one of the two."]
    lines += [f"{name} : {_OPTIONS[name]}" for name in form.options]
    lines += ["", "Returns", "-------", "float, ndarray, Series or DataFrame"]
    lines += ["    All arguments broadcast. An invalid one gives NaN, with a RuntimeWarning."]
    if example:
        lines += ["", "Examples", "--------", ">>> import moee", f">>> {example}"]
    return "\n".join(lines) + "\n"
