"""Whole numbers below a limit of any size, in order or shuffled, in bounded memory."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Ranks = NDArray[Any]  # uint64, or Python integers where those would overflow

# Up to this size a shuffle fits in 8 MB.
_SHUFFLED_WHOLE = 2**20
# Of the Feistel network: more rounds mix better and take longer.
_ROUNDS = 6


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
