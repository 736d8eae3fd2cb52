"""Respell a formula's code, where Python would not read it as a statistician does."""

import ast
import keyword
import re
import unicodedata

# A quoted text, a name in backticks, or a bare name that may have R's dots, with the bracket of a call if one follows
TOKEN = re.compile(r"""'[^']*'|"[^"]*"|`(?P<quoted>[^`]*)`|(?<![\w.])(?P<bare>[^\W\d][\w.]*)(?P<call>\s*\()?""")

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
                setattr(node, side, ast.BinOp(operand, ast.Mult(), ast.Constant(1)))
                changed = True
    return _ALIAS.sub(lambda match: quoted.get(match[0], match[0]), ast.unparse(tree)) if changed else code
