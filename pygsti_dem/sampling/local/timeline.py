"""The factors that act on a cluster before a move, in time order."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.jit import helper, subroutine
from pygsti_dem.sampling.effort import MAX_SATELLITES
from pygsti_dem.sampling.local.span import DIMENSIONS, LABEL, MEMBERS, ROW, SATELLITES, TRIPLES, Cluster
from pygsti_dem.sampling.local.tables import Factors, LabelTable, SlotPaulis, Tables

# The entries of `FactorTimeline.counts`. START is the first move of any of the cluster's labels.
ENTRIES, START, PASS = range(3)


class FactorTimeline(NamedTuple):
    entries: NDArray  # Each is a move above 32 bits, and a factor below.
    last_move: NDArray  # By row: when nothing more can return from it to the core.
    seen: NDArray  # By track: the last pass that took its phases.
    counts: NDArray


def blank_timeline(tables: Tables) -> FactorTimeline:
    factors = tables.factors
    return FactorTimeline(
        entries=np.empty(len(factors.move) + len(factors.by_track.bits) + 1, np.int64),
        last_move=np.zeros(MAX_SATELLITES + 1, np.int64),
        seen=np.zeros(factors.by_track.num_sets, np.int64),
        counts=np.zeros(3, np.int64),
    )


@subroutine
def list_factors(
    timeline: FactorTimeline,
    cluster: Cluster,
    paulis: SlotPaulis,
    labels: LabelTable,
    factors: Factors,
    now: int,
) -> None:
    entries, last_move, count, start = timeline.entries, timeline.last_move, 0, now
    timeline.counts[PASS] += 1
    for row in range(cluster.counts[SATELLITES] + 1):
        last_move[row] = -1
    for member in range(cluster.counts[MEMBERS]):
        label, row = cluster.members[member, LABEL], cluster.members[member, ROW]
        if row >= 0:
            start, term = min(start, labels.first_move[label]), labels.term_start[label]
            while term < labels.term_start[label + 1] and factors.move[term] < now:
                entries[count], count = np.int64(factors.move[term]) << 32 | term, count + 1
                last_move[row], term = max(last_move[row], factors.move[term]), term + 1
    for triple in range(cluster.counts[TRIPLES]):
        i, j, k = cluster.triples[triple, 0], cluster.triples[triple, 1], cluster.triples[triple, 2]
        last_move[i] = last_move[j] = last_move[k] = max(last_move[i], last_move[j], last_move[k])
    timeline.counts[ENTRIES], timeline.counts[START] = count, start
    for dimension in range(cluster.counts[DIMENSIONS] + cluster.counts[SATELLITES]):
        slot, edges = labels.first_slot[cluster.basis[dimension, LABEL]], paulis.edges
        for item in range(edges.start[slot], edges.start[slot + 1], 2):
            for track in range(paulis.tracks[edges.bits[item]], paulis.tracks[edges.bits[item + 1] - 1] + 1):
                _list_phases(timeline, factors, track, now)
    _sort(entries, timeline.counts[ENTRIES])


@helper
def _list_phases(timeline: FactorTimeline, factors: Factors, track: int, now: int) -> None:
    """The factors of label 0 whose sign depends on a track. One with several tracks is listed for each."""
    terms, low, end = factors.by_track.bits, factors.by_track.start[track], factors.by_track.start[track + 1]
    if timeline.seen[track] == timeline.counts[PASS]:
        return
    timeline.seen[track], high = timeline.counts[PASS], end
    while low < high:
        middle = (low + high) // 2
        if factors.move[terms[middle]] < timeline.counts[START]:
            low = middle + 1
        else:
            high = middle
    while low < end and factors.move[terms[low]] < now:
        timeline.entries[timeline.counts[ENTRIES]] = np.int64(factors.move[terms[low]]) << 32 | terms[low]
        timeline.counts[ENTRIES], low = timeline.counts[ENTRIES] + 1, low + 1


@helper
def _sort(values: NDArray, count: int) -> None:
    """Shell's sort, since NumPy's allocates."""
    gap = 1
    while 9 * gap < count:
        gap = 3 * gap + 1
    while gap:
        for item in range(gap, count):
            value, place = values[item], item
            while place >= gap and values[place - gap] > value:
                values[place], place = values[place - gap], place - gap
            values[place] = value
        gap //= 3
