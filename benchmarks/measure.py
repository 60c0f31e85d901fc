"""What the benchmarks share."""

import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

ROUNDS = 3


def timed(work, *arguments):
    """The seconds that a call takes, and its result."""
    start = time.perf_counter()
    result = work(*arguments)
    return time.perf_counter() - start, result


def seconds_of(work, *arguments):
    """A job for `interleaved`, which gives the time of this call."""
    return lambda: timed(work, *arguments)[0]


def interleaved(*jobs, rounds=ROUNDS):
    """Each job's figure in each round. They take turns, so a slow spell falls on all of them."""
    return np.array([[job() for job in jobs] for _ in range(rounds)]).swapaxes(0, 1)


def typical(rounds, work, *arguments):
    """The median seconds of several calls."""
    return np.median(interleaved(seconds_of(work, *arguments), rounds=rounds))


def ratio(above, below):
    """The median of the rounds' ratios, and their range."""
    ratios = np.divide(above, below)
    digits = 0 if np.median(ratios) >= 20 else 1 if np.median(ratios) >= 2 else 2
    return "{:,.{d}f}× ({:,.{d}f} to {:,.{d}f})".format(*np.quantile(ratios, [0.5, 0, 1]), d=digits)


def isolated(work, *arguments):
    """The result of a call in a new process, and the peak gigabytes of that or a child of it."""
    # A process inherits its parent's peak, so it is started from the small fork server.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_with_peak, work, arguments).result()


def _with_peak(work, arguments):
    result = work(*arguments)
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return result, max(usage.ru_maxrss for usage in usages) * 1024 / 1e9


def print_row(*cells):
    """One row of a Markdown table."""
    print(f"| {' | '.join(map(str, cells))} |", flush=True)
