"""The terms of R's survreg that have no coefficient: offset(), strata() and cluster()."""

import re
from typing import NamedTuple

from . import spelling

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
    unquoted = spelling.TOKEN.sub(lambda match: match[0] if match["bare"] else "_" * len(match[0]), text)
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
