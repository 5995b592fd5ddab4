"""The rate of those errors of a site that flip both a track and a detector or observable."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.engine.sign_decay.regions import SiteMasks, is_odd
from pygsti_dem.engine.sign_decay.site_errors import NUMBER, PROBABILITY, RATE, TILTED, VISIT, Errors, Site
from pygsti_dem.engine.sign_decay.tilts import counted_bits
from pygsti_dem.engine.trace import Trace
from pygsti_dem.events.bitsets import BitSets
from pygsti_dem.jit import helper, kernel

_SMALL_MASKS = 16  # Those of two qubits.


class Overlaps(NamedTuple):
    duals: NDArray
    slot_events: NDArray
    events: BitSets
    num_detectors: int
    prepared: NDArray  # One number: the visit that the rest belongs to.
    rates: NDArray  # By the site's Pauli: its whole rate in the DEM.
    spectrum: NDArray  # By mask: the sum of those rates, negated for Paulis that anticommute with it.
    bits: NDArray  # By detector or observable: its mask, and the visit that set it.


def blank_overlaps(trace: Trace, masks: SiteMasks) -> Overlaps:
    program, duals = trace.program, np.zeros_like(masks.of_pauli)
    _find_duals(program.shapes.pauli_start, masks.of_pauli, duals)
    return Overlaps(
        duals,
        trace.slot_events.of_slot,
        trace.events,
        program.num_detectors,
        np.zeros(1, np.int64),
        np.zeros(np.diff(program.shapes.pauli_start).max()),
        np.zeros(_SMALL_MASKS),
        np.zeros((program.num_detectors + program.num_observables, 2), np.int64),
    )


@kernel
def _find_duals(pauli_start: NDArray, paulis: NDArray, duals: NDArray) -> None:
    """For a basis of each shape's Paulis, a mask that anticommutes with that one of the basis alone."""
    spare = np.empty(62, np.int64)
    for shape in range(len(pauli_start) - 1):
        # The first `count` masks span all that commute with the basis so far.
        count = len(spare)
        for factor in range(count):
            spare[factor] = 1 << factor
        for pauli in range(pauli_start[shape], pauli_start[shape + 1]):
            dual, kept = 0, 0
            for item in range(count):
                mask = spare[item]
                anticommutes = is_odd(mask & paulis[pauli])
                if anticommutes and not dual:
                    dual = mask
                else:
                    spare[kept], kept = mask ^ dual if anticommutes else mask, kept + 1
            if dual:
                for earlier in range(pauli_start[shape], pauli):
                    if is_odd(duals[earlier] & paulis[pauli]):
                        duals[earlier] ^= dual
            duals[pauli], count = dual, kept


@helper
def overlap_rate(mask: int, bit: int, errors: Errors, site: Site, work: Overlaps) -> float:
    """The rate of the site's errors that anticommute with the mask and count toward the bit."""
    is_small = errors.masks.of_shape[errors.site_rows[site.state[NUMBER], 1]] < _SMALL_MASKS
    if work.prepared[0] != site.state[VISIT]:
        _prepare(errors, site, work, is_small)
    if is_small and bit < work.num_detectors:
        spectrum, own, other = work.spectrum, np.uint32(mask), np.uint32(_bit_mask(np.uint32(bit), work))
        return ((spectrum[0] - spectrum[own]) - (spectrum[other] - spectrum[own ^ other])) / 4
    return _summed_overlap(mask, bit, errors, site, work)


@helper
def _prepare(errors: Errors, site: Site, work: Overlaps, is_small: bool) -> None:
    """Once for each visit, and after its steps: find the whole rates and the bits' masks."""
    number, events = site.state[NUMBER], work.events
    visit = work.prepared[0] = site.state[VISIT]
    base, first = errors.slot_start[number], errors.shapes.pauli_start[errors.site_rows[number, 1]]
    for pauli in range(errors.slot_start[number + 1] - base):
        probability, dual = site.flips[pauli, PROBABILITY], work.duals[first + pauli]
        work.rates[pauli] = site.flips[pauli, RATE] + site.flips[pauli, TILTED]
        if probability:
            work.rates[pauli] -= math.log(max(abs(1 - 2 * probability), 1e-3)) / 2
        if dual:
            event = work.slot_events[base + pauli]
            for item in range(np.uint64(events.start[event]), np.uint64(events.start[event + 1])):
                bit = np.uint32(events.bits[item])
                work.bits[bit, 0], work.bits[bit, 1] = _bit_mask(bit, work) ^ dual, visit
    if is_small:
        _transform(site, work, errors.slot_start[number + 1] - base)


@helper
def _bit_mask(bit: int, work: Overlaps) -> int:
    """A mask that anticommutes with just those of the site's Paulis that flip the bit."""
    return work.bits[bit, 0] * (work.bits[bit, 1] == work.prepared[0])


@helper
def _transform(site: Site, work: Overlaps, count: int) -> None:
    """The Walsh-Hadamard transform of the whole rates."""
    spectrum = work.spectrum
    for mask in range(_SMALL_MASKS):
        spectrum[mask] = 0
    for pauli in range(np.uint64(count)):
        spectrum[np.uint64(site.paulis[pauli])] += work.rates[pauli]
    for level in range(4):
        for half in range(_SMALL_MASKS // 2):
            low = half + (half >> level << level)
            even, odd = spectrum[low], spectrum[low + (1 << level)]
            spectrum[low], spectrum[low + (1 << level)] = even + odd, even - odd


@helper
def _summed_overlap(mask: int, bit: int, errors: Errors, site: Site, work: Overlaps) -> float:
    """For wide sites, and for observables, which count only the events that have no detector."""
    number = site.state[NUMBER]
    rate, base = 0.0, errors.slot_start[number]
    for pauli in range(errors.slot_start[number + 1] - base):
        if is_odd(mask & site.paulis[pauli]):
            start, end = counted_bits(work.events, work.slot_events[base + pauli], work.num_detectors)
            for item in range(start, end):
                if work.events.bits[item] == bit:
                    rate += work.rates[pauli]
    return rate
