"""A profile limit is the first crossing, or the end of the range."""

import numpy as np
import peers
import pytest
from common import BEARINGS, quietly
from scipy import optimize, stats

from moee import datasets, fitting
from moee.fitting._fit_result import solution_of
from moee.fitting._inference.profile import ParameterProfile

CUT = stats.chi2.ppf(0.95, 1) / 2
FIFTEEN = np.array([121, 137, 152, 152, 154, 159, 164, 179, 181, 184, 187, 205, 217, 224, 236.0])


def limits(result, name):
    with np.errstate(all="ignore"):
        return ParameterProfile.of(solution_of(result), name).limits(stats.norm.ppf([0.975, 0.025]))


@pytest.mark.parametrize(("x", "endless"), [(BEARINGS.to_numpy(), False), (FIFTEEN, True)])
def test_the_shape_of_a_three_parameter_weibull(x, endless):
    result = fitting.fit(x, "weibull3")

    def above_cut(shape):
        def at(scale, gap):
            return stats.weibull_min.logpdf(x, shape, x.min() - gap, scale).sum()

        return peers.maximum(at, np.array([60, 0.5]))[1] - result.loglik + CUT

    lower, upper = limits(result, "shape")
    assert lower == pytest.approx(optimize.brentq(above_cut, 1.005, 1.5, xtol=1e-6), abs=1e-5)
    at_infinity = stats.gumbel_l.logpdf(x, *stats.gumbel_l.fit(x)).sum()
    assert (upper == np.inf) == endless == (at_infinity > result.loglik - CUT)


def test_where_the_inner_fit_leaves_floating_point_the_limit_is_the_end():
    assert limits(quietly(datasets.load("danish")[:400], "molomax"), "scale")[0] == 0


def test_a_threshold_ends_at_the_data():
    result = quietly(BEARINGS, "power")
    lower, upper = limits(result, "theta")

    def profile(theta):
        return 23 * (np.log(-1 / np.log(theta * BEARINGS).mean()) - 1) - np.log(BEARINGS).sum()

    assert upper == 1 / BEARINGS.max() and profile(lower) == pytest.approx(result.loglik - CUT, abs=1e-4)


def test_huge_counts():
    result = fitting.fit([1, 2, 4], "weibull", weights=[1e10] * 3)
    widths = [np.ptp(result.confint(method=method), axis=1) for method in ("profile", "wald")]
    np.testing.assert_allclose(*widths, rtol=1e-3)
    with pytest.raises(ValueError, match="at most 1e\\+11 units"):
        fitting.fit([1, 2, 4], "weibull", weights=[1e15] * 3).confint(method="profile")


def test_a_limit_that_a_ridge_cuts_short_is_noted():
    result = fitting.fit(BEARINGS, "weibull3")
    found, lost = (result.predict(0.5, "quantile", level, method="profile") for level in (0.9, 0.99))
    assert "note" not in found.attrs and lost["lower"].item() == -np.inf and "ridge" in lost.attrs["note"]
