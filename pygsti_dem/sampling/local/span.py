"""A cluster of labels, each with its coordinates in the span of a few of them.

The *core* is the span of a move's labels and of the jumps near them. A *satellite* is a coset of the core
through which other labels give another route between the core's states.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.jit import helper, subroutine, trailing_zeros
from pygsti_dem.sampling.bits import holds
from pygsti_dem.sampling.effort import MAX_DIMENSIONS, MAX_SATELLITES
from pygsti_dem.sampling.local.tables import LabelTable, SlotPaulis, Tables

# The columns of `Cluster.members`. KEY is what is left of the label's key outside the core, and PLACE its
# coordinates within. ROW is 0 in the core, from 1 in a satellite, and negative for a label that is left out.
# NEXT chains a coset, and HITS counts the core's jumps beside the label. The last three hold the product
# of drawn stabilizers that takes the label to its place.
LABEL, KEY, PLACE, ROW, NEXT, HITS, PHASE, FIRST_SIGN, LAST_SIGN = range(9)
UNDECIDED, REFUSED = -1, -2
# The entries of `Cluster.counts`. TARGET is the place of x, and EXACT says to ignore the drawn signs.
MEMBERS, DIMENSIONS, SATELLITES, TRIPLES, WAITING, JOINED, SIGNS, TARGET, EXACT = range(9)

_MAX_SIGNS = 2**16


class Cluster(NamedTuple):
    members: NDArray
    pulls: NDArray  # By member: how strongly it is tied to the move, up to 1.
    member_of: NDArray  # By label, or -1.
    basis: NDArray  # The core's dimensions and then the satellites, each with a LABEL, KEY and PLACE.
    triples: NDArray  # Three satellites whose sum is in the core, and its place.
    waiting: NDArray  # Members that have jumped.
    signs: NDArray
    edges: NDArray
    counts: NDArray


def blank_cluster(tables: Tables) -> Cluster:
    count = len(tables.labels.keys)
    return Cluster(
        members=np.empty((count, 9), np.int64),
        pulls=np.empty(count),
        member_of=np.full(count, -1, np.int32),
        basis=np.empty((MAX_DIMENSIONS + MAX_SATELLITES, 3), np.int64),
        triples=np.empty((2 * MAX_SATELLITES, 4), np.int64),
        waiting=np.empty(count, np.int32),
        signs=np.empty(_MAX_SIGNS, np.int32),
        edges=np.empty(len(tables.paulis.tracks) + 2, np.int32),
        counts=np.zeros(9, np.int64),
    )


@helper
def member_for(cluster: Cluster, labels: LabelTable, label: int) -> int:
    """The label's position among the members, where it is added if new."""
    members, basis, member = cluster.members, cluster.basis, np.int64(cluster.member_of[label])
    if member < 0:
        member, place = cluster.counts[MEMBERS], 0
        key = labels.hashes[label] if cluster.counts[EXACT] else labels.keys[label]
        for dimension in range(cluster.counts[DIMENSIONS]):
            has_pivot = -np.int64(key & basis[dimension, KEY] & -basis[dimension, KEY] != 0)
            key, place = key ^ basis[dimension, KEY] & has_pivot, place ^ basis[dimension, PLACE] & has_pivot
        members[member, LABEL], members[member, KEY], members[member, PLACE] = label, key, place
        members[member, ROW], members[member, HITS], cluster.pulls[member] = UNDECIDED, 0, 0.0
        cluster.member_of[label], cluster.counts[MEMBERS] = member, member + 1
    return int(member)


@helper
def hash_of(cluster: Cluster, labels: LabelTable, place: int) -> int:
    total = 0
    while place:
        total, place = total ^ labels.hashes[cluster.basis[trailing_zeros(place), LABEL]], place & place - 1
    return total


@helper
def settle(cluster: Cluster, paulis: SlotPaulis, labels: LabelTable, member: int, row: int) -> bool:
    """Put a member in a row, if its label is the sum of those at its place, up to drawn stabilizers."""
    members, place = cluster.members, cluster.members[member, PLACE]
    if row:
        place |= 1 << cluster.counts[DIMENSIONS] + row - 1
    members[member, PHASE] = 0
    members[member, FIRST_SIGN] = members[member, LAST_SIGN] = cluster.counts[SIGNS]
    # Two labels that were not merged beforehand must not interfere here, as they do not in other clusters.
    is_settled = labels.hashes[members[member, LABEL]] == hash_of(cluster, labels, place) or (
        place & place - 1 != 0 and _multiply_into_span(cluster, paulis, labels, member, place)
    )
    if is_settled:
        members[member, ROW] = row
    return is_settled


@helper
def admit(cluster: Cluster, paulis: SlotPaulis, labels: LabelTable, member: int, limit: int) -> bool:
    """Take a member into the core, with a new dimension if it needs one and there is room."""
    members, dimension = cluster.members, cluster.counts[DIMENSIONS]
    key, place = members[member, KEY], members[member, PLACE] | 1 << dimension
    if key == 0 and settle(cluster, paulis, labels, member, np.int64(0)):
        return True
    if dimension >= limit:
        members[member, ROW] = REFUSED
        return False
    cluster.basis[dimension, LABEL], cluster.counts[DIMENSIONS] = members[member, LABEL], dimension + 1
    cluster.basis[dimension, KEY], cluster.basis[dimension, PLACE] = key, place
    for other in range(cluster.counts[MEMBERS]):
        if members[other, KEY] & key & -key:
            members[other, KEY] ^= key
            members[other, PLACE] ^= place
    members[member, PLACE] = 1 << dimension
    members[member, ROW] = members[member, PHASE] = members[member, FIRST_SIGN] = members[
        member, LAST_SIGN
    ] = 0
    return True


@helper
def _toggle_edges(edges: NDArray, count: int, paulis: SlotPaulis, slot: int) -> int:
    for item in range(paulis.edges.start[slot], paulis.edges.start[slot + 1]):
        edges[count], found = paulis.edges.bits[item], 0
        while edges[found] != edges[count]:
            found += 1
        if found < count:
            count -= 1
            edges[found] = edges[count]
        else:
            count += 1
    return count


@subroutine
def _multiply_into_span(
    cluster: Cluster, paulis: SlotPaulis, labels: LabelTable, member: int, place: int
) -> bool:
    """Find the drawn stabilizers that separate a label from a place. They must all precede its terms."""
    members, edges, own = cluster.members, cluster.edges, labels.first_slot[cluster.members[member, LABEL]]
    count, phase, end = _toggle_edges(edges, np.int64(0), paulis, own), 0, cluster.counts[SIGNS]
    while place:
        slot = labels.first_slot[cluster.basis[trailing_zeros(place), LABEL]]
        count, place = _toggle_edges(edges, count, paulis, slot), place & place - 1
    while count:
        lead = 0
        for item in range(count):
            lead = max(lead, edges[item])
        stabilizer = paulis.stabilizer_of_lead[lead]
        if stabilizer < 0 or paulis.measured_at[stabilizer] > own:
            return False
        slot = len(paulis.label_of) + stabilizer
        if end + paulis.signs.start[slot + 1] - paulis.signs.start[slot] > len(cluster.signs):
            return False
        # Each stabilizer goes to the right of those before it, and to the left of the label's own Pauli.
        for item in range(cluster.counts[SIGNS], end):
            phase += 2 * holds(paulis.edges, slot, cluster.signs[item])
        phase += paulis.phases[slot]
        for item in range(paulis.signs.start[slot], paulis.signs.start[slot + 1]):
            cluster.signs[end], end = paulis.signs.bits[item], end + 1
            phase += 2 * holds(paulis.edges, own, paulis.signs.bits[item])
        count = _toggle_edges(edges, count, paulis, slot)
    members[member, PHASE], members[member, LAST_SIGN], cluster.counts[SIGNS] = phase, end, end
    return True
