"""The linear scale against the log scale, and the methods for long arrays against those for short ones."""

import exact
import mpmath as mp
import numpy as np
import pytest
from common import NAMES, seed_of

import moee
from moee._core.evaluation import Density, Hazard, Probability, Quantile
from moee._core.linear import LONG
from moee._rstyle.broadcast import BLOCK

MADE = [moee.cure("weibull"), moee.order_statistic(2, 3, "moee"), *map(moee.marshall_olkin, ["gumbel", "gengamma"])]
FLAGS = [(lower, log) for lower in (True, False) for log in (True, False)]


@pytest.mark.parametrize("family", [*map(moee.family, NAMES), *MADE], ids=lambda family: family.name)
@np.errstate(all="ignore")
def test_both_scales_agree(family):
    model, rng = family._model, np.random.default_rng(seed_of(family.name))
    params = [np.float64(value) for value in exact.some_parameters(family, rng)]
    if family is MADE[0]:
        params[0] = np.float64(0.3)
    law, z = model.law(*params), np.sinh(rng.uniform(-7.3, 7.3, 2 * LONG))
    x, p = law.quantile(z), np.r_[np.exp(-np.abs(z[:LONG])), rng.random(LONG)]
    cases = [(f, x[np.isfinite(x)]) for f in (Density(False), Density(True), Hazard(False))]
    cases += [(Probability(*flags), x[np.isfinite(x)]) for flags in FLAGS]
    cases += [(Quantile(lower, log), np.log(p) if log else p) for lower, log in FLAGS]
    for function, at in cases:
        expected = function.on_log_scale(law, at)
        by_rounding = np.nan_to_num(np.abs(function.on_log_scale(law, at * (1 + 1e-13)) - expected))
        passes_zero = (
            function.log if isinstance(function, Density) else isinstance(function, Quantile) and model.on_line
        )
        for part in (slice(None), slice(0, None, 20)):
            got = function(model, at[part], params)
            allowed = (1e-12 * (np.abs(expected) + passes_zero) + by_rounding + 1e-307)[part]
            assert ((got == expected[part]) | (np.abs(got - expected[part]) <= allowed)).all(), vars(function)


@pytest.mark.parametrize("name", NAMES)
def test_bad_values_late_in_a_long_array(name):
    family = moee.family(name)
    params = exact.some_parameters(family, np.random.default_rng(seed_of(name)))
    middle, odd = family.q(0.5, *params), np.array([np.nan, -1e9, -1.0, -1e-3, -0.0, 0.0, 1e300, np.inf, -np.inf])
    for function in (family.d, family.p, family.s, family.h):
        one_by_one = [function(value, *params) for value in odd]
        np.testing.assert_allclose(function(np.r_[np.full(BLOCK, middle), odd], *params)[BLOCK:], one_by_one, 1e-12)
    below = odd[odd < family.q(0.0, *params)]
    assert all(family.p(value, *params) == 0 and family.d(value, *params) == 0 for value in below)
    for wrong in (-2.0, -0.5, -1e-300, 1 + 1e-15, 1.5, 3.0):
        for lower in (True, False):
            with pytest.warns(RuntimeWarning, match="between 0 and 1"):
                assert np.isnan(family.q([0.5, wrong], *params, lower_tail=lower)).tolist() == [False, True]


@pytest.mark.parametrize("shape", [0.01, 0.5, 1.0, 2.5, 9.0, 30.0])
def test_the_gamma_series_for_long_arrays(shape):
    x = np.geomspace(0.01, 4 * shape + 20, 10_000)  # smaller results are left to the log scale
    expected = [float(mp.gammainc(shape, 0, value, regularized=True)) for value in x[::-250]]
    np.testing.assert_allclose(moee.pgamma(x, shape)[::-250], expected, rtol=1e-13)


@pytest.mark.parametrize(("name", "params"), [("gamma", (0.3, 2)), ("gengamma", (0, 1, -0.02)), ("gmoe", (0.75, 1, 4))])
def test_quantiles_from_interpolated_starts(name, params):
    family, log_p = moee.family(name), -np.geomspace(1e-12, 100, 10_000)
    few = family.q(log_p[::100], *params, log_p=True)
    np.testing.assert_allclose(family.q(log_p, *params, log_p=True)[::100], few, rtol=1e-12)


def test_long_arrays_of_gamma_quantiles_at_a_tiny_shape():
    u, shape = np.linspace(0.55, 0.95, 5000), mp.mpf(0.001)
    with mp.workdps(40):  # P is x^k/Γ(k + 1) here, to within x
        expected = [float((p * mp.gamma(shape + 1)) ** (1 / shape)) for p in u[::100]]
    np.testing.assert_allclose(moee.qgamma(u, 0.001)[::100], expected, rtol=1e-12)


@pytest.mark.parametrize("size", [(3, 4000), (600, 12)])
def test_the_gamma_series_for_many_shapes(size):
    rng = np.random.default_rng(1)
    shape = np.r_[0.001, 14, np.exp(rng.uniform(-3, 2.6, size[0] - 2))][:, None]  # some are too large for the series
    x = (shape + 1) * np.exp(rng.uniform(-3, 2, size))
    picked = rng.integers(size[0], size=200), rng.integers(size[1], size=200)
    pairs = zip(shape[picked[0], 0], x[picked], strict=True)
    expected = [float(mp.gammainc(k, 0, y, regularized=True)) for k, y in pairs]
    got = Probability(lower=True, log=False)(moee.family("gamma")._model, x, [shape, np.float64(1)])
    np.testing.assert_allclose(got[picked], expected, rtol=1e-13)
