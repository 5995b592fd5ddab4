"""Gaussian elimination over GF(2), on rows that are held as the bits of integers."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import DTypeLike, NDArray


def from_bits(bits: Iterable[int]) -> int:
    """The row with these distinct bits."""
    return sum(1 << int(bit) for bit in bits)


def to_bits(row: int) -> list[int]:
    """A row's bits, from the highest.

    >>> to_bits(from_bits([0, 70]))
    [70, 0]
    """
    bits = []
    while row:
        bits.append(row.bit_length() - 1)
        row ^= 1 << bits[-1]
    return bits


def insert(row: int, echelon: dict[int, int]) -> int:
    """Reduce a row by those kept under their leading bits. What is left is returned, and kept unless zero.

    >>> echelon = {}
    >>> [insert(row, echelon) for row in (0b110, 0b101, 0b011)]
    [6, 3, 0]
    """
    while row.bit_length() in echelon:
        row ^= echelon[row.bit_length()]
    if row:
        echelon[row.bit_length()] = row
    return row


def basis(rows: Iterable[int]) -> list[int]:
    """A basis of the rows' span, each with a leading bit of its own. Row k is reduced by earlier ones only."""
    echelon: dict[int, int] = {}
    for row in rows:
        insert(row, echelon)
    return list(echelon.values())


def span(rows: Iterable[int], dtype: DTypeLike = np.int64) -> NDArray:
    """Every sum of the rows. Item i sums those whose positions are the bits of i."""
    sums = np.zeros(1, dtype)
    for row in rows:
        sums = np.concatenate([sums, sums ^ row])
    return sums
