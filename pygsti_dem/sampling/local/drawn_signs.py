"""Stabilizers whose sign a measurement chose at random.

Two errors that differ by one interfere, with that sign, in every later round. So each shot draws the sign,
and errors after the measurement are multiplied by the stabilizer to give them one label.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.engine.trace import Trace
from pygsti_dem.events.bitsets import BitSets
from pygsti_dem.sampling.pullback import PulledBack, overlap


class Pauli(NamedTuple):
    """i**phase X^a Z^b, with a given by its edges."""

    phase: int
    edges: frozenset[int]
    signs: frozenset[int]

    def times(self, other: "Pauli") -> "Pauli":
        phase = (self.phase + other.phase + 2 * overlap(self.signs, sorted(other.edges))) & 3
        return Pauli(phase, self.edges ^ other.edges, self.signs ^ other.signs)


class Labelled(NamedTuple):
    """Slots and labels once random signs are drawn. The drawn stabilizers follow the slots, as further Paulis.

    Stabilizer s has the bit len(tracks) + 1 + s among its signs, and equals 1 once that bit holds its sign.
    """

    phases: NDArray
    edges: BitSets
    signs: BitSets
    label_of: NDArray  # By slot. It is -1 for a slot that only flips use.
    first_slot: NDArray  # By label.
    hashes: NDArray  # By label: linear in its edges.
    keys: NDArray  # By label: the same, but blind to the drawn stabilizers.
    is_exact: (
        NDArray  # By label: whether it may meet errors from before a drawn sign, and so must not use it.
    )
    stabilizer_of_lead: NDArray  # By edge: the stabilizer whose highest edge it is, or -1.
    measured_at: NDArray  # By stabilizer: the slot of its record.
    biased: list[
        tuple[int, list[int], complex]
    ]  # Earlier slots that are products of stabilizers, times what.


class _Stabilizers:
    """Products of random records, in echelon form by their highest edge."""

    def __init__(self, trace: Trace, pulled: PulledBack, records: NDArray) -> None:
        self.phases, self.pulled = trace.slot_labels.phases, pulled
        self.by_lead: dict[int, tuple[Pauli, int]] = {}
        for slot in records[trace.slot_labels.of_slot[records] > 0].tolist():
            pauli = self.pauli(slot)
            while pauli.edges and max(pauli.edges) in self.by_lead:
                pauli = pauli.times(self.by_lead[max(pauli.edges)][0])
            if pauli.edges:
                self.by_lead[max(pauli.edges)] = pauli, slot

    def pauli(self, slot: int) -> Pauli:
        return Pauli(int(self.phases[slot]), self.edges(slot), frozenset(self.pulled.signs.of(slot).tolist()))

    def edges(self, slot: int) -> frozenset[int]:
        return frozenset(self.pulled.edges.of(slot).tolist())

    def factors(self, edges: frozenset[int]) -> list[int]:
        """The leads of the stabilizers whose product has these edges."""
        leads = []
        while edges:
            leads.append(max(edges))
            edges ^= self.by_lead[leads[-1]][0].edges
        return leads

    def hashes(self, slots: NDArray, ignored: list[int]) -> NDArray:
        """A hash of each slot's edges that is linear, and zero on the stabilizers with the `ignored` leads."""
        words = np.random.PCG64(4).random_raw(len(self.pulled.tracks) + 1)
        for lead in sorted(ignored):
            words[lead] ^= np.bitwise_xor.reduce(words[list(self.by_lead[lead][0].edges)])
        start, edges = self.pulled.edges.take(slots)
        running = np.bitwise_xor.accumulate(np.concatenate([np.zeros(1, np.uint64), words[edges]]))
        return running[start[1:]] ^ running[start[:-1]]


class _Horizons:
    """How far in time errors reach one another: as far as the last record of their detectors."""

    def __init__(self, trace: Trace, records: NDArray, first_slot: NDArray) -> None:
        program = trace.program
        closing = np.zeros(program.num_detectors + program.num_observables, np.int64)
        np.maximum.at(closing, program.record_bits, np.repeat(records, np.diff(program.record_start)))
        closing[program.num_detectors :] = 0
        start, bits = trace.events.take(trace.slot_events.of_slot[first_slot])
        self.reach = np.arange(len(trace.slot_events.of_slot))
        np.maximum.at(self.reach, np.repeat(first_slot, np.diff(start)), closing[bits])
        self.reach = np.maximum.accumulate(self.reach)

    def around(self, slots: list[int], steps: int) -> NDArray:
        """By slot: whether it is within so many reaches of one of `slots`."""
        low = high = np.array(slots, np.int64)
        for _ in range(steps):
            low, high = np.searchsorted(self.reach, low), self.reach[high]
        count = len(self.reach) + 1
        return np.cumsum(np.bincount(low, minlength=count) - np.bincount(high + 1, minlength=count)) > 0


def draw_random_signs(trace: Trace, pulled: PulledBack, records: NDArray) -> Labelled:
    stabilizers = _Stabilizers(trace, pulled, records)
    label_of = trace.slot_labels.of_slot.copy()
    label_of[records] = -1
    first_slot = _first_slots(label_of)
    horizons = _Horizons(trace, records, first_slot)
    classes = stabilizers.hashes(first_slot, list(stabilizers.by_lead)) ^ _event_hashes(trace, first_slot)
    merges = _merges(stabilizers, label_of[first_slot].tolist(), first_slot.tolist(), classes.tolist())
    slots = np.flatnonzero(np.isin(label_of, list(merges)))
    found = {
        slot: merges[label] for slot, label in zip(slots.tolist(), label_of[slots].tolist(), strict=True)
    }
    settled = horizons.reach[horizons.reach]
    late = {slot: merge for slot, merge in found.items() if merge.start(slot) > settled[merge.measured]}
    drawn = sorted({lead for merge in late.values() for lead in merge.leads})
    measured = [stabilizers.by_lead[lead][1] for lead in drawn]
    is_unsettled = horizons.around(measured, 2)
    changed = {slot: merge.leads for slot, merge in late.items() if not is_unsettled[merge.start(slot)]}
    label_of[list(changed)] = [late[slot].target for slot in changed]
    early = [
        (slot, merge.leads) for slot, merge in found.items() if not merge.target and slot < merge.measured
    ]
    return _relabelled(trace, stabilizers, label_of, drawn, changed, early, horizons.around(measured, 1))


def _event_hashes(trace: Trace, slots: NDArray) -> NDArray:
    return trace.slot_events.hashes[trace.slot_events.of_slot[slots], 0]


def _first_slots(label_of: NDArray) -> NDArray:
    slots = np.flatnonzero(label_of > 0)
    return np.sort(slots[np.unique(label_of[slots], return_index=True)[1]])


class _Merge(NamedTuple):
    """The label that another can become, the stabilizers between them, and the slot that measures the last."""

    target: int
    target_slot: int
    leads: list[int]
    measured: int

    def start(self, slot: int) -> int:
        """Terms with an event must all interfere, so they merge together or not at all."""
        return self.target_slot if self.target else slot


def _merges(
    stabilizers: _Stabilizers, labels: list[int], first_slots: list[int], classes: list[int]
) -> dict[int, _Merge]:
    merges, first = {}, {0: (0, -1)}
    for label, slot, key in zip(labels, first_slots, classes, strict=True):
        target, target_slot = first.setdefault(key, (label, slot))
        if target != label:
            edges = stabilizers.edges(slot)
            leads = stabilizers.factors(edges ^ stabilizers.edges(target_slot) if target else edges)
            merges[label] = _Merge(
                target, target_slot, leads, max(stabilizers.by_lead[lead][1] for lead in leads)
            )
    return merges


def _relabelled(
    trace: Trace,
    stabilizers: _Stabilizers,
    label_of: NDArray,
    drawn: list[int],
    changed: dict[int, list[int]],
    early: list[tuple[int, list[int]]],
    is_near_measurement: NDArray,
) -> Labelled:
    pulled, num_slots = stabilizers.pulled, len(label_of)
    number = {lead: position for position, lead in enumerate(drawn)}
    units = {}
    for lead, position in number.items():
        pauli = stabilizers.by_lead[lead][0]
        units[lead] = pauli._replace(signs=pauli.signs | {len(pulled.tracks) + 1 + position})

    def product(slot: int, leads: list[int]) -> Pauli:
        pauli = stabilizers.pauli(slot)
        for lead in leads:
            pauli = units[lead].times(pauli)
        return pauli

    added = [*(product(slot, leads) for slot, leads in changed.items()), *units.values()]
    source = np.append(np.arange(num_slots), num_slots + len(changed) + np.arange(len(drawn)))
    source[list(changed)] = num_slots + np.arange(len(changed))
    first_slot = _first_slots(label_of)
    renumbered = np.zeros(label_of.max(initial=0) + 2, np.int32)
    renumbered[label_of[first_slot]], renumbered[-1] = np.arange(len(first_slot)) + 1, -1
    event_hashes = _event_hashes(trace, first_slot)
    stabilizer_of_lead = np.full(len(pulled.tracks) + 1, -1, np.int32)
    stabilizer_of_lead[drawn] = np.arange(len(drawn))
    return Labelled(
        np.append(stabilizers.phases, [pauli.phase for pauli in added]).astype(np.int8)[source],
        pulled.edges.joined(BitSets.from_lists([pauli.edges for pauli in added])).take(source),
        pulled.signs.joined(BitSets.from_lists([pauli.signs for pauli in added])).take(source),
        renumbered[label_of],
        np.append(0, first_slot),
        np.insert(stabilizers.hashes(first_slot, []) ^ event_hashes, 0, 0),
        np.insert(stabilizers.hashes(first_slot, drawn) ^ event_hashes, 0, 0),
        np.append(False, is_near_measurement[first_slot]),
        stabilizer_of_lead,
        np.array([stabilizers.by_lead[lead][1] for lead in drawn], np.int64),
        [
            (slot, [number[lead] for lead in leads], 1j ** product(slot, leads).phase)
            for slot, leads in early
            if all(lead in number for lead in leads)
        ],
    )
