"""Give each flat function its own signature and docstring."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

from . import _dpqr
from ._core.model import Model


class _Form(NamedTuple):
    summary: str
    first: str
    meaning: str
    options: dict[str, Any]
    example: str


_TAILS = {"lower_tail": True, "log_p": False}
FORMS = {
    "d": _Form("Density", "x", "Times.", {"log": False}, "{d}({mid}, {params}) > 0"),
    "p": _Form("Distribution function", "q", "Times.", _TAILS, "abs({p}({mid}, {params}) - 0.5) < 1e-12"),
    "q": _Form("Quantile function", "p", "Probabilities.", _TAILS, "{q}(0.1, {params}) < {mid}"),
    "r": _Form("Random draws", "n", "How many, or their shape.", {"rng": None}, "len({r}(3, {params}, rng=1)) == 3"),
    "h": _Form("Hazard", "x", "Times.", {"log": False}, "{h}({mid}, {params}) > {d}({mid}, {params})"),
    "s": _Form("Survival function", "x", "Times.", {"log": False}, "abs({s}({mid}, {params}) - 0.5) < 1e-12"),
}
_OPTIONS = {
    "log": "bool\n    Return the logarithm, which stays accurate where the value underflows.",
    "lower_tail": "bool\n    Probabilities are P(X ≤ x) if True, and P(X > x) if False.",
    "log_p": "bool\n    Probabilities are on the log scale.",
    "rng": "int or numpy.random.Generator, optional\n    The source of randomness; see also `moee.set_seed`.",
}


def defaults(model: Model) -> dict[str, Any]:
    """The parameters of a flat function, each with its default or `inspect.Parameter.empty`."""
    if model.name == "gamma":
        return {"shape": inspect.Parameter.empty, "rate": None, "scale": None}
    empty = inspect.Parameter.empty
    return {name: empty if kind.default is None else kind.default for name, kind in model.parameters.items()}


def flat_function(model: Model, letter: str, name: str) -> Callable[..., Any]:
    """Compile a real function, so that help(), editors and Python's own argument errors all see true names."""
    form = FORMS[letter]
    arguments = {form.first: inspect.Parameter.empty, **defaults(model), **form.options}
    header = ", ".join(k if v is inspect.Parameter.empty else f"{k}={v!r}" for k, v in arguments.items())
    params = "shape, _rate(rate, scale)," if model.name == "gamma" else "".join(f"{k}, " for k in model.names)
    scope = {"__name__": "moee", "_call": getattr(_dpqr, letter), "_model": model, "_rate": _dpqr.gamma_rate}
    exec(f"def {name}({header}): return _call(_model, {form.first}, ({params}), {', '.join(form.options)})", scope)
    function = scope[name]
    function.__doc__ = _docstring(model, letter, with_example=name != letter)
    return function  # type: ignore[return-value]


def _docstring(model: Model, letter: str, with_example: bool) -> str:
    form = FORMS[letter]
    lines = [f"{form.summary} of the {model.title} distribution.", "", f"{model.formula}, on {model.support}.", ""]
    lines += ["Parameters", "----------", f"{form.first} : {'int or tuple' if letter == 'r' else 'array_like'}"]
    lines += [f"    {form.meaning}"]
    for name, kind in model.parameters.items():
        role = "rate" if kind.role == "scale" and kind.unit < 0 else kind.role
        lines += [f"{name} : array_like", f"    A {role} parameter{f', above {kind.floor:g}' * (kind.floor >= 0)}."]
    if model.name == "gamma":
        lines += ["scale : array_like", "    1/rate. Give one of the two; with neither, both are 1."]
    lines += [f"{name} : {_OPTIONS[name]}" for name in form.options]
    lines += ["", "Returns", "-------", "float, ndarray, Series or DataFrame"]
    lines += ["    All arguments broadcast. An invalid one gives NaN, with a RuntimeWarning."]
    if with_example:
        names = {key: f"moee.{key}{model.name}" for key in FORMS}
        example = form.example.format(mid="median", params=(params := ", ".join("2" * len(model.names))), **names)
        lines += ["", "Examples", "--------", ">>> import moee", f">>> median = {names['q']}(0.5, {params})"]
        lines += [f">>> {example}", "True"]
    return "\n".join(lines) + "\n"
