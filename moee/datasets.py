"""Published lifetime data sets, for examples, labs and tests."""

from pathlib import Path

import pandas as pd

from ._core.checks import choice
from ._core.imports import publish as _publish

__all__ = ["catalog", "load"]

# A wheel carries a copy of the top-level folder; a checkout or an editable install reads the folder itself.
_PACKAGED = Path(__file__).resolve().parent / "_data"
_FOLDER = _PACKAGED if _PACKAGED.is_dir() else _PACKAGED.parents[1] / "datasets"


def catalog() -> pd.DataFrame:
    """List the data sets.

    Returns
    -------
    DataFrame
        By name: `rows`, `description`, `unit`, `censoring` and `source`.

    Examples
    --------
    >>> from moee import datasets
    >>> datasets.catalog().loc["fans", "unit"]
    'hours'
    """
    return pd.read_csv(_FOLDER / "catalog.csv", index_col="name")


def load(name: str) -> pd.DataFrame:
    """Read a data set.

    Parameters
    ----------
    name : str
        One of the names in `catalog`.

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> from moee import datasets
    >>> datasets.load("fans").head(2)
       hours  failed
    0    450       1
    1    460       0
    """
    return pd.read_csv(_FOLDER / f"{choice('data set', name, catalog().index)}.csv")


_publish(__name__)
