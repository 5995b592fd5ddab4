"""Lists of history bits, one list for each event."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

# While a short model stands for a long one: the index, in the long one, of a detector's first copy.
LONG_INDEX: ContextVar[Callable[[int], int] | None] = ContextVar("long_index", default=None)


class BitSets(NamedTuple):
    """Set i is bits[start[i]:start[i + 1]], in increasing order, so detectors precede observables."""

    start: NDArray
    bits: NDArray

    @staticmethod
    def from_lists(sets: Sequence[Iterable[int]]) -> "BitSets":
        ordered = [sorted(bits) for bits in sets]
        start = np.cumsum([0, *map(len, ordered)], dtype=np.int64)
        return BitSets(start, np.array([bit for bits in ordered for bit in bits], np.int32))

    @staticmethod
    def from_matrix(matrix: scipy.sparse.csc_matrix) -> "BitSets":
        """The rows of the odd entries in each column."""
        odd = scipy.sparse.csc_matrix(matrix, copy=True)
        odd.sum_duplicates()
        odd.data %= 2
        odd.eliminate_zeros()
        return BitSets(odd.indptr.astype(np.int64), odd.indices.astype(np.int32))

    @property
    def num_sets(self) -> int:
        return len(self.start) - 1

    def of(self, position: int) -> NDArray:
        return self.bits[self.start[position] : self.start[position + 1]]

    def matrix(self, num_bits: int) -> scipy.sparse.csc_matrix:
        """One column for each set."""
        ones = np.ones(len(self.bits), np.uint8)
        return scipy.sparse.csc_matrix((ones, self.bits, self.start), shape=(num_bits, self.num_sets))

    def take(self, positions: NDArray) -> "BitSets":
        # scipy copies each run of bits whole, where NumPy would need an index for every bit.
        taken = self.matrix(int(self.bits.max(initial=0)) + 1)[:, positions]
        return BitSets(taken.indptr.astype(np.int64), taken.indices.astype(self.bits.dtype, copy=False))

    def where(self, is_kept: NDArray) -> "BitSets":
        """The same sets with some bits left out. `is_kept` has a flag for each item of `bits`."""
        return BitSets(np.append(0, np.cumsum(self.totals(is_kept))), self.bits[is_kept])

    def joined(self, other: "BitSets") -> "BitSets":
        start = np.concatenate([self.start, other.start[1:] + self.start[-1]])
        return BitSets(start, np.concatenate([self.bits, other.bits]))

    def totals(self, values: NDArray) -> NDArray:
        """For each set, the sum of `values`, which has an integer for each item of `bits`."""
        running = np.zeros(len(values) + 1, np.int64)
        np.cumsum(values, dtype=np.int64, out=running[1:])
        return np.diff(running[self.start])


def bit_names(bits: Iterable[int], num_detectors: int) -> str:
    """An event as stim writes it, such as "D3 D7 L0"."""
    listed, long_index = list(map(int, bits)), LONG_INDEX.get()
    shift = long_index(listed[0]) - listed[0] if long_index and listed else 0
    return " ".join(f"D{bit + shift}" if bit < num_detectors else f"L{bit - num_detectors}" for bit in listed)


@contextlib.contextmanager
def named_by(long_index: Callable[[int], int]) -> Iterator[None]:
    """Inside this block, messages name detectors as the long model does."""
    token = LONG_INDEX.set(long_index)
    try:
        yield
    finally:
        LONG_INDEX.reset(token)
