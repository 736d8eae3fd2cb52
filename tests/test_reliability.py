import exact
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import moee
from moee import reliability as rel

INF = np.inf


def test_the_far_tail():
    assert rel.mean_residual_life(5000, "moee", 3, 2) == 0.5
    assert_allclose(rel.mean_residual_life([5000, 1e9, INF], "moege", 3, 2, 2), 0.5, rtol=1e-9)
    assert_allclose(rel.conditional_survival([5000, 1e15, INF], 1, "moee", 3, 2), np.exp(-2), rtol=1e-12)
    assert rel.conditional_survival(1e6, 1e-6, "weibull", 2, 1) == pytest.approx(np.exp(-2 - 1e-12), rel=1e-12)
    assert rel.mean_residual_life(1e300, "lomax", 3, 1) == pytest.approx(5e299, rel=1e-9)
    assert rel.mean_inactivity_time(1e-3, "frechet", 2, 1) == pytest.approx(5e-10 * (1 - 1.5e-6), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "ages", [np.array([0, 1, 30, 300, 400, 1e8]), np.linspace(0, 30, 1000), np.geomspace(1e-9, 1e9, 99)]
)
def test_mean_residual_life_of_the_rayleigh(ages):
    assert_allclose(rel.mean_residual_life(ages, "weibull", 2, 1), np.sqrt(np.pi) / 2 * special.erfcx(ages), rtol=1e-9)


def test_mean_residual_life_outside_the_support_and_without_a_mean():
    ages = np.linspace(-2, 2, 17)
    assert_allclose(
        rel.mean_residual_life(ages, "power", 1, 1), np.where(ages < 0, 0.5 - ages, np.maximum(1 - ages, 0) / 2)
    )
    assert (rel.mean_residual_life(ages, "lomax", 1, 1) == INF).all()


@pytest.mark.parametrize("name", moee.catalog().index)
def test_at_age_zero(name):
    family = moee.family(name)
    params = [2.5] * len(family.parameters)
    t, alive = family.q(0.7, *params), family.s(0, *params)
    assert rel.conditional_survival(0, abs(t), name, *params) == pytest.approx(
        family.s(abs(t), *params) / alive, rel=1e-12
    )
    if alive == 1:
        mean = moee.properties.mean(name, *params)
        assert rel.mean_residual_life(0, name, *params) == pytest.approx(mean, rel=1e-9)
        parts = rel.restricted_mean(t, name, *params) + 0.3 * rel.mean_residual_life(t, name, *params)
        assert parts == pytest.approx(mean, rel=1e-9)


def test_against_mpmath():
    args, t = ("molbm", 0.5, 2), 1.2

    def tail(x, side):
        return exact.LAWS["molbm"](x, *args[1:])[side]

    with mp.workdps(20):
        assert rel.restricted_mean(t, *args) == pytest.approx(mp.quad(lambda x: tail(x, 1), [0, t]), rel=1e-10)
        for order in (0.5, 1, 2):
            want = mp.quad(lambda s, order=order: tail(t - s ** (1 / order), 0), [0, t**order * (1 - 1e-12)]) / tail(
                t, 0
            )
            assert rel.reversed_residual_moment(t, order, *args) == pytest.approx(want, rel=1e-9)
    assert rel.conditional_survival(1, 2, "moee", 2, 1) == pytest.approx(0.1763428, abs=1e-7)
    assert_allclose(rel.fra([0, 1e-300, 1, INF], "moee", 2, 1), [0.5, 0.5, np.log((np.e + 1) / 2), 1])
    assert_allclose(rel.ttt([0, 0.5, 1], "weibull", 2, 1), [0, special.erf(np.sqrt(np.log(2))), 1])


def test_life_table_and_bad_arguments():
    table = rel.life_table([0, 1], "exp", rate=2)
    assert_allclose(table.loc[1.0, :"mean_residual_life"], [np.exp(-2), 2, 2, 2, 0.5])
    with pytest.warns(RuntimeWarning, match="percent"):
        assert np.isnan(rel.b_life(110, "exp"))
    with pytest.warns(RuntimeWarning, match="t must not be negative"):
        assert np.isnan(rel.conditional_survival(1, -1, "exp"))
    with pytest.raises(ValueError, match="one number"):
        rel.ageing("moee", [1, 2], 1)


RISING, FALLING = "ifr ifra nbu log_concave", "dfr dfra nwu log_convex"


@pytest.mark.parametrize(
    ("law", "shape", "true"),
    [
        (("moee", 1 - 1e-12, 1e9), "decreasing", FALLING),
        (("moee", 1, 3), "constant", f"{RISING} {FALLING}"),
        (("moee", 1e8, 1), "increasing", RISING),
        (("gmoe", 1, 2, 0.5), "decreasing", FALLING),
        (("gmoe", 1, 2, 1), "constant", f"{RISING} {FALLING}"),
        (("gmoe", 1, 2, 1.5), "increasing", RISING),
        ((moee.marshall_olkin("exp"), 1.001, 1), "increasing", RISING),
        ((moee.order_statistic(1, 3, "exp"), 1), "constant", f"{RISING} {FALLING}"),
        (("gamma", 1, 1e9), "constant", f"{RISING} {FALLING}"),
        (("weibull", 0.5, 1), "decreasing", FALLING),
        (("moege", 6, 0.8, 0.01), "bathtub", ""),
        (("lnorm", 0, 1), "unimodal", ""),
        (("lnorm", 0, 0.01), "unimodal", ""),
        (("moweibull", 0.01, 1.5, 1), "other", ""),
        ((moee.marshall_olkin(stats.norm), 2, 0, 1), "increasing", "ifr log_concave"),
    ],
)
def test_ageing(law, shape, true):
    result = rel.ageing(*law)
    assert result["hazard_shape"] == shape
    assert {name for name, value in result.items() if value is True} == set(true.split())


def test_a_parallel_system_is_ifra_but_not_ifr():
    # Two exponentials of rates 1 and 3 in parallel: the textbook case.
    class Parallel(stats.rv_continuous):
        def _pdf(self, x):
            return -np.exp(-x) * np.expm1(-3 * x) - 3 * np.exp(-3 * x) * np.expm1(-x)

        def _cdf(self, x):
            return np.expm1(-x) * np.expm1(-3 * x)

    result = rel.ageing(moee.marshall_olkin(Parallel(a=0)()), 1)
    assert result[["hazard_shape", "ifr", "ifra", "nbu"]].tolist() == ["unimodal", False, True, True]


@pytest.mark.parametrize(
    ("a", "b", "want"),
    [
        (("molbm", 1, 2), ("molbm", 1, 3), "smaller smaller smaller"),
        (("gamma", 3, 1), ("gamma", 2, 1), "larger larger larger"),
        (("exp", 2), ("weibull", 1, 0.5), "equal equal equal"),
        (("weibull", 2, 1), ("exp", 1), "neither neither neither"),
        (("power", 1, 1), ("power", 1, 0.5), "smaller smaller smaller"),
        (("moee", 0.1, 1), ("exp", 0.99), "smaller smaller smaller"),
        (("moee", 0.1, 1), ("exp", 1.01), "neither neither neither"),
        (("lfr", 1, 1), ("exp", 0.9), "neither smaller smaller"),
    ],
)
def test_stochastic_order(a, b, want):
    result = rel.stochastic_order(moee.distribution(*a), moee.distribution(*b))
    assert result[["likelihood_ratio", "hazard_rate", "usual"]].tolist() == want.split()


def test_nothing_survives_for_ever():
    assert_allclose(rel.conditional_survival([0, 2], INF, "weibull", 0.5, 1), 0)


@pytest.mark.parametrize(("first", "second", "true"), [(1, 3, "nbu"), (3, 1, "nwu")])
def test_a_hazard_that_alternates_is_nbu_or_nwu_and_no_more(first, second, true):
    # No stretch of time gathers less hazard (or more) than the first, yet H(x)/x turns at 2.
    times, totals = [0, 1, 2, 3, 1003], np.cumsum([0, first, second, first, 1000 * second])

    class Alternating(stats.rv_continuous):
        def _sf(self, x):
            return np.exp(-np.interp(x, times, totals))

        def _cdf(self, x):
            return -np.expm1(-np.interp(x, times, totals))

        def _pdf(self, x):
            return np.where((x < 1) | (x >= 2) & (x < 3), first, second) * self._sf(x)

        def _ppf(self, p):
            return np.interp(-np.log1p(-p), totals, times)

        def _isf(self, p):
            return np.interp(-np.log(p), totals, times)

    result = rel.ageing(moee.marshall_olkin(Alternating(a=0)()), 1)
    assert [name for name, value in result.items() if value is True] == [true]


def test_the_failure_rate_average_on_the_whole_line():
    assert_allclose(rel.fra([-2, 2], "norm", 0, 1), -stats.norm.logsf([-2, 2]) / [-2, 2])
