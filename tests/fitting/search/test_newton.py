"""The optimiser on functions that have nothing to do with lifetimes."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import optimize

from moee.fitting._model.derivatives import differences
from moee.fitting._search.newton import End, Terrain, climb


class Plain:
    def __init__(self, function):
        self.function = function

    def size(self, problem):
        return np.ones(len(problem))

    def derivatives(self, theta, problem, steps):
        return differences(lambda points: self.function(*np.moveaxis(points, 2, 0)), theta, steps)

    def terrain(self, theta, problem):
        far = np.abs(theta).max(axis=1)
        return Terrain(outside=far > 700, at_overflow_bound=far > 500, on_unbounded_path=np.zeros(len(theta), bool))


def ends(function, *starts):
    with np.errstate(all="ignore"):
        return climb(Plain(function), np.array(starts, float), np.arange(len(starts)))


def test_rosenbrocks_plateau():
    runs = ends(lambda x, y: -optimize.rosen(np.array([x, y])), [-1.2, 1], [3, -3], [0, 0])
    assert (runs.end == End.MAXIMUM).all()
    assert_allclose(runs.theta, 1, atol=1e-4)
    assert_allclose(runs.curvature[0], np.linalg.eigvalsh(optimize.rosen_hess(np.ones(2))), rtol=1e-2)


def test_a_saddle_is_left():
    assert_allclose(abs(ends(lambda x, y: x * x - x**4 - y * y, [0, 0]).theta), [[0.5**0.5, 0]], atol=1e-6)


def test_how_runs_end_without_a_maximum():
    assert ends(lambda x, y: -np.exp(-x) - y * y, [0, 1]).end == End.FLAT
    assert ends(lambda x, y: x - y * y, [0, 1]).end == End.OVERFLOW_BOUND
    assert ends(lambda x, y: np.log(-1 - x * x) + y, [0, 1]).end == End.LOST
