"""Sources of uniform numbers: NumPy's generators, and R's stream after `set_seed`."""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from .._core.checks import whole_number
from .._core.numerics import Array

Seed: TypeAlias = (
    int
    | Sequence[int]
    | np.random.Generator
    | np.random.RandomState
    | np.random.SeedSequence
    | np.random.BitGenerator
    | None
)
Size: TypeAlias = int | float | np.integer | tuple[int, ...]

_r_stream: np.random.MT19937 | None = None


def set_seed(seed: int | None) -> None:
    """Make the r* functions draw the uniform stream that R draws after ``set.seed(seed)``.

    Later calls continue the stream. A call with its own `rng` ignores it, and NumPy's global state is not touched.

    Parameters
    ----------
    seed : int or None
        As in R. None goes back to fresh, unseeded draws.

    Examples
    --------
    >>> import moee
    >>> moee.set_seed(42)
    >>> moee.rmoee(3, 75.67982, 1.67576).round(6)
    array([1.244457, 1.077312, 3.130521])
    >>> moee.set_seed(None)
    """
    global _r_stream
    if seed is None:
        _r_stream = None
        return
    state, words = whole_number("seed", seed, least=-(2**31) + 1), []
    for _ in range(51 + 624):  # R fills the key from a congruential generator, after discarding 51 values
        state = (69069 * state + 1) % 2**32
        words.append(state)
    stream = np.random.MT19937(0)
    stream.state = {"bit_generator": "MT19937", "state": {"key": np.array(words[51:], np.uint32), "pos": 624}}
    _r_stream = stream


def generator(rng: Seed) -> np.random.Generator:
    if isinstance(rng, np.random.RandomState):
        return np.random.Generator(rng._bit_generator)  # noqa: SLF001 (default_rng does this from NumPy 2.2)
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(f"rng must be a non-negative integer seed or a numpy Generator, got {rng!r:.60}") from None


def uniforms(shape: tuple[int, ...], rng: Seed, joined: bool = False) -> Array:
    """Draws strictly inside (0, 1). R's have 32 bits, so for its normal draws two are `joined`."""
    if rng is None and _r_stream is not None:
        if joined:
            pairs = uniforms((*shape, 2), None)
            return np.asarray((np.floor(2**27 * pairs[..., 0]) + pairs[..., 1]) / 2**27)
        draws = np.asarray(_r_stream.random_raw(math.prod(shape)) * 2.0**-32).reshape(shape)
        return np.maximum(draws, 0.5 / (2**32 - 1), out=draws)
    draws = np.asarray(generator(rng).random(shape))
    return np.maximum(draws, 2.0**-54, out=draws)


def sample_shape(n: Size) -> tuple[int, ...]:
    if isinstance(n, list) or np.ndim(n) and not isinstance(n, tuple):
        raise TypeError(
            "n must be an integer or a tuple, not a list or array; for one draw per element, pass its len()"
        )
    shape = tuple(whole_number("n", size) for size in (n if isinstance(n, tuple) else (np.asarray(n).item(),)))
    whole_number("n", math.prod(shape))
    return shape
