"""Imports run one way, and the public classes belong to the public modules."""

import ast
import importlib.util
from pathlib import Path

import moee

PACKAGE = Path(moee.__file__).parent

# Each may import from those before it, and from itself.
LAYERS = """
_core _stored _formulas _rstyle _families _lifedata _tables generators datasets properties empirical
fitting._model fitting._search fitting._inference fitting._results fitting planning reliability repairable plots reliar
_stored.columns _stored.families _stored.results _stored.version1
""".split()


def layer(module):
    inside = [name for name in LAYERS if f"{module}.".startswith(f"moee.{name}.")]
    return LAYERS.index(max(inside, key=len))


def test_imports_run_one_way():
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        module = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                source = importlib.util.resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
                for alias in node.names:
                    assert layer(f"{source}.{alias.name}") <= layer(module), f"{module} imports {source}.{alias.name}"
            elif isinstance(node, (ast.Import, ast.ImportFrom)):
                assert "moee" not in ast.unparse(node), f"{module} must import relatively"


def test_public_classes_report_their_public_module():
    for module in (moee, moee.fitting, moee.repairable):
        classes = [each for name in module.__all__ if isinstance(each := getattr(module, name), type)]
        assert {each.__module__ for each in classes} == {module.__name__}
