"""The draws a ranger tree makes from its 64-bit Mersenne Twister (Nishimura, 2000).

A generator is one array: the state, then a block of outputs, then the next output's position.
"""

from __future__ import annotations

import numpy as np

from claimband.learners.forest.kernels.machine import Array, U, Word, high_product, kernel, step

_WORDS = 312
_SHIFT = 156
_POSITION = 2 * _WORDS
_LOW_31 = np.uint64(0x7FFFFFFF)
_TWIST = np.uint64(0xB5026F5AA96619E9)
_TEMPER = (
    np.uint64(0x5555555555555555),
    np.uint64(0x71D67FFFEDA60000),
    np.uint64(0xFFF7EEE000000000),
)


def new_generator() -> Array:
    """Room for one generator; `seed_generator` starts it."""
    return np.empty(_POSITION + 1, dtype=np.uint64)


@kernel
def seed_generator(generator: Array, seed: int) -> None:
    word = U(seed)
    for i in range(_WORDS):
        generator[i] = word
        word = U(6364136223846793005) * (word ^ (word >> U(62))) + U(i + 1)
    generator[_POSITION] = _WORDS


@step
def _twisted(upper: Word, lower: Word, far: Word) -> Word:
    joined = (upper & ~_LOW_31) | (lower & _LOW_31)
    return far ^ (joined >> U(1)) ^ ((U(0) - (joined & U(1))) & _TWIST)


@kernel
def _refill(g: Array) -> None:
    for i in range(_SHIFT):
        g[i] = _twisted(g[i], g[i + 1], g[i + _SHIFT])
    for i in range(_SHIFT, _WORDS - 1):
        g[i] = _twisted(g[i], g[i + 1], g[i - _SHIFT])
    g[_WORDS - 1] = _twisted(g[_WORDS - 1], g[0], g[_SHIFT - 1])
    for i in range(_WORDS):
        word = g[i]
        word ^= (word >> U(29)) & _TEMPER[0]
        word ^= (word << U(17)) & _TEMPER[1]
        word ^= (word << U(37)) & _TEMPER[2]
        g[_WORDS + i] = word ^ (word >> U(43))


@step
def _next_word(generator: Array) -> Word:
    position = generator[_POSITION]
    if position == U(_WORDS):
        _refill(generator)
        position = U(0)
    generator[_POSITION] = position + U(1)
    return generator[U(_WORDS) + position]


@step
def _integer_below(generator: Array, n: Word, libcxx: bool) -> Word:
    """What ``std::uniform_int_distribution`` gives, which differs between C++ libraries.

    libc++ keeps a word's low bits, and draws again if they are too large. libstdc++ takes the high
    half of word × n, and draws again in the rare case that would be biased (Lemire, 2019).
    """
    if libcxx:
        if n == U(1):
            return U(0)  # libc++ takes no draw for a range of one.
        mask = n - U(1)
        for shift in (1, 2, 4, 8, 16):
            mask |= mask >> U(shift)
        while True:
            drawn = _next_word(generator) & mask
            if drawn < n:
                return drawn
    while True:
        word = _next_word(generator)
        low = word * n
        if low >= n or low >= (U(0) - n) % n:
            return high_product(word, n)


@kernel
def draw_rows(generator: Array, libcxx: bool, drawn: Array, times: Array) -> None:
    """Fill `drawn` with a bootstrap sample in draw order, and `times` with each row's count."""
    times[:] = 0
    for i in range(drawn.size):
        row = _integer_below(generator, U(times.size), libcxx)
        drawn[i] = row
        times[row] += 1


@step
def draw_columns(generator: Array, libcxx: bool, mtry: int, columns: Array) -> None:
    """Put a node's candidate columns in ``columns[:mtry]``.

    Like ranger, it picks a few of many by redrawing repeats, and otherwise by a partial shuffle.
    """
    p = columns.size
    if mtry < p // 10:
        found = 0
        while found < mtry:
            columns[found] = _integer_below(generator, U(p), libcxx)
            repeated = False
            for earlier in range(found):
                repeated |= columns[earlier] == columns[found]
            found += not repeated
        return
    for i in range(p):
        columns[i] = i
    for i in range(mtry):
        uniform = np.float64(_next_word(generator)) * 2.0**-64
        other = U(min(int(i + uniform * (p - i)), p - 1))
        columns[i], columns[other] = columns[other], columns[i]


@step
def skip_columns(generator: Array, libcxx: bool, mtry: int, columns: Array) -> None:
    """Take the draws of `draw_columns` for a leaf. ranger takes them, so later ones must match."""
    if mtry < columns.size // 10:
        draw_columns(generator, libcxx, mtry, columns)
    else:
        for _ in range(mtry):
            _next_word(generator)
