"""An orthonormal basis for a formula's terms, in which the search is blind to their origin, scale and coding."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._core.numerics import EPS, Array

_WELL_APART = 1e-3  # if each term is this far from the span of the earlier ones, Cholesky's factor is accurate
_COLLINEAR = 1e-10  # and at this distance it lies in that span; or at a hundred times the rounding of its values


class Basis(NamedTuple):
    """covariates = (terms − centre) @ matrix, so the terms' coefficients are matrix @ the covariates'."""

    centre: Array
    matrix: Array

    def covariates(self, terms: Array) -> Array:
        return (terms - self.centre) @ self.matrix


def orthonormal(terms: Array, weight: Array, names: Sequence[str], centred: bool = True) -> Basis:
    """Its columns have a weighted mean square of 1. Raises ValueError for a constant or a collinear term."""
    if not names:
        return Basis(np.empty(0), np.empty((0, 0)))
    share = weight / weight.sum()
    centre = share @ terms if centred else np.zeros(terms.shape[1])
    weighted = (terms - centre) * np.sqrt(share)[:, None]
    gram = weighted.T @ weighted
    size = np.sqrt(np.diag(gram))
    rounding = 100 * EPS * np.abs(centre)
    if (constant := size <= rounding).any():
        name = names[int(np.argmax(constant))]
        raise ValueError(f"the term {name} is constant in these data, so its effect cannot be estimated. Leave it out")

    try:
        triangle = np.linalg.cholesky(gram / np.outer(size, size)).T
    except np.linalg.LinAlgError:
        triangle = np.zeros_like(gram)
    if np.diag(triangle).min() < _WELL_APART:
        triangle = np.asarray(np.linalg.qr(weighted / size, mode="r"))  # slower
    collinear = np.abs(np.diag(triangle)) < np.maximum(_COLLINEAR, np.maximum.accumulate(rounding / size))
    if collinear.any():
        last = int(np.argmax(collinear))
        shares = linalg.solve_triangular(triangle[:last, :last], triangle[:last, last])
        others = ", ".join(name for name, each in zip(names, shares, strict=False) if abs(each) > 1e-6)
        raise ValueError(
            f"the term {names[last]} is collinear with {others or 'the intercept'}, so their effects cannot be told "
            "apart. Leave one out"
        )
    return Basis(centre, np.linalg.inv(triangle) / size[:, None])
