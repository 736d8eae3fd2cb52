"""Read formulas, with formulaic. A formula is Python code; the names and values in the data are never run."""

import builtins
import math
import re
import warnings
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._core.checks import choice, unknown, warn
from ..._core.imports import import_extra
from ..._core.numerics import Array
from ..._lifedata.columns import as_table, column, from_frame, refuse, warn_of_twins
from ..._lifedata.reading import Data, Frame, Surv, unpack
from . import covariates, syntax

_PER_BOLTZMANN = 11604.518  # kelvin per electronvolt
_ZERO_CELSIUS = 273.15
_FREEZING, _COLD = 273, 200  # in kelvin. Few tests have no stress below so many °C
_RESERVED = {"0", "1", "Intercept"}
_KEYWORDS = "and", "or", "not", "in", "is", "if", "else", "True", "False", "None"
_FEW_LEVELS, _MOST_ENTRIES = 100, 10**8  # of one term's matrix, which is copied a few times at 8 bytes each
_MOST_FILLINGS = 200
_SAME_TERM = 1e-6  # relative; splines and polynomials are evaluated afresh for new rows


def arrhenius(celsius: ArrayLike, unit: str = "C") -> Array:
    """The term whose coefficient is the activation energy in eV. Formulas may name `celsius`, so that name stays."""
    given = np.asarray(celsius, float)
    kelvin = given + (_ZERO_CELSIUS if choice("unit", unit, ("C", "K")) == "C" else 0)
    advice = "Give it in °C, or in kelvin with unit='K'" if unit == "C" else "With unit='K' it is read in kelvin"
    refuse(np.atleast_1d(kelvin <= 0), "arrhenius", given, "a temperature at or below absolute zero", advice)
    return _PER_BOLTZMANN / kelvin


def look_like_kelvin(given: Array, lowest: float = _FREEZING) -> bool:
    """If all are above the `lowest`, or end in .15 and are above that of a cold test."""
    return bool(given.min() >= lowest or given.min() > _COLD and np.allclose((given - _ZERO_CELSIUS + 0.5) % 1, 0.5))


def _checked_arrhenius(lowest: float, celsius: ArrayLike, unit: str | None = None) -> Array:
    if unit is None and look_like_kelvin(given := np.asarray(celsius, float), lowest):
        warn(
            f"arrhenius takes °C, but these temperatures, from {given.min():g} to {given.max():g}, look like kelvin. "
            "Give it unit='K' if they are, and unit='C' if not",
            UserWarning,
        )
    return arrhenius(celsius, "C" if unit is None else unit)


def ifelse(test: ArrayLike, yes: ArrayLike, no: ArrayLike) -> Array | pd.Series:
    chosen = np.where(test, yes, no)
    return pd.Series(chosen, dtype=object) if chosen.dtype.kind in "UO" else chosen  # so that text gives levels


@cache
def _functions() -> dict[str, Any]:
    own = import_extra("formulaic.transforms", "formula").TRANSFORMS
    from_r = {"Surv": Surv, "factor": own["C"], "sqrt": np.sqrt, "ifelse": ifelse, "TRUE": True, "FALSE": False}
    return {**own, **from_r, "arrhenius": arrhenius, syntax.COUNTED: syntax.counted}


def as_frame(data: Frame, name: str = "data") -> pd.DataFrame:
    if isinstance(table := as_table(data, name), pd.DataFrame):
        return table
    columns = {key: table[key] for key in table.keys()}  # noqa: SIM118 (a Series iterates over its values)
    return pd.DataFrame(columns, index=None if any(map(np.ndim, columns.values())) else [0])


class Sides(NamedTuple):
    response: str
    terms: str


def sides(formula: str) -> Sides:
    if not isinstance(formula, str):
        raise TypeError(f"formula must be a text such as 'hours ~ celsius', got {type(formula).__name__}")
    unquoted = syntax.TOKEN.sub(lambda match: " " * len(match[0]), formula)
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
        if match["call"] and not {name.partition(".")[0], name.rpartition(".")[0]} & {*frame.columns} - {name}:
            _check_function(name)
        if match["call"] or name is None or rest.startswith("=") and not rest.startswith("=="):
            if text[: match.start()].rstrip().endswith("Q(") and match[0][1:-1] in frame.columns:
                columns.append(match[0][1:-1])
            owners = (name or "").rpartition(".")[0], (name or "").partition(".")[0]  # as in age.abs(), lot.str.len()
            columns.extend([each for each in owners if each in frame.columns and each != name][:1])
            return match[0]
        if name not in frame.columns or match["bare"] in _KEYWORDS:
            first = name.partition(".")[0]
            if match["bare"] and (first in frame.columns or _is_python(first)):
                columns.extend([first] if first in frame.columns else [])
                return match[0]
            from_frame(frame, name)  # it raises, and suggests the nearest name
        columns.append(name)
        if syntax.is_unspeakable(name):
            return syntax.alias(name)
        return name if name.isidentifier() and not match["quoted"] else spell(name)

    return _Scanned(syntax.TOKEN.sub(respelt, text), list(dict.fromkeys(columns)))


def _check_function(name: str) -> None:
    if name in syntax.NAMES:
        place = "to the terms" if name == "offset" else "to the main formula"
        raise ValueError(f"{name}() must stand alone, and be added {place} with +")
    if not (_is_python(name.partition(".")[0]) or hasattr(builtins, name)):
        known = sorted(
            {*syntax.NAMES, *(key for key, each in _functions().items() if callable(each))} - {syntax.COUNTED},
            key=str.lower,
        )
        listing = f"A formula knows {', '.join(known)}, and NumPy's as in np.sin(x)."
        raise ValueError(unknown("function", name, known, listing))


def _is_python(name: str) -> bool:
    return name in _KEYWORDS or name in _functions() or isinstance(getattr(builtins, name, None), type)


def _refuse_caret(code: str) -> None:
    if "^" in syntax.TOKEN.sub("", code):
        raise ValueError(f"in {code}, Python reads ^ as 'exclusive or'. For a power write **")


class Response(NamedTuple):
    times: Data
    columns: list[str]


def response(text: str, frame: pd.DataFrame) -> Response:
    if text in frame.columns:
        return Response(from_frame(frame, text), [text])
    code, columns = _scanned(text, frame, syntax.alias)
    _refuse_caret(code)
    values = {
        name: covariates.widened(from_frame(frame, name), keep_whole=bool({*code} & {*"&|~"})) for name in columns
    }
    try:
        have_a_meaning, code = syntax.asking_about_blanks(code), syntax.counting_truths(code)
    except SyntaxError:
        raise ValueError(f"cannot read {text!r} as the times. Put a name with spaces in `backticks`") from None

    def evaluated(values: dict[str, Any]) -> Any:
        scope = _functions() | {name: each for name, each in values.items() if name not in ("Surv", "np")}
        return eval(code, scope | {syntax.alias(name): each for name, each in values.items()})

    for name, series in values.items():
        if series.dtype.kind == "O":
            warn_of_twins(name, list(series.dropna().unique()))
            # A formula that speaks of empty text gives it a meaning.
            is_empty = series.isin(covariates.empty_texts(series)) & (not re.search(r"(['\"])\s*\1", text))
            if is_empty.any() and _blanks_matter(evaluated, values | {name: series.mask(is_empty)}, name):
                warn(
                    f"{name} is blank at position {np.argmax(is_empty)}, and that is taken as a value of its own. Fill "
                    "it in or drop the row; or if it has a meaning, write a word for that in its place",
                    UserWarning,
                )
        if name not in have_a_meaning and series.isna().any() and _blanks_matter(evaluated, values, name):
            covariates.complete(name, series)
    return Response(evaluated(values), columns)


def _blanks_matter(evaluated: Callable[[dict[str, Any]], Any], values: dict[str, Any], name: str) -> bool:
    """Whether the column's other values would give other lives than its blanks. A survivor's cause would not."""

    def lives(series: pd.Series) -> Any:
        found = evaluated(values | {name: series})
        return np.r_[unpack(found)[0], *unpack(found)[1].values()] if isinstance(found, Surv) else np.asarray(found)

    others = values[name].dropna().unique()
    try:
        as_given = lives(values[name])
        fillings = (
            others[:_MOST_FILLINGS]
            if values[name].dtype.kind == "O"
            else [others.min(), others.max(), *others[:_MOST_FILLINGS]]
        )
        return not len(others) or any(
            not np.array_equal(lives(values[name].fillna(each)), as_given) for each in fillings
        )
    except (ValueError, TypeError):
        return True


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
        if re.search(r"(?<![\w.])\.(?![\w.])", syntax.TOKEN.sub("_", quoted)):
            others = tuple(name for name in frame.columns if name not in taken)
            if not all(isinstance(name, str) and "`" not in name for name in others):
                raise ValueError("a dot in a formula needs column names that are text, with no backticks")
        formula, as_typed = _parsed(quoted, others)
        for name in _RESERVED.intersection([*columns, *others]):
            raise ValueError(f"a formula reads {name} as its intercept, so a column cannot have that name. Rename it")
        computed = [factor.expr for term in formula for factor in term.factors if factor.eval_method.value == "python"]
        for code in computed:
            _refuse_caret(as_typed(code))
        bare = {as_typed(factor.expr) for term in formula for factor in term.factors}
        columns = list(dict.fromkeys([*columns, *(name for name in others if name in bare)]))
        if not any(str(term) == "1" for term in formula):
            raise ValueError(
                f"the terms {text!r} remove the intercept. Keep it, and hold a parameter with fixed= instead"
            )

        computed = list(map(as_typed, computed))
        inside_c = " ".join(code for code in computed if code.startswith(("C(", "factor(")))
        coded = tuple(name for name in columns if re.search(rf"(?<![\w.]){re.escape(name)}(?!\w)", inside_c))
        used = {name: covariates.learnt(name, from_frame(frame, name), name in bare, name in coded) for name in columns}
        for name in columns:
            covariates.warn_of_misread(name, from_frame(frame, name), as_levels=name in coded)
        factors = [[as_typed(factor.expr) for factor in term.factors] for term in list(formula)[1:]]
        names = [each[0] for each in factors if len(each) == 1]
        if len(names) == len(factors) and all(name in used and _is_numeric(used[name]) for name in names):
            # formulaic would take a quarter of a small fit's time to copy these.
            return cls(tuple(names), tuple(columns), {}, None), _side_by_side(used, names, len(frame))

        _check_width(factors, used, len(frame))
        build = partial(formula.get_model_matrix, output="numpy", na_action="ignore")
        result = _evaluated(build, used, len(frame), arrhenius=partial(_checked_arrhenius, _FREEZING))
        spec = result.model_spec
        for term, indices in spec.term_indices.items():
            if not indices:
                raise ValueError(f"the term {as_typed(str(term))} is constant: it has only one level")
        levels = {}
        for expression, (_, state) in spec.encoder_state.items():
            if "categories" in state and (name := _column_of(as_typed(expression))) in columns:
                levels[name] = list(state["categories"])
        terms = cls(tuple(map(as_typed, spec.column_names[1:])), tuple(columns), levels, spec, coded)
        terms.for_rows(frame)  # C() may have been given levels that leave some out
        matrix = terms._checked(result)
        return replace(terms, probes=_probes(used, matrix, terms.names, computed)), matrix

    def matrix(self, frame: pd.DataFrame) -> Array:
        """For new rows."""
        used = self.for_rows(frame)
        if self.spec is None:
            return _side_by_side(used, self.names, len(frame))
        if self._of_other_rows:
            raise ValueError(
                f"the term {self._of_other_rows} takes a figure from all rows, such as a mean, which would be another "
                "for new rows. Use center() or scale(), or put the figure itself in the formula"
            )
        as_hot_as_it_likes = partial(_checked_arrhenius, np.inf)
        return self._checked(_evaluated(self.spec.get_model_matrix, used, len(frame), arrhenius=as_hot_as_it_likes))

    @property
    def references(self) -> dict[str, Any]:
        """By column, the level from which the effects of the others are measured."""
        found: dict[str, Any] = {}
        for name, levels in self.levels.items():
            unnamed = [
                level for level in levels if not any(f"[T.{level}]" in term for term in self.names if name in term)
            ]
            found |= {name: unnamed[0]} if len(unnamed) == 1 else {}
        return found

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

    def for_rows(self, frame: pd.DataFrame) -> dict[str, Any]:
        """Each column as the fit took it, whatever its dtype is now."""
        if missing := [name for name in self.columns if name not in frame.columns]:
            given = ", ".join(map(str, frame.columns)) or "none"
            raise ValueError(f"the model needs a value for {' and '.join(missing)}; got {given}")
        bare = self.names if self.spec is None else [syntax.restored(each) for each in self.spec.encoder_state]
        used = {}
        for name in self.columns:
            series, levels = from_frame(frame, name), self.levels.get(name)
            if levels is not None:
                used[name] = covariates.among_levels(name, series, levels, as_category=name in bare)
            elif name in bare:
                used[name] = covariates.numbers(name, series, name in self.coded)
            else:
                used[name] = covariates.learnt(name, series, bare=False, coded=name in self.coded)
        return used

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


def _column_of(factor: str) -> str:
    """The column whose levels a factor takes as they are, if it is such a factor."""
    column = re.fullmatch(r"(?:C|factor)\(`?([^`,]*)`?(?:,.*)?\)", factor)
    return column[1] if column else factor


def _check_width(terms: list[list[str]], used: dict[str, Any], rows: int) -> None:
    """Before formulaic makes a column for each level, which for a column of identifiers would fill the memory."""
    for factors in terms:
        names = [
            name
            for each in factors
            if (name := _column_of(each)) in used and (name != each or not _is_numeric(used[name]))
        ]
        width = math.prod(len(pd.unique(used[name])) for name in names)
        if width > _FEW_LEVELS and (width >= rows or width * rows > _MOST_ENTRIES):
            raise ValueError(
                f"the data cannot bear so many coefficients: there are {width:,} levels from {' by '.join(names)}, in "
                f"{rows:,} rows. If it names single units, leave it out; if not, merge its rare levels"
            )


@lru_cache(256)
def _parsed(text: str, others: tuple[str, ...]) -> tuple[Any, Callable[[str], str]]:
    """formulaic's Formula, and a function that takes any of its texts back to the user's spelling."""
    formulaic = import_extra("formulaic", "formula")
    try:
        formula = formulaic.Formula.from_spec(text, context={"__formulaic_variables_available__": list(others)})
    except (formulaic.errors.FormulaicError, SyntaxError) as error:
        reason = str(error).partition("\n")[0]
        raise ValueError(syntax.restored(f"cannot read the terms {text!r}: {reason}")) from None
    if not isinstance(formula, formulaic.SimpleFormula):
        raise ValueError(f"the terms {text!r} must be one sum, with no further ~ or |")
    typed = {}

    def counting(factor: Any) -> Any:
        if factor.eval_method.value != "python":
            return factor
        typed[code := syntax.counting_truths(factor.expr)] = factor.expr
        return type(factor)(code, eval_method="python", kind=factor.kind)

    formula = formulaic.SimpleFormula([type(term)(map(counting, term.factors)) for term in formula])

    def as_typed(text: str) -> str:
        for code in sorted(typed, key=len, reverse=True):
            text = text.replace(code, typed[code])
        return syntax.restored(text)

    return formula, as_typed


def _evaluated(build: Callable[..., Any], used: dict[str, Any], rows: int, **functions: Any) -> Any:
    errors = import_extra("formulaic.errors", "formula")
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("error", errors.DataMismatchWarning)
            aliases = {syntax.alias(name): values for name, values in used.items() if syntax.is_unspeakable(name)}
            return build(
                pd.DataFrame(used | aliases, pd.RangeIndex(rows), copy=False), context=_functions() | functions
            )
    except (errors.FormulaicError, errors.DataMismatchWarning, TypeError) as error:
        reason = syntax.restored(str(error))
        raise ValueError(f"cannot make the terms from {', '.join(used) or 'the data'}: {reason}") from None


def _is_numeric(values: Any) -> bool:
    return values.dtype.kind in "fib"


def _side_by_side(used: dict[str, Any], names: Sequence[str], rows: int) -> Array:
    return np.array([column(name, used[name]) for name in names]).reshape(len(names), rows).T
