"""Sparse sets carried backward through a circuit.

Row 2q holds, in order, the items that an X on qubit q would flip at the current time, and row 2q + 1 those
that a Z would flip.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.jit import helper, trailing_zeros

SPARE_ROWS = 5  # Four for a gate's results, and one for merging.


class BitRows(NamedTuple):
    bits: NDArray
    sizes: NDArray
    hashes: NDArray


def empty_rows(num_qubits: int, room: int) -> BitRows:
    count = 2 * num_qubits + SPARE_ROWS
    return BitRows(
        np.empty((count, room), np.int32), np.zeros(count, np.int64), np.zeros((count, 2), np.uint64)
    )


def list_items(rows: BitRows) -> tuple[NDArray, NDArray]:
    """The row of each item of the qubits' rows, and the item."""
    sizes = rows.sizes[:-SPARE_ROWS]
    owners = np.repeat(np.arange(len(sizes)), sizes)
    return owners, rows.bits[owners, np.arange(len(owners)) - (np.cumsum(sizes) - sizes)[owners]]


@helper
def assign(rows: BitRows, target: int, source: int) -> None:
    bits = rows.bits
    for position in range(np.uint64(rows.sizes[source])):
        bits[target, position] = bits[source, position]
    rows.sizes[target] = rows.sizes[source]
    rows.hashes[target, 0], rows.hashes[target, 1] = rows.hashes[source, 0], rows.hashes[source, 1]


@helper
def clear(rows: BitRows, target: int) -> None:
    rows.sizes[target] = rows.hashes[target, 0] = rows.hashes[target, 1] = 0


@helper
def _merge(rows: BitRows, target: int, first: int, second: int) -> None:
    """Set a third row to the items that are in just one of two. Unsigned positions need no check for wrapping."""
    bits, one, first_size, second_size = rows.bits, np.uint64(1), rows.sizes[first], rows.sizes[second]
    i = j = size = np.uint64(0)
    while i < np.uint64(first_size) and j < np.uint64(second_size):
        left, right = bits[first, i], bits[second, j]
        bits[target, size] = min(left, right)
        size, i, j = (
            size + np.uint64(left != right),
            i + np.uint64(left <= right),
            j + np.uint64(right <= left),
        )
    rest, start, end = (first, i, first_size) if i < np.uint64(first_size) else (second, j, second_size)
    for position in range(start, np.uint64(end)):
        bits[target, size] = bits[rest, position]
        size += one
    rows.sizes[target] = size
    rows.hashes[target, 0] = rows.hashes[first, 0] ^ rows.hashes[second, 0]
    rows.hashes[target, 1] = rows.hashes[first, 1] ^ rows.hashes[second, 1]


@helper
def xor_into(rows: BitRows, target: int, source: int) -> None:
    if rows.sizes[target]:
        _merge(rows, len(rows.sizes) - 1, target, source)
        source = len(rows.sizes) - 1
    assign(rows, target, source)


@helper
def toggle(rows: BitRows, target: int, bit: int, low: int, high: int) -> None:
    bits, size = rows.bits, rows.sizes[target]
    place = size
    while place and bits[target, place - 1] > bit:
        place -= 1
    if place and bits[target, place - 1] == bit:
        for position in range(place, size):
            bits[target, position - 1] = bits[target, position]
        rows.sizes[target] = size - 1
    else:
        for position in range(size, place, -1):
            bits[target, position] = bits[target, position - 1]
        bits[target, place], rows.sizes[target] = bit, size + 1
    rows.hashes[target, 0] ^= low
    rows.hashes[target, 1] ^= high


@helper
def gate_row(first: int, second: int, local: int) -> int:
    """The row of a gate's X0, Z0, X1 or Z1."""
    return 2 * (first if local < 2 else second) + (local & 1)


@helper
def factor_row(site_qubits: NDArray, start: int, factor: int) -> int:
    return 2 * site_qubits[start + (factor >> 1)] + (factor & 1)


@helper
def _combine(rows: BitRows, target: int, first: int, second: int, sources: int) -> None:
    """Set a row to the sum of a gate's rows in the mask `sources`."""
    row, sources = gate_row(first, second, trailing_zeros(sources)), sources & (sources - 1)
    if not sources:
        assign(rows, target, row)
    while sources:
        if row == target:
            row = len(rows.sizes) - 1
            assign(rows, row, target)
        _merge(rows, target, row, gate_row(first, second, trailing_zeros(sources)))
        row, sources = target, sources & (sources - 1)


@helper
def undo_gate(rows: BitRows, first: int, second: int, pushed: NDArray) -> bool:
    """Step back through a gate. Returns False, having changed nothing, if the rows might overflow."""
    partner = 0 if second < 0 else rows.sizes[2 * second] + rows.sizes[2 * second + 1]
    if rows.sizes[2 * first] + rows.sizes[2 * first + 1] + partner >= rows.bits.shape[1]:
        return False
    spare, count = len(rows.sizes) - SPARE_ROWS, 2 if second < 0 else 4
    for local in range(count):
        if pushed[local, 0] != 1 << local:
            _combine(rows, spare + local, first, second, np.int64(pushed[local, 0]))
    for local in range(count):
        if pushed[local, 0] != 1 << local:
            assign(rows, gate_row(first, second, local), spare + local)
    return True
