"""What users keep: pickles of earlier releases load, and seeded draws stay as they were."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import moee
from moee import datasets, fitting

SCOPE = {"np": np, "pd": pd, "veterans": datasets.load("veterans")}
ENTRIES = [
    entry for path in sorted(Path(__file__).parent.glob("*.pickle")) for entry in pickle.loads(path.read_bytes())
]


@pytest.mark.filterwarnings("ignore::moee.fitting.FitWarning")
@pytest.mark.parametrize(("pickled", "ask", "answer"), ENTRIES, ids=range(len(ENTRIES)))
def test_a_pickle_of_an_earlier_release(pickled, ask, answer):
    it = pickle.loads(pickled)
    assert repr(it)
    assert_allclose(result := eval(ask, SCOPE | {"it": it}), answer, rtol=1e-4)
    assert "level" not in getattr(result, "attrs", {}) or "95% two-sided" in str(result)


def seeded():
    fans, veterans = datasets.load("fans"), datasets.load("veterans")
    fit = fitting.fit("hours", "weibull", event="failed", data=fans)
    stopped = fitting.fit([3, 11, 20, 20], "weibull", event=[1, 1, 1, 0], weights=[1, 1, 1, 9])
    models = [
        fitting.regress(f"Surv(days, died) ~ {terms}", "exp", data=veterans) for terms in ("cell", "age + karnofsky")
    ]
    refits = [fitting.bootstrap(each, 3, "parametric", rng=1) for each in (fit, stopped, *models)]
    return [
        moee.rmoee(3, 2, 1, rng=1)[-1],
        fitting.simulate("weibull", {"shape": 2, "scale": 1}, 9, 5, removals=[2, 0, 4], rng=1)["mean"].iloc[0],
        *(each.estimates.iloc[-1, 0] for each in (*refits, fitting.bootstrap(fit, 3, rng=1))),
    ]


def test_seeded_draws_studies_and_resamples_are_those_of_the_first_stored_release():
    assert_allclose(seeded(), [2.555172, 3.636142, 1.201862, 1.100099, -4.444248, -2.631969, 1.459094], rtol=1e-5)
