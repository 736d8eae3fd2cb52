"""Modules that are slow, optional or private, and how users meet them."""

import importlib
import inspect
import sys
from types import ModuleType


def if_imported(module: str) -> ModuleType | None:
    """A slow module, if the caller has imported it and so may hold its objects.

    Another thread may be halfway through that import; import_module waits for it.
    """
    return importlib.import_module(module) if module in sys.modules else None


def publish(module: str) -> None:
    """Make a module's public names show as users should see them.

    Classes report it as their module, in reprs, tracebacks and pickles. Signatures show no annotations, which in
    help() would be spelt out to thousands of characters. The docstrings give the types.
    """
    package = sys.modules[module]
    for name in package.__all__:
        functions = [member := getattr(package, name)]
        if isinstance(member, type):
            # The methods move too, since doctest runs only the examples that belong to their class's module.
            for each in (member, *filter(inspect.isfunction, vars(member).values())):
                each.__module__ = module
            _hide_private_constructor(member)
            ours = [base for base in member.__mro__ if base.__module__.partition(".")[0] == "moee"]
            functions = [each for base in ours for each in vars(base).values()]
        for function in functions:
            if inspect.isfunction(function) and function.__annotations__:
                plain = [
                    each.replace(annotation=each.empty) for each in inspect.signature(function).parameters.values()
                ]
                vars(function)["__signature__"] = inspect.Signature(plain)


def import_extra(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f'this needs {package}, from the extra moee[{extra}]. In a clone of moee run: pip install ".[{extra}]", '
            f"or anywhere: pip install {package}"
        ) from error


def _hide_private_constructor(kind: type) -> None:
    """Users get such a class's objects from functions, so help() should not spell out its fields."""
    constructor = vars(kind).get("__init__")
    if constructor and any(name.startswith("_") for name in inspect.signature(constructor).parameters):
        kinds = inspect.Parameter
        hidden = [kinds("self", kinds.POSITIONAL_ONLY), kinds("private", kinds.VAR_POSITIONAL)]
        vars(constructor)["__signature__"] = inspect.Signature(hidden)
