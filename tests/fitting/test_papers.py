"""The tables of a paper: labels, estimates, Vuong's test, LaTeX, and studies of functions of the parameters."""

import pickle
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from common import BEARINGS, quietly
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

import moee
from moee import datasets, empirical, fitting, plots, properties, repairable
from moee.fitting import FitWarning, fit, latex, life_test, simulate

GLASS, VETERANS = datasets.load("glass")["strength"], datasets.load("veterans")
WEIBULL = {"shape": 2, "scale": 1}


@pytest.mark.parametrize(
    ("family", "options", "want"),
    [
        ("gamma", {"method": "rtad"}, [56.88097, 36.23206]),
        ("gamma", {"method": "ltad"}, [14.57101, 9.264707]),
        ("lnorm", {"method": "quantiles"}, [0.4527969, 0.1254175]),
        ("gamma", {"method": "quantiles", "probs": [0.95, 0.1]}, [25.12909, 17.98557]),
    ],
)
def test_estimators_as_fitdistrplus_has_them(family, options, want):
    counts = GLASS.value_counts()
    for result in (fit(GLASS, family, **options), fit(counts.index, family, weights=counts.to_numpy(), **options)):
        assert_allclose(result.params, want, rtol=1e-5)


def test_matched_quantiles_keep_their_probs_in_refits():
    """The exponential's rate is then -log(1 - p) over the sample's quantile."""
    result = pickle.loads(pickle.dumps(fit(BEARINGS, "exp", method="quantiles", probs=0.9)))
    assert "quantiles at 0.9" in repr(result)
    resampled = np.quantile(np.random.default_rng(1).choice(BEARINGS, (4000, 23)), 0.9, axis=1)
    assert fitting.bootstrap(result, 500, rng=1).estimates["rate"].mean() == pytest.approx(
        np.mean(np.log(10) / resampled), 0.03
    )
    first = simulate("exp", {"rate": 2}, 9, 1, "quantiles", probs=[0.9], raw=True, rng=1)["estimate"].item()
    assert first == pytest.approx(np.log(10) / life_test("exp", {"rate": 2}, 9, rng=1)["time"].quantile(0.9))
    for options, words in (({"probs": [0.2, 0.8]}, "one value for each"), ({"probs": 50}, "between 0 and 1")):
        with pytest.raises(ValueError, match=words):
            fit(BEARINGS, "exp", method="quantiles", **options)
    with pytest.raises(ValueError, match="probs are for"):
        fit(BEARINGS, "exp", probs=0.5)


def test_estimates_by_label():
    table = pickle.loads(pickle.dumps(fitting.compare(BEARINGS, {"E": "exp", "L": "lomax", "K": "kumar"})))
    rate, long = 1 / BEARINGS.mean(), fitting.estimates(table)
    assert_allclose(long.loc[["E", "L"]], [[rate, rate / np.sqrt(23)], [np.inf, np.nan], [np.inf, np.nan]], rtol=1e-5)
    assert "L has no peak" in long.attrs["note"] and "K could not" in long.attrs["note"]
    assert fitting.estimates(table.head(2), wide=True).to_numpy().tolist() == [
        ["0.01385 (0.002887)", "", ""],
        ["", "inf", "inf"],
    ]
    fits = {"E": fit(BEARINGS, "exp")}
    assert fitting.estimates(fits).equals(fitting.estimates(table.loc[["E"]])) and list(fitting.gof(fits).index) == [
        "E"
    ]
    assert list(fitting.compare(BEARINGS, {"exp": "red"}).index) == ["exp"]  # as any collection of names


def vuong(gaps, charge=0):
    return (gaps.sum() - charge) / (gaps.std() * np.sqrt(len(gaps)))


def test_vuongs_test_of_censored_data_and_of_regressions():
    def terms(law):
        return np.where(VETERANS["died"], law.logpdf(VETERANS["days"]), law.logsf(VETERANS["days"]))

    plain = fit("days", "lnorm", event="died", data=VETERANS)
    model, shuffled = (
        fitting.regress(f"Surv(days, died) ~ {term}", "weibull", data=data)
        for term, data in (("karnofsky", VETERANS), ("age", VETERANS.sample(frac=1, random_state=1)))
    )
    gaps = terms(plain.distribution) - terms(model.at(VETERANS))
    want = np.array([vuong(gaps, charge) for charge in (0, -1, -np.log(137) / 2)])
    assert_allclose(fitting.vuong_test(plain, model), np.c_[want, 2 * stats.norm.sf(abs(want))], rtol=1e-6)
    gaps = terms(model.at(VETERANS)) - terms(shuffled.at(VETERANS))
    assert fitting.vuong_test(model, shuffled).loc["raw", "statistic"] == pytest.approx(vuong(gaps))


def test_vuongs_test_of_repairs():
    times = BEARINGS.drop_duplicates()
    one, other = (repairable.fit(times, name) for name in ("weibull", "gompertz"))
    gaps = np.log(one.predict(times, "rate")["estimate"] / other.predict(times, "rate")["estimate"])
    want = (one.loglik - other.loglik) / np.linalg.norm(gaps)
    assert fitting.vuong_test(one, other).loc["raw", "statistic"] == pytest.approx(want)


def test_vuongs_test_refuses_or_warns():
    weibull = fit(BEARINGS, "weibull")
    with pytest.raises(ValueError, match="different data"):
        fitting.vuong_test(weibull, fit(GLASS, "gamma"))
    with pytest.warns(FitWarning, match="exp is nested in weibull"):
        fitting.vuong_test(weibull, fit(BEARINGS, "exp"))
    with pytest.warns(FitWarning, match="curves are the same"):
        assert fitting.vuong_test(weibull, fit(BEARINGS, stats.weibull_min)).isna().all(axis=None)
    assert "only 23 failures" in fitting.vuong_test(weibull, fit(BEARINGS, "lnorm")).attrs["note"]


AWKWARD = ["50% & _more_", r"\input{x} #1 $a^b$ ~", "[a]", "*b", "a--b – c — d", '<ü> |é| ≥ α² "q" `r`', "line\nbreak"]


def test_latex_keeps_text_as_text_and_sets_numbers():
    values = [1e-12, -np.inf, np.nan, 123456.7, -0.5, 3.0, 9.99996]
    lines = latex(pd.DataFrame({"lam1": values}, AWKWARD)).splitlines()
    assert lines[2:11] == [
        r" & $\lambda_{1}$ \\",
        r"\midrule",
        r"50\% \& \_more\_ & $1.000 \times 10^{-12}$ \\",
        r"\textbackslash{}input\{x\} \#1 \$a\textasciicircum{}b\$ \textasciitilde{} & $-\infty$ \\",
        r"{[}a] & -- \\",
        r"{*}b & 123457 \\",
        r"a-{}-b --{} c ---{} d & $-0.5000$ \\",
        r"\textless{}\"{u}\textgreater{} \textbar{}\'{e}\textbar{} $\ge$ $\alpha$\textsuperscript{2} "
        r'\texttt{"}q\texttt{"} \textasciigrave{}r\textasciigrave{} & 3 \\',
        r"line break & 10.00 \\",
    ]
    with pytest.warns(UserWarning, match="U\\+4E2D"):
        assert "U+4E2D" in latex(pd.Series({"中": 1}))
    assert r"\gamma" not in latex(fitting.compare(BEARINGS, "gamma"))
    text = latex(fit(BEARINGS, "moee").predict(50))
    assert r"95\% two-sided" in text and "only 23 failures" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.filterwarnings("ignore:pdflatex has no")
def test_latex_compiles(tmp_path):
    ranking, study = (
        fitting.compare(BEARINGS, ["lomax", "moee", "kumar"]),
        simulate("exp", {"rate": 1}, [5, 9], 9, ["mle", "ad"], rng=1),
    )
    every = [chr(code) for code in (*range(0x250), *range(0x370, 0x400), *range(0x2010, 0x20B0))]
    tables = ranking, ranking[["params"]], fitting.estimates(ranking, wide=True), study.unstack("method")
    tables += pd.DataFrame(1, AWKWARD, AWKWARD), pd.DataFrame(), pd.Series(every, every)
    body = "\n\n".join(map(latex, tables))
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}", "utf-8"
    )
    subprocess.run(["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, check=True, capture_output=True)


@given(st.floats(allow_nan=False, allow_infinity=False), st.integers(1, 12))
def test_a_number_in_latex_reads_back(value, digits):
    cell = latex(pd.Series([value]), digits).splitlines()[4].split(" & ")[1]
    text = cell.strip("$\\ ").replace(r" \times 10^{", "e").removesuffix("}")
    assert float(text) == pytest.approx(value, rel=0.51 * 10.0 ** (1 - digits), abs=0) or abs(value) > 1e307


def survival_at_one(p):
    return np.exp(-p["rate"])


@pytest.mark.parametrize("interval", ["wald", "log-wald", "profile"])
def test_a_study_sample_by_sample_against_the_exponentials_closed_forms(interval):
    given, options = ("exp", {"rate": 2}, 20, 12), {"of": {"R(1)": survival_at_one}, "interval": interval, "rng": 1}
    raw, table = simulate(*given, raw=True, **options), simulate(*given, **options)
    assert raw.index.names == ["n", "sample", "parameter"] and (raw["status"] == "converged").all()
    rate, survival = (raw.xs(name, level="parameter").iloc[:, :3].to_numpy() for name in ("rate", "R(1)"))
    margins = np.array([0, -1, 1]) * stats.norm.ppf(0.975) / np.sqrt(20)
    ends = [
        optimize.brentq(lambda r: 40 * (r - 1 - np.log(r)) - stats.chi2.ppf(0.95, 1), *b) for b in ((0.1, 1), (1, 9))
    ]
    factors = {"wald": 1 + margins, "log-wald": np.exp(margins), "profile": [1, *ends]}[interval]
    assert_allclose(rate, rate[:, :1] * factors, rtol=1e-4)
    by_delta = np.exp(-rate[:, :1]) * (1 + rate[:, :1] * margins)
    assert_allclose(survival, np.exp(-rate[:, [0, 2, 1]]) if interval == "profile" else by_delta, rtol=1e-3)

    estimate, lower, upper = survival.T
    true, row = np.exp(-2), table.loc[(20, "R(1)"), ["true", "mean", "mae", "length", "mc_error", "coverage"]]
    want = true, estimate.mean(), abs(estimate - true).mean(), (upper - lower).mean(), stats.sem(estimate)
    assert_allclose(row, [*want, np.mean((lower < true) & (true < upper))])


def test_a_function_that_runs_off_is_not_counted_and_one_that_settles_is():
    of = {"shape again": lambda p: float(p["shape"]), "R(1)": lambda p: moee.slomax(1, **p)}
    used = simulate("lomax", {"shape": 5, "scale": 5}, 20, 30, of=of, rng=1)["used"].tolist()
    assert used[0] == used[2] < used[3] == 30


def test_a_bayesian_study_of_a_function():
    """Under the prior 1/rate the mean life's posterior mean is T/(n - 1), and its interval is exact."""
    options = {"priors": {"rate": "log-flat"}, "of": {"life": lambda p: 1 / p["rate"]}, "raw": True, "rng": 1}
    table = simulate("exp", {"rate": 2}, 20, 5, ["mle", "bayes"], **options).xs("life", level="parameter")
    total = 20 * table.loc["mle", ["estimate"]].to_numpy()
    assert_allclose(table.loc["bayes"].iloc[:, :3], total / np.r_[19, stats.gamma.ppf([0.975, 0.025], 20)], rtol=0.05)


def test_a_study_notes_estimates_that_rest_on_a_few_draws():
    assert (
        "for scale the posterior mean rests"
        in simulate("weibull", WEIBULL, 10, 5, "bayes", stop_after=3, rng=1).attrs["note"]
    )


@pytest.mark.parametrize(
    "plan",
    [
        {},
        {"stop_time": 0.9},
        {"stop_after": 7},
        {"removals": [2, 0, 3, 0, 0, 1]},
        {"stop_after": 7, "removals": 0.3, "stop_time": 1},
    ],
)
def test_a_life_test_is_the_first_sample_of_a_study(plan):
    sample = life_test("weibull", WEIBULL, 12, **plan, rng=3)
    result = quietly("time", "weibull", event="failed", weights="count", data=sample)
    assert result.n == 12 and sample["time"].is_monotonic_increasing
    assert_allclose(
        result.params, simulate("weibull", WEIBULL, 12, 4, **plan, raw=True, rng=3)["estimate"].iloc[:2], 1e-5
    )


def test_binomial_removals():
    samples = [life_test("exp", {"rate": 1}, 13, stop_after=3, removals=0.3, rng=seed) for seed in range(300)]
    removed = [each["count"].where(each["failed"] == 0, 0).groupby(each["time"]).sum() for each in samples]
    assert_allclose(np.mean(removed, axis=0), [3, 2.1, 4.9], atol=0.25)
    # Whatever is removed, an exponential's total time on test is the sum of the same three spacings.
    plans = {"stop_after": 3, "removals": 0.3}, {"removals": [5, 0, 5]}
    assert_allclose(
        *(simulate("exp", {"rate": 1}, 13, 50, **plan, raw=True, rng=1)["estimate"] for plan in plans), 1e-6
    )
    with pytest.raises(ValueError, match="needs stop_after"):
        life_test("exp", {"rate": 1}, 13, removals=0.3)


def test_more_properties_against_closed_forms():
    shapes = np.array([0.5, 1, 1.01, 3])
    assert_allclose(
        properties.gini("lomax", shapes, 7), np.where(shapes > 1, shapes / (2 * shapes - 1 + 1e-99), np.nan)
    )
    assert_allclose(properties.gini("weibull", shapes, 7), 1 - 2 ** (-1 / shapes))
    p, z = np.array([0, 1e-9, 0.3, 0.999]), stats.norm.ppf([0, 1e-9, 0.3, 0.999])
    assert_allclose(properties.tail_mean([*p, 1], "norm", 1, 2), [*(1 + 2 * stats.norm.pdf(z) / (1 - p)), np.inf])
    assert_allclose(properties.tail_mean(0.75, "lomax", [1, 2], 1), [np.inf, 3])
    assert_allclose(
        properties.tsallis_entropy([0, 0.5, 1, 3], "exp", 2), [np.inf, 2 * (2**0.5 - 1), 1 - np.log(2), -1 / 6]
    )
    assert properties.tsallis_entropy(2, "gamma", 0.5) == -np.inf
    assert_allclose(properties.mean_deviation("lomax", [1, 2], 1, about="median"), [np.inf, 2 * (2**0.5 - 1)])


def test_describe_and_curves_take_a_table():
    cases = pd.DataFrame({"shape": [1, 3], "scale": 2.0}, ["heavy", "light"])
    for table in (properties.describe("lomax", cases), properties.describe("lomax", **cases)):
        assert table["mean"].to_dict() == pytest.approx({"heavy": np.inf, "light": 1})
    with pytest.raises(ValueError, match="must be positive"):
        properties.describe("exp", [1, -1])
    heavy, light = plots.curves("lomax", cases, what="mean_residual_life", x=[0, 4]).lines
    assert heavy.get_label().endswith("(no mean)") and light.get_ydata() == pytest.approx([1, 3])
    p, share = plots.curves("exp", 2, what="lorenz").lines[0].get_xydata()[:-1].T
    assert_allclose(share, p + (1 - p) * np.log1p(-p), atol=1e-9)


def test_cullen_and_freys_graph_as_descdist_has_it():
    ax = plots.cullen_frey(BEARINGS, reps=30, rng=1)
    assert_allclose(
        next(each for each in ax.lines if each.get_label() == "data").get_xydata(), [[1.01656302, 3.92566631]]
    )
    assert len(ax.collections[-1].get_offsets()) == 30 and ax.yaxis_inverted()
    with pytest.raises(ValueError, match="censored"):
        plots.cullen_frey(BEARINGS, event=BEARINGS < 100)


def test_the_log_rank_test_with_strata_and_weights_as_survdiff():
    test = empirical.logrank("days", by="cell", strata=["therapy", "prior"], rho=0.5, event="died", data=VETERANS)
    assert test["statistic"] == pytest.approx(21.0276955)
    assert_allclose([test.attrs[key]["adeno"] for key in ("observed", "expected")], [20.0824602, 13.6722683])
    test = empirical.logrank(
        VETERANS["days"], by=VETERANS["therapy"], strata=VETERANS["age"], rho=-1, event=VETERANS["died"]
    )
    assert test["statistic"] == pytest.approx(0.197651004)


def test_a_page_has_no_hint_for_the_console_and_labels_survive_a_reset_index():
    table = fitting.compare(datasets.load("glass"), ["weibull", "lnorm"])
    assert "other columns" not in fitting.latex(table)
    assert list(fitting.estimates(table.reset_index(), wide=True).index) == ["weibull", "lnorm"]


def test_gini_needs_a_positive_mean():
    assert np.isnan(moee.properties.gini("norm", [-1, 0], 1)).all()


def test_fits_of_one_family_get_labels_of_their_own():
    fits = [fitting.fit([3, 5, 8, 13], "exp", method=method) for method in ("mle", "rtad")]
    assert fitting.estimates(fits, wide=True).index.tolist() == ["exp", "exp #2"]


def test_a_level_that_no_method_uses():
    with pytest.warns(fitting.FitWarning, match="level is not used by 'rrx'"):
        simulate("weibull", {"shape": 2, "scale": 1}, 10, 3, "rrx", level=0.9)
