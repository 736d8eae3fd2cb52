"""Families from one formula."""

import math
import pickle

import exact
import numpy as np
import pytest
from common import BEARINGS, quietly, with_status
from numpy.testing import assert_allclose
from scipy import special, stats

import moee
from moee import datasets, fitting, plots, properties, reliability

INF = np.inf
WEIBULL = {"shape": "shape", "scale": "scale"}


def weibull_hazard(x, shape, scale):
    return (x / scale) ** shape


def burr_hazard(x, c, k, scale):
    return k * np.log1p((x / scale) ** c)


OWN_WEIBULL = moee.define("own", WEIBULL, cumulative_hazard=weibull_hazard)
BURR = moee.define("burr12", {"c": "shape", "k": "shape", "scale": "scale"}, cumulative_hazard=burr_hazard)


def test_a_cumulative_hazard_keeps_both_far_tails():
    x = np.array([1e-250, 1e-9, 0.5, 3, 1e3, 1e100])
    assert_allclose(OWN_WEIBULL.s(x, 1.7, 2, log=True), -((x / 2) ** 1.7), rtol=1e-12)
    assert_allclose(OWN_WEIBULL.p(1e-250, 1.7, 2, log_p=True), 1.7 * np.log(0.5e-250), rtol=1e-12)
    assert_allclose(OWN_WEIBULL.h(x, 1.7, 2), 0.85 * (x / 2) ** 0.7, rtol=1e-8)
    assert OWN_WEIBULL.q(-1e4, 2, 1, lower_tail=False, log_p=True) == pytest.approx(100, rel=1e-12)
    assert_allclose(OWN_WEIBULL.d(0, [0.5, 1, 2], 2), [INF, 0.5, 0])


@pytest.mark.parametrize("params", [(2, 3, 1), (0.3, 0.2, 1e9), (60, 0.05, 1e-6), (1.5, 400, 7)])
def test_derivatives_against_mpmath(params):
    def law(x, c, k, scale):
        return exact.by_hazard(k * exact.log1p((x / scale) ** c))

    x = BURR.q([1e-12, 1e-3, 0.3, 0.9, 1 - 1e-9], *params)
    assert_allclose(
        BURR.d(x, *params, log=True), [float(exact.logs(law, at, params)[2]) for at in x], atol=1e-8, rtol=0
    )


def test_a_bend_that_the_slope_does_not_show():
    wavy = moee.define(
        "wavy", {"rate": "rate"}, cumulative_hazard=lambda x, rate: rate * x + np.sin(rate * x.view()) / 2
    )
    assert_allclose(wavy.h([0.1, 30, 200], 1), 1 + np.cos([0.1, 30, 200]) / 2, rtol=1e-8)


# A symbol has no `view`, so that makes a formula run as it was typed.
FORMS = {
    "cdf": {"cdf": lambda x, shape, scale: 1 - np.exp(-((x.view() / scale) ** shape))},
    "survival": {"survival": lambda x, scale, shape: np.exp(-((x.view() / scale) ** shape))},
    "all": {
        "cdf": lambda x, k, s: moee.pweibull(x, k, s),
        "density": lambda x, k, s: k / s * (x / s) ** (k - 1) * np.exp(-((x / s) ** k)),
        "quantile": lambda p, k, s: s * (-np.log1p(-p)) ** (1 / k),
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_the_other_forms(form):
    family, want = moee.define("own", WEIBULL, **FORMS[form]), stats.weibull_min(1.7, scale=2)
    x = want.ppf([1e-5, 0.2, 0.9, 1 - 1e-5])
    assert_allclose(family.d(x, 1.7, 2), want.pdf(x), rtol=1e-8)
    assert_allclose(family.s([1e-30, 40], 1.7, 2, log=True), want.logsf([1e-30, 40]), rtol=1e-5)
    assert properties.variance(family, 1.7, 2) == pytest.approx(want.var(), rel=1e-7)
    assert reliability.ageing(family, 1, 2)["hazard_shape"] == "constant"


def test_which_moments_exist():
    assert properties.moment(5.5, BURR, 2, 3, 1) == pytest.approx(3 * special.beta(3 - 2.75, 3.75), rel=1e-8)
    assert properties.moment(6, BURR, 2, 3, 1) == INF == properties.mean(BURR, 20, 0.05, 1)


@pytest.mark.parametrize("unit", [1, 1e-9, 1e12])
def test_fits_match_the_built_in_ones_in_any_unit(unit):
    fans = datasets.load("fans")
    own, built_in = (fitting.fit(fans.hours * unit, f, event=fans.failed) for f in (OWN_WEIBULL, "weibull"))
    assert_allclose(own.params, built_in.params, rtol=1e-6)
    # The information is taken one step short of the maximum, up to 1e-4 of a standard error away.
    assert_allclose(own.se, built_in.se, rtol=1e-4)
    assert_allclose(own.predict(0.1, "quantile"), built_in.predict(0.1, "quantile"), rtol=1e-4)
    glass = datasets.load("glass") * unit
    limit = with_status("boundary", "k -> inf and scale -> inf", glass, BURR)
    assert limit.loglik == pytest.approx(fitting.fit(glass, "weibull").loglik, abs=1e-4)


def test_it_works_everywhere():
    result, want = (fitting.fit(BEARINGS, family) for family in (OWN_WEIBULL, "weibull"))
    assert_allclose(result.confint(method="profile"), want.confint(method="profile"), rtol=1e-5)
    tilted = fitting.fit(BEARINGS, moee.marshall_olkin(OWN_WEIBULL))
    assert tilted.loglik == pytest.approx(fitting.fit(BEARINGS, "moweibull").loglik, abs=1e-6)
    assert fitting.lr_test(fitting.fit(BEARINGS, "exp"), result)["df"] == 1
    assert len(plots.diagnostics(pickle.loads(pickle.dumps(result))).axes) == 4
    assert "own" not in moee.catalog().index


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_workers():
    study = {"params": {"shape": 2, "scale": 1}, "n": 20, "reps": 10, "rng": 1}
    assert_allclose(
        fitting.simulate(OWN_WEIBULL, **study, workers=2),
        fitting.simulate(stats.weibull_min, {"c": 2, "scale": 1}, 20, 10, rng=1),
        rtol=1e-4,
    )
    with pytest.raises(TypeError, match="def at the top level"):
        fitting.simulate(moee.define("own", WEIBULL, **FORMS["cdf"]), **study, workers=2)


@pytest.mark.parametrize(
    ("built_in", "roles", "options"),
    [
        ("lnorm", "location scale", {"cdf": lambda x, m, s: special.ndtr((np.log(x) - m) / s)}),
        ("gumbel", "location scale", {"cdf": lambda x, m, s: np.exp(-np.exp((m - x) / s)), "support": (-INF, INF)}),
        ("kumar", "shape shape", {"cumulative_hazard": lambda x, a, b: -b * np.log1p(-(x**a)), "support": (0, 1)}),
        ("flex_weibull", "rate scale", {"cumulative_hazard": lambda x, a, b: np.exp(a * x - b / x)}),
        (
            "weibull3",
            "shape scale location",
            {"cumulative_hazard": lambda x, k, s, m: ((x - m) / s) ** k, "support": ("loc", INF)},
        ),
    ],
)
def test_roles_and_supports(built_in, roles, options):
    family = moee.define("own", dict(zip(moee.family(built_in).parameters, roles.split(), strict=True)), **options)
    x = BEARINGS / 200 if built_in == "kumar" else BEARINGS * 1e6
    assert_allclose(quietly(x, family).summary(), fitting.fit(x, built_in).summary(), rtol=1e-4)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "exactly one"),
        ({"cdf": np.tanh, "survival": np.tanh}, "exactly one"),
        ({"cdf": lambda x, a: np.exp(-a * x)}, "its cdf falls"),
        ({"survival": lambda x, a: 1 - np.exp(-a * x)}, "its survival rises"),
        ({"cdf": lambda x, a: a * x}, "between 0 and 1"),
        ({"cumulative_hazard": lambda x, a: a * np.log(x)}, "not be negative"),
        ({"cdf": lambda x, a: 0.8 * x**a, "support": (0, 1)}, "must be 1, but it is 0.8"),
        ({"cdf": lambda x, a: special.expit(a * x)}, "must be 0, but it is 0.5"),
        ({"cumulative_hazard": lambda x, a: a * np.floor(x)}, "jumps"),
        ({"cumulative_hazard": lambda x, a: a * math.log1p(x)}, "NumPy's functions"),
        ({"cumulative_hazard": lambda x, a: a * x, "density": lambda x, a: np.exp(-a * x)}, "density of own does not"),
        ({"cumulative_hazard": lambda x, a: a * x, "quantile": lambda p, a: -np.log(p) / a}, "quantile of own does"),
        ({"cumulative_hazard": lambda x, a: a * x, "support": (1, 0)}, "low < high"),
        ({"cdf": np.tanh, "parameters": {"a": "shap"}}, "Did you mean 'shape'"),
        ({"cdf": np.tanh, "parameters": {"lambda": "rate"}}, "cannot name a parameter"),
        ({"cdf": np.tanh, "parameters": {"p": "shape"}}, "argument of that name"),
    ],
)
def test_faults_are_named(options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        moee.define("own", **({"parameters": {"a": "rate"}} | options))


def test_the_density_keeps_four_digits_where_a_formula_rounds_away():
    cdf = moee.define("own", {"k": "shape"}, cdf=lambda x, k: 1 - np.exp(-(x.view() ** k)))
    survival = moee.define("own", {"k": "shape"}, survival=lambda x, k: np.exp(-(x.view() ** k)))
    for family, hazard in ((cdf, np.linspace(22, 24, 4001)), (survival, np.geomspace(5e-11, 3e-10, 4001))):
        x = np.sqrt(hazard)
        assert_allclose(family.d(x, 2), 2 * x * np.exp(-hazard), rtol=1e-4)


@pytest.mark.parametrize(
    "formula",
    [
        {"cumulative_hazard": lambda x, a, m: a * np.log(x / m)},
        {"cumulative_hazard": lambda x, a, m: a * np.log(x / m), "density": lambda x, a, m: a / x * (m / x) ** a},
        {"cdf": lambda x, a, m: 1 - (m / x) ** a},
    ],
)
def test_rounding_beside_a_threshold_is_no_pole(formula):
    pareto = moee.define("own", {"a": "shape", "m": "scale"}, support=("m", INF), **formula)
    starts = np.geomspace(1.1, 1e9, 20)
    assert_allclose(pareto.d(starts, 2.5, starts), 2.5 / starts, rtol=1e-4)
    x = 18_000 * (1 + np.random.default_rng(2).pareto(2.5, 60))
    result = with_status("boundary", "on the constraint", x, pareto)
    assert result.params["a"] == pytest.approx(1 / np.log(x / x.min()).mean(), rel=1e-3)


def test_a_finite_density_at_a_threshold_is_no_unbounded_path():
    unit = 1e9
    roles = {"a": "shape", "least": "scale"}
    pareto = moee.define("own", roles, survival=lambda x, a, least: (least / x) ** a, support=("least", INF))
    assert pareto.d(2 * unit, 2.5, 2 * unit) == pytest.approx(1.25 / unit)
    for family in (pareto, stats.pareto):
        result = with_status("boundary", "on the constraint", BEARINGS * unit, family)
        assert result.params.iloc[0] == pytest.approx(1 / np.log(BEARINGS / 17.88).mean(), abs=1e-3 * result.se.iloc[0])
        assert result.params.iloc[1] == pytest.approx(17.88 * unit, rel=1e-6)


def test_a_formula_that_is_nan_at_one_parameter_says_so():
    power = moee.define("own", {"a": "shape"}, cdf=lambda x, a: (a ** -np.expm1(-x.view()) - 1) / (a - 1))
    with pytest.warns(RuntimeWarning, match="formula gives NaN"):
        assert np.isnan(power.p(1, [1, 2])).tolist() == [True, False]


def test_a_limit_is_reached_though_the_formula_loses_digits_on_the_way():
    roles = {"a": "shape", "k": "shape", "s": "scale"}
    dagum = moee.define("own", roles, cdf=lambda x, a, k, s: (1 + (x.view() / s) ** -a) ** -k)
    x = datasets.load("guinea_pigs")["days"]
    want = stats.invweibull.logpdf(x, *stats.invweibull.fit(x, floc=0)).sum()
    assert with_status("boundary", "k -> inf", x, dagum).loglik == pytest.approx(want, abs=1e-3)
