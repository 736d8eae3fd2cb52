"""The minification process whose stationary law is GMOE."""

from numbers import Real

import numpy as np

from .._core.checks import whole_number
from .._core.numerics import Array
from .._rstyle.random import Seed, uniforms
from .distribution import resolve_one


def minification_process(n: int, lam1: float, lam2: float, delta: float, rng: Seed = None) -> Array:
    """Simulate the process of García et al. (2020).

    With probability `delta` the next value is a fresh exponential of rate `lam1`. Otherwise it is the smaller of
    the last value and an exponential of rate `lam2`. The first value is drawn from gmoe(lam1, lam2, delta), so
    every value has that law.

    Parameters
    ----------
    n : int
        The length of the path.
    lam1, lam2 : float
    delta : float
        Strictly between 0 and 1.
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    ndarray

    Examples
    --------
    >>> import moee
    >>> path = moee.minification_process(100_000, 0.5, 1, 0.5, rng=1)
    >>> round(float(path.mean()), 1)
    1.2
    """
    n = whole_number("n", n)
    if isinstance(delta, Real) and not 0 < delta < 1:
        raise ValueError(f"delta is a probability here, so it must lie strictly between 0 and 1; got {delta}")
    gmoe, params = resolve_one("gmoe", (lam1, lam2, delta), {})
    chance, draws = uniforms((2, n), rng)
    fresh = chance < delta
    path = -np.log(draws) / np.where(fresh, lam1, lam2)
    path[:1], fresh[:1] = gmoe.q(draws[:1], *params), True
    # A running minimum that restarts at each fresh value; each pass doubles how far back it has looked.
    reach = 1
    while not fresh.all():
        path[reach:] = np.where(fresh[reach:], path[reach:], np.minimum(path[reach:], path[:-reach]))
        fresh[reach:] = fresh[reach:] | fresh[:-reach]
        reach *= 2
    return path
