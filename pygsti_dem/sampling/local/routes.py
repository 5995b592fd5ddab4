"""Routes between a cluster's states through labels outside its core, and which of them to sum."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.jit import helper, subroutine
from pygsti_dem.sampling.effort import CLUSTER_SIZE, MAX_DIMENSIONS, Effort
from pygsti_dem.sampling.local.span import (
    DIMENSIONS,
    KEY,
    LABEL,
    MEMBERS,
    NEXT,
    PLACE,
    ROW,
    SATELLITES,
    TARGET,
    TRIPLES,
    UNDECIDED,
    Cluster,
    hash_of,
    settle,
)
from pygsti_dem.sampling.local.tables import LabelTable, SlotPaulis, Tables

LEADER = 0  # The first column of `Routes.cosets`, before KEY, PLACE and ROW: its largest member.
# The entries of `Routes.counts`. PROBE is the place of a rotation's label, or 0.
COSETS, ROUTES, BUCKET_MASK, PROBE = range(4)
# The columns of `Routes.paths` after its three cosets, which are one coset thrice for a route of two labels.
FIRST, SECOND = 3, 4

_MOST_TRIPLES = 1000


class Routes(NamedTuple):
    best: NDArray  # By state of the core: the size of its likeliest route within the core.
    buckets: NDArray
    cosets: NDArray
    paths: NDArray
    scores: NDArray  # By path: the share by which it may change an amplitude.
    counts: NDArray


def blank_routes(tables: Tables) -> Routes:
    count = len(tables.labels.keys)
    return Routes(
        best=np.empty(2**MAX_DIMENSIONS),
        buckets=np.empty(4 << count.bit_length(), np.int32),
        cosets=np.empty((count, 4), np.int64),
        paths=np.empty((count + _MOST_TRIPLES, 5), np.int64),
        scores=np.empty(count + _MOST_TRIPLES),
        counts=np.zeros(4, np.int64),
    )


@subroutine
def find_routes(
    routes: Routes, cluster: Cluster, labels: LabelTable, present: NDArray, tolerance: float
) -> None:
    """Size the core's states, chain the members of each coset, and list each coset's best pair."""
    members, best, mask = cluster.members, routes.best, 3
    for state in range(1 << cluster.counts[DIMENSIONS]):
        best[state] = 1e-150 if state else 1.0
    while mask < 2 * cluster.counts[MEMBERS]:
        mask = 2 * mask + 1
    for bucket in range(mask + 1):
        routes.buckets[bucket] = -1
    routes.counts[COSETS], routes.counts[ROUTES], routes.counts[BUCKET_MASK] = 0, 0, mask
    for member in range(cluster.counts[MEMBERS]):
        place, size = members[member, PLACE], labels.sizes[members[member, LABEL]]
        if members[member, KEY] == 0:
            for state in range(1 << cluster.counts[DIMENSIONS]):
                best[state] = max(best[state], size * best[state ^ place])
        elif present[members[member, LABEL]] < 0 and members[member, ROW] == UNDECIDED:
            _chain(routes, cluster, labels, member)
    for coset in range(routes.counts[COSETS]):
        _list_pair(routes, cluster, labels, coset, tolerance)


@helper
def _bucket(routes: Routes, key: int) -> int:
    bucket = key >> 32 & routes.counts[BUCKET_MASK]
    while routes.buckets[bucket] >= 0 and routes.cosets[routes.buckets[bucket], KEY] != key:
        bucket = (bucket + 1) & routes.counts[BUCKET_MASK]
    return bucket


@helper
def _chain(routes: Routes, cluster: Cluster, labels: LabelTable, member: int) -> None:
    members, cosets = cluster.members, routes.cosets
    bucket = _bucket(routes, members[member, KEY])
    coset, leader = np.int64(routes.buckets[bucket]), -1
    if coset < 0:
        coset = routes.buckets[bucket] = routes.counts[COSETS]
        cosets[coset, KEY], cosets[coset, ROW], routes.counts[COSETS] = (
            members[member, KEY],
            UNDECIDED,
            coset + 1,
        )
    else:
        leader = cosets[coset, LEADER]
    if leader < 0 or labels.sizes[members[member, LABEL]] > labels.sizes[members[leader, LABEL]]:
        members[member, NEXT], cosets[coset, LEADER], cosets[coset, PLACE] = (
            leader,
            member,
            members[member, PLACE],
        )
    else:
        members[member, NEXT], members[leader, NEXT] = members[leader, NEXT], member


@helper
def _share(routes: Routes, cluster: Cluster, place: int, size: float) -> float:
    """How much a route of this size across the core could change either amplitude that the move needs."""
    best, here = routes.best, cluster.counts[TARGET]
    there = here ^ routes.counts[PROBE]
    return min(1.0, size * max(best[here ^ place] / best[here], best[there ^ place] / best[there]))


@helper
def _list_pair(routes: Routes, cluster: Cluster, labels: LabelTable, coset: int, tolerance: float) -> None:
    members, count, first, top = (
        cluster.members,
        routes.counts[ROUTES],
        routes.cosets[coset, LEADER],
        tolerance,
    )
    while first >= 0:
        second = members[first, NEXT]
        while second >= 0:
            size = labels.sizes[members[first, LABEL]] * labels.sizes[members[second, LABEL]]
            score = _share(routes, cluster, members[first, PLACE] ^ members[second, PLACE], size)
            score *= max(cluster.pulls[first], cluster.pulls[second])
            if score > top:
                top, routes.paths[count, FIRST], routes.paths[count, SECOND] = score, first, second
            second = members[second, NEXT]
        first = members[first, NEXT]
    if top > tolerance:
        routes.paths[count, 0] = routes.paths[count, 1] = routes.paths[count, 2] = coset
        routes.scores[count], routes.counts[ROUTES] = top, count + 1


@helper
def _list_triples(routes: Routes, cluster: Cluster, labels: LabelTable, effort: Effort) -> None:
    """Routes of three labels, in three cosets that sum to the core.

    Those to the move's own label make its rate right at h**4. The rest are of higher order, and many.
    """
    tolerance, takes_all = effort.tolerance, effort.dimensions > CLUSTER_SIZE
    cosets, members, top = routes.cosets, cluster.members, 0.0
    large, found = cluster.waiting, 0  # No jump is waiting any more.
    for coset in range(routes.counts[COSETS]):
        top = max(top, labels.sizes[members[cosets[coset, LEADER], LABEL]])
    for coset in range(routes.counts[COSETS]):
        size = labels.sizes[members[cosets[coset, LEADER], LABEL]] * top * top
        large[found] = coset
        found += _share(routes, cluster, routes.counts[PROBE], size) > tolerance
    for first in range(found):
        for second in range(first + 1, found):
            i, j, count = large[first], large[second], routes.counts[ROUTES]
            k = routes.buckets[_bucket(routes, cosets[i, KEY] ^ cosets[j, KEY])]
            if k > j and count < len(routes.scores):
                size, place = 1.0, 0
                for coset in (i, j, k):
                    size *= labels.sizes[members[cosets[coset, LEADER], LABEL]]
                    place ^= cosets[coset, PLACE]
                routes.paths[count, 0], routes.paths[count, 1], routes.paths[count, 2] = i, j, k
                routes.scores[count] = _share(routes, cluster, place, size)
                routes.counts[ROUTES] += routes.scores[count] > tolerance and (
                    takes_all or place == routes.counts[PROBE]
                )


@helper
def _open_row(routes: Routes, cluster: Cluster, paulis: SlotPaulis, labels: LabelTable, coset: int) -> None:
    members, member, row = cluster.members, routes.cosets[coset, LEADER], cluster.counts[SATELLITES] + 1
    routes.cosets[coset, ROW] = cluster.counts[SATELLITES] = row
    cluster.basis[cluster.counts[DIMENSIONS] + row - 1, LABEL] = members[member, LABEL]
    while member >= 0:
        members[member, PLACE] ^= routes.cosets[coset, PLACE]
        settle(cluster, paulis, labels, member, row)
        member = members[member, NEXT]


@subroutine
def add_satellites(
    routes: Routes, cluster: Cluster, paulis: SlotPaulis, labels: LabelTable, effort: Effort
) -> None:
    """Settle the rest of the core, and give rows to the best routes."""
    members, cosets, scores = cluster.members, routes.cosets, routes.scores
    for member in range(cluster.counts[MEMBERS]):
        if members[member, KEY] == 0 and members[member, ROW] == UNDECIDED:
            settle(cluster, paulis, labels, member, np.int64(0))
    if routes.counts[PROBE]:
        _list_triples(routes, cluster, labels, effort)
    for _ in range(min(routes.counts[ROUTES], 2 * effort.satellites)):
        best = 0
        for other in range(routes.counts[ROUTES]):
            if scores[other] > scores[best]:
                best = other
        path, scores[best], needed, left, place = routes.paths[best], 0.0, 0, 0, 0
        is_triple = path[0] != path[1]
        for item in range(3 if is_triple else 1):
            needed += cosets[path[item], ROW] < 0
            left ^= labels.hashes[members[cosets[path[item], LEADER], LABEL]]
            place ^= cosets[path[item], PLACE]
        if cluster.counts[SATELLITES] + needed > effort.satellites:
            continue
        if is_triple and left != hash_of(cluster, labels, place):
            continue
        for item in range(3):
            if cosets[path[item], ROW] < 0:
                _open_row(routes, cluster, paulis, labels, path[item])
            cluster.triples[cluster.counts[TRIPLES], item] = cosets[path[item], ROW]
        cluster.triples[cluster.counts[TRIPLES], 3] = place
        cluster.counts[TRIPLES] += is_triple
