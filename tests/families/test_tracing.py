"""A typed formula means what it means in NumPy, at `define` and ever after."""

import copy
import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import papers
import pytest
from common import BEARINGS, quietly
from numpy.testing import assert_allclose
from scipy import special, stats

import moee
from moee import fitting, generators, properties
from moee._families.family import model_of

INF, SCALE, OUTSIDE = np.inf, {"s": "scale"}, {"power": 1}


def with_outside_value(x, s):
    return 1 - np.exp(-((x / s) ** OUTSIDE["power"]))


def untraceable(x, s):
    return with_outside_value(x.view(), s)


def test_outside_values_are_those_of_define(monkeypatch):
    families = []
    for power in (1, 3, 6):
        monkeypatch.setitem(OUTSIDE, "power", power)
        families.append(moee.define("own", SCALE, cdf=with_outside_value, support=(0, lambda s: s * INF)))
    for again in (families, pickle.loads(pickle.dumps(families)), copy.deepcopy(families)):
        assert_allclose([each.p(0.5, 1) for each in again], stats.weibull_min.cdf(0.5, [1, 3, 6]), rtol=1e-12)


def test_a_formula_that_is_computed_as_typed_refuses_if_they_change(monkeypatch):
    family = moee.define("own", SCALE, cdf=untraceable)
    stored = pickle.dumps(family)
    assert pickle.loads(stored).p(1, 1) == pytest.approx(stats.expon.cdf(1))
    monkeypatch.setitem(OUTSIDE, "power", 1.001)
    for use in (lambda: family.p(1, 1), lambda: pickle.loads(stored), lambda: fitting.fit(BEARINGS, family)):
        with pytest.raises(ValueError, match="no longer gives what it gave"):
            use()


@pytest.mark.parametrize("name", papers.CDFS)
def test_what_was_traced_is_stored_whole(name):
    family = papers.typed(name)
    again, params = (
        pickle.loads(pickle.dumps(family)),
        [kind.some(0.6) for kind in model_of(family).parameters.values()],
    )
    assert again.q([1e-9, 0.7], *params).tolist() == family.q([1e-9, 0.7], *params).tolist()


def test_a_lambda_goes_to_another_process():
    family = moee.define("own", {"a": "shape"}, cdf=lambda x, a: special.gammainc(a, x * special.gamma(a)))
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert pool.submit(family.p, 1, 3).result() == pytest.approx(stats.gamma.cdf(2, 3))


def in_place(x, s):
    x /= s
    same = x
    x += x * x
    return same


def shifted(name, *shapes):
    return lambda x, s: 0.9 * stats.expon.sf(x, scale=s) + 0.1 * getattr(stats, name).sf(x, *shapes, 0.1 * s, s)


@pytest.mark.parametrize(
    ("argument", "function", "is_exact"),
    [
        *(
            ("survival", shifted(*each), True)
            for each in [("weibull_min", 2), ("expon",), ("gamma", 1.5), ("lomax", 2)]
        ),
        *(("survival", shifted(*each), True) for each in [("beta", 2, 3), ("halfnorm",), ("lognorm", 1), ("fisk", 2)]),
        ("cdf", lambda x, s: stats.weibull_min.cdf(x, 2.5, loc=0.3 * s, scale=s), True),
        ("cumulative_hazard", lambda x, s: x / s + np.maximum(x / s - 3, 0) * ((x / s > 3) + (x / s > 2)), True),
        ("cumulative_hazard", lambda x, s: x / s + (x / s - 3) * ((x > 3 * s).astype(int) + (x > 3 * s)), True),
        ("cumulative_hazard", in_place, True),
        ("cumulative_hazard", lambda x, s: x / s + np.fmax((x / s - 3) ** 1.5, 0), False),
        ("cumulative_hazard", lambda x, s: x / s + np.where(np.log(x / s - 2) > 0, x / s - 3, 0), False),
        ("cumulative_hazard", lambda x, s: x / s * (1 + (x / s * 0 + 0.5).astype(int)), False),
        (
            "cumulative_hazard",
            lambda x, s: x / s + np.maximum(x / s - 30, 0) * (np.where(x > s, x > s, x > s) + (x > s)),
            False,
        ),
    ],
)
def test_it_is_what_numpy_and_scipy_compute(argument, function, is_exact):
    family, x = moee.define("own", SCALE, **{argument: function}), np.array([1e-4, 0.1, 1, 2.1, 5, 8, 70])
    with np.errstate(all="ignore"):
        value = function(x.copy(), 2.0)
    survival = {"cdf": 1 - value, "survival": value, "cumulative_hazard": np.exp(-value)}[argument]
    assert_allclose(family.s(x, 2), survival, rtol=1e-9, atol=1e-15 * (argument == "cdf"))
    assert ("as typed" not in family.formula) == is_exact


def of_huge_shapes(x, d, a, g, th):
    baseline = 1 - (1 + th * x * (th * x + 2) / (th**3 + 2)) * np.exp(-th * x)
    e = np.exp((1 - (1 - baseline) ** -g) / g)
    return 1 - d * (e / (2 - e)) ** a / (1 - (1 - d) * (e / (2 - e)) ** a)


def test_the_body_of_a_law_is_never_continued_from_a_tail():
    """The value is from mpmath."""
    family = moee.define("own", {"d": "tilt", "a": "shape", "g": "shape", "th": "rate"}, cdf=of_huge_shapes)
    assert family.p(65, 5, 1.7e17, 1.7e17, 3.78e-8) == pytest.approx(0.26927713, abs=1e-7)
    fixed = {"a": 1.7e38, "g": 1.7e38, "th": 3.78e-15}
    assert np.isnan(family.p(65, 5, **fixed))
    assert quietly([50, 60, 65, 70, 80, 85], family, fixed=fixed).status == "failed"


def test_a_fit_whose_density_is_right_and_whose_curve_is_not_has_failed():
    def cdf(x, b, s):
        return 1 - (1 - (1 - np.exp(-x.view() / s))) ** b

    own = moee.define("own", {"b": "shape", "s": "scale"}, cdf=cdf, density=lambda x, b, s: b / s * np.exp(-b * x / s))
    result = quietly(BEARINGS, own, fixed={"b": 1e-3})
    assert result.status == "failed" or result.distribution.cdf(50) == pytest.approx(
        stats.expon.cdf(50 / BEARINGS.mean())
    )


def test_a_limit_is_a_boundary_in_either_spelling():
    x = np.random.default_rng(1).exponential(size=(14, 20))[[2, 4, 11]]
    for sample in x:
        made, known = (quietly(sample, each) for each in (moee.marshall_olkin(generators.gamma("weibull")), "mostacy"))
        assert made.status == known.status == "boundary" and made.loglik == pytest.approx(known.loglik, abs=1e-3)


def test_a_study_says_how_many_samples_each_row_rests_on():
    """With a chance of e^−1, no unit fails, and there is no estimate."""
    study = fitting.simulate("exp", {"rate": 1}, 10, 400, stop_time=0.1, rng=1)
    assert study["used"].item() == study["converged"].item() == pytest.approx(400 * (1 - np.exp(-1)), abs=30)
    assert "under nine tenths" in repr(study) and "note" not in fitting.simulate("exp", {"rate": 1}, 10, 9).attrs


def test_tails_that_are_no_plain_power():
    roles = {"c": "shape", "b": "shape", "least": "scale"}
    pareto = moee.define(
        "own", roles, cumulative_hazard=lambda x, c, b, least: (b * np.log(x / least)) ** c, support=("least", INF)
    )
    assert_allclose(
        properties.mean(pareto, [0.3, 0.999, 1, 2], 5, 1),
        [INF, INF, 1.25, 1 + 0.1 * np.sqrt(np.pi) * special.erfcx(-0.1)],
    )
    assert properties.mean(pareto, [0.9, 0.7, 0.99], [50, 200, 20], 1).tolist() == [INF] * 3
    with_log = moee.define("own", {"a": "shape"}, survival=lambda x, a: (1 + a * np.log1p(x)) * (1 + x) ** -a)
    assert_allclose(properties.mean(with_log, [0.5, 0.95, 3]), [INF, INF, 1.25])


@pytest.mark.parametrize("seen", [lambda x: x, lambda x: x.view()], ids=["traced", "as typed"])
def test_a_parameter_that_does_nothing_is_refused(seen):
    with pytest.raises(ValueError, match="does not depend on spare"):
        moee.define("own", {"s": "scale", "spare": "shape"}, cumulative_hazard=lambda x, s, spare: seen(x) / s)
    rarely = moee.define("own", {"a": "shape"}, cumulative_hazard=lambda x, a: seen(x) * np.maximum(a, 50))
    assert rarely.h(0.01, 70) == pytest.approx(70)


@pytest.mark.parametrize("knot", [50, 5000, 1e7])
def test_a_parameter_may_act_only_beyond_a_distant_knot(knot):
    roles = {"k": "shape", "c": "shape", "s": "scale"}
    stepped = moee.define(
        "own", roles, cdf=lambda x, k, c, s: 1 - np.exp(-((np.where(x < knot, x, knot + k * (x - knot)) / s) ** c))
    )
    assert stepped.s(2 * knot, 3, 1, knot) == pytest.approx(np.exp(-4))


def test_just_where_a_piece_ends():
    def survival(x, c, s):
        return 0.5 * stats.beta.sf(x, c, 2, s, 3 * s) + 0.5 * stats.expon.sf(x, 0, s)

    family = moee.define("own", {"c": "shape", "s": "scale"}, survival=survival)
    assert_allclose([family.s(4, 2, 1), family.d(4, 2, 1)], np.exp(-4) / 2, rtol=1e-8)


def test_moments_of_an_incomplete_function_at_scalars():
    gamma = moee.define("own", {"a": "shape", "s": "scale"}, cdf=lambda x, a, s: special.gammainc(a, x / s))
    assert_allclose([properties.mean(gamma, 2, 0.5), properties.variance(gamma, 2, 0.5)], [1, 0.5])
