"""Cured shares, mixtures and systems, and the built-in families that share their features."""

import pickle

import exact
import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

import moee
from moee import cure, distribution, fitting, mixture, parallel, planning, properties, reliability, series

L = exact.LAWS


def cured(share, pair):
    return (1 - share) * pair[0], share + (1 - share) * pair[1]


def mixed(weight, one, two):
    return tuple(weight * a + (1 - weight) * b for a, b in zip(one, two, strict=True))


def in_series(one, two):
    return one[0] + one[1] * two[0], one[1] * two[1]


def in_parallel(one, two):
    return in_series(one[::-1], two[::-1])[::-1]


MADE = {
    "mixture": (
        mixture("weibull", "lnorm"),
        lambda x, k, s, m, d, w: mixed(w, L["weibull"](x, k, s), L["lnorm"](x, m, d)),
        (0.7, 3.0, 4.0, 0.2, 1e-6),
    ),
    "on the line": (
        mixture("norm", "logis"),
        lambda x, m, d, a, b, w: mixed(w, L["norm"](x, m, d), L["logis"](x, a, b)),
        (100.0, 3.0, 90.0, 0.5, 0.4),
    ),
    "series": (
        series("weibull", "gamma"),
        lambda x, k, s, a, r: in_series(L["weibull"](x, k, s), L["gamma"](x, a, r)),
        (0.5, 1e4, 6.0, 0.1),
    ),
    "nested": (
        moee.marshall_olkin(parallel("exp", series(cure("exp"), "llogis"))),
        lambda x, t, r, c, q, k, s: exact.tilt(
            in_parallel(L["exp"](x, r), in_series(cured(c, L["exp"](x, q)), L["llogis"](x, k, s))), t
        ),
        (50.0, 2.0, 0.3, 1.5, 7.0, 2.0),
    ),
}


@pytest.mark.parametrize("name", MADE)
def test_far_tails_against_mpmath(name):
    exact.check_law(*MADE[name], tails=(-1400, -300, -20, -0.8))


@pytest.mark.parametrize("lam", [0.0, 1e-9, -0.003, 0.0999, -0.1001, -2.5])
def test_gengamma_is_exact_through_zero(lam):
    if 0 < abs(lam) < 0.01:  # mpmath's series are too slow here, but the density can be integrated
        k = mp.mpf(lam) ** -2
        log_peak = mp.log(abs(mp.mpf(lam))) + k * mp.log(k) - mp.loggamma(k)

        def log_density(w):
            return log_peak + k * (lam * w - mp.exp(lam * w))

        for w in (-40, -1, 2, 40):
            ratio = mp.quad(lambda s, w=w: mp.exp(log_density(w + np.sign(w) * s) - log_density(w)), [0, 1, 12])
            got = moee.pgengamma(np.exp(w), 0, 1, lam, lower_tail=w < 0, log_p=True)
            assert got == pytest.approx(float(log_density(w) + mp.log(ratio)), rel=1e-13)
            assert moee.qgengamma(got, 0, 1, lam, lower_tail=w < 0, log_p=True) == pytest.approx(np.exp(w), rel=1e-12)
    else:
        exact.check_law(moee.family("gengamma"), L["gengamma"], (1.5, 0.8, lam), tails=(-700, -9, -0.8))


DEFECTIVE = {
    "cure": (cure("weibull"), lambda x, c, k, s: cured(c, L["weibull"](x, k, s)), (0.7, 2.0, 3.0)),
    "gompertz": (moee.family("gompertz"), L["gompertz"], (-0.5, 0.2)),
    "tilted": (moee.marshall_olkin("gompertz"), lambda x, t, *p: exact.tilt(L["gompertz"](x, *p), t), (3.0, -0.5, 0.6)),
    "mixture": (
        mixture(cure("exp"), "weibull"),
        lambda x, c, r, k, s, w: mixed(w, cured(c, L["exp"](x, r)), L["weibull"](x, k, s)),
        (0.9, 2.0, 3.0, 4.0, 0.8),
    ),
    "life left": (
        moee.residual_life(1, cure("exp")),
        lambda x, c, r: exact.by_hazard(mp.log(cured(c, L["exp"](1, r))[1] / cured(c, L["exp"](1 + x, r))[1])),
        (0.5, 1.0),
    ),
}


@pytest.mark.parametrize("name", DEFECTIVE)
def test_where_some_units_never_fail(name):
    family, law, params = DEFECTIVE[name]
    life, never = distribution(family, *params), float(law(mp.mpf(1e5), *params)[1])
    for x in (1e-9, 0.3, 2.0):
        exact.check_point(family, law, x, params)
    assert life.sf(np.inf) == pytest.approx(never, rel=1e-13) and reliability.hazard(np.inf, life) == 0
    assert life.ppf(0.999 - never) < life.ppf(1.001 - never) == life.mean() == life.var() == np.inf
    assert np.isinf(life.rvs(4000, rng=1)).mean() == pytest.approx(never, abs=0.03)
    assert properties.moment(0, life) == pytest.approx(1) and np.isnan(life.entropy())
    assert reliability.mean_residual_life(1, life) == properties.mgf(1e-3, life) == np.inf
    assert reliability.conditional_survival(1, np.inf, life) == pytest.approx(never / life.sf(1))
    assert reliability.restricted_mean(50, life) == pytest.approx(integrate.quad(life.sf, 0, 50)[0], rel=1e-8)
    laplace = integrate.quad(lambda x: np.exp(-x) * life.pdf(x), 0, np.inf)[0]
    assert properties.mgf(-1, life) == pytest.approx(laplace, rel=1e-7)
    assert reliability.stress_strength(life, distribution("exp", 1))["estimate"] == pytest.approx(laplace, rel=1e-7)
    assert planning.replacement_age(1, 5, life).tolist() == [np.inf, 0]


def test_a_cured_share_outlives_a_bounded_support():
    life = distribution(cure("kumar"), 0.25, 1, 1)
    assert_allclose([life.sf(2), reliability.hazard([1, 2], life)[0], *life.ppf([0.375, 0.8])], [0.25, 3, 0.5, np.inf])
    assert fitting.fit([0.2, 0.5, 0.6, 7], cure("kumar"), event=[1, 1, 1, 0]).params["cured"] == pytest.approx(0.25)


def test_gompertz_passes_through_the_exponential():
    assert_allclose(moee.pgompertz(2, [-1e-300, 0, 1e-300], 0.3), -np.expm1(-0.6), rtol=1e-15)
    assert properties.mean("gompertz", [-1e-9, 0], 0.5).tolist() == pytest.approx([np.inf, 2])


def test_a_share_may_be_0_or_1_and_no_more():
    assert properties.mean(mixture("exp", "lomax"), 2, 0.5, 1, [1, 0.99]).tolist() == pytest.approx([0.5, np.inf])
    assert_allclose(cure("exp").q(0.5, [0, 1], 1), [np.log(2), np.inf])
    with pytest.warns(RuntimeWarning, match="cured must be between 0 and 1"):
        assert np.isnan(cure("exp").p(1, 1.5, 1))


def test_a_narrow_light_part_is_not_overlooked():
    life = distribution(mixture("norm", "norm"), 0.37, 1e-5, 0, 1, 1e-3)
    assert life.mean() == pytest.approx(0.37e-3, rel=1e-7) and properties.mode(life) == pytest.approx(0.37)


def test_ends_and_hazards_at_the_extremes():
    assert parallel("weibull", "weibull").d(0, 0.5, 1, 0.5, 4) == pytest.approx(0.5)  # F = x/2 near 0
    assert_allclose(mixture("exp", "exp").h([0, 1e18, np.inf], 1, 3, 0.25), [2.5, 1, 1])
    assert_allclose(parallel("exp", "exp").h([1e18, np.inf], 2, 2), 2)
    assert properties.moment([4.9, 5], series("lomax", "lomax"), 2, 1, 3, 1)[1] == np.inf
    assert reliability.ageing(series("weibull", "weibull"), 0.5, 1, 3, 1)["hazard_shape"] == "bathtub"


def test_information_counts_the_units_that_never_fail():
    assert_allclose(fitting.expected_information(cure("exp"), 0.2, 2), np.diag([1 / 0.16, 0.8 / 4]), atol=1e-7)


def test_parts_may_be_bound_and_families_pickle():
    system = series(fitting.fit([1, 2, 3], "exp"), stats.expon(scale=4), "exp")
    assert system.parameters == ("rate3",)
    assert pickle.loads(pickle.dumps(system)).s(1, 0.25) == pytest.approx(np.exp(-1))
    with pytest.raises(TypeError, match="two or more parts"):
        series(["exp", "exp"])


@given(st.floats(0.2, 8), st.floats(-3, 3), st.floats(1e-6, 1 - 1e-6), st.floats(-200, -1e-3), st.booleans())
def test_a_mixtures_quantile_inverts_it(shape, log_scale, weight, log_p, lower):
    family, params = mixture("weibull", "lnorm"), (shape, 10**log_scale, 0, 0.5, weight)
    x = family.q(max(log_p, -100), *params, lower_tail=lower, log_p=True)
    assert family.p(x, *params, lower_tail=lower, log_p=True) == pytest.approx(max(log_p, -100), rel=1e-10)


def test_seeded_normal_and_logistic_draws_are_rs():
    moee.set_seed(1)  # R: set.seed(1); c(rnorm(3), rlogis(1, 2, 3))
    assert_allclose(
        [*moee.rnorm(3), *moee.rlogis(1, 2, 3)],
        [-0.626453810742332, 0.183643324222082, -0.835628612410047, 10.512863619359095],
        rtol=1e-12,
    )


def test_a_system_lives_as_long_as_its_parts_allow():
    assert moee.parallel("norm", "kumar").support == "(0, inf)"
    assert moee.series("norm", "kumar").support == "(-inf, 1)"
    assert moee.mixture("norm", "kumar").support == "(-inf, inf)"
