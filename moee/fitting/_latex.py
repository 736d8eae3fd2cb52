"""Tables as LaTeX. pandas's own needs Jinja2, and leaves numbers, Greek letters and notes to its user."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from itertools import groupby, pairwise
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from .._core.checks import warn, whole_number
from .._families.family import FAMILIES
from .._tables import as_printed, significant

_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon"
_GREEK += " phi chi psi omega"
_SYMBOL = re.compile(rf"({_GREEK.replace(' ', '|')}|lam)_?(\d*)")
_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"  # the others look like Latin ones
_NUMBER = r"-?(?:\d+(?:\.\d+)?(?:e[-+]\d+)?|inf)|NaN"
_WITH_ERROR = re.compile(rf"({_NUMBER})(?: \(({_NUMBER})\))?")

_TEXT = {character: f"\\{character}" for character in "%&_#${}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r'\texttt{"}',
    "`": r"\textasciigrave{}",
    "[": "{[}",  # at the start of a row these two would belong to the end of the last one
    "*": "{*}",
}
# By their names in Unicode. An accent's command takes its letter.
_SIGNS = {
    "EN DASH": "--{}",
    "EM DASH": "---{}",
    "LEFT SINGLE QUOTATION MARK": "`{}",
    "RIGHT SINGLE QUOTATION MARK": "'{}",
    "LEFT DOUBLE QUOTATION MARK": "``{}",
    "RIGHT DOUBLE QUOTATION MARK": "''{}",
    "MINUS SIGN": "$-$",
    "LESS-THAN OR EQUAL TO": r"$\le$",
    "GREATER-THAN OR EQUAL TO": r"$\ge$",
    "NOT EQUAL TO": r"$\ne$",
    "ALMOST EQUAL TO": r"$\approx$",
    "INFINITY": r"$\infty$",
    "RIGHTWARDS ARROW": r"$\to$",
    "SQUARE ROOT": r"$\surd$",
    "GREEK SMALL LETTER LAMDA": r"$\lambda$",
    "GREEK CAPITAL LETTER LAMDA": r"$\Lambda$",
    "LATIN SMALL LETTER L WITH STROKE": r"\l{}",
    "LATIN CAPITAL LETTER L WITH STROKE": r"\L{}",
}
_ACCENTS = {
    "COMBINING GRAVE ACCENT": "`",
    "COMBINING ACUTE ACCENT": "'",
    "COMBINING CIRCUMFLEX ACCENT": "^",
    "COMBINING TILDE": "~",
    "COMBINING MACRON": "=",
    "COMBINING BREVE": "u",
    "COMBINING DOT ABOVE": ".",
    "COMBINING DIAERESIS": '"',
    "COMBINING RING ABOVE": "r",
    "COMBINING DOUBLE ACUTE ACCENT": "H",
    "COMBINING CARON": "v",
    "COMBINING CEDILLA": "c",
}
_KNOWN_TO_LATEX = "ßøØæÆœŒ£€¥§©®°±×÷·µ…‰"  # it reads these as they are


def latex(table: pd.DataFrame | pd.Series, digits: int = 4) -> str:
    r"""A table as LaTeX, which needs only the booktabs package.

    Parameters
    ----------
    table : DataFrame or Series
        One of moee's, or any other. It is set as it prints, so choose the columns first.
    digits : int
        Significant ones. A whole number has no decimals, and one below 10⁷ keeps all its whole part.

    Returns
    -------
    str
        A `tabular`, with any level and notes below it. Labels stay text, but those of parameters such as ``alpha`` and
        ``lam1`` become symbols. NaN is a dash. A character that pdflatex lacks shows as its code, with a warning.

    Examples
    --------
    >>> import pandas as pd
    >>> print(latex(pd.DataFrame({"95% error": [1.5e-12, 20.61]}, ["alpha", "base_rate"])))
    \begin{tabular}{lr}
    \toprule
     & 95\% error \\
    \midrule
    $\alpha$ & $1.500 \times 10^{-12}$ \\
    base\_rate & 20.61 \\
    \bottomrule
    \end{tabular}
    """
    digits = whole_number("digits", digits, 1, 17)
    body, notes = as_printed(_as_frame(table))
    labels = [_labels(body.index.get_level_values(level)) for level in range(body.index.nlevels)]
    heads = [_labels(body.columns.get_level_values(level)) for level in range(body.columns.nlevels)]
    are_estimates = body.columns.name == "parameter"  # whose cells are numbers, written out
    columns = [[_cell(value, digits, are_estimates) for value in values.array] for _, values in body.items()]
    aligned = ["r" if are_estimates or all(map(_is_number, values.array)) else "l" for _, values in body.items()]

    corner = _labels(
        pd.Index(["" if name is None else name for name in body.index.names], dtype=object, tupleize_cols=False)
    )
    lines = [f"\\begin{{tabular}}{{{'l' * len(labels)}{''.join(aligned)}}}", "\\toprule"]
    for level in range(len(heads) - 1):
        lines += _spanning(heads[: level + 1], len(labels))
    lines += [_row([*corner, *heads[-1]]), "\\midrule"]
    lines += [_row(cells) for cells in zip(*_without_repeats(labels), *columns, strict=True)]
    lines += ["\\bottomrule", "\\end{tabular}"]
    return "\n".join(lines + [f"\n\\smallskip{{\\footnotesize {_text(note)}\\par}}" for note in notes])


def _as_frame(table: Any) -> pd.DataFrame:
    if isinstance(table, pd.Series):
        frame = table.to_frame("" if table.name is None or table.name == table.attrs.get("note") else table.name)
        frame.attrs = table.attrs
        return frame
    if not isinstance(table, pd.DataFrame):
        hint = ". Give its summary()" * hasattr(table, "summary")
        raise TypeError(f"table must be a DataFrame or a Series of pandas, got {type(table).__name__}{hint}")
    return table


def _row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + " \\\\"


def _spanning(heads: Sequence[list[str]], skipped: int) -> list[str]:
    """The row of the last of these levels of headings, each over its columns, and the rules below them."""
    cells, rules, first = [""] * skipped, [], skipped + 1
    for key, same in groupby(zip(*heads, strict=True)):
        width = len(list(same))
        cells.append(f"\\multicolumn{{{width}}}{{c}}{{{key[-1]}}}")
        rules.append(f"\\cmidrule(lr){{{first}-{first + width - 1}}}")
        first += width
    return [_row(cells), " ".join(rules)]


def _without_repeats(labels: list[list[str]]) -> list[list[str]]:
    rows = list(zip(*labels, strict=True))
    outer = [
        ["" if i and rows[i - 1][: level + 1] == row[: level + 1] else row[level] for i, row in enumerate(rows)]
        for level in range(len(labels) - 1)
    ]
    return [*outer, labels[-1]]


def _labels(index: pd.Index) -> list[str]:
    """gamma and beta also name families, and then stay words."""
    words = [label for label in index if isinstance(label, str) and not _SYMBOL.fullmatch(label)]
    are_families = index.name == "family" or any(word.lower() in FAMILIES for word in words)
    return [_label(label, are_families) for label in index]


def _label(label: Any, is_family: bool = False) -> str:
    if isinstance(label, str):
        if is_family or not (match := _SYMBOL.fullmatch(label)):
            return _text(label)
        name, number = match.groups()
        return f"$\\{'lambda' if name == 'lam' else name}" + f"_{{{number}}}" * bool(number) + "$"
    if isinstance(label, tuple):
        return ", ".join(map(_label, label))
    if isinstance(label, float | np.floating):
        return "" if np.isnan(label) else _number(f"{label:.10g}")
    return _text(str(label))


def _is_number(value: Any) -> bool:
    return value is pd.NA or isinstance(value, Real) and not isinstance(value, bool)


def _cell(value: Any, digits: int, is_estimate: bool = False) -> str:
    if value is None or value is pd.NA or value is pd.NaT:
        return _number("NaN")
    if _is_number(value):
        return _number(str(value) if isinstance(value, Integral) else significant(float(value), digits))
    if isinstance(value, Mapping):
        return ", ".join(f"{_label(key)} = {_cell(each, digits)}" for key, each in value.items())
    if isinstance(value, tuple | list):
        return f"({', '.join(_cell(each, digits) for each in value)})"
    if is_estimate and isinstance(value, str) and (match := _WITH_ERROR.fullmatch(value)):
        # They have four digits already, so only fewer can be had.
        estimate, error = (each and _cell(float(each), min(digits, 4)) for each in match.groups())
        return f"{estimate} ({error})" if error else estimate
    return _text(str(value))


def _number(text: str) -> str:
    if text == "NaN":
        return "--"
    text = re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text.replace("inf", "\\infty"))
    return text if text.replace(".", "").isdigit() else f"${text}$"


def _text(text: str) -> str:
    characters = re.sub(r"\s", " ", unicodedata.normalize("NFC", text))
    # The braces keep two hyphens, or two quotes, from becoming one sign.
    return "".join(
        _character(each) + "{}" * (each in "-'" and each == following) for each, following in pairwise(characters + " ")
    )


def _character(character: str) -> str:
    if character in _TEXT:
        return _TEXT[character]
    if " " <= character <= "~" or character in _KNOWN_TO_LATEX:
        return character
    if (name := unicodedata.name(character, "")) in _SIGNS:
        return _SIGNS[name]
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", name):
        letter = greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
        if letter in f"{_GREEK} {_CAPITALS}".split():
            return f"$\\{letter}$"
    if script := re.match(r"(SUPER|SUB)SCRIPT ", name):
        return f"\\text{script[1].lower()}script{{{_text(unicodedata.normalize('NFKC', character))}}}"
    base, *accents = list(unicodedata.normalize("NFD", character))
    if (
        base.isascii()
        and base.isalpha()
        and len(accents) == 1
        and (accent := _ACCENTS.get(unicodedata.name(accents[0])))
    ):
        return f"\\{accent}{{{base}}}"
    warn(f"pdflatex has no character U+{ord(character):04X}, so the table shows that code in its place", UserWarning)
    return f"{{[}}U+{ord(character):04X}]"
