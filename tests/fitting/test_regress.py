"""Regression. Figures marked R are survreg's, from R 4.2.2 with survival 3.5."""

import dataclasses
import pickle
import warnings

import numpy as np
import pandas as pd
import peers
import pytest
from common import NAMES
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

import moee
from moee import datasets, fitting, reliability
from moee.fitting import FitWarning, regress

MOTORS, CAPACITORS, VETERANS = map(datasets.load, ("motorettes", "capacitors", "veterans"))
ARRHENIUS = "Surv(hours, failed) ~ arrhenius(celsius)"
INF = np.inf


def quietly(*args, **kwargs):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        return regress(*args, **kwargs)


def best_of(loglik, start):
    """By SciPy, from a nearby point."""
    with np.errstate(all="ignore"):
        found = optimize.minimize(lambda b: -loglik(b), start + 0.02, method="BFGS", jac="3-point")
    return found.x, -found.fun


@pytest.mark.parametrize(  # R: loglik, the slope and its error, and B10 at 150 with its interval
    ("name", "want"),
    [
        ("weibull", [-146.2542961, 0.83793907, 0.059997844, 7290.8279, 5079.651, 10464.532]),
        ("lnorm", [-148.5373062, 0.85525815, 0.086625144, 6852.6305, 4486.3963, 10466.874]),
        ("llogis", [-147.0394698, 0.8305216, 0.066896465, 7236.4441, 5045.2517, 10379.289]),
        ("exp", [-155.3333974, 0.97650172, 0.17206343, 3578.8905, 1419.8812, 9020.7949]),
    ],
)
def test_the_motorettes_against_r(name, want):
    model, key = regress(ARRHENIUS, name, data=MOTORS), ("time", "arrhenius(celsius)")
    b10 = model.predict(0.1, "quantile", newdata=MOTORS.head(1)).iloc[0]
    assert_allclose([model.loglik, model.coef[key], model.se[key], *b10], want, rtol=1e-4)
    assert reliability.b_life(10, model.at(celsius=150)) == pytest.approx(want[3], rel=1e-5)


def test_the_table_against_r():
    model = regress("Surv(hours, failed) ~ celsius", "weibull", data=MOTORS)
    table = model.summary(0.9)
    assert table.index.tolist() == [("shape", "Intercept"), ("scale", "Intercept"), ("time", "celsius")]
    want = np.array([[1.0956, 0.21480], [16.3185, 0.62296], [-0.045307, 0.0031858]])  # R, with Log(scale) negated
    assert_allclose(table[["estimate", "std_error"]], want, rtol=1e-4)
    assert_allclose(table["upper"], want @ [1, stats.norm.ppf(0.95)], rtol=1e-4)
    assert_allclose(table["ratio"], np.exp(table["estimate"]))
    assert_allclose(table["p_value"], [np.nan, np.nan, 2 * stats.norm.sf(0.045307 / 0.0031858)], rtol=1e-2)
    assert_allclose(np.diag(model.vcov), model.se**2)
    assert (model.n, model.n_params, model.aic) == (40, 3, 6 - 2 * model.loglik)


def test_proportional_odds():
    model = regress("days ~ karnofsky", "moee", data=VETERANS, event="died", on="tilt")
    score = (VETERANS["karnofsky"].to_numpy() - 60) / 20

    def loglik(b):
        return peers.loglik(peers.LAWS["moee"](np.exp(b[0] + b[1] * score), np.exp(b[2])), VETERANS.days, VETERANS.died)

    place, top = best_of(loglik, np.array([0, 1, -5.0]))
    assert_allclose([model.loglik, *model.coef], [top, place[0] - 3 * place[1], place[1] / 20, place[2]], rtol=1e-5)
    survival = model.at(karnofsky=[50, 60]).sf([[30], [400]])
    odds = survival / (1 - survival)
    assert_allclose(odds[:, 1] / odds[:, 0], np.exp(10 * model.coef["alpha", "karnofsky"]))


@pytest.mark.parametrize("name", ["weibull", "gamma", "moweibull"])
@pytest.mark.parametrize("mixed", [False, True])
def test_any_censoring_with_ancillary_terms(name, mixed):
    rng = np.random.default_rng(3)
    z, group = rng.normal(size=150), rng.integers(2, size=150)
    life = np.exp(z / 2) * moee.rmoweibull(150, 5, 1.5 + group, 1, rng=rng)
    kind = rng.integers(4 if mixed else 2, size=150)
    x, upper = np.choose(kind, [life, life, life * 0.7, 0]), np.choose(kind, [life, INF, life * 1.3, life * 1.5])
    columns = {"upper": upper, "entry": x * 0.2 * group * mixed, "weights": rng.integers(3, size=150)}
    frame = pd.DataFrame({"x": x, "z": z, "group": group} | columns)
    model = regress("x ~ z", name, data=frame, ancillary={"shape": "group"}, **{key: key for key in columns})

    def loglik(b):
        *tilt, shape, by_group, last, slope = b
        last = np.exp(last + slope * z * (-1 if name == "gamma" else 1))
        return peers.loglik(peers.LAWS[name](*np.exp(tilt), np.exp(shape + by_group * group), last), x, **columns)

    assert model.loglik == pytest.approx(loglik(model.coef.to_numpy()), abs=1e-8)
    # A hundredth of a standard error to either side must drop it by 5e-5.
    steps = np.linalg.cholesky(model.vcov).T * 0.01
    drops = np.array([[model.loglik - loglik(model.coef + side * step) for step in steps] for side in (-1, 1)])
    assert_allclose(drops.mean(axis=0), 5e-5, rtol=5e-3)
    assert_allclose(*drops, rtol=0.05)


@pytest.mark.parametrize("name", NAMES)
def test_every_family_is_fitted_on_time_or_refused(name):
    family, rng = moee.family(name), np.random.default_rng(1)
    params = [0.5 if key == family.tilt else 2.2 for key in family.parameters]
    z, base = rng.normal(size=60), family.r(60, *params, rng=rng)
    on_line = family.q(0, *params) == -INF
    frame = pd.DataFrame({"x": base + z if on_line else base * np.exp(z), "z": z})
    try:
        model = quietly("x ~ z", name, data=frame)
    except ValueError as error:
        assert "Name a parameter with on= instead" in str(error)
        return
    truth = family.d(base, *params, log=True).sum() - (0 if on_line else z.sum())
    assert model.status in ("converged", "boundary") and 0 <= model.loglik - truth < 10
    assert model.at(frame).logpdf(frame["x"]).sum() == pytest.approx(model.loglik, abs=1e-6)


def test_made_and_defined_families():
    own = moee.define("own", {"k": "shape", "s": "scale"}, cumulative_hazard=lambda x, k, s: (x / s) ** k)
    want = regress(ARRHENIUS, "weibull", data=MOTORS).summary().iloc[-1]
    for family in (own, stats.weibull_min, moee.order_statistic(1, 3, "weibull")):
        assert_allclose(regress(ARRHENIUS, family, data=MOTORS).summary().iloc[-1, :5], want[:5], rtol=1e-4)
    # The log of a Weibull life is log_gamma's, and a lognormal's is normal.
    for logged, plain in (("log_gamma", "weibull"), (stats.norm, "lnorm")):
        got = regress("Surv(log(hours), failed) ~ arrhenius(celsius)", logged, data=MOTORS).summary().iloc[-1]
        assert_allclose(got[:4], regress(ARRHENIUS, plain, data=MOTORS).summary().iloc[-1, :4], rtol=1e-4)
        assert np.isnan(got["ratio"])


@settings(max_examples=8)
@given(st.sampled_from(["weibull", "lnorm", "moee"]), st.integers(-9, 9), st.integers(-6, 6), st.integers(0, 99))
def test_units_origins_levels_and_order_do_not_matter(name, time, size, seed):
    formula, levels = "days ~ karnofsky * cell", ["squamous", "large", "adeno", "smallcell"]
    other = VETERANS.sample(frac=1, random_state=seed)
    other = other.assign(days=other.days * 10.0**time, karnofsky=(other.karnofsky + 1e6) * 10.0**size)
    other["cell"] = pd.Categorical(other["cell"], levels)
    one, two = (regress(formula, name, data=frame, event="died") for frame in (VETERANS, other))
    assert two.loglik + VETERANS.died.sum() * time * np.log(10) == pytest.approx(one.loglik, abs=1e-6)
    got = two.predict(0.1, "quantile", newdata=other.sort_index()[::20])
    assert_allclose(got / 10.0**time, one.predict(0.1, "quantile", newdata=VETERANS[::20]), rtol=1e-4)


@pytest.mark.parametrize("name", ["weibull", "moee"])
def test_no_terms_is_a_plain_fit(name):
    model, plain = (
        regress("days ~ 1", name, data=VETERANS, event="died"),
        fitting.fit("days", name, event="died", data=VETERANS),
    )
    assert model.loglik == plain.loglik and model.at().params == plain.distribution.params
    assert_allclose(np.exp(model.confint()), plain.confint(), rtol=1e-6)
    assert_allclose(np.exp(model.confint(method="profile")), plain.confint(method="profile"), rtol=1e-4)
    assert_allclose(model.predict([9, 99], newdata=VETERANS[:1]), plain.predict([9, 99]))


def test_a_tilt_that_runs_off():
    heavy = datasets.load("danish")["loss"][: len(VETERANS)]
    formula, frame = "x ~ karnofsky + cell", VETERANS.assign(x=heavy * np.exp(VETERANS.karnofsky / 30))
    with pytest.warns(FitWarning, match=r"alpha -> 0 and scale -> inf, and the limit is the log-logistic"):
        model = regress(formula, "moweibull", data=frame)
    limit = regress(formula, "llogis", data=frame)
    assert model.status == "boundary" and model.se.isna().tolist() == [True, False, True] + [False] * 4
    assert_allclose(model.summary().loc["time"].iloc[:, :4], limit.summary().loc["time"].iloc[:, :4], rtol=1e-3)


@pytest.mark.parametrize(("name", "on"), [("weibull", "time"), ("lnorm", "time"), ("moee", "tilt")])
def test_a_level_with_no_failures(name, on):
    formula = "Surv(hours, failed) ~ C(celsius, Treatment(190))"
    with pytest.warns(FitWarning, match=r"as the effect of \S+ \S+\[T.150\] on \w+ -> inf\. A term runs off"):
        model = regress(formula, name, data=MOTORS, on=on)
    without, kept = regress(formula, name, data=MOTORS[MOTORS.celsius > 150], on=on), model.se.notna()
    assert model.status == "boundary" and kept.sum() == len(kept) - 1
    assert_allclose(model.summary()[kept].iloc[:, :2], without.summary().iloc[:, :2], rtol=1e-3)
    with pytest.warns(FitWarning, match="runs off"):
        assert model.predict(0.1, "quantile", newdata={"celsius": [150, 170]})["lower"].isna().tolist() == [True, False]
    if name != "lnorm":  # it has no exact derivatives, and takes ten times as long
        lower, upper = model.confint(method="profile")[~kept].iloc[0]
        assert 0 < lower < 20 and upper == INF


def test_terms_that_fit_every_failure():
    with pytest.warns(FitWarning, match="fit every exact failure perfectly"):
        model = regress("x ~ z", "weibull", data={"x": [1, 2, 4, 8], "z": [0, 1, 2, 3]})
    assert model.status == "unbounded" and model.coef.isna().all()


def test_a_fixed_value_holds_where_the_terms_are_zero():
    model = regress("Surv(hours, failed) ~ I(celsius - 200)", "weibull", data=MOTORS, fixed={"scale": 1500, "shape": 3})

    def loglik(b):
        return peers.loglik(
            stats.weibull_min(3, scale=1500 * np.exp(b / 20 * (MOTORS.celsius - 200))), MOTORS.hours, MOTORS.failed
        )

    assert model.at(celsius=200).params == pytest.approx({"shape": 3, "scale": 1500})
    assert_allclose(model.coef, best_of(loglik, np.array([-1.0]))[0] / 20, rtol=1e-5)


def test_profile_limits_lie_on_the_cut():
    model = regress("Surv(hours, failed) ~ I(celsius / 10 - 19)", "weibull", data=MOTORS)

    def loglik(b):
        law = stats.weibull_min(np.exp(b[0]), scale=np.exp(b[1] + b[2] * (MOTORS.celsius / 10 - 19)))
        return peers.loglik(law, MOTORS.hours, MOTORS.failed)

    for j, limits in enumerate(model.confint(method="profile").to_numpy()):
        for limit in limits:
            top = best_of(lambda b, j=j, limit=limit: loglik(np.insert(b, j, limit)), np.delete(model.coef, j))[1]
            assert model.loglik - top == pytest.approx(stats.chi2.ppf(0.95, 1) / 2, abs=1e-4)


def test_transforms_are_remembered_and_a_regression_pickles():
    formula = "Surv(days, died) ~ center(age) + poly(karnofsky, 2) + factor(prior)"
    model = pickle.loads(pickle.dumps(regress(formula, "weibull", data=VETERANS)))
    table = model.predict([30, 90], newdata=VETERANS.loc[[70, 5]])
    assert table.index.tolist() == [(70, 30), (70, 90), (5, 30), (5, 90)]
    assert_allclose(table, model.predict([30, 90]).loc[[70, 5]])
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.loglik = 0


def test_odd_names_are_only_names():
    odd = "<b>__import__('os').abort()</b>"
    frame = VETERANS.rename(columns={"days": "life time", "died": "is.dead", "age": "age.years", "karnofsky": odd})
    frame["therapy"] = frame["therapy"].replace("test", odd)
    model = regress(f"Surv(`life time`, is.dead) ~ log(age.years) + `{odd}` + therapy", "weibull", data=frame)
    want = regress("Surv(days, died) ~ log(age) + karnofsky + therapy", "weibull", data=VETERANS)
    assert model.loglik == pytest.approx(want.loglik) and "<b>__" not in model._repr_html_()
    assert regress("`life time` ~ .", "weibull", data=frame, event="is.dead").n_params == 9


@pytest.mark.parametrize(
    ("terms", "options", "words"),
    [
        ("age + I(2 * age + 1)", {}, r"I\(2 \* age \+ 1\) is collinear with age"),
        ("age + I(0 * age + 1e8)", {}, "is constant"),
        ("age + one", {}, "term one is constant"),
        ("gap", {}, "gap has a missing value at position 3"),
        ("C(blank)", {}, "blank has a missing value at position 3"),
        ("log(prior)", {}, r"term log\(prior\) has a value that is not finite at position 0"),
        ("karnofski", {}, "unknown column 'karnofski'. Did you mean 'karnofsky'"),
        ("lgo(age)", {}, "lgo"),
        ("C(row)", {}, "cannot bear so many coefficients.*from row"),
        ("age - 1", {}, "remove the intercept"),
        ("age +", {}, "cannot read"),
        ("age", {"event": "dead"}, "unknown column 'dead'"),
        ("age", {"on": "shap"}, "Did you mean 'shape'"),
        ("age", {"on": "tilt"}, "has no tilt"),
        ("age", {"ancillary": {"scale": "age"}}, "age on scale is collinear with age on time"),
        ("age", {"on": "shape", "ancillary": {"shape": "cell"}}, "in one place"),
        ("age", {"family": "chen"}, "depends on the unit of time.*'beta', 'lam'"),
        ("age", {"family": "weibull3"}, "depends on its parameters.*'shape', 'scale'"),
        ("age", {"family": "weibull3", "on": "loc"}, "loc moves the support"),
    ],
)
def test_bad_designs(terms, options, words):
    others = VETERANS.index != 3
    frame = VETERANS.assign(one="a", gap=VETERANS.age[others], blank=VETERANS.cell[others], row=VETERANS.index)
    with pytest.raises(ValueError, match=words):
        regress(f"days ~ {terms}", **({"family": "weibull", "data": frame} | options))


def test_bad_new_rows():
    model = regress("days ~ age + cell + C(prior)", "weibull", data=VETERANS)
    for change, words in (
        ({"cell": "giant"}, "cell has the level 'giant'"),
        ({"prior": 2}, "prior has the level 2"),
        ({"age": np.nan}, "age has a missing value"),
        ({"age": "old"}, "age"),
        ({"aeg": 3}, "Did you mean 'age'"),
    ):
        with pytest.raises(ValueError, match=words):
            model.at(**({"age": 60, "cell": "large", "prior": 0} | change))
    with pytest.raises(ValueError, match="needs a value for cell and prior"):
        model.predict(1, newdata={"age": [60]})


def test_residuals():
    frame = MOTORS.assign(entry=MOTORS.hours / 4)[::-1]
    model = regress("Surv(entry, hours, failed) ~ celsius", "weibull", data=frame)
    law = stats.weibull_min(**dict(zip(("c", "scale"), model.at(frame).params.values(), strict=True)))
    want = law.logsf(frame.entry) - law.logsf(frame.hours)
    assert model.residuals().index.equals(frame.index)
    assert_allclose(model.residuals(), np.c_[want, np.where(frame.failed, want, INF)])


def test_lr_test():
    def model(terms, name="weibull", **options):
        return regress(f"Surv(hours, failed) ~ {terms}", name, data=CAPACITORS, **options)

    small, large = model("log(volts)"), model("C(volts) + celsius")
    statistic = 2 * (large.loglik - small.loglik)
    assert_allclose(fitting.lr_test(small, large), [statistic, 3, stats.chi2.sf(statistic, 3)])
    plain = fitting.fit("hours", "exp", event="failed", data=CAPACITORS)
    assert fitting.lr_test(plain, small)["df"] == 2
    assert fitting.lr_test(model("volts", "exp", on="rate"), model("volts", ancillary={"shape": "celsius"}))["df"] == 2
    for one, other in (
        (small, model("volts + celsius")),
        (model("volts", on="shape"), large),
        (model("volts", "lnorm"), large),
    ):
        with pytest.raises(ValueError, match="not nested"):
            fitting.lr_test(one, other)


def test_compare_and_gof():
    table = fitting.compare(ARRHENIUS, ["lnorm", "weibull", "moee", "moel"], data=MOTORS)
    assert table.index.tolist() == ["moee", "weibull", "lnorm", "moel"] and table["status"].iloc[-1] == "failed"
    assert table.loc["weibull", "params"]["time", "arrhenius(celsius)"] == pytest.approx(0.83793907, rel=1e-5)
    with pytest.raises(ValueError, match="Did you mean 'celsius'"):
        fitting.compare("hours ~ celcius", data=MOTORS)
    model = regress("days ~ karnofsky", "lnorm", data=VETERANS)
    want = stats.kstest(model.at(VETERANS).cdf(VETERANS.days), "uniform").statistic
    assert fitting.gof(model)["ks"].iloc[0] == pytest.approx(want)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(("kind", "workers"), [("parametric", None), ("nonparametric", 2)])
def test_the_bootstrap_agrees_with_the_information(kind, workers):
    model = regress("Surv(days, died) ~ karnofsky + therapy", "llogis", data=VETERANS)
    result = fitting.bootstrap(model, 300, kind, rng=1, workers=workers)
    assert result.estimates.columns.equals(model.coef.index)
    assert_allclose(result.summary()["std_error"], model.se, rtol=0.2)


@pytest.mark.parametrize("name", ["weibull", "lnorm"])
def test_a_large_sample_with_a_rare_level(name):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"z": rng.normal(size=20_000), "rare": np.arange(20_000) < 3})
    frame["x"] = np.exp(
        frame.z + 2 * frame.rare + (rng.normal(size=20_000) if name == "lnorm" else -rng.gumbel(size=20_000))
    )
    model = regress("x ~ z + rare", name, data=frame)
    assert model.status == "converged" and (abs(model.coef["time"] - [1, 2]) < 3 * model.se["time"]).all()
    with pytest.warns(FitWarning, match="as the effect of rare on time -> inf\\. "):
        assert regress("x ~ z + rare", name, data=frame, event=~frame.rare).se.isna().sum() == 1


HALVES = MOTORS.assign(half=np.arange(40) % 2)


@pytest.mark.parametrize("last", [False, True])
def test_an_interaction_with_a_level_that_has_no_failures_gets_no_error(last):
    data = HALVES.assign(celsius=-HALVES.celsius if last else HALVES.celsius)
    model = quietly("Surv(hours, failed) ~ C(celsius) * half", "weibull", data=data)
    with_half = model.se["time"].filter(like="half")
    assert with_half.isna().tolist() == [not last] * 3 + [True]
    assert "do not determine" in model.message and "half on time ->" not in model.message
    if last:
        rest = regress(model.formula, "weibull", data=data[data.celsius != -150])
        assert_allclose(with_half.dropna(), rest.se["time"].filter(like="half"), rtol=1e-3)


def test_no_limit_is_named_when_only_one_levels_tilt_runs_off():
    model = quietly("Surv(hours, failed) ~ C(celsius)", "molnorm", data=MOTORS, on="tilt")
    assert model.status == "boundary" and "the limit is" not in model.message


def test_a_coefficient_that_runs_off_is_infinite_in_the_bootstrap():
    model = quietly("Surv(hours, failed) ~ C(celsius)", "weibull", data=MOTORS)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        table = fitting.bootstrap(model, 40, "parametric", rng=1).summary()
    assert (table.loc["time", "lower"] == -INF).all() and np.isfinite(table.loc["shape"].to_numpy()).all()


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("hours ~ I(celsius^2)", "write \\*\\*"),
        ("I(hours^2) ~ celsius", "write \\*\\*"),
        ("hours ~ `1`", "Rename"),
        ("hours ~ Intercept", "Rename"),
    ],
)
def test_what_python_or_formulaic_would_misread_is_refused(formula, cause):
    with pytest.raises(ValueError, match=cause):
        regress(formula, "weibull", data=MOTORS.assign(**{"1": MOTORS.celsius, "Intercept": MOTORS.celsius}))


@pytest.mark.parametrize("term", ["I(celsius - celsius.mean())", "I(celsius > np.median(celsius))"])
def test_a_term_that_would_change_with_the_new_rows_is_refused_there(term):
    model = regress(f"Surv(hours, failed) ~ {term}", "weibull", data=MOTORS)
    with pytest.raises(ValueError, match="takes a figure from all rows"):
        model.at(celsius=130)


def test_whole_numbers_do_not_overflow():
    data = MOTORS.assign(big=MOTORS.celsius * 10**6)
    big, small = (regress(f"Surv(hours, failed) ~ I({name}**3)", "weibull", data=data) for name in ("big", "celsius"))
    assert_allclose(big.at(big=130 * 10**6).median(), small.at(celsius=130).median(), rtol=1e-7)


@pytest.mark.parametrize("name", ["chen", "moel"])
def test_no_terms_suit_a_family_that_takes_none_on_time(name):
    plain = fitting.fit("hours", name, data=MOTORS, event="failed")
    assert_allclose(regress("Surv(hours, failed) ~ 1", name, data=MOTORS).loglik, plain.loglik, rtol=1e-12)


def test_lr_test_sees_that_terms_are_not_nested():
    small, large = (
        regress(f"Surv(hours, failed) ~ {terms}", "weibull", data=HALVES, fixed={"scale": 1e7})
        for terms in ("celsius", "center(celsius) + half")
    )
    with pytest.raises(ValueError, match="lacks there"):
        fitting.lr_test(small, large)
    with pytest.raises(ValueError, match="has the higher loglik"):
        fitting.lr_test(regress(ARRHENIUS, "exp", data=MOTORS), quietly(ARRHENIUS, "moee", data=MOTORS, on="tilt"))


def test_predictions_at_an_age_are_of_the_life_that_is_left():
    model = regress("Surv(days, died) ~ karnofsky", "weibull", data=datasets.load("veterans"))
    log_shape, log_scale, slope = model.coef
    law = stats.weibull_min(np.exp(log_shape), scale=np.exp(log_scale + 60 * slope))
    for what, at, want in (
        ("survival", 30, law.sf(130) / law.sf(100)),
        ("hazard", 30, law.pdf(130) / law.sf(130)),
        ("quantile", 0.5, law.isf(law.sf(100) / 2) - 100),
    ):
        assert model.predict(at, what, newdata={"karnofsky": 60}, age=100)["estimate"].item() == pytest.approx(want)


def test_columns_are_checked_by_name():
    data = datasets.load("veterans").assign(serial=np.arange(137) * 1.5)
    with pytest.raises(ValueError, match="The model has: serial"):
        regress("Surv(days, died) ~ serial", "weibull", data=data).at(volts=1)
    with pytest.raises(ValueError, match="137 levels from serial"):
        regress("Surv(days, died) ~ C(serial)", "weibull", data=data)
