"""R's calling conventions, and the random generators."""

import inspect
import pickle
import subprocess
import sys
import tracemalloc

import exact
import numpy as np
import pandas as pd
import pytest
from common import NAMES, seed_of
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import moee

INF, NAN = np.inf, np.nan


def test_catalog():
    table = moee.catalog()
    assert set(table.index) == set(exact.LAWS) and list(table.columns) == ["title", "parameters", "tilt", "support"]
    assert table.loc[["moee", "molbm", "moew", "gmoe", "exp"], "tilt"].tolist() == ["alpha", "beta", "lam", "delta", ""]


def test_signatures_and_defaults():
    assert str(inspect.signature(moee.pmoee)) == "(q, alpha, lam, lower_tail=True, log_p=False)"
    assert str(inspect.signature(moee.rmoee)) == "(n, alpha, lam, rng=None)"
    assert list(inspect.signature(moee.dgamma).parameters) == ["x", "shape", "rate", "scale", "log"]
    got = moee.pexp(1), moee.pweibull(2, 3), moee.pgamma(2, 3), moee.plnorm(2), moee.pgamma(2, 3, scale=4)
    want = (
        stats.expon.cdf(1),
        stats.weibull_min.cdf(2, 3),
        stats.gamma.cdf(2, 3),
        stats.lognorm.cdf(2, 1),
        stats.gamma.cdf(0.5, 3),
    )
    assert_allclose(got, want, rtol=1e-14)
    with pytest.raises(TypeError, match="not both"):
        moee.dgamma(1, 2, rate=2, scale=0.5)


@pytest.mark.parametrize("name", NAMES)
def test_edges(name):
    family = moee.family(name)
    params = exact.some_parameters(family, np.random.default_rng(1))
    low, high = family.q([0, 1], *params)
    assert_array_equal(family.q([0, -INF], *params, lower_tail=False, log_p=True), [low, high])
    x = [-INF, low - 1, low, high, high + 1, INF, NAN]
    assert_array_equal(family.p(x, *params), [0, 0, 0, 1, 1, 1, NAN])
    assert_array_equal(family.s(x, *params, log=True), [0, 0, 0, -INF, -INF, -INF, NAN])
    assert_array_equal(family.d(x, *params)[[0, 1, 4, 5, 6]], [0, 0, 0, 0, NAN])
    assert not np.isnan(family.h([*x[:-1], 5e-324, 1e308, -1e308], *params)).any()
    for function in (family.d, family.p, family.q, family.h, family.s):
        assert function([], *params).shape == (0,)
        assert isinstance(function(0.5, *params), float)
        assert np.isnan(function(0.5, NAN, *params[1:]))
        grid = function([[0.2], [0.7]], *(np.full(3, value) for value in params))
        assert_allclose(grid, np.tile(function([[0.2], [0.7]], *params), 3), rtol=1e-12)


def test_limits_at_the_ends():
    assert moee.dmoee(0, 4, 2) == 0.5
    assert_allclose(moee.dgamma(0, [0.5, 1, 2], 3), [INF, 3, 0])
    assert_allclose(moee.dkumar(1, 3, [0.5, 1, 2]), [INF, 3, 0])
    assert_allclose(moee.dexp_pareto(2, 1, 3, 2), 1.5)
    assert_allclose(moee.hweibull(INF, [0.5, 1, 2], 4), [0, 0.25, INF])
    assert_allclose(moee.hgmoe([0, INF], 1, 2, 0.5), [3, 1])
    assert_allclose(moee.hexpo_logistic([-INF, INF], 2, 4), [0, 0.25])


def test_the_callers_handling_of_floating_point_errors_is_kept_apart():
    assert np.geterr()["over"] == "warn"  # NumPy's default, which the import must not change
    with np.errstate(all="raise"):
        assert_array_equal(moee.pmoee([0, 1e5], 2, 1), [0, 1])
        assert np.geterr()["over"] == "raise"


def test_labels_survive_and_inputs_do_not_change():
    series = pd.Series([1.0, None, 3.0], list("abc"), "Float64", name="t")
    result = moee.pmoee(series, 2, 1)
    assert result.name == "t" and result.index.equals(series.index) and np.isnan(result["b"])
    frame = pd.DataFrame({"u": [1, 2], "v": [3.0, 4.0]}, index=[7, 9])
    pd.testing.assert_frame_equal(moee.sexp(frame), np.exp(-frame))
    x = np.array([-1.0, 0, 2, NAN])
    moee.hmoee(x, 2, 1)
    assert_array_equal(x, [-1, 0, 2, NAN])
    assert np.isnan(moee.dexp(np.ma.array([1, 2], mask=[0, 1]))).tolist() == [False, True]


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: moee.dmoee(1, [2, -1, 0], 1), "alpha"),
        (lambda: moee.pmoee(1, 2, [1, INF, 0]), "lam"),
        (lambda: moee.qmoee([0.5, 1.5, -1], 2, 1), "probability"),
        (lambda: moee.qgamma([-1, 0.5, 2], 2, log_p=True), "log-probability"),
        (lambda: moee.dgmoe(1, 1, 2, [2, 2.1, 9]), "constraint"),
        (lambda: moee.dloglog(1, 1, [2, 1, 0.5]), "lam must be above 1"),
        (lambda: moee.rmoee(3, [1, -1, 0], 1), "alpha"),
    ],
)
def test_invalid_values_give_nan_and_one_warning(call, named):
    with pytest.warns(RuntimeWarning, match=named) as caught:
        assert np.isnan(call()).tolist() == [False, True, True]
    assert len(caught) == 1 and caught[0].filename == __file__


def test_wrong_types_and_shapes():
    for call in (lambda: moee.dmoee("1", 2, 1), lambda: moee.dmoee(1, [2, "3"], 1), lambda: moee.dexp(1j)):
        with pytest.raises(TypeError):
            call()
    with pytest.raises(TypeError, match="lower_tail"):
        moee.pmoee(1, 2, 1, "FALSE")
    with pytest.raises(ValueError, match="not recycled"):
        moee.dmoee([1, 2, 3, 4], [1, 2], 1)
    with pytest.raises(ValueError, match="Did you mean 'weibull'"):
        moee.family("wiebull")
    with pytest.raises(TypeError, match="Did you mean 'lam'"):
        moee.distribution("moee", alpha=1, **{"lambda": 2})


def test_long_and_strided_input_stays_within_twice_the_output():
    x = np.arange(1_000_000, dtype=np.int32).reshape(1000, 1000).T
    rates = np.linspace(1e-6, 1e-5, 1000)
    tracemalloc.start()
    result = moee.smoweibull(x, 1, 1, 1 / rates, log=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * result.nbytes
    assert_allclose(result, -rates * x, rtol=1e-13)


def test_bound_distribution_matches_scipy():
    ours, theirs = moee.distribution("GAMMA", 2.5, scale=3), stats.gamma(2.5, scale=3)
    for method in ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "ppf", "isf"):
        assert_allclose(getattr(ours, method)([0.1, 0.9]), getattr(theirs, method)([0.1, 0.9]), rtol=1e-12)
    assert_array_equal(ours.rvs(4, random_state=1), moee.rgamma(4, 2.5, scale=3, rng=1))
    assert isinstance(ours.rvs(), float)


def test_pickles():
    assert pickle.loads(pickle.dumps(moee.qgmoe)) is moee.qgmoe
    assert pickle.loads(pickle.dumps(moee.distribution("moee", 2, 1))).family is moee.family("moee")


def test_import_is_light():
    code = "import moee, sys; moee.qgmoe(0.5, 1, 1, 1);"
    code += "assert not {'pandas', 'scipy.stats'} & set(sys.modules); moee.fitting.fit"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("name", NAMES)
def test_generators_follow_their_distribution(name):
    family = moee.family(name)
    params = [0.8 if key in (family.tilt, "loc") else 1.7 for key in family.parameters]
    draws = family.r(3000, *params, rng=seed_of(name))
    assert stats.kstest(draws, lambda x: family.p(x, *params)).pvalue > 1e-3


@pytest.mark.parametrize(
    ("n", "error", "word"),
    [
        (-1, ValueError, "negative"),
        (2.5, ValueError, "fractional"),
        (2**31, ValueError, "too large"),
        ((2**20, 2**20), ValueError, "too large"),
        ([3], TypeError, "list"),
        (np.arange(3), TypeError, "array"),
        ("3", TypeError, "integer"),
    ],
)
def test_bad_sizes_are_refused(n, error, word):
    with pytest.raises(error, match=word):
        moee.rmoee(n, 2, 1)


def test_sizes_and_seeds():
    assert moee.rmoee(0, 2, 1).shape == (0,) and moee.rmoee(1e3, 2, 1).shape == (1000,)
    assert moee.rmoee((4, 2), [1, 2], 1).shape == (4, 2)
    assert_array_equal(moee.rmoee(3, 2, 1, rng=5), moee.rmoee(3, 2, 1, rng=np.random.default_rng(5)))
    with pytest.raises(ValueError, match="broadcast"):
        moee.rmoee(4, [1, 2], 1)


def test_series_with_the_same_labels_are_matched():
    x, rate, want = pd.Series({"a": 1, "b": 10}), pd.Series({"b": 0.1, "a": 1}), 1 - np.exp(-1)
    assert moee.pexp(x, rate).to_dict() == pytest.approx({"a": want, "b": want})
    assert_allclose(moee.pgamma(x, 1, scale=1 / rate), want)
    assert_allclose(moee.distribution("exp", rate).cdf(x), want)
    assert_allclose(moee.properties.mean("gamma", x, 1 / rate), 1)
    frame = pd.DataFrame([x, 2 * x], index=[7, 9])
    assert_allclose(moee.pexp(frame, rate).iloc[0], want)
    assert_allclose(moee.pexp(frame, 1 / frame.iloc[::-1, ::-1]), want)
    for labels in ("bc", "aa"):  # these pair by position
        assert_allclose(moee.pexp(x, pd.Series([1, 0.1], list(labels))), want)
    assert isinstance(moee.distribution("exp", rate).params["rate"], np.ndarray)


def test_a_legacy_random_state_is_a_source():
    draws = [moee.distribution("exp").rvs(3, random_state=np.random.RandomState(1)) for _ in range(2)]
    assert_allclose(draws, [stats.expon.ppf(np.random.RandomState(1).random(3))] * 2)
