"""Run compiled work on threads, in order, with a progress bar and a prompt Ctrl-C."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import joblib
from tqdm import tqdm

from claimband.errors import check_whole

Task = TypeVar("Task")
Result = TypeVar("Result")

_QUIET_SECONDS = 2.0
_label: ContextVar[str | None] = ContextVar("label", default=None)


def thread_count(n_jobs: int | None) -> int:
    """Threads to use: None and -1 mean every core this process may use, -2 all but one."""
    if n_jobs is None or check_whole("n_jobs", n_jobs, -(2**16)) < 0:
        return max(1, int(joblib.cpu_count()) + 1 + (n_jobs or -1))
    return check_whole("n_jobs", n_jobs, 1)


def in_order(
    work: Callable[[Task], Result], tasks: Iterable[Task], threads: int
) -> Iterator[Result]:
    """Yield ``work(task)`` for each task, in the order given.

    Only a few tasks are under way at once. That bounds the memory that results hold, and the wait
    after an interrupt, provided that each task is short.
    """
    if threads == 1:
        yield from map(work, tasks)
        return
    with ThreadPoolExecutor(threads, thread_name_prefix="claimband") as pool:
        yield from in_window(lambda task: pool.submit(work, task), tasks, 2 * threads)


def in_window(submit: Callable[[Task], Any], tasks: Iterable[Task], size: int) -> Iterator[Any]:
    """Yield each task's result in order, with about `size` futures submitted at a time."""
    pending: deque[Any] = deque()
    try:
        for task in tasks:
            pending.append(submit(task))
            if len(pending) > size:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def spans(total: int, size: int) -> list[range]:
    """Cut 0..total into consecutive ranges of at most `size`."""
    return [range(start, min(start + size, total)) for start in range(0, total, size)]


def progress_bar(total: int, label: str, unit: str, show: bool | None) -> tqdm[Any]:
    """A bar on stderr. With `show` None it appears on a terminal, once the work proves long."""
    return tqdm(
        total=total,
        desc=_label.get() or label,
        unit=unit,
        leave=False,
        delay=0 if show else _QUIET_SECONDS,
        disable=None if show is None else not show,
    )


@contextmanager
def labelled(label: str) -> Iterator[None]:
    """Give this label to the progress bars opened inside."""
    token = _label.set(label)
    try:
        yield
    finally:
        _label.reset(token)
