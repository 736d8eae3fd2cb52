"""Surv, data=, single numbers for columns, and cutoffs."""

import inspect
from functools import partial

import numpy as np
import peers
import pytest
from common import with_status
from numpy.testing import assert_allclose
from scipy import stats

from moee import Surv, datasets, empirical, fitting, plots

FANS, HOME = datasets.load("fans"), datasets.load("channing")
INF, NAN = np.inf, np.nan


def params(x, **data):
    return fitting.fit(x, "weibull", **data).params.tolist()


def test_survs_codings():
    want = params(FANS.hours, event=FANS.failed)
    for event in (FANS.failed, FANS.failed + 1, FANS.failed == 1):
        assert params(Surv(FANS.hours, event)) == params(Surv(time=FANS.hours, event=event)) == want
    assert params(Surv(FANS.hours, FANS.hours.where(FANS.failed == 1), type="interval2")) == want
    assert params(Surv(HOME.entry, HOME.months, HOME.died)) == params(HOME.months, event=HOME.died, entry=HOME.entry)
    assert params(Surv([2, 3, 5, 8], [0, 1, 1, 1], type="left")) == params([0, 3, 5, 8], upper=[2, 3, 5, 8])
    assert params(Surv([NAN, 1, 5], [2, 3, 5], type="interval2")) == params([0, 1, 5], upper=[2, 3, 5])
    assert params(Surv([1, 2, 4], [1, 1, 1])) == params(Surv([1, 2, 4])) == params([1, 2, 4])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Surv([1, 2, 3], [0, 1, 2]), "other than 1 or 2 at position 0"),
        (lambda: Surv([1, NAN], [1, 1]), "time has a missing value at position 1"),
        (lambda: Surv([1, NAN], [1, NAN], type="interval2"), "At least one end"),
        (lambda: Surv([1], [1], type="counting"), "takes entry, time, event"),
        (lambda: Surv([1], [1], type="interval"), "Did you mean 'interval2'"),
        (lambda: params(Surv([1, 2], [1, 1]), event=[1, 0]), "in one place only"),
        (lambda: params("hours"), "give the DataFrame as data="),
        (lambda: params("huors", data=FANS), "Did you mean 'hours'"),
        (lambda: params(FANS.hours, data=FANS), "no argument names a column"),
        (lambda: params([1, 5], cutoff=4), "cutoff has a value before the failure at position 1"),
        (lambda: empirical.kaplan_meier([1, 2, 3], cutoff=9), "cannot take data with a cutoff"),
    ],
)
def test_refusals(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call()


@pytest.mark.parametrize(
    "function",
    [
        *(getattr(empirical, name) for name in empirical.__all__ if not name.startswith("from_")),
        lambda x, **data: fitting.compare(x, "exp", **data)["aic"],
        lambda x, **data: fitting.score(x, "exp", 1e-4, **data),
        lambda x, **data: fitting.observed_information(x, "exp", 1e-4, **data),
        lambda x, **data: fitting.fit(x, "exp", **data).summary(),
    ],
)
def test_columns_by_name_and_single_numbers(function):
    for name in {"by", "cause"} & set(inspect.signature(function).parameters):
        function = partial(function, **{name: np.arange(70) % 2})
    want = function(FANS.hours, event=FANS.failed, entry=np.full(70, 100), weights=np.full(70, 2))
    assert function("hours", event="failed", entry=100, weights=2, data=FANS).equals(want)
    assert function(Surv(FANS.hours, FANS.failed), entry=100, weights=2).equals(want)


def test_the_columns_name_labels_the_axis():
    for x, data in (("hours", FANS), (FANS.hours, None), (Surv(FANS.hours), None)):
        assert plots.survival(fitting.fit(x, "exp", data=data)).get_xlabel() == "hours"
    assert plots.survival(fitting.fit([1, 2], "exp")).get_xlabel() == "time"


@pytest.mark.parametrize("entry", [0, 0.3])
def test_a_cutoff(entry):
    x = np.array([1.5, 3, 4, 5, 6, 6.5, 7.5, 8, 9, 9.5])

    def loglik(shape, scale):
        law = stats.weibull_min(shape, scale=scale)
        return np.sum(law.logpdf(x) - np.log(law.cdf(10) - law.cdf(entry)))

    place, top = peers.maximum(loglik, np.array([2, 11.0]))
    result = fitting.fit(x, "weibull", cutoff=10, entry=entry)
    assert_allclose([*result.params, result.loglik], [*place, top], rtol=1e-4)
    assert fitting.loglik(x, "weibull", 2, 9, cutoff=10, entry=entry) == pytest.approx(loglik(2, 9))
    assert params(x, cutoff=INF) == params(x)


def test_resamples_keep_the_cutoff():
    x = stats.weibull_min.ppf(np.linspace(0.001, 0.8, 400), 2)
    result = fitting.fit(x, "weibull", cutoff=x.max())
    table = fitting.bootstrap(result, 200, "parametric", rng=1).summary()
    assert_allclose(table["std_error"], result.se, rtol=0.25)
    assert (abs(table["bias"]) < result.se / 2).all()


def test_a_share_that_runs_off_with_a_cutoff_is_not_called_usable():
    with_status("boundary", "given failure by the cutoff", [5, 7, 8, 9, 9.5, 9.9], "exp", cutoff=10)


@pytest.mark.parametrize("unknown", [0, -np.inf])
def test_a_unit_that_entered_and_was_found_failed_failed_in_between(unknown):
    rest = {"family": "weibull", "upper": [4, 3, 9, 7], "entry": [1, 0, 0, 2]}
    assert fitting.fit([unknown, 3, 5, 7], **rest).loglik == fitting.fit([1, 3, 5, 7], **rest).loglik
