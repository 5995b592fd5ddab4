"""Running totals for events, each of which is the sum of two events of a trace."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.engine.hashing import empty_table, intern
from pygsti_dem.engine.second_order import limits
from pygsti_dem.engine.trace import Trace
from pygsti_dem.events.bitsets import BitSets
from pygsti_dem.jit import kernel

# A sum this far below the size of its terms is an exact cancellation, blurred by round-off.
DUST = 1e-14


class Contributions(NamedTuple):
    """Attenuations to add. Item i goes to the sum of the two events parts[i]."""

    parts: NDArray
    values: NDArray
    sizes: NDArray  # Bounds on the terms that were summed to give each value.


class EventSums:
    """The trace's own events keep their numbers, and new ones follow in the order met."""

    def __init__(self, trace: Trace) -> None:
        self._trace, self._count = trace, trace.events.num_sets
        parts = np.zeros((self._count, 2), np.int32)
        parts[:, 0] = np.arange(self._count)
        self._totals = Contributions(parts, np.zeros(self._count), np.zeros(self._count))
        self._keys = trace.slot_events.hashes
        self._grow(self._count)

    def add(self, added: Contributions) -> None:
        if self._count + len(added.values) > len(self._totals.values):
            self._grow(2 * self._count + len(added.values))
        self._count = _add(added, self._buckets, self._keys, self._count, self._totals)
        new = self._count - self._trace.events.num_sets
        limits.check_limit(new, limits.MAX_EVENTS, "new events", limits.TRUNCATE)

    def add_to_trace_events(self, values: NDArray) -> None:
        self._totals.values[: len(values)] += values
        self._totals.sizes[: len(values)] += np.where(np.isinf(values), 0, np.abs(values))

    def result(self) -> tuple[BitSets, NDArray]:
        """The events that flip something, and their attenuations. The trace's come first, as at leading order."""
        (parts, values, sizes), events = self._totals, self._trace.events
        order = np.r_[events.num_sets - 1 : 0 : -1, events.num_sets : self._count]
        kept = order[~(np.abs(values[order]) <= DUST * sizes[order]) | np.isinf(values[order])]
        matrix = events.matrix(self._trace.program.num_detectors + self._trace.program.num_observables)
        return BitSets.from_matrix(matrix[:, parts[kept, 0]] + matrix[:, parts[kept, 1]]), values[kept]

    def _grow(self, capacity: int) -> None:
        self._buckets, keys = empty_table(capacity)
        totals = Contributions(np.zeros((capacity, 2), np.int32), np.zeros(capacity), np.zeros(capacity))
        for new, old in zip((keys, *totals), (self._keys, *self._totals), strict=True):
            new[: self._count] = old[: self._count]
        self._keys, self._totals = keys, totals
        fill_buckets(self._buckets, keys, self._count)


@kernel
def fill_buckets(buckets: NDArray, keys: NDArray, count: int) -> None:
    """Enter the first `count` keys, which all differ, into empty buckets."""
    for number in range(1, count):
        intern(buckets, keys, number, keys[number, 0], keys[number, 1])


@kernel
def _add(added: Contributions, buckets: NDArray, keys: NDArray, count: int, totals: Contributions) -> int:
    for item in range(len(added.values)):
        first, second = added.parts[item, 0], added.parts[item, 1]
        event = intern(
            buckets, keys, count, keys[first, 0] ^ keys[second, 0], keys[first, 1] ^ keys[second, 1]
        )
        if event == count:
            totals.parts[event, 0], totals.parts[event, 1] = first, second
            count += 1
        totals.values[event] += added.values[item]
        totals.sizes[event] += added.sizes[item]
    return count
