"""Redrawing a set among all those with the same sum that lie within a larger random set.

Add each other event to the set, with a chance equal to its odds. Given that larger set, all its subsets with the
same sum are equally likely (as in Grimmett and Janson, "Random even graphs"), and elimination over GF(2) draws
one. Nothing is rejected. At strong noise, where postselection stalls the walks, this renews much of a set at once.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsti_dem import gf2
from pygsti_dem.arguments import check_limit
from pygsti_dem.events.bitsets import BitSets
from pygsti_dem.jit import helper, kernel, trailing_zeros
from pygsti_dem.rare.faults import FaultTable
from pygsti_dem.sampling.bits import bit
from pygsti_dem.sampling.draws import exponential, uniform

MAX_TIED_DETECTORS = 30_000  # Elimination takes memory as their square.


class Cycles(NamedTuple):
    """The events that postselection ties to others. The rest have no bits and no rate, and stay as they are."""

    events: BitSets  # The bits whose sum is kept, numbered afresh.
    rates: NDArray
    num_bits: int


def cycles_of(table: FaultTable, held: NDArray) -> Cycles:
    """`held` says, by bit, whether to keep its sum."""
    is_tied = ~table.is_silent()
    events = table.events.where(held[table.events.bits] & np.repeat(is_tied, np.diff(table.events.start)))
    used, bits = np.unique(events.bits, return_inverse=True)
    check_limit(len(used), MAX_TIED_DETECTORS, "detectors in or beside `postselect`", "Use fewer rounds.")
    return Cycles(BitSets(events.start, bits.astype(np.int32)), table.rates * is_tied, len(used))


def first_kept_set(table: FaultTable) -> NDArray:
    """Likely events that undo the detections of the certain ones. Most often none is needed."""
    count = len(table.rates)
    left = gf2.from_bits(np.flatnonzero(table.certain * table.is_postselected)) << count
    checks, echelon = table.events.where(table.is_postselected[table.events.bits]), dict[int, int]()
    for event in np.argsort(-table.rates, kind="stable")[: np.count_nonzero(table.rates)].tolist():
        if not left >> count:
            break
        gf2.insert(gf2.from_bits(checks.of(event)) << count | 1 << event, echelon)
        while left >> count and left.bit_length() in echelon:
            left ^= echelon[left.bit_length()]
    if left >> count:
        raise ValueError("No set of errors leaves the postselected detectors quiet. Check `postselect`.")
    return np.array(gf2.to_bits(left), np.int32)


def spare_hazards(cycles: Cycles, strength: float) -> NDArray:
    """The running sum of -log(1 - odds), from 0. Past 40 the odds round to 1."""
    return np.append(0, np.cumsum(np.logaddexp(np.minimum(2 * strength * cycles.rates, 40), 0) - math.log(2)))


@kernel
def redraw_cycles(cycles: Cycles, hazards: NDArray, repeats: int, random: NDArray, sets: NDArray) -> None:
    room, bit_words = 2 * sets.shape[1], (cycles.num_bits + 63) >> 6
    larger, is_member = np.empty(room, np.int64), np.zeros(len(hazards), np.bool_)
    chosen, pivots = np.empty((room + 63) >> 6, np.int64), np.empty(cycles.num_bits, np.int64)
    rows = np.empty((min(room, cycles.num_bits) + 1, bit_words + len(chosen)), np.int64)
    for row in range(len(sets)):
        for _ in range(repeats):
            count = _enlarge(sets[row], hazards, random, is_member, larger, chosen)
            if count < room:
                _add_zero_sums(cycles.events, larger[:count], random, rows, pivots, chosen)
                _store(larger[:count], chosen, sets[row])


@helper
def _enlarge(
    members: NDArray, hazards: NDArray, random: NDArray, is_member: NDArray, larger: NDArray, chosen: NDArray
) -> int:
    """List the larger set, and mark the members in the bits of `chosen`. Gives its size."""
    for word in range(len(chosen)):
        chosen[word] = 0
    size = 0
    while size < len(members) and members[size] >= 0:
        larger[size], is_member[members[size]] = members[size], True
        chosen[size >> 6] |= 1 << (size & 63)
        size += 1
    count, goal = size, exponential(random)
    while goal < hazards[-1] and count < len(larger):
        event = np.searchsorted(hazards, goal, "right") - 1
        larger[count], count = event, count + (not is_member[event])
        goal = hazards[event + 1] + exponential(random)
    for place in range(size):
        is_member[larger[place]] = False
    return count


@helper
def _add_zero_sums(
    events: BitSets, larger: NDArray, random: NDArray, rows: NDArray, pivots: NDArray, chosen: NDArray
) -> None:
    """Toggle in `chosen` a random half of a basis of the zero sums. A row is a sum, and then its events."""
    bit_words, rank = rows.shape[1] - len(chosen), 0
    for position in range(len(pivots)):
        pivots[position] = -1
    for place in range(len(larger)):
        first, end = events.start[larger[place]], events.start[larger[place] + 1]
        if first == end:
            continue
        used = bit_words + (place >> 6) + 1
        for word in range(rows.shape[1]):
            rows[rank, word] = 0
        for item in range(first, end):
            rows[rank, events.bits[item] >> 6] |= 1 << (events.bits[item] & 63)
        rows[rank, used - 1] = 1 << (place & 63)
        if _is_independent(rows, rank, pivots, bit_words, used):
            rank += 1
        elif uniform(random) < 0.5:
            for word in range(bit_words, used):
                chosen[word - bit_words] ^= rows[rank, word]


@helper
def _is_independent(rows: NDArray, last: int, pivots: NDArray, bit_words: int, used: int) -> bool:
    """Reduce the last row by the others. If a sum is left, its lowest bit becomes its pivot."""
    for word in range(bit_words):
        while rows[last, word]:
            lowest = 64 * word + trailing_zeros(rows[last, word])
            other = pivots[lowest]
            if other < 0:
                pivots[lowest] = last
                return True
            for rest in range(word, used):
                rows[last, np.uint64(rest)] ^= rows[np.uint64(other), np.uint64(rest)]
    return False


@helper
def _store(larger: NDArray, chosen: NDArray, members: NDArray) -> None:
    size = 0
    for place in range(len(larger)):
        larger[size], size = larger[place], size + bit(chosen, place)
    if size <= len(members):
        for place in range(len(members)):
            members[place] = larger[place] if place < size else -1
