"""Run work on a Dask distributed cluster, with the results of a single machine."""

from __future__ import annotations

import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from importlib import import_module
from typing import Any, TypeVar

from claimband._version import __version__
from claimband.common.parallel import in_window
from claimband.errors import InputError, MissingDependencyError

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")

_WAIT_FOR_A_WORKER = 60
_client: ContextVar[Any] = ContextVar("client", default=None)


@contextmanager
def on_cluster(scheduler: Any) -> Iterator[None]:
    """Inside the block, every `Forest` grows its trees on a Dask cluster.

    `scheduler` is its address, or a ``distributed.Client``; None stays on this machine. The workers
    need this release of claimband. The trees are the same, bit for bit, also if workers are lost.

    Parameters
    ----------
    scheduler
        Its address, a client, or None.

    Examples
    --------
    >>> import claimband as cb
    >>> book = cb.synthetic_portfolio(1002)
    >>> with cb.on_cluster(None):
    ...     forest = cb.Forest(10, random_state=1).fit(book[["x1"]], book["d"])
    """
    with ExitStack() as stack:
        client = None if scheduler is None else _connect(scheduler, stack)
        stack.callback(_client.reset, _client.set(client))
        yield


def is_on_cluster() -> bool:
    return _client.get() is not None


def across_workers(
    work: Callable[[Shared, Task], Result],
    tasks: Iterable[Task],
    prepare: Callable[..., Shared],
    *arguments: Any,
) -> Iterator[Result]:
    """Yield ``work(prepare(*arguments), task)`` for each task, in order.

    `prepare` is a task too, not scattered data, so the scheduler can run it again if the workers
    that hold its result are lost.
    """
    client = _client.get()
    job = uuid.uuid4().hex
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        shared = client.submit(prepare, *arguments, key=f"prepare-{job}")
    window = 4 * max(1, sum(client.nthreads().values()))
    try:
        yield from in_window(lambda t: client.submit(work, shared, t, pure=False), tasks, window)
    except import_module("distributed").KilledWorker:
        raise InputError("Several workers died on one task; give them more memory.") from None
    finally:
        shared.release()


def _connect(scheduler: Any, stack: ExitStack) -> Any:
    try:
        distributed = import_module("distributed")
    except ImportError:
        advice = 'pip install "dask[distributed]"'
        raise MissingDependencyError(f"A cluster needs another package: {advice}") from None
    client = scheduler
    try:
        if not isinstance(scheduler, distributed.Client):
            client = stack.enter_context(distributed.Client(scheduler, set_as_default=False))
        client.wait_for_workers(1, _WAIT_FOR_A_WORKER)
        releases = set(client.run(_release).values())
    except (OSError, ValueError, TypeError, ImportError) as error:
        raise InputError(f"Cannot use the cluster at {scheduler}: {error}") from None
    if others := releases - {__version__}:
        raise InputError(f"A worker has claimband {min(others)}, but this is {__version__}.")
    return client


def _release() -> str:
    return __version__
