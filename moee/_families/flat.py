"""Every built-in family's six functions by name. `flat.pyi` declares them; tools/generate.py writes it."""

from .._rstyle.signatures import FORMS
from .family import FAMILIES

_functions = {letter + name: getattr(family, letter) for name, family in FAMILIES.items() for letter in FORMS}
globals().update(_functions)
__all__ = list(_functions)
