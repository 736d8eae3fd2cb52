"""What the tests of fitting share."""

import warnings
import zlib

import pytest

import moee
from moee import datasets
from moee.fitting import FitWarning, fit

NAMES = list(moee.catalog().index)
BEARINGS = datasets.load("bearings")["revolutions"]


def quietly(*args, **kwargs):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        return fit(*args, **kwargs)


def with_status(status, words, *args, **kwargs):
    with pytest.warns(FitWarning, match=words) as caught:
        result = fit(*args, **kwargs)
    assert len(caught) == 1 and caught[0].filename == __file__ and result.status == status
    return result


def seed_of(name):
    """So that a new family changes no other's test."""
    return zlib.crc32(name.encode())
