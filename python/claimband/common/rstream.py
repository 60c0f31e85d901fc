"""R's default random stream (R 3.6 and later), draw for draw."""

from __future__ import annotations

import math
import secrets
from collections.abc import Iterator, Sequence
from itertools import accumulate, chain
from numbers import Integral
from statistics import NormalDist
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from claimband.common.arrays import Floats, Ints, exp
from claimband.errors import InputError, check_whole

_MAX_SEED = 2**31 - 1
_MAX_ITEMS = 4_500_000_000_000_000
_SMALLEST_UNIFORM = 0.5 / (2**32 - 1)
_DEFAULT_GENERATORS = 10403  # R's code for Mersenne-Twister, Inversion and Rejection.

# Where R changes algorithm.
_MANY_ITEMS = 10**7
_MANY_WEIGHTS = 200
_LARGE_POISSON_MEAN = 10
_LARGEST_POISSON_COUNT = 35

_LN2 = math.log(2)
_LN2_SERIES = tuple(accumulate(_LN2**k / math.factorial(k) for k in range(1, 17)))


class RStream:
    """The numbers R draws after ``set.seed(seed)``.

    Each method returns what the R function of the same name returns and leaves the stream where
    R leaves it. A call that could not do both is refused, and draws nothing.

    Parameters
    ----------
    seed
        That of ``set.seed``.

    Examples
    --------
    >>> import claimband as cb
    >>> cb.RStream(42).sample(10).tolist()
    [1, 5, 10, 8, 2, 4, 6, 9, 7, 3]
    """

    def __init__(self, seed: int) -> None:
        self.seed = check_whole("seed", seed, -_MAX_SEED, _MAX_SEED)
        self._twister = _seeded_twister(self.seed)
        self._drawn = 0

    def __repr__(self) -> str:
        fresh = f"RStream({self.seed})"
        return f"<{fresh} at draw {self._drawn}>" if self._drawn else fresh

    def runif(self, n: int, min: ArrayLike = 0, max: ArrayLike = 1) -> Floats:
        """`n` uniform numbers between `min` and `max`, which are recycled."""
        low = _recycled("min", min, n)
        high = _recycled("max", max, n)
        if (high < low).any():
            raise InputError("max must not be below min.")
        varies = high > low  # R draws nothing for a distribution that has one value.
        low[varies] += (high - low)[varies] * self._uniforms(int(varies.sum()))
        return low

    def rnorm(self, n: int, mean: ArrayLike = 0, sd: ArrayLike = 1) -> Floats:
        """`n` normal numbers, by inversion; `mean` and `sd` are recycled."""
        values = _recycled("mean", mean, n)
        scale = _recycled("sd", sd, n)
        if (scale < 0).any():
            raise InputError("sd must not be negative.")
        varies = scale > 0
        # One uniform has too few bits for the tails, so a second refines it.
        coarse, fine = self._uniforms(2 * int(varies.sum())).reshape(-1, 2).T
        levels = (np.floor(coarse * 2**27) + fine) / 2**27
        values[varies] += scale[varies] * np.array(list(map(NormalDist().inv_cdf, levels.tolist())))
        return values

    def rexp(self, n: int, rate: ArrayLike = 1) -> Floats:
        """`n` exponential numbers with mean ``1 / rate``; `rate` is recycled."""
        rates = _recycled("rate", rate, n)
        if (rates <= 0).any():
            raise InputError("rate must be positive.")
        uniforms = self._one_by_one(at_least=n)
        return (1 / rates) * np.array([_exponential(uniforms) for _ in range(n)])

    def rpois(self, n: int, mean: ArrayLike) -> Ints:
        """`n` Poisson counts; `mean` is recycled and must be below 10."""
        means = _recycled("mean", mean, n)
        if (means < 0).any():
            raise InputError("mean must not be negative.")
        if (means >= _LARGE_POISSON_MEAN).any():
            raise InputError(
                f"rpois matches R only for a mean below {_LARGE_POISSON_MEAN}, not {means.max():g}."
            )
        varies = means > 0
        uniforms = self._one_by_one(at_least=int(varies.sum()))
        pairs = zip(means[varies].tolist(), exp(-means[varies]).tolist(), strict=True)
        counts = np.zeros(n, dtype=np.int64)
        counts[varies] = [_poisson(rate, none, uniforms) for rate, none in pairs]
        return counts

    def sample(
        self,
        x: int | Sequence[Any] | ArrayLike,
        size: int | None = None,
        replace: bool = False,
        prob: ArrayLike | None = None,
    ) -> NDArray[Any]:
        """`size` items of `x` (by default as many as it has), with weights `prob` if given.

        A whole number `x` stands for 1, ..., x. A sequence always stands for its items, even if
        it has only one, so ``sample(range(n), k)`` gives positions counted from 0.
        """
        items = _population(x)
        n = len(items)
        size = n if size is None else check_whole("size", size, 0)
        if size > n and (n == 0 or not replace):
            advice = " without replacement" if n else ""
            raise InputError(f"Cannot take a sample of {size} from {n} items{advice}.")
        if prob is not None:
            positions = self._weighted(_probabilities(prob, n), size, replace)
        elif replace:
            positions = self._independent(n, size)
        elif n > _MANY_ITEMS and size <= n / 2:
            positions = self._redrawing_repeats(n, size)
        else:
            positions = self._shuffled(n, size)
        if isinstance(items, range):
            return items.start + items.step * positions
        return items[positions]

    def ranger_seed(self) -> int:
        """The seed that an unseeded ``ranger()`` call, or its ``predict()``, takes: one draw."""
        return int(self.runif(1, 0, _MAX_SEED)[0])

    def random_seed(self) -> NDArray[np.uint32]:
        """R's ``.Random.seed`` at this point of the stream, as 626 unsigned words."""
        state = self._twister.state["state"]
        return np.array([_DEFAULT_GENERATORS, state["pos"], *state["key"]], dtype=np.uint32)

    def _uniforms(self, count: int) -> Floats:
        self._drawn += count
        return np.maximum(self._twister.random_raw(count) * 2.0**-32, _SMALLEST_UNIFORM)

    def _uniform(self) -> float:
        self._drawn += 1
        return self._twister.random_raw() * 2.0**-32 or _SMALLEST_UNIFORM

    def _one_by_one(self, at_least: int) -> Iterator[float]:
        """Uniforms on demand. The caller must use `at_least` of them, which are drawn at once."""
        return chain(self._uniforms(at_least).tolist(), iter(self._uniform, None))

    def _candidates(self, bits: int, count: int) -> Ints:
        """`count` integers below ``2**bits``, each built from 16-bit pieces.

        A candidate gives at most one index, so callers that ask for no more candidates than
        they lack indices can draw in bulk without overrunning R's position.
        """
        pieces = bits // 16 + 1
        values = np.zeros(count, dtype=np.int64)
        for piece in self._uniforms(count * pieces).reshape(count, pieces).T:
            values = values << 16 | (piece * 65536).astype(np.int64)
        return values & (2**bits - 1)

    def _independent(self, n: int, size: int) -> Ints:
        positions = np.empty(0, dtype=np.int64)
        while positions.size < size:
            candidates = self._candidates(_bits_below(n), size - positions.size)
            positions = np.concatenate([positions, candidates[candidates < n]])
        return positions

    def _redrawing_repeats(self, n: int, size: int) -> Ints:
        taken: dict[int, None] = {}
        while len(taken) < size:
            taken.update(dict.fromkeys(self._independent(n, size - len(taken)).tolist()))
        return np.array(list(taken), dtype=np.int64)

    def _shuffled(self, n: int, size: int) -> Ints:
        """Take one remaining item at a time, swapping it with the last that remains."""
        positions = np.arange(n, dtype=np.int64)
        pool = positions.data  # Indexing a memoryview is several times faster than an array.
        left = n
        while left > n - size:
            bits = _bits_below(left)
            # A batch ends where the items left would fit in one bit fewer.
            for i in self._candidates(bits, left - max(n - size, 2**bits // 2)).tolist():
                if i < left:
                    left -= 1
                    pool[i], pool[left] = pool[left], pool[i]
        return positions[left:][::-1]

    def _weighted(self, weights: Floats, size: int, replace: bool) -> Ints:
        if not replace and size > np.count_nonzero(weights):
            raise InputError(f"prob has too few positive weights for a sample of {size}.")
        if replace and size and np.count_nonzero(weights.size * weights > 0.1) > _MANY_WEIGHTS:
            raise InputError(
                f"With more than {_MANY_WEIGHTS} sizeable weights R draws by Walker's alias "
                "method, which RStream does not reproduce."
            )
        order = _heaviest_first(weights.tolist())
        if replace:
            return order[np.searchsorted(np.cumsum(weights[order[:-1]]), self._uniforms(size))]
        positions = np.empty(size, dtype=np.int64)
        mass = 1.0
        for i, u in enumerate(self._uniforms(size)):
            place = np.searchsorted(np.cumsum(weights[order[:-1]]), mass * u)
            positions[i] = order[place]
            mass -= weights[order[place]]
            order = np.delete(order, place)
        return positions


RandomState: TypeAlias = int | RStream | np.random.RandomState | np.random.Generator | None
"""What a `random_state` option accepts."""


def as_stream(random_state: RandomState) -> RStream:
    """The stream that a `random_state` option stands for.

    A whole number is ``set.seed`` of it. An `RStream` is returned itself, so it advances as it
    is used. A NumPy generator gives up one draw as a seed, and None is unpredictable.
    """
    if isinstance(random_state, RStream):
        return random_state
    if random_state is None:
        return RStream(secrets.randbelow(_MAX_SEED))
    if isinstance(random_state, np.random.RandomState):
        return RStream(int(random_state.randint(_MAX_SEED)))
    if isinstance(random_state, np.random.Generator):
        return RStream(int(random_state.integers(_MAX_SEED)))
    if isinstance(random_state, Integral):
        return RStream(check_whole("random_state", random_state, -_MAX_SEED, _MAX_SEED))
    raise InputError(
        "random_state must be a whole number, an RStream, a NumPy RandomState or Generator, "
        f"or None, not {random_state!r}."
    )


def _seeded_twister(seed: int) -> np.random.MT19937:
    """Fill the twister's 624 words from a congruential generator, after discarding 51 values."""
    words = []
    for _ in range(51 + 624):
        seed = (69069 * seed + 1) % 2**32
        words.append(seed)
    twister = np.random.MT19937(0)
    key = np.array(words[51:], dtype=np.uint32)
    twister.state = {"bit_generator": "MT19937", "state": {"key": key, "pos": 624}}
    return twister


def _bits_below(n: int) -> int:
    return math.ceil(math.log2(n))


def _finite(name: str, values: ArrayLike) -> Floats:
    array = np.asarray(values)
    if array.dtype.kind not in "fiub" or array.ndim > 1 or not np.isfinite(array).all():
        raise InputError(f"{name} must be a finite number or a vector of finite numbers.")
    return np.array(array, dtype=np.float64, ndmin=1)


def _recycled(name: str, values: ArrayLike, n: int) -> Floats:
    """A new array of `n` parameters, repeating `values` as R does."""
    n = check_whole("n", n, 0)
    array = _finite(name, values)
    if n and not array.size:
        raise InputError(f"{name} has no values.")
    return array.take(np.arange(n) % max(array.size, 1))


def _population(x: Any) -> range | NDArray[Any]:
    if isinstance(x, range):
        return x
    items = np.asarray(x)
    if items.ndim > 1:
        raise InputError(f"x must be a whole number or a vector, not shape {items.shape}.")
    return items if items.ndim else range(1, check_whole("x", x, 1, _MAX_ITEMS) + 1)


def _probabilities(prob: ArrayLike, n: int) -> Floats:
    weights = _finite("prob", prob)
    if weights.size != n:
        raise InputError(f"prob has {weights.size} weights for {n} items.")
    if (weights < 0).any() or not weights.any():
        raise InputError("prob must have no negative weight and at least one positive weight.")
    # A running total rounds as R's does; NumPy's sum adds in pairs.
    return weights / np.cumsum(weights)[-1]


def _heaviest_first(weights: list[float]) -> Ints:
    """Positions by falling weight. Williams's heap sort leaves ties in the order R has them."""
    heap = list(range(len(weights)))

    def sink(parent: int, end: int) -> None:
        while (child := 2 * parent + 1) < end:
            if child + 1 < end and weights[heap[child + 1]] < weights[heap[child]]:
                child += 1
            if weights[heap[parent]] <= weights[heap[child]]:
                return
            heap[parent], heap[child] = heap[child], heap[parent]
            parent = child

    for parent in reversed(range(len(heap) // 2)):
        sink(parent, len(heap))
    for end in reversed(range(1, len(heap))):
        heap[0], heap[end] = heap[end], heap[0]
        sink(0, end)
    return np.array(heap, dtype=np.int64)


def _exponential(uniforms: Iterator[float]) -> float:
    """One standard exponential number, by Ahrens and Dieter's algorithm SA (1972)."""
    whole = 0.0
    u = 2 * next(uniforms)
    while u <= 1:
        whole = whole + _LN2
        u = 2 * u
    u -= 1
    if u <= _LN2:
        return whole + u
    count = next(k for k, bound in enumerate(_LN2_SERIES, start=1) if u <= bound)
    return whole + _LN2 * min(next(uniforms) for _ in range(count))


def _poisson(mean: float, chance_of_none: float, uniforms: Iterator[float]) -> int:
    """One count, by inversion. A uniform beyond the last tabulated count is drawn again."""
    while True:
        u = next(uniforms)
        term = total = chance_of_none
        for count in range(_LARGEST_POISSON_COUNT + 1):
            if u <= total:
                return count
            term *= mean / (count + 1)
            total += term
