"""The reliaR module, and R's random stream. Figures marked R were printed by R 4.2.2."""

import inspect

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import moee
from moee import datasets, reliar

R_UNIFORMS = [0.914806043496355, 0.937075413297862, 0.286139534786344, 0.830447626067325, 0.641745518893003]  # seed 42
R_WEIBULL = [3.1739675140209846, 1.4608374823957764]  # the first and last of rweibull(1000, 2, 3), seed -7
FAMILIES = [name[4:] for name in reliar.__all__ if name.startswith("hra_")]


def test_all_240_functions_are_there():
    scope = {}
    exec("from moee.reliar import *", scope)
    assert len(FAMILIES) == 20 and len(scope.keys() - {"__builtins__", "set_seed"}) == 240
    assert str(inspect.signature(reliar.crf_moee)) == "(x, t, alpha, lam)"


@pytest.mark.parametrize("name", [*FAMILIES, "weibull"])
def test_seeded_draws_invert_rs_uniforms_and_continue(name):
    family = moee.family(name)
    moee.set_seed(42)
    draws = np.r_[family.r(2, 1.5, 2.5), family.r(3, 1.5, 2.5)]
    assert_allclose(
        family.p(draws, 1.5, 2.5, lower_tail=name not in ("moee", "log_gamma", "weibull")), R_UNIFORMS, 1e-12
    )


def test_draws_printed_by_r():
    moee.set_seed(42)
    want = [1.24445709977239, 1.0773122465789, 3.13052105007375, 1.67113367950505, 2.24790967283469]
    assert_allclose(moee.rmoee(5, 75.67982, 1.67576), want, rtol=1e-12)
    moee.set_seed(-7)
    assert_allclose(moee.rweibull(1000, 2, 3)[[0, 999]], R_WEIBULL, rtol=1e-13)


def test_rng_wins_and_numpys_state_is_untouched():
    before, own = np.random.get_state()[1].copy(), moee.rexp(3, rng=1)  # noqa: NPY002
    moee.set_seed(1)
    assert_array_equal(moee.rexp(3, rng=1), own)
    assert_allclose(moee.rpower(3, 1, 1), [0.2655086631421, 0.3721238996368, 0.5728533633519], rtol=1e-12)
    moee.set_seed(None)
    assert moee.rexp(1) != moee.rexp(1)
    assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_ks_is_exact_for_a_small_sample_without_ties(alternative):
    x = datasets.load("components")["time"]
    want = stats.kstest(x, lambda t: 1 - 30 / (np.exp(0.17 * t) + 29), alternative=alternative, method="exact")
    assert_allclose(
        reliar.ks_moee(x, 30, 0.17, alternative.replace("-", ".")), [want.statistic, want.pvalue], rtol=1e-10
    )


def test_criteria_and_the_functions_that_reliar_gets_wrong():
    x = datasets.load("glass")["strength"]
    loglik = stats.gumbel_r.logpdf(x, 1.3, 0.4).sum()
    assert_allclose(reliar.abic_gumbel(x, 1.3, 0.4), [loglik, 4 - 2 * loglik, 2 * np.log(63) - 2 * loglik])
    assert reliar.crf_moee(1, 2, 2, 1) == pytest.approx(0.1763428, abs=1e-7)
    assert reliar.hra_moee(40, 2, 1) == pytest.approx(1 - np.log(2) / 40)
    assert reliar.pmoee(1e-20, 2, 1) == pytest.approx(5e-21, abs=0)


@pytest.mark.parametrize("alternative", ["two.sided", "greater", "less"])
@pytest.mark.parametrize("n", [99, 100])
def test_ks_turns_asymptotic_at_100_values(n, alternative):
    # R: ks.test(qlogis((1:n - 0.5)/n, 0.1, 1.3), function(x) exp(-exp(-(x + 0.7)/1.2)), alternative = ...)$p.value
    want = {
        "two.sided": (0.08526858, 0.09044313),
        "greater": (0.05252298, 0.05560397),
        "less": (0.04263721, 0.04522575),
    }
    x = stats.logistic.ppf((np.arange(n) + 0.5) / n, 0.1, 1.3)
    assert reliar.ks_gumbel(x, -0.7, 1.2, alternative).pvalue == pytest.approx(want[alternative][n - 99], rel=1e-5)


def test_qq_draws_quantiles_and_pp_probabilities():
    x, shares, law = np.array([0.5, 1, 3]), np.array([1, 3, 5]) / 6, stats.gumbel_r(1, 2)
    assert_allclose(reliar.qq_gumbel(x, 1, 2).lines[1].get_data(), [law.ppf(shares), x])
    assert_allclose(reliar.pp_gumbel(x, 1, 2).lines[1].get_data(), [law.cdf(x), shares])


def test_reliars_own_arguments():
    x, law = np.array([0.5, 1, 2, 3, 7]), stats.gumbel_r(1, 2)
    across, up = reliar.qq_gumbel(x, mu_est=1, sigma_est=2, main=" ", line_qt=True).lines[-1].get_data()
    assert_allclose(np.interp(law.ppf([0.25, 0.75]), across, up), [1, 3])
    assert [len(reliar.pp_gumbel(x, 1, 2, " ", line).lines) for line in (True, False)] == [2, 1]
    assert len(reliar.pp_gumbel(x, 1, 2, line=False).lines) == 1
    assert reliar.ks_moee(x, alpha_est=2, lam_est=1) == reliar.ks_moee(x, alpha=2, lam=1)
    with pytest.raises(TypeError, match="lam or lam_est, not both"):
        reliar.abic_moee(x, 2, 1, lam_est=1)
