"""Clusters of three or four different labels that sum to zero.

A label's lead is the last reset that it flips. List a cluster by falling lead as i, j, k, l. Then i and j
share their lead, and either k and l share theirs or k has the lead of i + j. In a code few labels share a
lead, so trying these cases takes time in proportion to the circuit and to the clusters found.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros
from numpy.typing import NDArray

from pygsti_dem.diagnostics import progress_bar
from pygsti_dem.engine.hashing import empty_table, intern
from pygsti_dem.engine.second_order import limits
from pygsti_dem.engine.second_order.event_sums import fill_buckets
from pygsti_dem.engine.second_order.paulis import Labels
from pygsti_dem.engine.second_order.ranges import batches, equal_pairs
from pygsti_dem.jit import helper, kernel

ABSENT = -1  # The fourth label of a cluster of three.

_TRIES_PER_BATCH = 1_000_000
_LOOKUPS_PER_PAIR = 50  # Sorting one pair takes about as long as this many lookups.


class _Pairs(NamedTuple):
    """The pairs i < j that share a lead, by their sum and then by i. Ranges are rows (start, stop)."""

    members: NDArray
    thirds: NDArray  # The range of labels with the lead of i + j.
    matches: NDArray  # The range of pairs k, l with the same sum and k > j.


def zero_sum_clusters(labels: Labels) -> Iterator[NDArray]:
    """Batches of clusters, one to a row."""
    chosen, pairs = _plan(labels)
    buckets, keys = empty_table(len(chosen))
    keys[1 : len(chosen)] = labels.hashes[chosen[:-1]]
    fill_buckets(buckets, keys, len(chosen))
    tries = (np.diff(pairs.thirds) + np.diff(pairs.matches))[:, 0]
    with progress_bar("Finding clusters", len(tries)) as bar:
        for part in batches(tries, _TRIES_PER_BATCH):
            found = np.empty((tries[part].sum(), 4), np.int32)
            count = _search(pairs, part.start, part.stop, labels.hashes[chosen], buckets, keys, found)
            clusters = chosen[found[:count]]
            # Label 0 comes last, and completes any three that sum to zero by themselves.
            has_zero = clusters[:, 3] == 0
            triples = clusters[has_zero]
            triples[:, 3] = ABSENT
            yield np.concatenate([triples, clusters[~has_zero | labels.interferes[0]]])
            bar.update(part.stop - part.start)


def _plan(labels: Labels) -> tuple[NDArray, _Pairs]:
    """The labels to search, by falling lead, and their pairs."""
    chosen = np.append(np.flatnonzero(labels.interferes[1:]) + 1, 0).astype(np.int32)
    leads = _leads(labels.vectors, chosen, np.zeros_like(chosen))
    order = np.argsort(-leads, kind="stable")
    chosen, leads = chosen[order], leads[order]
    first, second = equal_pairs(-leads)
    sum_leads = _leads(labels.vectors, chosen[first], chosen[second])
    thirds = np.stack([np.searchsorted(-leads, -sum_leads, side) for side in ("left", "right")], axis=1)
    thirds[sum_leads < 0] = 0
    lookups, all_pairs = int(np.diff(thirds).sum()), len(chosen) * (len(chosen) - 1) // 2
    if all_pairs <= min(limits.MAX_PAIRS, lookups // _LOOKUPS_PER_PAIR):
        # A scrambling circuit has few leads, and matching all pairs by their sums is then quicker.
        first, second = equal_pairs(np.zeros_like(leads))
        thirds = np.zeros((all_pairs, 2), np.int64)
    limits.check_limit(int(np.diff(thirds).sum()), limits.MAX_LOOKUPS, "lookups to find its clusters")
    return chosen, _matched(labels.hashes[chosen], first, second, thirds)


def _matched(hashes: NDArray, first: NDArray, second: NDArray, thirds: NDArray) -> _Pairs:
    sums = hashes[first] ^ hashes[second]
    order = np.lexsort(sums.T)
    first, second, sums = first[order], second[order], sums[order]
    group = np.cumsum((sums != np.roll(sums, 1, axis=0)).any(axis=1)) * len(hashes)
    bounds = (group + second + 1, group + len(hashes))
    matches = np.stack([np.searchsorted(group + first, bound) for bound in bounds], axis=1)
    return _Pairs(np.stack([first, second], axis=1), thirds[order], matches)


@kernel
def _leads(vectors: NDArray, first: NDArray, second: NDArray) -> NDArray:
    """The lead of each sum of two labels, or -1 if it flips no reset."""
    leads = np.empty(len(first), np.int64)
    for item in range(len(first)):
        leads[item] = -1
        for word in range(vectors.shape[1] - 1, -1, -1):
            bits = vectors[first[item], word] ^ vectors[second[item], word]
            if bits:
                leads[item] = 64 * word + 63 - leading_zeros(bits)  # type: ignore[call-arg]
                break
    return leads


@helper
def _store(found: NDArray, count: int, i: int, j: int, k: int, last: int) -> int:
    found[count, 0], found[count, 1], found[count, 2], found[count, 3] = i, j, k, last
    return count + 1


@helper
def _position(buckets: NDArray, keys: NDArray, count: int, low: int, high: int) -> int:
    """Where the label with this hash stands among the `count` searched, or -1. Zero stands last."""
    # Interning as number 0 leaves the bucket empty, and so only looks the hash up.
    return count - 1 if low == 0 and high == 0 else intern(buckets, keys, 0, low, high) - 1


@kernel
def _search(
    pairs: _Pairs, start: int, stop: int, hashes: NDArray, buckets: NDArray, keys: NDArray, found: NDArray
) -> int:
    count = 0
    for pair in range(start, stop):
        i, j = pairs.members[pair, 0], pairs.members[pair, 1]
        low, high = hashes[i, 0] ^ hashes[j, 0], hashes[i, 1] ^ hashes[j, 1]
        for k in range(pairs.thirds[pair, 0], pairs.thirds[pair, 1]):
            last = _position(buckets, keys, len(hashes), low ^ hashes[k, 0], high ^ hashes[k, 1])
            if last >= 0:
                count = _store(found, count, i, j, k, last)
        for match in range(pairs.matches[pair, 0], pairs.matches[pair, 1]):
            count = _store(found, count, i, j, pairs.members[match, 0], pairs.members[match, 1])
    return count
