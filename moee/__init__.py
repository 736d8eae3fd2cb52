"""An R-style reliability toolkit around the Marshall–Olkin lifetime distributions.

Each family has six flat functions, such as `dmoee`, `pmoee`, `qmoee`, `rmoee`, `hmoee` and `smoee`;
`catalog()` lists the families. These submodules load on first use: `reliability`, `properties`,
`fitting`, `repairable`, `generators`, `planning`, `empirical`, `plots`, `datasets` and `reliar`.
"""

import importlib as _importlib
import typing as _typing

from ._core.imports import publish as _publish
from ._families import flat as _flat
from ._families.distribution import Distribution, distribution
from ._families.family import Family, catalog, family
from ._families.flat import *  # noqa: F403
from ._families.makers import (
    cure,
    generalized_marshall_olkin,
    k_out_of_n,
    marshall_olkin,
    mixture,
    network,
    order_statistic,
    parallel,
    residual_life,
    series,
    standby,
)
from ._families.process import minification_process
from ._families.typed import define
from ._lifedata.reading import Surv
from ._rstyle.random import set_seed

__version__ = "0.3.0"
__all__ = [
    "Distribution",
    "Family",
    "Surv",
    "catalog",
    "cure",
    "define",
    "distribution",
    "family",
    "generalized_marshall_olkin",
    "k_out_of_n",
    "marshall_olkin",
    "minification_process",
    "mixture",
    "network",
    "order_statistic",
    "parallel",
    "residual_life",
    "series",
    "set_seed",
    "standby",
]
__all__ += _flat.__all__
_publish(__name__)

_SUBMODULES = (
    "datasets",
    "empirical",
    "fitting",
    "generators",
    "planning",
    "plots",
    "properties",
    "reliability",
    "reliar",
    "repairable",
)

if _typing.TYPE_CHECKING:
    from . import datasets, empirical, fitting, generators, planning, plots, properties, reliability, reliar, repairable  # noqa: F401
else:

    def __getattr__(name: str) -> _typing.Any:
        if name in _SUBMODULES:
            return _importlib.import_module(f"{__name__}.{name}")
        raise AttributeError(f"module 'moee' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*globals(), *_SUBMODULES]
