"""A plan for sampling a narrow circuit exactly.

At any time, only those sums of earlier labels can still interfere that are also sums of later ones. Where they
have few dimensions, one small state vector holds them all. Each dimension has a lane of that vector while it
lives, and is measured when its last term has passed.
"""

import heapq
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsti_dem import gf2
from pygsti_dem.events.bitsets import BitSets
from pygsti_dem.sampling.effort import MAX_DIMENSIONS
from pygsti_dem.sampling.moves import MoveList, interfering_slots
from pygsti_dem.sampling.tracing import Traced

# The columns of `Frontier.lives`.
BIRTH, DEATH, LANE = range(3)

_MAX_QUBITS_TRIED = 64
_MAX_BITS = 2**30


class Frontier(NamedTuple):
    moves: MoveList
    sizes: NDArray  # By move: the number of states in use.
    lives: NDArray  # By dimension, in order of birth: its first and last move, and its lane.
    dimension_edges: BitSets
    dimension_events: BitSets
    places: NDArray  # By slot: the lanes that it flips.
    phases: NDArray
    edges: BitSets
    signs: BitSets
    event_of: NDArray
    events: BitSets


def plan_frontier(traced: Traced, max_lanes: int = MAX_DIMENSIONS) -> Frontier | None:
    """The plan, or None if the circuit is too wide or too long."""
    moves, trace, pulled, _ = traced
    move, slot, _ = interfering_slots(moves)
    label = trace.slot_labels.of_slot[slot]
    move, slot, label = move[label > 0], slot[label > 0], label[label > 0]
    firsts = np.sort(np.unique(label, return_index=True)[1])
    shift = len(pulled.tracks) + 1
    bits = shift + trace.program.num_detectors + trace.program.num_observables
    if trace.program.num_qubits > _MAX_QUBITS_TRIED or len(firsts) * bits > _MAX_BITS:
        return None
    last_move = np.zeros(len(trace.slot_labels.events), np.int64)
    np.maximum.at(last_move, label, move)
    vectors = [
        gf2.from_bits(trace.events.of(trace.slot_events.of_slot[first])) << shift
        | gf2.from_bits(pulled.edges.of(first))
        for first in slot[firsts].tolist()
    ]
    dimensions, parts = _shortest_lives(
        vectors, move[firsts].tolist(), last_move[label[firsts]].tolist(), bits
    )
    lives = _with_lanes([(birth, death) for birth, death, _ in dimensions])
    if lives[:, LANE].max(initial=0) >= max_lanes:
        return None
    places = np.zeros(len(last_move) + 1, np.int64)  # The last is for the label -1.
    places[label[firsts]] = [(1 << lives[part, LANE]).sum() for part in parts]
    sizes = np.ones(len(moves.base), np.int64)
    for birth, death, lane in lives.tolist():
        sizes[birth : death + 1] = np.maximum(sizes[birth : death + 1], 2 << lane)
    return Frontier(
        moves,
        sizes,
        lives,
        BitSets.from_lists([gf2.to_bits(vector & (1 << shift) - 1) for *_, vector in dimensions]),
        BitSets.from_lists([gf2.to_bits(vector >> shift) for *_, vector in dimensions]),
        places[trace.slot_labels.of_slot],
        trace.slot_labels.phases,
        pulled.edges,
        pulled.signs,
        trace.slot_events.of_slot,
        trace.events,
    )


def _shortest_lives(
    vectors: list[int], firsts: list[int], lasts: list[int], bits: int
) -> tuple[list[tuple[int, int, int]], list[list[int]]]:
    """A basis, each with its birth and death, in which every vector is a sum of those alive throughout its use."""
    births, rows = _in_order_of_birth(vectors, firsts, bits)
    echelon: dict[int, tuple[int, int]] = {}
    parts: list[list[int]] = [[] for _ in vectors]
    for item in sorted(range(len(vectors)), key=lambda item: -lasts[item]):
        row = rows[item]
        while row:
            parts[item].append(row.bit_length() - 1 - bits)
            row ^= echelon.setdefault(parts[item][-1], (row, lasts[item]))[0]
    return [(birth, echelon[k][1], echelon[k][0] & (1 << bits) - 1) for k, birth in enumerate(births)], parts


def _in_order_of_birth(vectors: list[int], firsts: list[int], bits: int) -> tuple[list[int], list[int]]:
    """When each independent vector first acts; and each vector, below its coordinates in those."""
    echelon: dict[int, int] = {}
    births: list[int] = []
    rows, room = [], min(len(vectors), bits) + 1
    for vector, first in zip(vectors, firsts, strict=True):
        coordinates = 1 << len(births)
        left = gf2.insert(vector << room | coordinates, echelon)
        if left >> room:
            births.append(first)
        else:
            coordinates ^= echelon.pop(left.bit_length())
        rows.append(coordinates << bits | vector)
    return births, rows


def _with_lanes(spans: list[tuple[int, int]]) -> NDArray:
    busy: list[tuple[int, int]] = []
    free: list[int] = []
    lives = []
    for birth, death in spans:
        while busy and busy[0][0] < birth:
            heapq.heappush(free, heapq.heappop(busy)[1])
        lane = heapq.heappop(free) if free else len(busy)
        heapq.heappush(busy, (death, lane))
        lives.append((birth, death, lane))
    return np.array(lives, np.int64).reshape(-1, 3)
