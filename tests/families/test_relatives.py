"""What each family says that it contains or approaches must be true."""

import re

import numpy as np
import pytest
from common import NAMES, quietly
from numpy.testing import assert_allclose
from scipy import special, stats

import moee

MODELS = [moee.family(name)._model for name in NAMES]
SUBMODELS = [pytest.param(m, each, id=f"{m.name}>{each.model.name}") for m in MODELS for each in m.relatives.contains]
LIMITS = [
    pytest.param(m, each, id=f"{m.name}:{each.parameter}{each.towards:+d}")
    for m in MODELS
    for each in m.relatives.limits
]
LOG_ODDS = np.array([-3.0, -1.7, -0.6])


def typical(model):
    return np.array([1.7, 0.6, 1.3, 1.1][: len(model.names)])


@pytest.fixture(autouse=True)
def _quiet():
    with np.errstate(all="ignore"):
        yield


@pytest.mark.parametrize(("model", "submodel"), SUBMODELS)
def test_a_submodel_is_a_special_case(model, submodel):
    params = typical(submodel.model)
    x = submodel.model.law(*params).quantile(LOG_ODDS)
    assert_allclose(model.law(*np.nan_to_num(submodel.params(*params), nan=3)).log_odds(x), LOG_ODDS, atol=1e-12)


@pytest.mark.parametrize(("model", "limit"), LIMITS)
def test_a_path_leads_to_its_limit(model, limit):
    params, position = typical(limit.model), model.names.index(limit.parameter)
    x = limit.model.law(*params).quantile(LOG_ODDS)
    path = np.broadcast_arrays(*limit.path(10.0 ** np.array([[2], [4], [8], [30], [100], [280]]), *params))
    errors = np.abs(model.law(*path).log_odds(x) - LOG_ODDS).max(axis=1)
    assert np.nanmin(errors) < np.clip(errors[0] / 5, 1e-12, 0.1)
    assert np.sign(path[position][2] - path[position][0]) == limit.towards


@pytest.mark.parametrize(("model", "limit"), [each for each in LIMITS if "('" in each.values[1].model.known_as])
def test_the_family_that_a_message_names_holds_the_limit(model, limit):
    name, held, value = re.search(r"\('(\w+)'\)(?: of (\w+) (\d))?", limit.model.mention).groups()
    law = limit.model.law(*typical(limit.model))
    x = law.quantile(np.linspace(-3, 3, 40))
    result = quietly(x, name, fixed=held and {held: float(value)})
    assert -1e-6 < result.loglik - law.log_density(x).sum() < 0.3


def test_a_made_tilt_inherits_its_relatives():
    model = moee.marshall_olkin("lomax")._model
    assert [each.model.name for each in (*model.relatives.contains, *model.relatives.limits)] == ["lomax", "moee"]


def test_the_shifted_limits_are_the_laws_that_their_names_say():
    peers = {
        "a shifted lognormal": stats.lognorm(1.7, scale=0.6, loc=1.3),
        "a shifted power function": stats.powerlaw(1.7, loc=0.6, scale=1.3),
    }
    limits = {each.model.mention: each.model for each in moee.family("stacy4")._model.relatives.limits}
    for name, peer in peers.items():
        assert_allclose(limits[name].law(*typical(limits[name])).quantile(LOG_ODDS), peer.ppf(special.expit(LOG_ODDS)))
