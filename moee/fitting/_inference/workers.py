"""Run numbered jobs here, in processes or on any Executor, with results in order and the same seeds everywhere."""

import pickle
import signal
import sys
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, contextmanager
from functools import partial
from typing import TypeVar, cast

import numpy as np

from ..._core.checks import whole_number
from ..._core.numerics import Array
from ..._core.progress import Shown, counting
from ..._rstyle.random import Seed, generator

Result = TypeVar("Result")
Workers = int | Executor | None

_IN_FLIGHT = 256  # jobs handed to an executor at a time, so that waiting results cannot fill memory
_BROKEN = (
    "a worker process ended before its work was done. On Windows and macOS each worker runs your script again, so put "
    "its calls under `if __name__ == '__main__':`. A worker also ends if it cannot import a function of yours, as "
    "from a notebook, or runs out of memory. The result is the same with workers left out"
)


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
    with counting(int(np.sum(sizes)), label, progress) as advance, closing(results(job, len(sizes), workers)) as each:
        for size, result in zip(sizes, each, strict=True):
            advance(int(size))
            yield result


def results(job: Callable[[int], Result], count: int, workers: Workers) -> Generator[Result, None, None]:
    """The same, with no count of its progress."""
    with pooled(workers, count) as executor:
        yield from _results(job, count, executor)


@contextmanager
def pooled(workers: Workers, jobs: int = sys.maxsize) -> Iterator[Executor | None]:
    """A count of workers as a pool of processes, which start with its first job. None is for work in this one."""
    if workers is None or hasattr(workers, "submit"):
        yield cast(Executor | None, workers)
        return
    if (count := whole_number("workers (a count or an Executor)", workers, least=1)) == 1:
        yield None
        return
    # Only this process answers Ctrl-C, by stopping the others.
    pool = ProcessPoolExecutor(min(count, jobs), initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN))
    try:
        yield pool
    except BaseException:
        for process in list(pool._processes.values()):  # noqa: SLF001 (terminate_workers needs Python 3.14)
            process.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _check_pickles(job: object) -> None:
    try:
        pickle.dumps(job)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise TypeError(
            f"workers in other processes need functions that pickle, and these do not: {error}. Write "
            "them with def at the top level of a module, not as lambdas; or leave workers out"
        ) from error


def _results(job: Callable[[int], Result], count: int, executor: Executor | None) -> Generator[Result, None, None]:
    if executor is None:
        yield from (_quietly(job, i) for i in range(count))
        return
    if isinstance(executor, ProcessPoolExecutor):
        _check_pickles(job)
    pending: deque[Future[Result]] = deque()
    try:
        for i in range(count):
            pending.append(executor.submit(partial(_quietly, job, i)))
            if len(pending) == _IN_FLIGHT:
                yield pending[0].result()
                pending.popleft()
        while pending:
            yield pending[0].result()
            pending.popleft()
    except BrokenProcessPool as error:
        raise BrokenProcessPool(_BROKEN) from error
    finally:
        for future in pending:
            future.cancel()


def _quietly(job: Callable[[int], Result], i: int) -> Result:
    with np.errstate(all="ignore"):
        return job(i)
