"""The walk to a limit, over profiles that are made up. Each has a few maxima, and a climb stays with its start's."""

import numpy as np
import pytest

from moee.fitting._inference.crossing import crossings
from moee.fitting._inference.multipliers import Maxima


def walk(maxima, seeds, finished=True):
    """The upper limit for a root of 2, and each round's places and which were searched. NaN is a climb that failed."""
    rounds = []

    def evaluate(places, guesses, widely, _):
        rounds.append((places, widely))
        roots, numbers = np.array([each(places) for each in maxima]), np.arange(len(maxima))[:, None]
        tried = np.any([numbers == guess[:, 0] for guess in guesses], axis=0) | np.isin(numbers, seeds) & widely
        roots = np.where(tried & ~np.isnan(roots), roots, np.inf)
        best, root = roots.argmin(axis=0), roots.min(axis=0)
        return root, Maxima(best[:, None].astype(float), -root, np.isfinite(root) & finished, np.zeros(len(root), bool))

    return crossings(evaluate, np.zeros(1), 0.0, 1.0, np.array([-650, 650]), [-2], True, False)[0], rounds


def searched(rounds):
    return sum(widely.sum() for _, widely in rounds)


def test_only_the_point_that_a_limit_rests_on_is_searched():
    limit, rounds = walk([lambda x: x**1.5], [0])
    assert limit == pytest.approx(2 ** (2 / 3), abs=1e-5) and searched(rounds) == 1


def test_a_higher_maximum_is_followed_from_where_it_is_found():
    limit, rounds = walk([lambda x: x, lambda x: 1 + x / 10], [1])
    assert limit == pytest.approx(10) and searched(rounds) == 2


def test_where_no_maximum_can_be_followed_every_point_is_searched():
    def each_alone(k):
        return lambda x: np.where(np.floor(x) == k, x / 30, np.nan)

    limit, rounds = walk([each_alone(k) for k in range(700)], range(700))
    assert limit == pytest.approx(60) and len(rounds) < 15


def test_a_point_further_out_that_is_inside_lends_its_fit():
    """The first maximum ends before 4, where a climb slips to the second. No seed leads to that."""

    def evaluate(places, guesses, *_):
        on_second = (places > 4) | np.any([guess[:, 0] == 1 for guess in guesses], axis=0)
        root = np.where(on_second, places / 4, places)
        return root, Maxima(on_second[:, None].astype(float), -root, root < np.inf, root < 0)

    assert crossings(evaluate, np.zeros(1), 0.0, 1.0, np.array([-650, 650]), [-2], True, False)[0] == pytest.approx(8)


def test_a_hump_is_looked_into_unless_it_is_only_a_climb_that_was_cut_short():
    def hump(x):
        return np.minimum(x, 1) + 1.1 * np.exp(-(((x - 2.9) / 0.4) ** 2))

    assert walk([hump], [0])[0] == pytest.approx(2.9 - 0.4 * np.sqrt(np.log(1.1)), abs=1e-5)
    limit, rounds = walk([hump], [0], finished=False)
    assert limit == np.inf and len(rounds) == 2


def test_a_search_that_does_worse_than_the_walk_does_not_count():
    rounds = []

    def evaluate(places, _, widely, __):
        rounds.append(places)
        root = places + 5 * widely
        return root, Maxima(np.zeros((len(root), 1)), -root, root < np.inf, root < 0)

    limit = crossings(evaluate, np.zeros(1), 0.0, 1.0, np.array([-650, 650]), [-2.2], True, False)[0]
    assert limit == pytest.approx(2.2) and len(rounds) < 6
