"""What a formula means to a statistician, where Python or formulaic would read it otherwise."""

import ast
import keyword
import re
import unicodedata
from typing import Any, NamedTuple

# Respell a formula's code, where Python would not read it as a statistician does.

# A quoted text, a name in backticks, or a bare name that may have R's dots, with the bracket of a call if one follows
TOKEN = re.compile(r"""'[^']*'|"[^"]*"|`(?P<quoted>[^`]*)`|(?<![\w.])(?P<bare>[^\W\d][\w.]*)(?P<call>\s*\()?""")

COUNTED = "_counted"  # the name that code has for `counted`
_ABOUT_BLANKS = "fillna isna notna isnull notnull isnan isfinite nan_to_num combine_first fmin fmax".split()
_ALIAS = re.compile(r"_column_([0-9a-f]+)_")
_LOGIC = ast.BitAnd, ast.BitOr
_ARITHMETIC = ast.Add, ast.Sub, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow, ast.USub


def is_unspeakable(name: str) -> bool:
    """Whether backticks are no help: Python refuses `lambda` and `m²`, and reads the micro sign as another letter."""
    stand_in = "_" + re.sub(r"\W", "_", name)  # as formulaic makes one
    return keyword.iskeyword(name) or not stand_in.isidentifier() or unicodedata.normalize("NFKC", name) != name


def alias(name: str) -> str:
    return f"_column_{name.encode().hex()}_"


def restored(text: str) -> str:
    """With the names in place of their aliases."""
    return _ALIAS.sub(lambda match: bytes.fromhex(match[1]).decode(), text)


def counted(value: Any) -> Any:
    """Truths as whole numbers. Anything else stays as it is: dates can be subtracted, but not multiplied."""
    return value * 1 if getattr(getattr(value, "dtype", None), "kind", "") == "b" else value


def asking_about_blanks(code: str) -> set[str]:
    """The columns whose blanks the code gives a meaning: by asking about them, or as the open ends of intervals."""
    found = set[str]()
    for call in (node for node in ast.walk(ast.parse(code, mode="eval")) if isinstance(node, ast.Call)):
        asked: list[ast.AST] = []
        if getattr(call.func, "attr", "") in _ABOUT_BLANKS:
            asked = list(ast.walk(call))
        elif any(getattr(each.value, "value", "") == "interval2" for each in call.keywords):
            compared = {each for node in ast.walk(call) if isinstance(node, ast.Compare) for each in ast.walk(node)}
            asked = [node for node in ast.walk(call) if node not in compared]
        found |= {restored(node.id) for node in asked if isinstance(node, ast.Name)}
    return found


def counting_truths(code: str) -> str:
    """The same code, in which True is 1 in any arithmetic. NumPy takes the sum of two truths to be their "or"."""
    quoted: dict[str, str] = {}

    def unquoted(match: re.Match[str]) -> str:
        if match["quoted"] is None:
            return match[0]
        quoted[alias(match["quoted"])] = match[0]
        return alias(match["quoted"])

    tree, changed = ast.parse(TOKEN.sub(unquoted, code), mode="eval"), False
    for node in list(ast.walk(tree)):
        if isinstance(node, ast.Compare) and any(
            isinstance(getattr(each, "op", None), _LOGIC) for each in node.comparators[:-1]
        ):
            raise ValueError(
                f"in {code}, Python does & and | first. Put each comparison in brackets: (a > 1) & (b < 2)"
            )
        if isinstance(node, (ast.BinOp, ast.UnaryOp)) and isinstance(node.op, _ARITHMETIC):
            side = "left" if isinstance(node, ast.BinOp) else "operand"
            if not isinstance(operand := getattr(node, side), ast.Constant):
                setattr(node, side, ast.Call(ast.Name(COUNTED), [operand], []))
                changed = True
    return _ALIAS.sub(lambda match: quoted.get(match[0], match[0]), ast.unparse(tree)) if changed else code


# The terms of R's survreg that have no coefficient: offset(), strata() and cluster().

NAMES = "offset", "strata", "cluster"


class Split(NamedTuple):
    rest: str  # the other terms
    arguments: list[str]


def split(text: str, name: str) -> Split:
    """Take every call of this special out of a sum of terms."""
    rest, arguments = [], []
    for term in _pieces(text.strip().removeprefix("~"), "+"):
        call = re.fullmatch(rf"{name}\s*\((.*)\)", term, re.DOTALL)
        if call and _is_closed(call[1]):
            arguments += _pieces(call[1], ",")
        else:
            rest.append(term)
    if not all(arguments):
        raise ValueError(f"{name}() needs a column between its brackets")
    return Split(" + ".join(rest) or "1", arguments) if arguments else Split(text, [])


def _depths(text: str) -> list[tuple[str, int]]:
    """Each character, blanked if it is in quotes, and how many brackets are open after it."""
    unquoted = TOKEN.sub(lambda match: match[0] if match["bare"] else "_" * len(match[0]), text)
    found, depth = [], 0
    for character in unquoted:
        depth += (character in "([{") - (character in ")]}")
        found.append((character, depth))
    return found


def _is_closed(text: str) -> bool:
    return all(depth >= 0 for _, depth in _depths(text))


def _pieces(text: str, divider: str) -> list[str]:
    cuts = [i for i, each in enumerate(_depths(text)) if each == (divider, 0)]
    return [text[start + 1 : stop].strip() for start, stop in zip([-1, *cuts], [*cuts, len(text)], strict=True)]
