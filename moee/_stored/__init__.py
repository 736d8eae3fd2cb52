"""Families, distributions and results are pickled as plain data, so that the code behind them is free to change.

A pickle of version 2 calls `load` with a version, a kind and a dict. The dict holds built-in types, NumPy arrays and
further such calls. `families`, `columns` and `results` each write and read their kinds, and `version1` turns the first
format into this one. The names of the kinds, and the keys of their dicts, must never change.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any, ClassVar, NamedTuple

VERSION = 2

# Modules that pickles of version 1 name and that have since gone, with what they name in each
_GONE = {
    "_families.define": ("_defined", "_Given"),
    "fitting._design.basis": ("Basis",),
    "fitting._design.design": ("Block", "Design", "Known", "Label"),
    "fitting._design.formulas": ("Terms", "_Probe"),
    "fitting._likelihood.effects": ("Effect",),
    "fitting._search.estimates": ("Estimates",),
    "fitting._inference.ensembles": ("Mixing",),
}


class Plain(NamedTuple):
    """It is unpickled as what the reader of this kind makes of the data."""

    kind: str  # the module, a dot, and the key in its READERS
    data: dict[str, Any]

    def __reduce__(self) -> tuple[Any, ...]:
        return load, (VERSION, *self)


class Stored:
    _stored_by: ClassVar[str]  # the module whose `plain` writes it

    def __reduce__(self) -> tuple[Any, ...]:
        return _module(self._stored_by).plain(self).__reduce__()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Only version 1 calls this."""
        vars(self).update(vars(_module("version1").upgraded(type(self), state)))


def load(version: int, kind: str, data: dict[str, Any]) -> Any:
    if version > VERSION:
        raise ValueError(
            f"this was stored in format version {version}, by a later moee. This one reads up to {VERSION}: upgrade it"
        )
    module, name = kind.split(".")
    return _module(module).READERS[name](**data)


def _module(name: str) -> Any:
    """They are imported late, since they import all that they store."""
    return import_module(f"{__name__}.{name}")


class _Gone(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name not in _GONE[self.__name__.partition(".")[2]]:
            raise AttributeError(name)
        return _module("version1").named(name)


sys.modules.update({f"moee.{name}": _Gone(f"moee.{name}") for name in _GONE})
