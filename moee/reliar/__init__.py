"""All 240 functions of R's reliaR package, and `set_seed`: ``from moee.reliar import *``.

For each of its 20 families there are the six flat functions, such as `dmoee`, and `hra_moee`, `crf_moee`,
`ks_moee`, `abic_moee`, `qq_moee` and `pp_moee`. R's dots are underscores, and `lambda` is `lam`.
"""

from .._families import flat as _flat
from .._rstyle import signatures as _signatures
from .._rstyle.random import set_seed
from . import _functions as _reliar

_functions = {letter + name: getattr(_flat, letter + name) for name in _reliar.NAMES for letter in _signatures.FORMS}
_functions |= _reliar.FUNCTIONS
globals().update(_functions)
__all__ = ["set_seed"]
__all__ += list(_functions)
