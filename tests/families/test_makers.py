import inspect
import pickle

import exact
import mpmath as mp
import numpy as np
import pytest
from exact import check_law
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

import moee
from moee import fitting, properties, reliability

X = np.array([1e-200, 1e-6, 0.3, 2, 50, 2000])


def assert_same_law(made, params, name, own, rtol=1e-10):
    family = moee.family(name)
    for letter in "dhs":
        assert_allclose(
            getattr(made, letter)(X, *params, log=True), getattr(family, letter)(X, *own, log=True), rtol, 1e-12
        )
    assert_allclose(made.p(X[:4], *params), family.p(X[:4], *own), rtol)
    for lower in (True, False):
        log_p = [-200, -3, -0.5]
        assert_allclose(made.q(log_p, *params, lower, True), family.q(log_p, *own, lower, True), rtol)


@given(st.floats(-4, 4), st.floats(-4, 4))
def test_two_tilts_are_one(a, b):
    assert_same_law(moee.marshall_olkin("moee"), (10**a, 10**b, 2), "moee", (10 ** (a + b), 2))


def test_geometric_minima_and_maxima():
    x, p = 1.3, 0.3
    weights = {n: p * (1 - p) ** (n - 1) for n in range(1, 90)}
    least = sum(w * moee.order_statistic(1, n, "weibull").s(x, 2, 1) for n, w in weights.items())
    greatest = sum(w * moee.order_statistic(n, n, "weibull").p(x, 2, 1) for n, w in weights.items())
    assert_allclose([least, greatest], [moee.smoweibull(x, p, 2, 1), moee.pmoweibull(x, 1 / p, 2, 1)], rtol=1e-12)


@pytest.mark.parametrize("age", [0, 0.4, 30, 5000])
def test_gmoe_residual_life_is_gmoe(age):
    delta = 1 - 0.5 * np.exp(-age)
    assert_same_law(moee.residual_life(age, "gmoe"), (0.5, 1, 0.5), "gmoe", (0.5, 1, delta))


@pytest.mark.parametrize("params", [(0.5, 1, 0.5), (1, 2, 1.5), (2, 1, 5), (1, 1, 1e8), (3, 0.1, 1e-8)])
def test_generalized_exponentials_are_gmoe(params):
    assert_same_law(moee.generalized_marshall_olkin("exp", "exp"), params, "gmoe", params)


def test_generalized_form_against_mpmath():
    def law(x, shape1, scale1, shape2, scale2, delta):
        second = exact.LAWS["lomax"](x, shape2, scale2)
        return exact.by_hazard((x / scale1) ** shape1 + mp.log1p((1 - delta) / delta * second[0]))

    check_law(moee.generalized_marshall_olkin("weibull", "lomax"), law, (2, 1.5, 3, 2, 0.3), (-300, -25, -0.8))


def test_negative_densities_are_reported():
    with pytest.warns(RuntimeWarning, match="negative"):
        got = moee.generalized_marshall_olkin("exp", "exp").d(1, 1, 2, [2, 2.001])
        assert np.isnan(got).tolist() == [False, True]
        assert np.isnan(moee.generalized_marshall_olkin("weibull", "weibull").p(1, 1.001, 1, 1, 1, 1.1))
        # Here the density is positive at both ends, and negative only near x = 1.
        assert np.isnan(moee.generalized_marshall_olkin("exp", "weibull").p(0.1, 1, 20, 1, 1.5))


@pytest.mark.parametrize(("j", "n"), [(2, 5), (60, 200)])
def test_order_statistics_against_mpmath(j, n):
    def law(x, *params):
        f, s = exact.LAWS["moee"](x, *params)
        return tuple(mp.fsum(mp.binomial(n, k) * f**k * s ** (n - k) for k in ks) for ks in (range(j, n + 1), range(j)))

    check_law(moee.order_statistic(j, n, "moee"), law, (2.0, 0.5), (-1400, -2) if n < 10 else (-1400,))


def test_scipy_baselines_reach_the_far_tails():
    assert_same_law(moee.marshall_olkin(stats.gamma), (2, 1.5, 0.5), "mogamma", (2, 1.5, 2), 1e-9)
    assert_same_law(moee.marshall_olkin(stats.expon(scale=2)), (1e-8,), "moee", (1e-8, 0.5), 1e-9)
    normal = moee.marshall_olkin(stats.norm)
    assert normal.p(-50, 2, 0, 1, log_p=True) == pytest.approx(stats.norm.logcdf(-50) - np.log(2), rel=1e-12)
    assert properties.variance(moee.marshall_olkin(stats.beta(2, 0.2)), 1) == pytest.approx(
        stats.beta.var(2, 0.2), rel=1e-8
    )
    assert properties.mean(moee.marshall_olkin(stats.genextreme), 1, [-0.2, 0, 0.2], 0, 1) == pytest.approx(
        [5 * (special.gamma(0.8) - 1), np.euler_gamma, 5 * (1 - special.gamma(1.2))], rel=1e-8
    )


def test_parameter_names():
    assert moee.marshall_olkin("gen_exp").parameters == ("alpha", "base_alpha", "lam")
    assert moee.marshall_olkin(moee.marshall_olkin("moee")).parameters == (
        "alpha",
        "base_base_alpha",
        "base_alpha",
        "lam",
    )
    assert moee.marshall_olkin(stats.geninvgauss).parameters == ("alpha", "base_p", "b", "scale")
    assert moee.marshall_olkin(moee.distribution("exp", 2)).parameters == ("alpha",)
    assert str(inspect.signature(moee.marshall_olkin(stats.t).d)) == "(x, alpha, df, loc, scale, log=False)"


MADE = {
    "normal": (lambda: moee.marshall_olkin(stats.norm), (3, 10, 2)),
    "generalized": (lambda: moee.generalized_marshall_olkin("lbe", moee.distribution("exp", 1)), (2, 0.4)),
    "order": (lambda: moee.order_statistic(2, 3, "weibull"), (1.5, 4)),
    "residual": (lambda: moee.residual_life(1, "weibull"), (2.5, 4)),
}


@pytest.mark.parametrize("kind", MADE)
def test_a_made_family_works_everywhere(kind):
    family, params = pickle.loads(pickle.dumps(MADE[kind][0]())), MADE[kind][1]
    x = pickle.loads(pickle.dumps(family.r))(500, *params, rng=1)
    assert stats.kstest(x, lambda t: family.p(t, *params)).pvalue > 0.01
    for module in (properties, reliability):
        for name in set(module.__all__) - {
            "stochastic_order",
            "stress_strength",
            "failure_shares",
            "ageing",
            "describe",
        }:
            function = getattr(module, name)
            keys = list(inspect.signature(function).parameters)
            leading = [1.0 if key == "order" else 0.3 for key in keys[: keys.index("family")]]
            assert np.isfinite(function(*([1, 1] if name == "pwm" else leading), family, *params)).all(axis=None), name
    assert properties.mean(family, *params) == pytest.approx(x.mean(), abs=4 * x.std() / np.sqrt(len(x)))
    fit = fitting.fit(x, family)
    assert fit.status == "converged" and (abs(fit.params - list(params)) < 4 * fit.se).all()
    assert 0 <= fit.loglik - family.d(x, *params, log=True).sum() < 8


def test_bad_makers():
    for call, error in (
        (lambda: moee.marshall_olkin(stats.poisson(2)), TypeError),
        (lambda: moee.marshall_olkin(stats.gamma(-1)), ValueError),
        (lambda: moee.order_statistic(4, 3, "exp"), ValueError),
        (lambda: moee.residual_life(-1, "exp"), ValueError),
        (lambda: moee.residual_life(1, "kumar"), ValueError),
    ):
        with pytest.raises(error):
            call()


def test_minification_process():
    path = moee.minification_process(200_000, 0.5, 1, 0.3, rng=1)
    assert stats.kstest(path[::40], lambda x: moee.pgmoe(x, 0.5, 1, 0.3)).pvalue > 0.01
    # A value repeats when the step is not fresh and the new exponential exceeds it.
    repeats = 0.7 * properties.mgf(-1, "gmoe", 0.5, 1, 0.3)
    assert np.mean(path[1:] == path[:-1]) == pytest.approx(repeats, abs=0.005)
    assert moee.minification_process(0, 1, 1, 0.5).shape == (0,)
    for delta in (0, 1, 1.5):
        with pytest.raises(ValueError, match="between 0 and 1"):
            moee.minification_process(5, 1, 1, delta)


@pytest.mark.parametrize("dist", [stats.expon(1e6, 1e-3), stats.truncexpon(1e-3, 1e6), stats.pareto(1e9)])
def test_a_narrow_law_far_from_zero(dist):
    x = dist.ppf([1e-4, 0.3, 0.999])
    assert_allclose(moee.marshall_olkin(dist).p(x, 1), dist.cdf(x), rtol=1e-6)


def test_narrow_parts_of_other_makers():
    x = 1e6 + np.array([1e-5, 1e-3])
    want = stats.weibull_min.cdf(x, 2, 1e6, 1e-3)
    assert_allclose(moee.residual_life(1, "weibull3").p(x - 1, 2, 1e-3, 1e6), want, rtol=1e-6)
    assert_allclose(moee.generalized_marshall_olkin("weibull3", "exp").p(x, 2, 1e-3, 1e6, 1, 1), want, rtol=1e-6)
    assert moee.marshall_olkin(stats.pareto).p(1 + 2**-32, 1, 2**32, 1) == pytest.approx(1 - np.exp(-1))


def test_a_circular_law_is_refused():
    for dist in (stats.vonmises, stats.vonmises(2)):
        with pytest.raises(ValueError, match="no distribution.*vonmises_line"):
            moee.marshall_olkin(dist)


def test_deep_nests():
    aged = voted = moee.family("weibull")
    for _ in range(40):
        aged, voted = moee.residual_life(0.01, aged), moee.order_statistic(2, 3, voted)
    assert aged.s(1, 2, 1) == pytest.approx(np.exp(0.4**2 - 1.4**2), rel=1e-12) and voted.d(0, 2, 1) == 0
    with pytest.raises(ValueError, match="at most 4 deep"):
        for _ in range(5):
            aged = moee.residual_life(1, moee.marshall_olkin(aged))


def test_different_families_of_one_name_are_numbered():
    hazards = lambda x, lam: lam * x, lambda x, lam: (lam * x) ** 2
    twins = [moee.define("twin", {"lam": "rate"}, cumulative_hazard=each) for each in hazards]
    assert sorted(fitting.compare([1, 2, 4, 7], twins).index) == ["twin #1", "twin #2"]
