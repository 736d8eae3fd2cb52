"""A column's dtype, its container and its name change no answer."""

import datetime
import pickle
import tracemalloc
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from moee import datasets, empirical, plots
from moee.fitting import compare, fit, regress

MOTORS, VETERANS = datasets.load("motorettes"), datasets.load("veterans")
HOT = MOTORS[MOTORS.celsius > 150]
CONTAINERS = {
    "object": lambda s: s.astype(object),
    "Decimal": lambda s: s.map(Decimal),
    "mixed": lambda s: pd.Series([(int, float, Decimal)[i % 3](each) for i, each in enumerate(s)], s.index, object),
    "sparse": lambda s: s.astype(pd.SparseDtype(int, 0)),
    **{kind: lambda s, kind=kind: s.astype(kind) for kind in ("uint8", "float16", "float32", "Int16", "Float32")},
}


def weibull(terms, data, left="Surv(days, died)"):
    return regress(f"{left} ~ {terms}", "weibull", data=data)


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("terms", ["karnofsky", "karnofsky + cell", "log(karnofsky) + I(karnofsky**2)", "C(prior)"])
def test_numbers_are_numbers_in_any_container(container, terms):
    other = VETERANS.assign(**{name: CONTAINERS[container](VETERANS[name]) for name in ("karnofsky", "prior", "died")})
    want, got = weibull(terms, VETERANS), weibull(terms, other)
    assert_allclose(got.coef, want.coef, rtol=1e-9)
    for model, new in ((want, other), (got, VETERANS), (got, other)):
        assert_allclose(model.predict(90, newdata=new.head(9)), want.predict(90).head(9), rtol=1e-7)


def test_the_plain_column_is_survregs():
    assert weibull("karnofsky", VETERANS).coef["time", "karnofsky"] == pytest.approx(0.0349858, abs=1e-7)


@pytest.mark.parametrize("dtype", ["category", pd.CategoricalDtype([220, 150, 190, 170], ordered=True)])
def test_a_category_of_numbers_takes_numbers_for_its_levels(dtype):
    data = HOT.astype({"celsius": dtype})
    model = weibull("celsius", data, "Surv(hours, failed)")
    for value in (170, 170.0, Decimal(170), np.float32(170), pd.Categorical([170])):
        assert model.at(celsius=value).params["scale"] == pytest.approx(5069.97, abs=0.01)  # as survreg's
    with pytest.raises(ValueError, match="level 180.*has not seen"):
        model.at(celsius=180)
    smooth = weibull("log(celsius)", data, "Surv(hours, failed)")
    assert_allclose(smooth.coef, weibull("log(celsius)", HOT, "Surv(hours, failed)").coef)
    assert [text.get_text() for text in plots.life_stress(model, "celsius").get_xticklabels()].count("170") == 1


def test_a_column_fitted_as_numbers_stays_so():
    model = weibull("karnofsky + cell", VETERANS)
    want = model.at(karnofsky=[60, 30], cell="large").params["scale"]
    assert_allclose(model.at(karnofsky=pd.Categorical([60, 30]), cell="large").params["scale"], want)
    with pytest.raises(ValueError, match="karnofsky has text '60'"):
        model.at(karnofsky="60", cell="large")


@pytest.mark.parametrize("terms", ["C(volts)", "volts"])
def test_levels_in_32_bits(terms):
    data = HOT.assign(volts=HOT.celsius / 100)
    narrow = data.astype({"volts": "float32"})
    if terms == "volts":
        data, narrow = (each.astype({"volts": "category"}) for each in (data, narrow))
    want, got = (weibull(terms, each, "Surv(hours, failed)") for each in (data, narrow))
    assert got.coef.index.equals(want.coef.index)
    for model, value in ((got, 1.7), (got, np.float32(1.7)), (want, np.float32(1.7))):
        assert model.at(volts=value).params["scale"] == pytest.approx(5069.97, abs=0.01)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (VETERANS.karnofsky.astype(str).mask(VETERANS.index == 7, "6O"), "text '6O' at position 7"),
        (VETERANS.karnofsky.astype(object).mask(VETERANS.index == 7, "n/a"), "text 'n/a' at position 7"),
        (VETERANS.karnofsky.astype(object).mask(VETERANS.index == 7, "60"), "text '60' at position 7"),
        (VETERANS.karnofsky.astype(str), "text '60' at position 0"),
        ([datetime.date(2020, 1, 1 + i % 5) for i in VETERANS.index], "dates.*2020-01-01"),
        (pd.period_range("2020-01", periods=137, freq="M"), "dates.*2020-01"),
        (pd.date_range("2020-01-01", periods=137, tz="UTC"), "dates.*2020-01-01"),
        (pd.to_timedelta(VETERANS.age, "D"), "durations"),
    ],
)
def test_dates_and_misread_numbers_are_refused(values, words):
    with pytest.raises(ValueError, match=f"odd .*{words}"):
        weibull("odd + cell", VETERANS.assign(odd=values))


def test_digits_may_name_levels():
    data = VETERANS.assign(text=VETERANS.karnofsky.clip(40, 70).astype(str), two=VETERANS.prior.astype(str))
    assert weibull("C(text)", data).n_params == 5 and weibull("two", data).n_params == 3


def test_the_times_do_not_wrap_round():
    small = MOTORS.astype({"hours": "uint16", "failed": "uint8"})
    want = weibull("celsius", MOTORS.assign(minutes=60.0 * MOTORS.hours), "Surv(minutes, failed)")
    for left in ("Surv(hours*60, failed)", "Surv(hours*60, failed | failed)", "Surv(hours*60, (failed > 0) + 0)"):
        assert_allclose(weibull("celsius", small, left).coef, want.coef)


@pytest.mark.parametrize(
    ("term", "value"),
    [
        ("I(a + b)", lambda a, b: a + b),
        ("I(a - b)", lambda a, b: a - b),
        ("I(-a)", lambda a, b: -a),
        ("I((age > 60) + (karnofsky > 50))", lambda a, b: a + b),
        ("log(a + `b 2` + 1)", lambda a, b: np.log(a + b + 1)),
        ("I(a & ~b)", lambda a, b: a * (1 - b)),
    ],
)
def test_truths_count_as_one(term, value):
    a, b = VETERANS.age > 60, VETERANS.karnofsky > 50
    data = VETERANS.assign(a=a, b=b, want=value(1.0 * a, 1.0 * b), **{"b 2": b})
    got, want = pickle.loads(pickle.dumps(weibull(term, data))), weibull("want", data)
    assert got.coef.index[-1] == ("time", term)
    assert_allclose(got.predict(50, newdata=data), want.predict(50), rtol=1e-7)


@pytest.mark.parametrize("name", ["m²", "lambda", "class", "µm", "in", "½ load", "größe"])
@pytest.mark.parametrize("pattern", ["{}", "log({})", "{} + cell", "C({})", "I({} / 2):age"])
def test_any_name(name, pattern):
    data = VETERANS.assign(**{name: VETERANS.karnofsky.clip(40, 70), "plain": VETERANS.karnofsky.clip(40, 70)})
    want = weibull(pattern.format("plain"), data)
    for spelt in [f"`{name}`", *([] if name in ("in", "½ load") else [name])]:
        got = weibull(pattern.format(spelt), data)
        assert [term.replace("`", "") for _, term in got.coef.index] == [
            term.replace("plain", name) for _, term in want.coef.index
        ]
        assert_allclose(got.predict(50, newdata=data.head(3)), want.predict(50).head(3))
        assert (
            weibull("age", data, f"Surv({spelt} * 1, died)").loglik == weibull("age", data, "Surv(plain, died)").loglik
        )


def test_polars():
    frame = pl.DataFrame({name: VETERANS[name].tolist() for name in VETERANS}).with_columns(
        pl.col("cell").cast(pl.Enum(sorted(set(VETERANS.cell)))), pl.col("karnofsky").cast(pl.Decimal(5, 1))
    )
    got, want = weibull("karnofsky + cell", frame), weibull("karnofsky + cell", VETERANS)
    pd.testing.assert_series_equal(got.coef, want.coef)
    assert_allclose(got.predict(50, newdata=frame.head(3)), want.predict(50).head(3))
    for call in (
        lambda **k: fit(family="exp", **k).params,
        lambda **k: compare(**k, families="exp").aic,
        empirical.kaplan_meier,
    ):
        assert_allclose(call(x="days", event="died", data=frame), call(x="days", event="died", data=VETERANS))
    assert plots.survival(frame["days"], event=frame["died"]).get_xlabel() == "days"
    with pytest.raises(TypeError, match="pandas or Polars.*LazyFrame"):
        fit("days", data=frame.lazy())


@pytest.mark.parametrize(("terms", "repeats"), [("unit", 1), ("C(number)", 1), ("unit", 2), (".", 1)])
def test_identifiers_are_refused_before_they_fill_the_memory(terms, repeats):
    number = np.arange(50_000) // repeats
    data = pd.DataFrame({"t": 1.0 + number % 97, "unit": [f"u{i}" for i in number], "number": number})
    tracemalloc.start()
    with pytest.raises(ValueError, match=f"{50_000 // repeats:,} levels"):
        weibull(terms, data, "t")
    peak, _ = tracemalloc.get_traced_memory()[1], tracemalloc.stop()
    assert peak < 50e6


def test_a_long_prediction_takes_little_more_memory_than_its_table():
    model, new = weibull("karnofsky + cell", VETERANS), VETERANS.sample(10_000, replace=True, random_state=1)
    tracemalloc.start()
    table = model.predict(np.arange(1, 101), newdata=new.reset_index())
    peak, _ = tracemalloc.get_traced_memory()[1], tracemalloc.stop()
    assert peak / len(table) < 100
    assert_allclose(table.tail(100), model.predict(np.arange(1, 101), newdata=new.tail(1)))


def test_a_setting_in_32_bits_is_the_number_that_it_prints_as():
    data = HOT.assign(volts=(HOT.celsius - 70) / 1000)
    narrow = data.astype({"volts": "float32"})
    for terms in ("I(volts > 0.1)", "I(volts == 0.1)", "volts"):
        assert_allclose(*(weibull(terms, each, "Surv(hours, failed)").coef for each in (narrow, data)), rtol=1e-12)
