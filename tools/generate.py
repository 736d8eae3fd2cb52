"""Write the files that are derived from the code: stubs, docstring examples and the family table.

Run it after changing a family. A test fails while they are out of date.
"""

import inspect
import re
from pathlib import Path

import moee
from moee._families import flat as _flat
from moee._families.family import model_of

ROOT = Path(__file__).resolve().parents[1]
NOTICE = "Written by tools/generate.py; do not edit."
TYPES = {"log": "bool", "lower_tail": "bool", "log_p": "bool", "plot": "bool", "main": "str", "alternative": "str"}
TYPES |= {"n": "Size", "rng": "Seed", "ax": "Any", "line": "bool", "line_qt": "bool"}


def stub(functions, imports="", extra=()):
    lines = [
        f"# {NOTICE}",
        "from typing import Any\n\nfrom numpy.typing import ArrayLike",
        imports,
        f"__all__ = {[*extra, *functions]!r}".replace("'", '"'),
        "",
    ]
    for name, function in functions.items():
        arguments = [
            f"{key}: {TYPES.get(key, 'ArrayLike' + ' | None' * (value.default is None))}"
            + ("" if value.default is value.empty else f" = {value.default!r}")
            for key, value in inspect.signature(function).parameters.items()
        ]
        kinds = [value.kind for value in inspect.signature(function).parameters.values()]
        if inspect.Parameter.KEYWORD_ONLY in kinds:
            arguments.insert(kinds.index(inspect.Parameter.KEYWORD_ONLY), "*")
        lines.append(f"def {name}({', '.join(arguments)}) -> Any: ...")
    return "\n".join(lines) + "\n"


def examples():
    lines = [f'"""{NOTICE}"""', "", "EXAMPLES = {"]
    for name in moee.catalog().index:
        family = moee.family(name)
        params = dict(zip(family.parameters, (2, 1.5, 3, 0.5), strict=False))
        times = [float(f"{time:.2g}") for time in family.q([0.2, 0.5, 0.8], **params)]
        for letter in "dpqrhs":
            first, seed = {"q": [0.1, 0.5, 0.9], "r": 3}.get(letter, times), ", rng=1" * (letter == "r")
            call = f"moee.{letter}{name}({first}, {', '.join(f'{k}={v}' for k, v in params.items())}{seed}).round(3)"
            lines.append(f'    "{letter}{name}": "{call}\\n{eval(call)!r}",')
    return "\n".join([*lines, "}", ""])


def families():
    groups = {"Marshall–Olkin families": [], "Baselines and rivals": [], "reliaR's other families": []}
    for name in moee.catalog().index:
        family = moee.family(name)
        parameters = ", ".join(f"**{p}**" if p == family.tilt else p for p in family.parameters)
        ported = model_of(family).law.__module__.endswith("ported")
        formula = re.sub(r".*with F0 = 1 - S0 from (.*)", r"the tilt of \1", family.formula)
        list(groups.values())[0 if family.tilt else 2 if ported else 1].append(
            f"| `{name}` | {parameters} | {family.title} | {formula} | {family.support} |"
        )
    header = "| family | parameters | title | definition | support |\n|---|---|---|---|---|\n"
    tables = "\n".join(f"### {title}\n\n{header}" + "\n".join(rows) + "\n" for title, rows in groups.items())
    page = (ROOT / "docs/families.md").read_text("utf-8")
    return page[: page.index("<!--")] + f"<!-- From here on: {NOTICE} -->\n\n{tables}"


def files():
    reliar = {name: getattr(moee.reliar, name) for name in moee.reliar.__all__[1:]}
    return {
        "moee/_families/flat.pyi": stub(
            {name: getattr(moee, name) for name in _flat.__all__}, "\nfrom .._rstyle.random import Seed, Size\n"
        ),
        "moee/reliar/__init__.pyi": stub(reliar, "\nfrom .._rstyle.random import Seed, Size, set_seed\n", ["set_seed"]),
        "moee/_families/examples.py": examples(),
        "docs/families.md": families(),
    }


if __name__ == "__main__":
    for path, content in files().items():
        (ROOT / path).write_text(content, "utf-8")
