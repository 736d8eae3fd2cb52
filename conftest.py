"""Shared by the tests and by the examples in docstrings."""

import gc
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests run in parallel already

import matplotlib.pyplot
import pytest
from hypothesis import HealthCheck, settings

import moee

os.environ["MPLBACKEND"] = "Agg"
matplotlib.use("Agg")
settings.register_profile(
    "quick", derandomize=True, max_examples=30, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
gc.set_threshold(20_000)  # by default, looking for cycles takes a tenth of the time


@pytest.fixture(autouse=True)
def _leave_no_state():
    yield
    matplotlib.pyplot.close("all")
    moee.set_seed(None)
