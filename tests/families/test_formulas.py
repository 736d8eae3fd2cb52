"""Formulas typed as their papers print them."""

import pickle

import numpy as np
import papers
import pytest
import scipy.stats
from common import BEARINGS, quietly, seed_of, with_status
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats
from scipy.stats import gamma

import moee
from moee import datasets, fitting, properties
from moee._families.family import model_of

INF = np.inf
GLASS = datasets.load("glass").iloc[:, 0].to_numpy()
CANCELS_TWICE = (
    "maxwell",
    "erlang",
)  # F is a difference of terms that agree to the second order, so far tails are continued


def logs(family, x, params):
    return [family.p(x, *params, log_p=True), family.s(x, *params, log=True), family.d(x, *params, log=True)]


@pytest.mark.parametrize("name", papers.CDFS)
def test_both_tails_and_the_density_against_mpmath(name):
    family, rng, checked = papers.typed(name), np.random.default_rng(seed_of(name)), 0
    assert "as typed" not in family.formula
    for reach in (1, 1, 6):
        kinds = model_of(family).parameters.items()
        params = [
            k.along_link(k.typical(1.0, 0.0), rng.uniform(-1, 1) * (reach if key in "abdwg" else 1)) for key, k in kinds
        ]
        low, high = family.q([0, 1], *params)
        for x in np.r_[family.q([1e-20, 1e-3, 0.2], *params), family.q([1e-20, 1e-3], *params, lower_tail=False)]:
            resolved = 1e-60 < abs(x) < 1e60 and min(x - low, high - x) > 1e-4 * abs(x)
            if resolved and np.isfinite(want := papers.logs(name, x, params, 300)).all():
                allowed, checked = 1e-7 if name in CANCELS_TWICE else 1e-11, checked + 1
                assert_allclose(logs(family, x, params), want, rtol=allowed, atol=allowed)
    assert checked >= 4


@settings(max_examples=40, deadline=None, derandomize=True)
@given(*[st.floats(-25, 25)] * 2, st.floats(-6, 6), st.booleans())
def test_a_small_exponent_carries_no_rounding_into_the_body(log_a, log_b, log_hazard, lower):
    typed, built = papers.typed("kumaraswamy weibull"), moee.generators.kumaraswamy("weibull")
    params = np.exp(log_a), np.exp(log_b), 1.7, 3
    x = built.q(-np.exp(log_hazard), *params, lower_tail=lower, log_p=True)
    if 1e-300 < x < 1e300:
        assert_allclose(logs(typed, x, params), logs(built, x, params), rtol=1e-10, atol=1e-10)


def test_an_exponential_in_disguise():
    family = moee.define("own", {"a": "shape", "b": "shape"}, cdf=lambda x, a, b: 1 - (1 - (1 - np.exp(-x)) ** a) ** b)
    assert_allclose(family.d([35, 1e4], 1, 0.05), 0.05 * np.exp([-1.75, -500]), rtol=1e-12)
    assert family.q(0.99, 1, 0.05) == pytest.approx(20 * np.log(100), rel=1e-13)
    assert family.h(1e200, 1, 1e-190) == pytest.approx(1e-190, rel=1e-12)
    assert properties.mean(family, 1, 0.05) == pytest.approx(20, rel=1e-10)


def test_the_kumaraswamy_weibull_on_glass():
    result = fitting.fit(GLASS, papers.typed("kumaraswamy weibull"))
    assert result.loglik == pytest.approx(-13.35638, abs=1e-5)
    assert result.loglik == pytest.approx(sum(papers.logs("kumaraswamy weibull", x, result.params)[2] for x in GLASS))
    assert_allclose(result.se, fitting.fit(GLASS, moee.generators.kumaraswamy("weibull")).se, rtol=1e-3)


@pytest.mark.parametrize(
    "hazard",
    [
        lambda x, a, b: a * np.minimum(x, 2) + b * np.maximum(x - 2, 0),
        lambda x, a, b: np.where(x < 2, a * x, 2 * a + b * (x - 2)),
        lambda x, a, b: np.select([x >= 2], [2 * a + b * (x - 2)], a * x),
        lambda x, a, b: a * np.clip(x, 0, 2) + b * (x > 2) * (x - 2),
    ],
)
def test_a_failure_on_a_knot_belongs_to_the_earlier_piece(hazard):
    family = moee.define("own", {"a": "rate", "b": "rate"}, cumulative_hazard=hazard)
    assert_allclose(fitting.fit([1, 2, 2, 2, 3, 5, 8, 12], family).params, [4 / 15, 1 / 5], rtol=1e-6)


def test_a_removable_singularity_is_passed():
    power = moee.define(
        "own",
        {"alpha": "shape", "k": "rate"},
        cdf=lambda x, alpha, k: (alpha ** (1 - np.exp(-k * x)) - 1) / (alpha - 1),
    )
    assert_allclose(power.d([0.1, 50], 1, 2), 2 * np.exp([-0.2, -100]), rtol=1e-12)
    assert fitting.fit(BEARINGS, power, fixed={"alpha": 1}).params["k"] == pytest.approx(1 / BEARINGS.mean())
    assert_allclose(papers.typed("gompertz").s([1, 90], 0, 2), np.exp([-2, -180]), rtol=1e-12)
    both = moee.define(
        "own", {"a": "rate", "b": "rate"}, survival=lambda x, a, b: (b * np.exp(-a * x) - a * np.exp(-b * x)) / (b - a)
    )
    assert_allclose(
        both.d([[0.5], [3]], 2, [2, 2 + 1e-13]), stats.gamma.pdf([[0.5] * 2, [3] * 2], 2, scale=0.5), rtol=1e-8
    )


def baseline(x, s):
    x = np.asarray(x, dtype=float)
    return stats.norm.cdf(np.log(x), scale=s)


@pytest.mark.parametrize(
    ("cdf", "want"),
    [
        (lambda x, b, s: 1 - (1 - baseline(x, s)) ** b, stats.lognorm(1.5)),
        (lambda x, b, s: 1 - scipy.stats.lognorm(s).sf(x) ** b, stats.lognorm(1.5)),
        (lambda x, b, s: 1 - (1 - gamma.cdf(x, a=s)) ** b, stats.gamma(1.5)),
        (lambda x, b, s: 1 - special.gammaincc(s, x) ** b, stats.gamma(1.5)),
        (lambda x, b, s: 1 - (1 - special.erf(x / s / np.sqrt(2))) ** b, stats.halfnorm(scale=1.5)),
    ],
)
def test_scipys_spellings(cdf, want):
    family, x = moee.define("own", {"b": "shape", "s": "shape"}, cdf=cdf), want.isf([0.9, 1e-40])
    assert_allclose(family.h(x, 0.01, 1.5), 0.01 * want.pdf(x) / want.sf(x), rtol=1e-11)


def test_ranges():
    family = papers.typed("exponentiated transmuted")
    with pytest.warns(RuntimeWarning, match="lam must be between -1 and 1"):
        assert_allclose(family.p(1, 1, [-1, 1, 1.1], 1), [(1 - np.exp(-1)) ** 2, 1 - np.exp(-2), np.nan])
    with pytest.warns(RuntimeWarning, match="v must be below 1"):
        assert np.isnan(papers.typed("weibull geometric").p(1, 1, 1, 1))
    geometric, tilt = (fitting.fit(GLASS, each) for each in (papers.typed("weibull geometric"), "moweibull"))
    assert_allclose(1 - geometric.summary().iloc[0, [0, 3, 2]], tilt.summary().iloc[0, [0, 2, 3]], rtol=1e-3)
    on_edge = with_status("boundary", "range of lam, at -1", GLASS, family, fixed={"a": 1})
    assert on_edge.params["lam"] == -1 == on_edge.confint(method="profile").loc["lam", "lower"]
    for bad in ((1, 0), (0,), ("a", 1)):
        with pytest.raises(ValueError, match="low < high"):
            moee.define("own", {"a": bad}, cdf=lambda x, a: 1 - np.exp(-x))


def test_an_end_of_the_support_that_is_a_function():
    power = moee.define(
        "own",
        {"k": "shape", "theta": "rate"},
        cdf=lambda x, k, theta: (theta * x) ** k,
        support=(0, lambda theta: 1 / theta),
    )
    assert power.q(1, 2, 4) == 0.25 and power.d(0.3, 2, 4) == 0
    result = with_status("boundary", "an end of the support meets", BEARINGS, power)
    assert_allclose(result.params, [1 / np.log(173.4 / BEARINGS).mean(), 1 / 173.4], rtol=1e-5)

    pareto = moee.define(
        "own",
        {"c": (-INF, INF), "s": "scale"},
        survival=lambda x, c, s: (1 + c * x / s) ** (-1 / c),
        support=(0, lambda c, s: np.where(c < 0, -s / c, INF)),
    )
    for c in (-0.3, 0.3):
        x = stats.genpareto.rvs(c, scale=5, size=80, random_state=1)
        assert_allclose(fitting.fit(x, pareto).params, np.delete(stats.genpareto.fit(x, floc=0), 1), rtol=1e-3)


@pytest.mark.parametrize("seen", [lambda x: x, lambda x: x.view()], ids=["traced", "as typed"])
def test_some_units_never_fail(seen):
    roles = {"cured": (0, 1), "shape": "shape", "scale": "scale"}
    own = moee.define("own", roles, survival=lambda x, w, c, s: w + (1 - w) * np.exp(-((seen(x) / s) ** c)))
    built = moee.cure("weibull")
    assert_allclose(own.q([0.3, 0.8], 0.3, 2, 5), built.q([0.3, 0.8], 0.3, 2, 5))
    assert own.s(INF, 0.3, 2, 5) == pytest.approx(0.3) and properties.mean(own, 0.3, 2, 5) == INF
    assert properties.mean(own, 0, 2, 5) == pytest.approx(5 * special.gamma(1.5))
    life = built.r(60, 0.4, 2, 5, rng=1)
    mine, theirs = (fitting.fit(np.minimum(life, 14), each, event=life < 14) for each in (own, built))
    assert_allclose(mine.summary(), theirs.summary(), rtol=1e-3)
    assert "never fail" in repr(mine)


@pytest.mark.parametrize("role", ["shape", "rate", "scale"])
def test_a_weibull_with_a_factor_takes_terms_on_time(role):
    own = moee.define("own", {"a": role, "b": "shape"}, cumulative_hazard=lambda x, a, b: a * x**b)
    motors = datasets.load("motorettes")
    mine, theirs = (fitting.regress("Surv(hours, failed) ~ celsius", each, data=motors) for each in (own, "weibull"))
    assert_allclose(mine.summary().loc["time"].iloc[:, :2], theirs.summary().loc["time"].iloc[:, :2], rtol=1e-3)
    assert_allclose(mine.at(celsius=150).ppf(0.1), theirs.at(celsius=150).ppf(0.1), rtol=1e-4)
    at_zero = theirs.coef["scale", "Intercept"] * -np.exp(theirs.coef["shape", "Intercept"])
    assert mine.coef["a", "Intercept"] == pytest.approx(at_zero, rel=1e-4)


def untraceable(x, a, b, c, s):
    return 1 - (1 - np.array(1 - np.exp(-((x / s) ** c))).view() ** a) ** b


def test_a_formula_that_cannot_be_traced_still_works_and_says_where_it_rounds():
    family = moee.define("own", {"a": "shape", "b": "shape", "c": "shape", "s": "scale"}, cdf=untraceable)
    assert "computed as typed" in family.formula
    plain = fitting.fit(BEARINGS, family, fixed={"a": 1, "b": 1})
    assert_allclose(plain.summary().iloc[2:], fitting.fit(BEARINGS, "weibull").summary(), rtol=1e-3)
    result = with_status("failed", "loses its digits", GLASS, family, fixed={"a": 1, "b": 0.02})
    assert np.isnan(result.loglik) and result.se.isna().all()


def weibull_cdf(x, c, s):
    return 1 - np.exp(-((x / s) ** c))


def test_it_pickles_with_its_ranges():
    family = pickle.loads(pickle.dumps(moee.define("own", {"c": (1, 4), "s": "scale"}, cdf=weibull_cdf)))
    assert family.s(100, 2, 1, log=True) == pytest.approx(-1e4, rel=1e-14)
    assert quietly(GLASS, family).params["c"] == 4


def test_a_study_from_the_true_values_says_so():
    true, family = {"a": 2, "c": 3, "s": 1}, papers.typed("dagum")
    study = fitting.simulate(family, true, 400, 1, start="true", rng=1)
    assert "true values alone" in repr(study) and "true values" not in repr(fitting.simulate("exp", {"rate": 1}, 5, 2))
    assert_allclose(study["mean"], fitting.simulate(family, true, 400, 1, rng=1)["mean"], rtol=1e-5)
    for options in ({"start": "True"}, {"start": true}, {"start": "true", "method": "bayes"}):
        with pytest.raises(ValueError, match="start"):
            fitting.simulate(family, true, 20, 1, **options)


@pytest.mark.parametrize(
    "cdf",
    [
        lambda x, a: (np.exp(a * (1 - np.exp(-x))) - 1) / (np.exp(a) - 1),
        lambda x, a: np.exp(-a) * (np.exp(a * (1 - np.exp(-x))) - 1) / (1 - np.exp(-a)),
    ],
)
def test_huge_exponentials_cancel_as_symbols(cdf):
    family, z = moee.define("own", {"a": "shape"}, cdf=cdf), np.array([-9.0, 0, 30])
    assert_allclose(
        logs(family, z + np.log(1e30), [1e30]), logs(moee.family("gumbel"), z, [0, 1]), rtol=1e-11, atol=1e-15
    )
    assert_allclose(family.d([1e-9, 50], 1e-30), np.exp([-1e-9, -50]), rtol=1e-12)


@pytest.mark.parametrize("unit", [1, 0.01])
def test_factors_of_powers_of_time_start_well_in_any_unit(unit):
    roles = {"a": "rate", "b": "shape", "c": "rate", "d": "shape"}
    additive = moee.define("own", roles, cumulative_hazard=lambda x, a, b, c, d: a * x**b + c * x**d)
    weibull = fitting.fit(BEARINGS * unit, "weibull").loglik
    assert fitting.fit(BEARINGS * unit, additive, fixed={"d": 11}).loglik == pytest.approx(weibull + 0.0196, abs=1e-3)
    assert quietly(BEARINGS * unit, additive).loglik == pytest.approx(weibull, abs=1e-3)  # but for a spike
