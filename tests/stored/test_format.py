"""Version 2 of the stored format is plain data, and neither version hangs on the code that made it."""

import copy
import datetime
import pickle
import pickletools
import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_index_equal

import moee
from moee import _stored, datasets, fitting
from moee._stored import version1
from moee.fitting._model import tilted_weibull

pytestmark = pytest.mark.filterwarnings("ignore::moee.fitting.FitWarning")
SCOPE = {"np": np, "pd": pd, "veterans": datasets.load("veterans")}
ENTRIES = [
    entry for path in sorted(Path(__file__).parent.glob("*.pickle")) for entry in pickle.loads(path.read_bytes())
]


def again(it):
    return pickle.loads(pickle.dumps(it))


def modules_in(pickled):
    return {arg.split()[0] for op, arg, _ in pickletools.genops(pickled) if op.name == "GLOBAL"}


@pytest.mark.parametrize(("pickled", "ask", "answer"), ENTRIES, ids=range(len(ENTRIES)))
def test_whatever_was_stored_is_stored_again_as_plain_data(pickled, ask, answer, monkeypatch):
    if isinstance(it := pickle.loads(pickled), pd.DataFrame):
        return
    new = pickle.dumps(it, 3)
    assert {name for name in modules_in(new) if not name.startswith(("builtins", "numpy", "stored_formulas"))} == {
        "moee._stored"
    }
    monkeypatch.setattr(tilted_weibull, "applies", lambda *_: False)  # the search now has other coordinates
    for each in (pickled, new):
        assert_allclose(eval(ask, SCOPE | {"it": pickle.loads(each)}), answer, rtol=1e-4)


def test_version_1_opens_after_formulaic_has_dropped_its_classes(monkeypatch):
    pickled, ask, answer = next(entry for entry in ENTRIES if b"ContrastsState" in entry[0])
    import formulaic.materializers.types.evaluated_factor as moved
    import formulaic.utils.sentinels as emptied

    monkeypatch.setitem(sys.modules, moved.__name__, type(moved)(moved.__name__))
    monkeypatch.delattr(emptied, "Sentinel")
    version1.named.cache_clear()
    assert_allclose(eval(ask, SCOPE | {"it": pickle.loads(pickled)}), answer, rtol=1e-4)


def test_a_later_version_is_refused_by_name(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(_stored, "VERSION", 3)
        pickled = pickle.dumps(moee.distribution("exp", 1))
    with pytest.raises(ValueError, match="format version 3"):
        pickle.loads(pickled)


def test_a_posterior_that_was_stored_without_its_data_says_so():
    posterior = next(
        it for pickled, ask, _ in ENTRIES if "'ess'" in ask and b"Mixing" in pickled and (it := pickle.loads(pickled))
    )
    for it in (posterior, again(posterior)):
        assert it.forecast(1, ages=0, counts=100)["estimate"].item() == pytest.approx(
            100 * it.predict(1, "cdf")["estimate"].item()
        )
        for ask in (it.residuals, lambda it=it: it.forecast(1), lambda it=it: moee.plots.survival(it)):
            with pytest.raises(ValueError, match="stored without its data"):
                ask()


@pytest.mark.parametrize("family", ["moee", "moweibull", "weibull3", "gmoe", "molomax", moee.cure("lnorm")])
@pytest.mark.parametrize("name", ["bearings", "guinea_pigs"])
def test_limits_survive_at_a_maximum_and_at_a_boundary(family, name):
    fit = fitting.fit(datasets.load(name), family)
    for ask in (lambda it: it.summary(), lambda it: it.vcov, lambda it: it.predict([0.1, 0.9], "quantile")):
        assert_frame_equal(ask(again(fit)), ask(fit), rtol=1e-6)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(9, 0, -3, name="unit"),
        pd.Index(["a", None, 3.5], dtype=object),
        pd.Index(list("abc")),
        pd.Index([Decimal(1), (1, 2), datetime.date(2020, 1, 1)], tupleize_cols=False),
        pd.MultiIndex.from_arrays([list("aab"), pd.to_timedelta([1, 2, 3], "D")], names=["lot", "age"]),
        pd.to_datetime(["2020-03-28", "2020-03-29", "2020-03-31"]).tz_localize("Europe/Oslo"),
        pd.to_datetime(["2020-03-28T01:00-03:00"] * 3),
        pd.period_range("2020", periods=3, freq="Q"),
        pd.CategoricalIndex(pd.cut([1, 5, 9], [0, 4, 10])),
    ],
)
def test_labels_come_back_with_nothing_of_pandas_stored(index):
    fit = fitting.fit(pd.Series([3.0, 5, 8], index), "exp")
    assert_index_equal(again(fit).residuals().index, index)
    assert not any(name.startswith("pandas") for name in modules_in(pickle.dumps(fit, 3)))


def test_terms_are_learnt_again_in_the_order_that_they_had():
    data = datasets.load("veterans")[["days", "karnofsky", "cell", "age"]]
    data = data.assign(band=pd.cut(data.age, [0, 60, 99]), cell=pd.Categorical(data.cell, sorted(set(data.cell))[::-1]))
    for terms in ("age:karnofsky + .", "C(cell) + C(band):center(age)", "I(age - age.mean())"):
        model = fitting.regress(f"days ~ {terms}", "lnorm", data=data)
        assert_frame_equal(again(model).summary(), model.summary())
        assert_frame_equal(copy.deepcopy(model).predict(50), model.predict(50), rtol=1e-7)


def test_a_fit_that_is_used_twice_is_still_one():
    fit = fitting.fit([3, 5, 8, 13], "exp")
    lower = again(fitting.system(moee.series(fit, fit))).predict(2)["lower"].item()
    assert lower == pytest.approx(np.exp(-4 * 4 / 29 * np.exp(1.959964 / 2)), rel=1e-4)
