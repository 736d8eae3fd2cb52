"""Read formulas, with formulaic. A formula is Python code; the names and values in the data are never run."""

import ast
import builtins
import re
import warnings
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._core.messages import import_extra
from ..._core.numerics import Array
from ..._lifedata.columns import column, from_frame, refuse
from ..._lifedata.reading import Data, Frame
from ..._lifedata.surv import Surv

_PER_BOLTZMANN = 11604.518  # kelvin per electronvolt
_ZERO_CELSIUS = 273.15
_RESERVED = {"0", "1", "Intercept"}
_SAME_TERM = 1e-6  # relative; splines and polynomials are evaluated afresh for new rows

# A quoted text, a name in backticks, or a bare name that may have R's dots, with the bracket of a call if one follows
_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|`(?P<quoted>[^`]*)`|(?<![\w.])(?P<bare>[^\W\d][\w.]*)(?P<call>\s*\()?""")


def arrhenius(celsius: ArrayLike) -> Array:
    """The term whose coefficient is the activation energy in eV."""
    kelvin = np.asarray(celsius, float) + _ZERO_CELSIUS
    refuse(
        np.atleast_1d(kelvin <= 0),
        "arrhenius",
        kelvin - _ZERO_CELSIUS,
        "a temperature below absolute zero",
        "Give it in °C",
    )
    return _PER_BOLTZMANN / kelvin


@cache
def _functions() -> dict[str, Any]:
    own = import_extra("formulaic.transforms", "formula").TRANSFORMS
    return {**own, "Surv": Surv, "factor": own["C"], "arrhenius": arrhenius}


def as_frame(data: Frame, name: str = "data") -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if not hasattr(data, "keys"):
        raise TypeError(f"{name} must be a DataFrame or a dict of columns, got {type(data).__name__}")
    columns = {key: data[key] for key in data.keys()}  # noqa: SIM118 (a Series iterates over its values)
    return pd.DataFrame(columns, index=None if any(map(np.ndim, columns.values())) else [0])


class Sides(NamedTuple):
    response: str
    terms: str


def sides(formula: str) -> Sides:
    if not isinstance(formula, str):
        raise TypeError(f"formula must be a text such as 'hours ~ celsius', got {type(formula).__name__}")
    unquoted = _TOKEN.sub(lambda match: " " * len(match[0]), formula)
    tilde = unquoted.find("~")
    if tilde < 0 or not formula[:tilde].strip() or not formula[tilde + 1 :].strip():
        raise ValueError(f"formula needs the times, ~ and then the terms, as in 'hours ~ celsius'; got {formula!r}")
    return Sides(formula[:tilde].strip(), formula[tilde + 1 :].strip())


class _Scanned(NamedTuple):
    text: str
    columns: list[str]


def _scanned(text: str, frame: pd.DataFrame, spell: Callable[[str], str]) -> _Scanned:
    """Find the columns that a text names, and `spell` those whose names are not Python's."""
    columns: list[str] = []

    def respelt(match: re.Match[str]) -> str:
        name, rest = match["quoted"] or match["bare"], text[match.end() :].lstrip()
        if match["call"] or name is None or rest.startswith("=") and not rest.startswith("=="):
            if text[: match.start()].rstrip().endswith("Q(") and match[0][1:-1] in frame.columns:
                columns.append(match[0][1:-1])
            owner = (name or "").rpartition(".")[0]  # as in age.abs()
            columns.extend([owner] if owner in frame.columns else [])
            return match[0]
        if name not in frame.columns:
            first = name.partition(".")[0]
            if match["bare"] and (first in frame.columns or _is_python(first)):
                columns.extend([first] if first in frame.columns else [])
                return match[0]
            from_frame(frame, name)  # it raises, and suggests the nearest name
        columns.append(name)
        return name if name.isidentifier() and not match["quoted"] else spell(name)

    return _Scanned(_TOKEN.sub(respelt, text), list(dict.fromkeys(columns)))


def _is_python(name: str) -> bool:
    keywords = "and", "or", "not", "in", "is", "if", "else", "True", "False", "None"
    return name in keywords or name in _functions() or isinstance(getattr(builtins, name, None), type)


def _refuse_caret(code: str) -> None:
    if "^" in _TOKEN.sub("", code):
        raise ValueError(f"in {code}, Python reads ^ as 'exclusive or'. For a power write **")


class Response(NamedTuple):
    times: Data
    columns: list[str]


def response(text: str, frame: pd.DataFrame) -> Response:
    if text in frame.columns:
        return Response(from_frame(frame, text), [text])
    placeholders: dict[str, str] = {}
    code, columns = _scanned(text, frame, lambda name: placeholders.setdefault(name, f"_column_{len(placeholders)}"))
    scope = _functions() | {placeholders[name]: from_frame(frame, name) for name in placeholders}
    scope |= {name: from_frame(frame, name) for name in columns if name.isidentifier() and name not in ("Surv", "np")}
    _refuse_caret(code)
    try:
        tree = ast.parse(code, mode="eval")
    except SyntaxError:
        raise ValueError(f"cannot read {text!r} as the times. Put a name with spaces in `backticks`") from None
    return Response(eval(compile(tree, "<formula>", "eval"), scope), columns)


class _Probe(NamedTuple):
    """One row of the data, with the terms that it had among the rest."""

    used: dict[str, Any]
    terms: Array


@dataclass(frozen=True)
class Terms:
    """The right side of a formula, with what its transforms have learnt from the data. It has no intercept."""

    names: tuple[str, ...]  # of the matrix's columns
    columns: tuple[str, ...]  # of the data
    levels: dict[str, list[Any]]  # of those that it takes as categories
    spec: Any  # formulaic's ModelSpec; None if each term is just a column of numbers
    coded: tuple[str, ...] = ()  # columns inside C(), whose whole numbers name levels
    probes: tuple[_Probe, ...] = ()

    @classmethod
    def learn(cls, text: str, frame: pd.DataFrame, taken: Collection[str] = ()) -> tuple["Terms", Array]:
        """Also returns the matrix. A dot stands for all columns but those `taken`."""
        quoted, columns = _scanned(text.strip().removeprefix("~"), frame, lambda name: f"`{name}`")
        others: tuple[str, ...] = ()
        if re.search(r"(?<![\w.])\.(?![\w.])", _TOKEN.sub("_", quoted)):
            others = tuple(name for name in frame.columns if name not in taken)
            if not all(isinstance(name, str) and "`" not in name for name in others):
                raise ValueError("a dot in a formula needs column names that are text, with no backticks")
        formula = _parsed(quoted, others)
        for name in _RESERVED.intersection([*columns, *others]):
            raise ValueError(f"a formula reads {name} as its intercept, so a column cannot have that name. Rename it")
        computed = [factor.expr for term in formula for factor in term.factors if factor.eval_method.value == "python"]
        for code in computed:
            _refuse_caret(code)
        if others:
            named = {factor.expr for term in formula for factor in term.factors}
            columns = list(dict.fromkeys([*columns, *(name for name in others if name in named)]))
        if not any(str(term) == "1" for term in formula):
            raise ValueError(
                f"the terms {text!r} remove the intercept. Keep it, and hold a parameter with fixed= instead"
            )

        inside_c = " ".join(code for code in computed if code.startswith(("C(", "factor(")))
        coded = tuple(name for name in columns if re.search(rf"(?<![\w.]){re.escape(name)}(?!\w)", inside_c))
        used = _usable_columns(frame, columns, coded)
        names = [term.factors[0].expr for term in list(formula)[1:] if len(term.factors) == 1]
        if len(names) == len(formula) - 1 and all(name in used and _is_numeric(used[name]) for name in names):
            # formulaic would take a quarter of a small fit's time to copy these.
            return cls(tuple(names), tuple(columns), {}, None), _side_by_side(used, names, len(frame))

        result = _evaluated(partial(formula.get_model_matrix, output="numpy", na_action="ignore"), used, len(frame))
        spec = result.model_spec
        for term, indices in spec.term_indices.items():
            if not indices:
                raise ValueError(f"the term {term} is constant: it has only one level")
        levels = {}
        for expression, (_, state) in spec.encoder_state.items():
            plain = re.fullmatch(r"(?:C|factor)\(`?([^`,]*)`?(?:,.*)?\)", expression)
            if "categories" in state and (name := plain[1] if plain else expression) in columns:
                levels[name] = list(state["categories"])
        terms = cls(tuple(spec.column_names[1:]), tuple(columns), levels, spec, coded)
        terms._check_levels(frame)
        matrix = terms._checked(result)
        return replace(terms, probes=_probes(used, matrix, terms.names, computed)), matrix

    def matrix(self, frame: pd.DataFrame) -> Array:
        """For new rows."""
        if missing := [name for name in self.columns if name not in frame.columns]:
            given = ", ".join(map(str, frame.columns)) or "none"
            raise ValueError(f"the model needs a value for {' and '.join(missing)}; got {given}")
        self._check_levels(frame)
        used = _usable_columns(frame, self.columns, self.coded)
        if self.spec is None:
            return _side_by_side(used, self.names, len(frame))
        if self._of_other_rows:
            raise ValueError(
                f"the term {self._of_other_rows} takes a figure from all rows, such as a mean, which would be another "
                "for new rows. Use center() or scale(), or put the figure itself in the formula"
            )
        return self._checked(_evaluated(self.spec.get_model_matrix, used, len(frame)))

    @cached_property
    def _of_other_rows(self) -> str:
        """A term whose value for a row changes when the row stands alone, if there is one."""
        for used, expected in self.probes:
            alone = np.asarray(_evaluated(self.spec.get_model_matrix, used, 1), float)[:, 1:]
            sizes = np.abs([probe.terms for probe in self.probes]).max(axis=0)
            differs = ~(np.abs(alone - expected) <= _SAME_TERM * sizes).all(axis=0) | (len(alone) != 1)
            if differs.any():
                return self.names[int(np.argmax(differs))]
        return ""

    def _check_levels(self, frame: pd.DataFrame) -> None:
        for name, levels in self.levels.items():
            if (unseen := ~frame[name].isin(levels).to_numpy() & frame[name].notna().to_numpy()).any():
                first = int(np.argmax(unseen))
                raise ValueError(
                    f"{name} has the level {frame[name].tolist()[first]!r} at position {first}, which the fit has not "
                    f"seen. Its levels are {', '.join(map(str, levels))}"
                )

    def _checked(self, result: Any) -> Array:
        matrix = np.asarray(result, float)[:, 1:]
        if not np.isfinite(matrix).all():
            for name, values in zip(self.names, matrix.T, strict=True):
                advice = "Correct it or drop the row; no row is dropped for you"
                refuse(~np.isfinite(values), f"the term {name}", values, "a value that is not finite", advice)
        return matrix


def _probes(used: dict[str, Any], matrix: Array, names: Sequence[str], computed: Sequence[str]) -> tuple[_Probe, ...]:
    """The rows at the two extremes of each computed factor's first column."""
    firsts = {next((j for j, name in enumerate(names) if code in name), 0) for code in computed}
    rows = {int(extreme(matrix[:, j])) for j in firsts for extreme in (np.argmin, np.argmax)}
    return tuple(_Probe({name: values[[i]] for name, values in used.items()}, matrix[i].copy()) for i in sorted(rows))


@lru_cache(256)
def _parsed(text: str, others: tuple[str, ...]) -> Any:
    formulaic = import_extra("formulaic", "formula")
    try:
        formula = formulaic.Formula.from_spec(text, context={"__formulaic_variables_available__": list(others)})
    except (formulaic.errors.FormulaicError, SyntaxError) as error:
        reason = str(error).partition("\n")[0]
        raise ValueError(f"cannot read the terms {text!r}: {reason}") from None
    if not isinstance(formula, formulaic.SimpleFormula):
        raise ValueError(f"the terms {text!r} must be one sum, with no further ~ or |")
    return formula


def _evaluated(build: Callable[..., Any], used: dict[str, Any], rows: int) -> Any:
    errors = import_extra("formulaic.errors", "formula")
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("error", errors.DataMismatchWarning)
            return build(pd.DataFrame(used, pd.RangeIndex(rows), copy=False), context=_functions())
    except (errors.FormulaicError, errors.DataMismatchWarning) as error:
        raise ValueError(f"cannot make the terms from {', '.join(used) or 'the data'}: {error}") from None


def _is_numeric(values: Any) -> bool:
    return values.dtype.kind in "fib"


def _side_by_side(used: dict[str, Any], names: Sequence[str], rows: int) -> Array:
    return np.array([column(name, used[name]) for name in names]).reshape(len(names), rows).T


def _usable_columns(frame: pd.DataFrame, names: Collection[str], coded: Collection[str]) -> dict[str, Any]:
    return {name: _usable(name, from_frame(frame, name), name in coded) for name in names}


def _usable(name: str, series: pd.Series, coded: bool) -> Any:
    """formulaic would drop a row with a missing value, and make a column of zeros for a level that no row has."""
    values = series.array
    if series.dtype.kind in "mM":
        raise ValueError(f"{name} holds dates or durations. Convert it to numbers in a unit of your choice")
    if (missing := np.asarray(values.isna())).any():
        first = int(np.argmax(missing))
        raise ValueError(
            f"{name} has a missing value at position {first}. Fill it in or drop the row, as with dropna()"
        )
    if series.dtype.kind in "fiub":
        numbers = series.to_numpy(np.dtype(getattr(series.dtype, "numpy_dtype", series.dtype)))
        refuse(np.isinf(numbers), name, numbers, "an infinite value", "Correct it or drop the row")
        # Integers would overflow in a power or a product, and small floats would round.
        whole = np.int64 if coded else float
        return numbers.astype({"f": float, "b": bool}.get(series.dtype.kind, whole), copy=False)
    return values.remove_unused_categories() if isinstance(values, pd.Categorical) else series.to_numpy(object)
