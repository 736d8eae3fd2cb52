"""The bootstrap, Bayes, simulation studies, and the workers that run them."""

import os
import signal
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from operator import truediv

import numpy as np
import pytest
from common import BEARINGS
from numpy.testing import assert_allclose
from scipy import stats

import moee
from moee import datasets
from moee.fitting import FitWarning, bootstrap, fit, fit_bayes, simulate
from moee.fitting._inference.workers import run
from moee.fitting._model.observation import observation_of

MOEE = {"alpha": 2, "lam": 0.5}


def field_fit(name):
    frame = datasets.load(name)
    if name == "cracks":
        return fit(frame.days, "weibull", upper=frame.upper, weights=frame["count"])
    return fit(frame.months, "weibull", event=frame.died, entry=frame.entry)


def test_the_parametric_bootstrap_of_an_exponential_is_a_gamma():
    draws = bootstrap(fit(BEARINGS, "exp"), 4000, "parametric", rng=1).estimates["rate"]
    assert stats.kstest(23 / draws, stats.gamma(23, scale=BEARINGS.mean()).cdf).pvalue > 0.01


def test_the_nonparametric_bootstrap_of_a_mean():
    means = 1 / bootstrap(fit(BEARINGS, "exp"), 4000, rng=1).estimates["rate"]
    assert means.std() == pytest.approx(BEARINGS.std(ddof=0) / np.sqrt(23), rel=0.04)


@pytest.mark.parametrize("kind", ["nonparametric", "parametric"])
@pytest.mark.parametrize("name", ["cracks", "channing"])
def test_bootstraps_of_field_data_agree_with_the_information(name, kind):
    result = field_fit(name)
    assert_allclose(bootstrap(result, 400, kind, rng=1).summary()["std_error"], result.se, rtol=0.2)


def test_parametric_resamples_keep_the_design():
    def resamples(result):
        with np.errstate(all="ignore"):
            return observation_of(result._rows).drawn(
                result.family._model, result.params.to_numpy(), 200, np.random.default_rng(1)
            )

    rows, visits = resamples(field_fit("cracks")), [-np.inf, *datasets.load("cracks").upper]
    assert set(zip(rows.lower.flat, rows.upper.flat, strict=True)) == set(zip(visits, visits[1:], strict=False))
    rows = resamples(field_fit("channing"))
    assert (rows.lower >= rows.entry).all()
    assert np.mean(rows.upper < np.inf) == pytest.approx(datasets.load("channing").died.mean(), abs=0.02)
    # A test stopped at 100, with a detection limit of 40.
    rows = resamples(
        fit(
            np.where(BEARINGS < 40, 0, np.minimum(BEARINGS, 100)),
            "exp",
            upper=np.where(BEARINGS > 100, np.inf, np.maximum(BEARINGS, 40)),
        )
    )
    exact = rows.lower == rows.upper
    assert set(rows.lower[~exact]) == {-np.inf, 100} and 40 < rows.lower[exact].min() < rows.lower[exact].max() < 100


def test_failed_refits_are_counted():
    with pytest.warns(FitWarning, match="refits were unbounded or failed"):
        result = bootstrap(fit([1, 2, 3, 4.5], "exp", event=[1, 0, 0, 0]), 1000, rng=1)
    lost = result.counts["failed"]
    assert lost == pytest.approx(1000 * 0.75**4, abs=50) and result.counts.sum() == 1000
    assert result.summary()["failed"].tolist() == [lost] == result.estimates.isna().sum().tolist()


def test_bootstrap_keeps_the_method_and_the_fixed_parameters():
    result = bootstrap(fit(BEARINGS, "weibull", method="mps", fixed={"shape": 2}), 50, rng=1)
    assert (result.estimates["shape"] == 2).all() and result.counts["converged"] == 50


def test_conjugate_posterior():
    event = BEARINGS < 100
    result = fit_bayes(BEARINGS, "exp", {"rate": stats.gamma(3, scale=1 / 400)}, event=event, rng=1)
    want, row = stats.gamma(3 + event.sum(), scale=1 / (400 + BEARINGS.sum())), result.summary().iloc[0]
    assert_allclose(
        row[["mean", "sd", "lower", "upper"]], [want.mean(), want.std(), *want.interval(0.95)], atol=0.15 * want.std()
    )
    assert row["ess"] > 1000 and row["r_hat"] < 1.01 and len(result.draws) == 4000
    assert result.predict(50)["estimate"].iloc[0] == pytest.approx(want.expect(lambda r: np.exp(-50 * r)), abs=0.005)


def test_garcias_first_scenario():
    table = fit_bayes(moee.rgmoe(100, 0.5, 1, 0.5, rng=1), "gmoe", rng=1).summary()
    assert (table["lower"] < [0.5, 1, 0.5]).all() and (table["upper"] > [0.5, 1, 0.5]).all()


# Barreto-Souza et al. (2013), Tables I and II: alpha, n, then the mean and RMSE of each estimate.
@pytest.mark.parametrize(
    "row",
    [
        (0.2, 50, 0.2815, 0.2041, 0.6324, 0.3495),
        (2, 50, 2.4145, 1.3108, 0.5285, 0.1236),
        (20, 50, 25.6060, 17.6683, 0.5147, 0.0771),
        (0.6, 150, 0.6470, 0.2028, 0.5194, 0.1030),
        (10, 150, 10.7113, 3.3452, 0.5056, 0.0473),
    ],
)
def test_barreto_souzas_study(row):
    table, means, errors = simulate("moee", {"alpha": row[0], "lam": 0.5}, row[1], 20_000, rng=1), row[2::2], row[3::2]
    assert (abs(table["mean"] - list(means)) < 4 * np.array(errors) * np.sqrt(2 / 20_000)).all()
    assert_allclose(table["rmse"], errors, rtol=0.06)
    assert (table["converged"] == 20_000).all()


def test_simulate_against_the_exponentials_exact_law():
    table = simulate("exp", {"rate": 2}, [10, 40], 50_000, rng=1)
    for n in (10, 40):
        row, factor = table.loc[(n, "rate")], np.exp(stats.norm.ppf(0.975) / np.sqrt(n))
        assert row["relative_bias"] == pytest.approx(1 / (n - 1), abs=0.005)
        assert row["mse"] == pytest.approx(4 * (n + 2) / (n - 1) / (n - 2), rel=0.05)
        assert row["coverage"] == pytest.approx(np.diff(stats.gamma.cdf([n / factor, n * factor], n))[0], abs=0.004)


def test_parameters_that_run_to_infinity_are_counted_but_not_averaged():
    table = simulate("molbm", {"alpha": 0.75, "beta": 1.5}, 10, 300, rng=1)
    assert table["boundary"].iloc[0] > 0 and table["mean"].iloc[0] < 1.5
    assert (table[["converged", "boundary", "unbounded", "failed"]].sum(axis=1) == 300).all()


def test_other_methods(capsys):
    table = simulate("moee", MOEE, 100, 50, "cvm", fixed={"alpha": 2}, rng=1, progress=True)
    assert table["coverage"].isna().all() and abs(table["bias"]).max() < 0.03 and "50/50" in capsys.readouterr().err
    table = simulate("exp", {"rate": 2}, 400, 2, "bayes", priors={"rate": (0, 9)}, draws=500, rng=1)
    assert table["converged"].iloc[0] == 2 and table["rmse"].iloc[0] < 0.3


def test_progress_without_tqdm(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "tqdm", None)
    simulate("exp", {"rate": 1}, 5, 10, progress=True)
    assert "10/10" in capsys.readouterr().err


def test_bad_studies():
    for options, words in (
        ({"reps": 10**8 + 1}, "reps is too large"),
        ({"n": 1}, "at least 2"),
        ({"workers": 0}, "workers"),
    ):
        with pytest.raises(ValueError, match=words):
            simulate("moee", MOEE, **({"n": 10} | options))


def test_memory_does_not_grow_with_reps():
    peaks = []
    for reps in (2000, 20_000):
        tracemalloc.start()
        simulate("moee", MOEE, 250, reps, rng=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_the_same_table_on_any_workers():
    from distributed import Client, LocalCluster

    made = moee.order_statistic(2, 3, moee.marshall_olkin("exp"))

    def tables(workers):
        studies = (
            simulate("moee", MOEE, [20, 50], 6000, rng=1, workers=workers),
            simulate(made, {"alpha": 2, "rate": 1}, 40, 150, rng=1, workers=workers),
        )
        normal = fit(BEARINGS, moee.marshall_olkin(stats.norm(70, 30)))
        return [*studies, bootstrap(normal, 120, rng=1, workers=workers).estimates]

    def check(workers):
        assert all(ours.equals(alone) for ours, alone in zip(tables(workers), want, strict=True))
        with pytest.raises(ZeroDivisionError):
            list(run(partial(truediv, 1), [1, 1], workers, False, ""))

    want = tables(None)
    check(2)
    with ThreadPoolExecutor(2) as threads:
        check(threads)
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(**options, scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"}) as cluster,
        Client(cluster) as client,
    ):
        check(client.get_executor())


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_stops_the_work(workers):
    code = (
        "import moee, signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        f"moee.fitting.simulate('moee', {MOEE}, 50, 10**8, workers={workers}, progress=True)"
    )
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.PIPE, start_new_session=True) as process:
        try:
            process.stderr.read(400)  # the bar has moved, so the workers are busy
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]  # and no worker holds the pipe open
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


def test_the_bootstraps_bias_and_interval_for_an_exponential():
    row = bootstrap(fit(BEARINGS, "exp"), 20_000, "parametric", rng=1).summary(0.8).loc["rate"]
    law = stats.invgamma(23, scale=23 / BEARINGS.mean())
    want = [law.mean() - 1 / BEARINGS.mean(), *law.interval(0.8)]
    assert_allclose(row[["bias", "lower", "upper"]], want, atol=0.06 * law.std())


def test_coverage_is_of_the_level_asked_for():
    factor = np.exp(stats.norm.ppf(0.75) / np.sqrt(10))
    want = np.diff(stats.gamma.cdf([10 / factor, 10 * factor], 10))
    assert_allclose(simulate("exp", {"rate": 2}, 10, 5000, level=0.5, rng=1)["coverage"], want, atol=0.03)
