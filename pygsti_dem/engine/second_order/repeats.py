"""Clusters that repeat a label: a a a a, a a b b, and a a 0.

If the Paulis of a commute with those of b and no term links them, their cumulant vanishes.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.engine.second_order.overlaps import bit
from pygsti_dem.engine.second_order.paulis import Labels, Paulis
from pygsti_dem.engine.second_order.zero_sums import ABSENT
from pygsti_dem.jit import kernel, trailing_zeros

_PAIRS_PER_BATCH = 2_000_000


def repeating_clusters(paulis: Paulis, labels: Labels) -> Iterator[NDArray]:
    """Batches of clusters, one to a row, with equal labels side by side and label 0 last."""
    yield np.repeat(np.flatnonzero(labels.interferes[1:]) + 1, 4).reshape(-1, 4).astype(np.int32)
    some, every = np.zeros((2, len(labels.sizes), paulis.overlaps.shape[1]), np.int64)
    _label_overlaps(paulis, some, every)
    step = _PAIRS_PER_BATCH // len(some) + 1
    found = np.empty((min(step, len(some)) * len(some), 4), np.int32)
    for start in range(0, len(some), step):
        count = _interacting(some, every, labels.interferes, start, min(start + step, len(some)), found)
        clusters = found[:count]
        triples = clusters[clusters[:, 3] == 0]
        triples[:, 3] = ABSENT
        yield np.concatenate([triples, clusters])


@kernel
def _label_overlaps(paulis: Paulis, some: NDArray, every: NDArray) -> None:
    """Whether some, and whether every, Pauli of one label overlaps another. A link counts as a mixture."""
    for p in range(len(paulis.labels)):
        a = paulis.labels[p]
        is_first = p == paulis.label_start[a]
        for word in range(some.shape[1]):
            some[a, word] |= paulis.overlaps[p, word]
            every[a, word] = paulis.overlaps[p, word] & (-1 if is_first else every[a, word])
        for link in range(paulis.link_start[p], paulis.link_start[p + 1]):
            b = paulis.labels[paulis.partners[link]]
            some[a, b >> 6] |= 1 << (b & 63)
            every[a, b >> 6] &= ~(1 << (b & 63))


@kernel
def _interacting(
    some: NDArray, every: NDArray, interferes: NDArray, start: int, stop: int, found: NDArray
) -> int:
    """Two Paulis anticommute when just one overlaps the other's label."""
    count = 0
    for a in range(start, stop):
        for word in range(some.shape[1]):
            rest = some[a, word]
            while rest:
                b = 64 * word + trailing_zeros(rest)
                rest &= rest - 1
                is_new = a < b or not bit(some, b, a)
                if (
                    is_new
                    and (interferes[a] or interferes[b])
                    and not (bit(every, a, b) and bit(every, b, a))
                ):
                    found[count, 0] = found[count, 1] = max(a, b)
                    found[count, 2] = found[count, 3] = min(a, b)
                    count += 1
    return count
