"""Which labels interfere: two are neighbours if their sum is a label, or the sum of two others."""

from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from pygsti_dem.diagnostics import progress_bar
from pygsti_dem.events.bitsets import BitSets
from pygsti_dem.jit import helper, kernel
from pygsti_dem.sampling.effort import Effort

_CHUNK = 500


class Neighbours(NamedTuple):
    """Label u has labels[start[u]:start[u + 1]]. Each weight bounds the other routes to the pair's sum."""

    start: NDArray
    labels: NDArray
    weights: NDArray


class _Search(NamedTuple):
    keys: NDArray
    hashes: NDArray
    is_exact: NDArray
    sizes: NDArray
    bits: BitSets  # By label: its detectors.
    labels: BitSets  # By detector: the labels that flip it, largest first.
    buckets: NDArray  # The labels, by their keys.


def find_neighbours(
    keys: NDArray, hashes: NDArray, is_exact: NDArray, sizes: NDArray, bits: BitSets, effort: Effort
) -> tuple[Neighbours, NDArray]:
    """The neighbours that matter most, and for each label the summed size of the routes that add to it."""
    count = len(keys)
    by_size = np.argsort(-sizes, kind="stable")
    rows = bits.take(by_size).matrix(int(bits.bits.max(initial=0)) + 1).tocsr()
    labels = BitSets(rows.indptr.astype(np.int64), by_size[rows.indices].astype(np.int32))
    search = _Search(keys, hashes, is_exact, sizes, bits, labels, np.zeros(4 << count.bit_length(), np.int32))
    _fill_buckets(search.buckets, keys)
    detours, weights, parts = np.zeros(count), np.zeros(count), []
    with progress_bar("Finding neighbours", count) as bar:
        for low in range(0, count, _CHUNK):
            parts.append(_search_range(search, low, min(low + _CHUNK, count), effort, weights, detours))
            bar.update(len(parts[-1][0]))
    counts, found, strengths = map(np.concatenate, zip(*parts, strict=True))
    matrix = scipy.sparse.csr_matrix((strengths, found, np.append(0, np.cumsum(counts))), (count, count))
    matrix = matrix.maximum(matrix.T).tocsr()
    # A label that flips no detector finds no route itself, but its neighbours find them.
    detours = np.maximum(detours, matrix @ sizes / 3)
    return Neighbours(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data), detours


@kernel
def _fill_buckets(buckets: NDArray, keys: NDArray) -> None:
    for label in range(1, len(keys)):
        bucket = keys[label] & (len(buckets) - 1)
        while buckets[bucket]:
            bucket = (bucket + 1) & (len(buckets) - 1)
        buckets[bucket] = label


@helper
def _first_difference(bits: BitSets, first: int, second: int) -> int:
    """The lowest bit that only one of two labels flips, or -1."""
    i, j, i_end, j_end = bits.start[first], bits.start[second], bits.start[first + 1], bits.start[second + 1]
    while i < i_end and j < j_end and bits.bits[i] == bits.bits[j]:
        i, j = i + 1, j + 1
    if i < i_end and (j == j_end or bits.bits[i] < bits.bits[j]):
        return bits.bits[i]
    return bits.bits[j] if j < j_end else -1


@helper
def _add(weights: NDArray, touched: NDArray, count: int, label: int, weight: float) -> int:
    touched[count] = label
    count += weights[label] == 0
    weights[label] += weight
    return count


@helper
def _complete(
    search: _Search, u: int, p: int, q: int, weights: NDArray, touched: NDArray, count: int, detours: NDArray
) -> int:
    """Add the zero sums of u, p, q and one more label. Where q is 0 they have three labels."""
    keys, hashes, sizes, buckets = search.keys, search.hashes, search.sizes, search.buckets
    key, third = keys[u] ^ keys[p] ^ keys[q], sizes[q] if q else 1.0
    bucket = key & (len(buckets) - 1)
    while buckets[bucket]:
        s, bucket = buckets[bucket], (bucket + 1) & (len(buckets) - 1)
        if keys[s] != key or s == u or s == p or s == q:  # noqa: SIM109  Their types differ.
            continue
        if (key != 0 and not search.is_exact[u]) or hashes[s] == hashes[u] ^ hashes[p] ^ hashes[q]:
            count = _add(weights, touched, count, p, third * sizes[s])
            count = _add(weights, touched, count, s, third * sizes[p])
            if q:
                count = _add(weights, touched, count, q, sizes[p] * sizes[s])
            detours[u] += sizes[p] * sizes[s] * third
    return count


@helper
def _zero_sums(
    search: _Search, u: int, floor: float, weights: NDArray, touched: NDArray, detours: NDArray
) -> int:
    """Sum the weights of u's neighbours. In a zero sum, a second label flips each detector of the first."""
    sizes, labels = search.sizes, search.labels
    count, detector = 0, _first_difference(search.bits, u, 0)
    if detector < 0:
        return 0
    for p in labels.bits[labels.start[detector] : labels.start[detector + 1]]:
        if p == u:
            continue
        count = _complete(search, u, p, np.int32(0), weights, touched, count, detours)
        other = _first_difference(search.bits, u, p)
        if other < 0:
            continue
        for q in labels.bits[labels.start[other] : labels.start[other + 1]]:
            if sizes[p] * sizes[q] < floor:
                break
            if q != u and q != p:
                count = _complete(search, u, p, q, weights, touched, count, detours)
    return count


@kernel
def _search_range(
    search: _Search, low: int, high: int, effort: Effort, weights: NDArray, detours: NDArray
) -> tuple[NDArray, NDArray, NDArray]:
    least, most = effort.tolerance, effort.neighbours
    sizes, touched = search.sizes, np.empty(len(weights) + 1, np.int32)
    counts, total = np.zeros(high - low, np.int64), 0
    found, strengths = np.empty((high - low) * most, np.int32), np.empty((high - low) * most, np.float32)
    for u in range(low, high):
        count = _zero_sums(search, u, least * sizes[u] ** 2 / 10, weights, touched, detours)
        # A neighbour matters by the flow into it, which goes as its size times its weight.
        flows = np.empty(count)
        for item in range(count):
            flows[item] = sizes[touched[item]] * weights[touched[item]]
        cut = max(least * sizes[u] ** 3, np.sort(flows)[count - most] if count > most else 0.0)
        for item in range(count):
            if flows[item] >= cut and counts[u - low] < most:
                found[total], strengths[total] = touched[item], weights[touched[item]]
                total, counts[u - low] = total + 1, counts[u - low] + 1
            weights[touched[item]] = 0
    return counts, found[:total].copy(), strengths[:total].copy()
