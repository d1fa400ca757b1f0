"""Generators of state vectors.

Each yields boolean arrays (states × parts, True = working) of at most `batch` rows; by default
about a million cells. A vector's weight is its number of working parts. "In order" means as binary
numbers whose lowest digit is part 0. Memory does not grow with the number of vectors.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.schemas.errors import DataError

States = Flags
Batches = Iterator[States]

# States × parts in a default batch, which trades memory against Python calls.
_CELLS = 2**20

Ranks = NDArray[Any]  # uint64, or Python integers where those would overflow

# Up to this size a shuffle fits in 8 MB.
_SHUFFLED_WHOLE = 2**20
# Of the Feistel network: more rounds mix better and take longer.
_ROUNDS = 6


def all_vectors(n: int, *, batch: int | None = None) -> Batches:
    """All 2ⁿ state vectors, in order as binary numbers whose lowest digit is part 0.

    Args:
        n: The number of parts.
        batch: The most rows in an array; by default, about a million cells' worth.

    Returns:
        An iterator of Boolean arrays (states × parts, True = working).

    Example:
        >>> from fleetlife.api import all_vectors
        >>> next(all_vectors(2)).astype(int).tolist()
        [[0, 0], [1, 0], [0, 1], [1, 1]]
    """
    rows = _batch_rows(n, batch)
    return (_binary_states(ranks, n) for ranks in ordered_ranks(2**n, 2**n, rows))


def independent_vectors(
    q: ArrayLike, count: int, *, rng: np.random.Generator, batch: int | None = None
) -> Batches:
    """Random state vectors in which the parts fail independently.

    Args:
        q: Each part's failure probability.
        count: How many vectors to draw.
        rng: The source of the draws.
        batch: The most rows in an array; by default, about a million cells' worth.

    Returns:
        An iterator of Boolean arrays (states × parts, True = working).

    Example:
        >>> from numpy.random import default_rng
        >>> from fleetlife.api import independent_vectors
        >>> states = next(independent_vectors([0.1, 0.5], 10_000, rng=default_rng(0)))
        >>> states.mean(axis=0).round(1).tolist()
        [0.9, 0.5]
    """
    chances = probabilities(q)
    n = len(chances)
    return (rng.random((rows, n)) >= chances for rows in _batch_sizes(count, _batch_rows(n, batch)))


def uniform_vectors(
    n: int, count: int, *, rng: np.random.Generator, repeats: bool = True, batch: int | None = None
) -> Batches:
    """Random state vectors, all equally likely.

    Args:
        n: The number of parts.
        count: How many vectors to draw.
        rng: The source of the draws.
        repeats: Whether a vector may come twice. If not, `count` is at most 2ⁿ.
        batch: The most rows in an array; by default, about a million cells' worth.

    Returns:
        An iterator of Boolean arrays (states × parts, True = working).

    Example:
        >>> from numpy.random import default_rng
        >>> from fleetlife.api import uniform_vectors
        >>> states = next(uniform_vectors(3, 8, rng=default_rng(0), repeats=False))
        >>> len({tuple(row) for row in states})
        8
    """
    rows = _batch_rows(n, batch)
    if repeats:
        return (rng.integers(2, size=(size, n), dtype=bool) for size in _batch_sizes(count, rows))
    return (_binary_states(ranks, n) for ranks in _distinct_ranks(2**n, count, rows, rng))


def all_vectors_of_weight(n: int, weight: int, *, batch: int | None = None) -> Batches:
    """All C(n, weight) state vectors with `weight` working parts, in the order of `all_vectors`.

    Args:
        n: The number of parts.
        weight: How many of them work.
        batch: The most rows in an array; by default, about a million cells' worth.

    Returns:
        An iterator of Boolean arrays (states × parts, True = working).

    Example:
        >>> from fleetlife.api import all_vectors_of_weight
        >>> next(all_vectors_of_weight(3, 2)).astype(int).tolist()
        [[1, 1, 0], [1, 0, 1], [0, 1, 1]]
    """
    rows, size = _batch_rows(n, batch), _size_of_weight(n, weight)
    return _combinations(ordered_ranks(size, size, rows), n, weight)


def uniform_vectors_of_weight(
    n: int,
    weight: int,
    count: int,
    *,
    rng: np.random.Generator,
    repeats: bool = True,
    batch: int | None = None,
) -> Batches:
    """Random state vectors with `weight` working parts, all equally likely.

    Args:
        n: The number of parts.
        weight: How many of them work.
        count: How many vectors to draw.
        rng: The source of the draws.
        repeats: Whether a vector may come twice. If not, `count` is at most C(n, weight).
        batch: The most rows in an array; by default, about a million cells' worth.

    Returns:
        An iterator of Boolean arrays (states × parts, True = working).

    Example:
        >>> from numpy.random import default_rng
        >>> from fleetlife.api import uniform_vectors_of_weight
        >>> next(uniform_vectors_of_weight(10, 7, 3, rng=default_rng(0))).sum(axis=1).tolist()
        [7, 7, 7]
    """
    rows, size = _batch_rows(n, batch), _size_of_weight(n, weight)
    if repeats:
        return (_subsets(n, weight, length, rng) for length in _batch_sizes(count, rows))
    return _combinations(_distinct_ranks(size, count, rows, rng), n, weight)


def probable_vectors_of_weight(
    q: ArrayLike, weight: int, count: int, *, rng: np.random.Generator, batch: int | None = None
) -> Batches:
    """Random state vectors with `weight` working parts, drawn in proportion to their probability.

    Args:
        q: Each part's failure probability.
        weight: How many parts work.
        count: How many vectors to draw.
        rng: The source of the draws.
        batch: The most rows in an array; by default, about a million cells' worth.

    Returns:
        An iterator of Boolean arrays (states × parts, True = working).

    Example:
        >>> from numpy.random import default_rng
        >>> from fleetlife.api import probable_vectors_of_weight
        >>> batches = probable_vectors_of_weight([0.001, 0.009], 1, 10_000, rng=default_rng(0))
        >>> next(batches).mean(axis=0).round(1).tolist()  # mostly it is the second that failed
        [0.9, 0.1]
    """
    chances = probabilities(q)
    n = len(chances)
    _size_of_weight(n, weight)
    table = log_failure_counts(chances, n - weight)
    if table[0, -1] == -np.inf:
        raise DataError(f"With these probabilities {weight} parts cannot be working; try another.")
    # The chance that part i has failed, given that k parts from i onward have.
    given = np.zeros_like(table[1:])
    with np.errstate(divide="ignore", invalid="ignore"):
        given[:, 1:] = np.exp(np.log(chances)[:, None] + table[1:, :-1] - table[:-1, 1:])
    return (
        _conditional_draws(given, rows, rng) for rows in _batch_sizes(count, _batch_rows(n, batch))
    )


def log_failure_counts(q: Floats, most: int) -> Floats:
    """Row i, column k: the log probability that exactly k of the parts from i onward fail."""
    table = np.full((len(q) + 1, most + 1), -np.inf)
    table[-1, 0] = 0
    with np.errstate(divide="ignore"):
        log_p, log_q = np.log1p(-q), np.log(q)
    for part in reversed(range(len(q))):
        table[part] = table[part + 1] + log_p[part]
        table[part, 1:] = np.logaddexp(table[part, 1:], table[part + 1, :-1] + log_q[part])
    return table


def probabilities(q: ArrayLike) -> Floats:
    """`q` as an array, once it is known to hold a probability for each part."""
    try:
        values = np.asarray(q, dtype=float)
    except (TypeError, ValueError):
        raise DataError("`q` must be a list of numbers, such as [0.01, 0.002].") from None
    if values.ndim != 1 or not len(values) or not ((values >= 0) & (values <= 1)).all():
        raise DataError("`q` must hold one failure probability from 0 to 1 for each part.")
    return values


def whole_number(value: int, name: str, least: int) -> int:
    """`value` as an integer of `least` or more; else an error about the argument `name`."""
    if not (isinstance(value, int | float | np.number) and value >= least and value % 1 == 0):
        raise DataError(f"`{name}` is {value!r}; give a whole number of {least} or more.")
    return int(value)


def _batch_rows(n: int, batch: int | None) -> int:
    default = max(1, _CELLS // whole_number(n, "n", 1))
    return default if batch is None else whole_number(batch, "batch", 1)


def _batch_sizes(count: int, rows: int) -> Iterator[int]:
    count = whole_number(count, "count", 0)
    return (min(rows, count - start) for start in range(0, count, rows))


def _size_of_weight(n: int, weight: int) -> int:
    if whole_number(weight, "weight", 0) > n:
        raise DataError(f"`weight` is {weight}, but there are {n} parts. Give 0 to {n}.")
    return math.comb(n, weight)


def _distinct_ranks(size: int, count: int, rows: int, rng: np.random.Generator) -> Iterator[Ranks]:
    if (count := whole_number(count, "count", 0)) > size:
        raise DataError(f"Only {size} such vectors exist. Ask for fewer, or allow repeats.")
    return shuffled_ranks(size, count, rows, rng)


def _binary_states(ranks: Ranks, n: int) -> States:
    words = [(ranks >> shift & 2**64 - 1).astype("<u8") for shift in range(0, n, 64)]
    octets = np.stack(words, axis=1).view(np.uint8)
    return np.unpackbits(octets, axis=1, count=n, bitorder="little").view(bool)


def _combinations(batches: Iterator[Ranks], n: int, weight: int) -> Batches:
    """Read ranks in the combinatorial number system, placing the rarer kind of part."""
    size, rarer = math.comb(n, weight), min(weight, n - weight)
    steps: list[Ranks] = [
        np.array([math.comb(part, k) for part in range(n)], dtype=rank_type(size))
        for k in range(rarer, 0, -1)
    ]
    for batch in batches:
        ranks = batch if rarer == weight else size - 1 - batch
        placed, rows = np.zeros((len(ranks), n), dtype=bool), np.arange(len(ranks))
        for step in steps:
            parts = np.searchsorted(step, ranks, side="right") - 1
            placed[rows, parts] = True
            ranks = ranks - step[parts]
        yield placed if rarer == weight else ~placed


def _subsets(n: int, weight: int, count: int, rng: np.random.Generator) -> States:
    """Floyd's algorithm (Bentley and Floyd, 1987), on every row at once."""
    rarer = min(weight, n - weight)
    placed, rows = np.zeros((count, n), dtype=bool), np.arange(count)
    for last in range(n - rarer, n):
        parts = rng.integers(last + 1, size=count)
        placed[rows, np.where(placed[rows, parts], last, parts)] = True
    return placed if rarer == weight else ~placed


def _conditional_draws(given: Floats, count: int, rng: np.random.Generator) -> States:
    """Draw part by part: part i fails with chance `given[i, k]` if k have still to fail."""
    failed = np.empty((len(given), count), dtype=bool)
    to_fail = np.full(count, given.shape[1] - 1)
    for part, chances in enumerate(given):
        failed[part] = rng.random(count) < chances[to_fail]
        to_fail -= failed[part]
    return ~failed.T


def rank_type(size: int) -> type:
    """The array type that holds every number below `size`."""
    return np.uint64 if size < 2**63 else object


def ordered_ranks(size: int, count: int, rows: int) -> Iterator[Ranks]:
    """The first `count` numbers below `size`, `rows` at a time."""
    for start in range(0, count, rows):
        yield np.arange(start, min(start + rows, count)).astype(rank_type(size))


def shuffled_ranks(size: int, count: int, rows: int, rng: np.random.Generator) -> Iterator[Ranks]:
    """`count` different numbers below `size`, in random order."""
    if size <= _SHUFFLED_WHOLE:
        chosen = rng.choice(size, count, replace=False).astype(np.uint64)
        yield from (chosen[start : start + rows] for start in range(0, count, rows))
        return
    permute = _Permutation((size - 1).bit_length(), rng)
    for positions in ordered_ranks(size, count, rows):
        ranks = permute(positions)
        # Following the cycle until it is back below `size` keeps the map one to one.
        while (outside := ranks >= size).any():
            ranks[outside] = permute(ranks[outside])
        yield ranks


class _Permutation:
    """A Feistel network with random keys: it cannot repeat, and need remember nothing."""

    def __init__(self, bits: int, rng: np.random.Generator) -> None:
        self.bits, self.width = bits, max(64, bits)
        self.mask = 2**self.width - 1
        self.keys = [
            [int.from_bytes(rng.bytes(self.width // 8 + 1)) & self.mask for _ in range(3)]
            for _ in range(_ROUNDS)
        ]

    def __call__(self, ranks: Ranks) -> Ranks:
        low_bits = self.bits // 2
        high_bits = self.bits - low_bits
        for offset, first, second in self.keys:
            low = ranks & (2**low_bits - 1)
            mixed = (low + offset) * (first | 1) & self.mask
            mixed = (mixed ^ mixed >> self.width // 2) * (second | 1) & self.mask
            ranks = low << high_bits | (ranks >> low_bits ^ mixed >> self.width - high_bits)
        return ranks
