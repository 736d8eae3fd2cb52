"""Show that long work is going on: unasked in a terminal or a notebook, and never in a log."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeAlias

from .checks import flag

Shown: TypeAlias = bool | None  # None: only if it takes long, and someone is watching

_PATIENCE, _REFRESH = 3.0, 0.25  # in seconds


class _Line:
    """One line of text, rewritten in place, and wiped at the end."""

    def __init__(self, label: str, shown: Shown) -> None:
        self.label, self.shown, self.count, self.width = label, shown, "", 0
        self.began, self.process = time.monotonic(), os.getpid()
        self.due = self.began + (0 if shown else _PATIENCE)

    def beat(self) -> None:
        if (now := time.monotonic()) >= self.due and self.shown is not False:
            self.due = now + _REFRESH
            if os.getpid() == self.process and (self.shown or _is_watched()):  # a forked worker has a copy of this
                self.write(f"{self.label}: {now - self.began:.0f} s{self.count}")

    def write(self, text: str) -> None:
        if sys.stderr:
            print(f"\r{text:{self.width}}", end="" if text else "\r", file=sys.stderr, flush=True)
        self.width = len(text)


_LINE: ContextVar[_Line | None] = ContextVar("line", default=None)


def _is_watched() -> bool:
    stream = sys.stderr
    if type(stream).__module__.startswith("ipykernel"):
        return True
    return stream is not None and not getattr(stream, "closed", False) and getattr(stream, "isatty", bool)()


def beat() -> None:
    """Call it now and then from any loop that may be long."""
    if line := _LINE.get():
        line.beat()


@contextmanager
def watching(label: str, shown: Shown) -> Iterator[None]:
    """Work within other work shows on that one's line."""
    if _LINE.get():
        yield
        return
    line = _Line(label, None if shown is None else flag("progress", shown))
    token = _LINE.set(line)
    try:
        yield
    finally:
        _LINE.reset(token)
        if line.width:
            line.write("")


@contextmanager
def counting(total: int, label: str, shown: Shown) -> Iterator[Callable[[int], object]]:
    """For work of a known size. It gives the function to call with each part that is done."""
    if shown is not None and flag("progress", shown) and sys.stderr:  # a program with no console has none
        with watching(label, False), _bar(total, label) as advance:
            yield advance
        return
    with watching(label, shown):
        line, done = _LINE.get(), 0
        assert line

        def count(size: int) -> None:
            nonlocal done
            done += size
            line.count = f", {done:,}/{total:,}"
            line.beat()

        count(0)
        yield count
        line.count = ""


@contextmanager
def _bar(total: int, label: str) -> Iterator[Callable[[int], object]]:
    """One that was asked for, and that stays."""
    if (line := _LINE.get()) and line.width:
        line.write("")
    if line:
        line.shown = False
    try:
        from tqdm import tqdm  # as text, since its bar for notebooks needs ipywidgets
    except ImportError:
        done = 0

        def advance(size: int) -> None:
            nonlocal done
            done += size
            print(f"\r{label}: {done:,}/{total:,}", end="\n" if done == total else "", file=sys.stderr, flush=True)

        yield advance
    else:
        with tqdm(total=total, desc=label) as bar:
            yield bar.update
