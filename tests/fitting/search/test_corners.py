"""Densities with a corner that moves with their parameters."""

import numpy as np
import pytest
from common import quietly, with_status
from numpy.testing import assert_allclose
from scipy import stats

import moee
from moee import fitting

TYPED = moee.define(
    "laplace",
    {"loc": "location", "scale": "scale"},
    cdf=lambda x, loc, scale: np.where(x < loc, np.exp((x - loc) / scale) / 2, 1 - np.exp((loc - x) / scale) / 2),
    support=(-np.inf, np.inf),
)


@pytest.mark.parametrize("family", [stats.laplace, TYPED])
@pytest.mark.parametrize("n", [41, 42, 1500])
def test_the_laplace_has_its_median_and_its_error(family, n):
    x = stats.laplace(5, 2).rvs(n, random_state=n)
    result, scale = fitting.fit(x, family), np.abs(x - np.median(x)).mean()
    assert result.loglik == pytest.approx(stats.laplace.logpdf(x, np.median(x), scale).sum(), abs=1e-6)
    assert result.se["loc"] == pytest.approx(scale / np.sqrt(n), rel=0.05) and "corner" in repr(result)


def test_the_log_laplace():
    result = fitting.fit([12, 19, 23, 30, 34, 41, 47, 58, 83], stats.loglaplace)
    assert result.se["scale"] == pytest.approx(34 / result.params["c"] / 3, rel=0.1)


def test_terms_move_the_corner():
    z = np.linspace(-1, 1, 201)
    data = {"z": z, "t": stats.loglaplace(3).rvs(201, random_state=1) * np.exp(z)}
    model = fitting.regress("t ~ z", stats.loglaplace, data=data)
    assert model.se["time", "z"] == pytest.approx(1 / np.exp(model.coef["c"].item()) / np.linalg.norm(z), rel=0.05)


def test_the_triangle_is_at_its_best_corner():
    """The values are the best over each failure as the mode."""
    x = [1.6, 1.7, 1.8, 2.2, 2.7, 3.5, 3.7, 3.7, 4, 4.2, 4.6, 4.6, 5.7, 6.3]
    assert fitting.fit(x, stats.triang).loglik == pytest.approx(-24.142578, abs=1e-5)
    x = stats.triang(0.3, scale=5).rvs(10, random_state=10)
    at_edge = with_status("boundary", "edge of their range", x, stats.triang)
    assert at_edge.loglik == pytest.approx(np.log(2 * x / x.max() ** 2).sum(), abs=1e-4) and at_edge.se.isna().all()


def test_a_jump_gives_no_errors_and_a_fixed_knot_the_usual_ones():
    roles = {"a": "rate", "b": "rate", "k": "scale"}
    change = moee.define(
        "own", roles, cumulative_hazard=lambda x, a, b, k: a * np.minimum(x, k) + b * np.maximum(x - k, 0)
    )
    x = change.r(80, 0.2, 2, 2, rng=1)
    free, held = quietly(x, change), fitting.fit(x, change, fixed={"k": 2})
    assert free.status == "boundary" and free.se.isna().all() and free.loglik > held.loglik
    assert_allclose((held.se / held.params)[:2], 1 / np.sqrt([(x <= 2).sum(), (x > 2).sum()]), rtol=1e-4)


def test_a_pole_is_no_maximum():
    assert quietly(stats.laplace(5, 2).rvs(12, random_state=1), stats.dweibull, fixed={"c": 0.5}).status == "unbounded"


def test_intervals_hold_about_their_level():
    study = fitting.simulate(stats.loglaplace, {"c": 3, "scale": 10}, 40, 150, rng=1)
    assert (study["coverage"] > 0.88).all() and (study["used"] == 150).all()


@pytest.mark.parametrize("outlier", [0, 15, 60])
def test_a_parameter_that_moves_no_corner_has_its_usual_error(outlier):
    result = fitting.fit(np.r_[stats.laplace.rvs(size=40, random_state=1), outlier], stats.laplace)
    assert result.se["scale"] == pytest.approx(result.params["scale"] / np.sqrt(41), rel=0.02)
