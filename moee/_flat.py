"""Every built-in family's six functions by name. `_flat.pyi` declares them; tools/generate.py writes it."""

from ._family import FAMILIES
from ._signatures import FORMS

_functions = {letter + name: getattr(family, letter) for name, family in FAMILIES.items() for letter in FORMS}
globals().update(_functions)
__all__ = list(_functions)
