"""A verdict must not rest on rounding or on the search's luck."""

import numpy as np
import pytest
from common import NAMES, quietly, seed_of, with_status
from hypothesis import Phase, given, seed, settings
from hypothesis import strategies as st
from scipy import stats

import moee
from moee import datasets
from moee._core.parameters import follows_unit

SHAPES = {
    "skewed": lambda rng, n: rng.lognormal(0, 1.2, n),
    "wearing out": lambda rng, n: rng.weibull(3, n),
    "flat": lambda rng, n: rng.random(n),
    "heavy": lambda rng, n: rng.pareto(2, n) + 0.01,
}


def has_scale(name):
    family = moee.family(name)
    kinds, params = list(family._model.parameters.values()), [1.3] * len(family.parameters)
    return follows_unit(family.p, kinds, params, family.q([0.2, 0.7], *params))


def usable(result):
    return result.status in ("converged", "boundary")


def allowed_shortfall(result):
    return np.inf if "may fall short" in result.message else 1e-3


@pytest.mark.parametrize("name", NAMES)
def test_neither_the_unit_nor_a_relative_beats_a_fit(name):
    model = moee.family(name)._model
    relatives = [each.model for each in (*model.relatives.contains, *model.relatives.limits) if not each.model.known_as]

    @seed(seed_of(name))
    @settings(max_examples=max(5 - len(model.names), 1), phases=[Phase.generate])
    @given(st.sampled_from(list(SHAPES)), st.integers(0, 10**6), st.sampled_from([3, 2, 1e-4, 7e5]))
    def check(shape, number, factor):
        x = SHAPES[shape](np.random.default_rng([number, seed_of(name)]), 14)
        x = x / (1.05 * x.max()) if model.span[1] == 1 else x
        result = quietly(x, name)
        if has_scale(name):
            other = quietly(x * factor, name)
            assert other.status == result.status
            assert other.loglik + len(x) * np.log(factor) == pytest.approx(result.loglik, abs=1e-3, nan_ok=True)
        for relative in relatives if usable(result) else []:
            assert not result.loglik < quietly(x, relative.name).loglik - allowed_shortfall(result)

    check()


@pytest.mark.parametrize("factor", [1, 2, 3])
def test_rounding_far_along_a_plateau_is_no_maximum(factor):
    x = -factor * datasets.load("danish")["loss"]
    result = with_status("boundary", "shape -> inf", x, "weibull3")
    assert result.loglik == pytest.approx(stats.gumbel_l.logpdf(x, *stats.gumbel_l.fit(x)).sum(), abs=1e-3)


def test_a_large_sample_does_not_fall_below_its_submodel():
    x = -moee.rlnorm(1200, rng=1)
    result = quietly(x, "stacy4")
    assert usable(result) and result.loglik > stats.gumbel_l.logpdf(x, *stats.gumbel_l.fit(x)).sum()
    assert result.loglik == pytest.approx(result.distribution.logpdf(x).sum(), abs=1e-2)


@pytest.mark.parametrize("factor", [1, 3])
def test_a_limit_off_the_grid_is_reached(factor):
    x = factor * np.array([0.3, 1.2, 5.3, 18.1, 19.7, 20.2, 42.8, 76.1, 80.4, 115.8, 143.0, 205.8])
    result = with_status("boundary", "'mofrechet'", x, "moeep")
    assert result.loglik == pytest.approx(quietly(x, "mofrechet").loglik, abs=1e-4)


def test_a_sharp_maximum_below_a_limit_is_not_converged():
    x = 10 - np.random.default_rng(3).lognormal(0, 0.5, 20)
    k = -1 / np.log(x / x.max()).mean()
    assert not quietly(x, "stacy").loglik < stats.powerlaw.logpdf(x, k, scale=x.max()).sum() - 1e-3


def test_where_a_fit_meets_the_end_of_floating_point_is_no_matter_of_luck():
    x = datasets.load("guinea_pigs")["days"]
    logliks = [quietly(x * factor, "stacy").loglik + len(x) * np.log(factor) for factor in (1, 3, 1e-5)]
    assert np.ptp(logliks) < 1e-4


@pytest.mark.parametrize("factor", [1, 3])
def test_a_maximum_on_a_kink(factor):
    # With the threshold at the first inspection, this is a plain Weibull fit to the later times.
    x, data = np.array([2, 3, 4, 6, 10.0]), {"weights": [30, 12, 12, 9, 7]}
    upper = np.r_[x[1:], np.inf]
    want = quietly(x - 2, "weibull", upper=upper - 2, **data)
    result = quietly(x * factor, "weibull3", upper=upper * factor, **data)
    assert result.loglik >= want.loglik - 1e-6


@pytest.mark.parametrize("factor", [1, 3])
def test_a_limit_from_which_the_likelihood_rises_to_an_unbounded_path_is_no_optimum(factor):
    x = factor * SHAPES["skewed"](np.random.default_rng([0, seed_of("moeep")]), 14)
    with_status("unbounded", "no regular maximum", x, "moeep")
