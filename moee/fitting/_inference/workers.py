"""Run numbered jobs here, in processes or on any Executor, with results in order and the same seeds everywhere."""

import pickle
import signal
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import closing
from functools import partial
from typing import TypeVar

import numpy as np

from ..._core.checks import whole_number
from ..._core.numerics import Array
from ..._core.progress import Shown, counting
from ..._rstyle.random import Seed, generator

Result = TypeVar("Result")
Workers = int | Executor | None

_IN_FLIGHT = 256  # jobs handed to an executor at a time, so that waiting results cannot fill memory


class Seeds:
    """An independent stream for each job, which depends on `rng` and the job's number alone."""

    def __init__(self, rng: Seed) -> None:
        self._entropy = generator(rng).integers(2**63, size=2).tolist()

    def __call__(self, *number: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._entropy, spawn_key=number))


def run(
    job: Callable[[int], Result], sizes: Sequence[int] | Array, workers: Workers, progress: Shown, label: str
) -> Iterator[Result]:
    """Yield job(0), job(1), … `sizes` gives each job's share of the progress bar."""
    if workers is not None and not hasattr(workers, "submit"):
        workers = whole_number("workers (a count or an Executor)", workers, least=1)
    if isinstance(workers, ProcessPoolExecutor) or isinstance(workers, int) and workers > 1:
        _check_pickles(job)
    with (
        counting(int(np.sum(sizes)), label, progress) as advance,
        closing(_results(job, len(sizes), workers)) as results,
    ):
        for size, result in zip(sizes, results, strict=True):
            advance(int(size))
            yield result


def _check_pickles(job: object) -> None:
    try:
        pickle.dumps(job)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise TypeError(
            f"workers in other processes need a family and priors that pickle, and these do not: {error}. Write its "
            "functions with def at the top level of a module, not as lambdas; or leave workers out"
        ) from error


def _results(job: Callable[[int], Result], count: int, workers: Workers) -> Generator[Result, None, None]:
    if workers is None or workers == 1:
        yield from (_quietly(job, i) for i in range(count))
    elif isinstance(workers, int):
        # Only this process answers Ctrl-C, by stopping the others.
        pool = ProcessPoolExecutor(
            min(workers, count), initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN)
        )
        try:
            yield from _results(job, count, pool)
        except BaseException:
            for process in list(pool._processes.values()):  # noqa: SLF001 (terminate_workers needs Python 3.14)
                process.terminate()
            raise
        finally:
            pool.shutdown(cancel_futures=True)
    else:
        pending: deque[Future[Result]] = deque()
        try:
            for i in range(count):
                pending.append(workers.submit(partial(_quietly, job, i)))
                if len(pending) == _IN_FLIGHT:
                    yield pending[0].result()
                    pending.popleft()
            while pending:
                yield pending[0].result()
                pending.popleft()
        finally:
            for future in pending:
                future.cancel()


def _quietly(job: Callable[[int], Result], i: int) -> Result:
    with np.errstate(all="ignore"):
        return job(i)
