"""An R-style reliability toolkit around the Marshall–Olkin lifetime distributions.

Each family has six flat functions, such as `dmoee`, `pmoee`, `qmoee`, `rmoee`, `hmoee` and `smoee`;
`catalog()` lists the families. These submodules load on first use: `reliability`, `properties`,
`fitting`, `empirical`, `plots`, `datasets` and `reliar`.
"""

import importlib as _importlib
import typing as _typing

from . import _flat
from ._family import Distribution, Family, catalog, distribution, family
from ._flat import *  # noqa: F403
from ._makers import generalized_marshall_olkin, marshall_olkin, order_statistic, residual_life
from ._process import minification_process
from ._random import set_seed

__version__ = "0.1.0"
__all__ = [
    "Distribution",
    "Family",
    "catalog",
    "distribution",
    "family",
    "generalized_marshall_olkin",
    "marshall_olkin",
    "minification_process",
    "order_statistic",
    "residual_life",
    "set_seed",
]
__all__ += _flat.__all__

_SUBMODULES = ("datasets", "empirical", "fitting", "plots", "properties", "reliability", "reliar")

if _typing.TYPE_CHECKING:
    from . import datasets, empirical, fitting, plots, properties, reliability, reliar  # noqa: F401
else:

    def __getattr__(name: str) -> _typing.Any:
        if name in _SUBMODULES:
            return _importlib.import_module(f"{__name__}.{name}")
        raise AttributeError(f"module 'moee' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*globals(), *_SUBMODULES]
