"""The errors of the site that the replay stands at, and what they do to a track."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.engine.forward import SlotLabels
from pygsti_dem.engine.leading_order import interference_factor
from pygsti_dem.engine.live_terms import LiveTerms
from pygsti_dem.engine.sign_decay.regions import SiteMasks, is_odd
from pygsti_dem.engine.sign_decay.tilts import counted_bits
from pygsti_dem.events.bitsets import BitSets
from pygsti_dem.jit import helper, kernel
from pygsti_dem.program.shapes import H, P, S, Shapes

# What each Pauli does: its mean rate, its P probability, its rotation angle, what the tilt adds to its rate, and
# the rate of all of these in the DEM.
RATE, PROBABILITY, ANGLE, TILTED, _WHOLE = range(5)
# A site's state: which it is, the count of visits, the visit that last prepared overlaps, how many Paulis it
# has, and how many bits the spectrum serves.
NUMBER, VISIT, PREPARED, _PAULIS, _QUICK_BITS = range(5)

_CACHED_MASKS = 64
_SMALL_MASKS = 16  # Those of two qubits.


class Errors(NamedTuple):
    site_rows: NDArray
    slot_start: NDArray
    shapes: Shapes
    live: LiveTerms
    rates: NDArray
    labels: SlotLabels
    amplitudes: NDArray
    is_chosen: NDArray
    masks: SiteMasks
    duals: NDArray
    slot_events: NDArray
    events: BitSets
    num_detectors: int


class Site(NamedTuple):
    """Its Paulis are the shape's, and then a product for each C or A term. A stamp is the visit that set it."""

    state: NDArray
    paulis: NDArray  # As masks.
    flips: NDArray  # By Pauli.
    factors: NDArray  # By mask: what the site does to a track.
    drifts: NDArray  # By mask: what the tilt adds to the rate of that.
    stamps: NDArray
    spectrum: NDArray  # By mask: the sum of the whole rates, negated for Paulis that anticommute with it.
    bits: NDArray  # By detector or observable: its mask, and a stamp.


def blank_site(shapes: Shapes, num_bits: int) -> Site:
    most = (np.diff(shapes.pauli_start) + np.diff(shapes.term_start)).max()
    return Site(
        np.zeros(5, np.int64),
        np.zeros(most, np.int64),
        np.zeros((most, 5)),
        np.zeros(_CACHED_MASKS, np.complex128),
        np.zeros(_CACHED_MASKS),
        np.zeros(_CACHED_MASKS, np.int64),
        np.zeros(_SMALL_MASKS),
        np.zeros((num_bits, 2), np.int64),
    )


@kernel
def find_duals(pauli_start: NDArray, paulis: NDArray, duals: NDArray) -> None:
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
def _add_pauli(site: Site, mask: int) -> int:
    pauli = np.uint32(site.state[_PAULIS])
    site.paulis[pauli], site.state[_PAULIS] = mask, pauli + 1
    for column in range(4):
        site.flips[pauli, column] = 0
    return int(pauli)


@helper
def add_flip(site: Site, pauli: int, rate: float, tilt: float) -> None:
    site.flips[np.uint32(pauli), RATE] += rate
    site.flips[np.uint32(pauli), TILTED] += tilt


@helper
def add_pair(site: Site, first: int, second: int, rate: float, tilt: float) -> None:
    """A C or A term flips what anticommutes with both Paulis. The product undoes the half of either alone."""
    add_flip(site, first, rate / 2, tilt / 2)
    add_flip(site, second, rate / 2, tilt / 2)
    add_flip(site, _add_pauli(site, site.paulis[first] ^ site.paulis[second]), -rate / 2, -tilt / 2)


@helper
def load_site(number: int, errors: Errors, site: Site) -> None:
    """The site's rates that no step sets. Labels that were not chosen keep their leading order."""
    shapes, labels = errors.shapes, errors.labels
    shape, base = errors.site_rows[number, 1], errors.slot_start[number]
    site.state[NUMBER], site.state[VISIT], site.state[_PAULIS] = number, site.state[VISIT] + 1, 0
    for pauli in range(shapes.pauli_start[shape], shapes.pauli_start[shape + 1]):
        _add_pauli(site, errors.masks.of_pauli[pauli])
    shift = errors.site_rows[number, 3] - shapes.term_start[shape]
    for item in range(np.uint64(errors.live.start[number]), np.uint64(errors.live.start[number + 1])):
        term = np.uint32(errors.live.terms[item])
        sector, pauli, partner = shapes.terms[term, 0], shapes.terms[term, 1], shapes.terms[term, 2]
        rate = errors.rates[shift + term]
        label, phase = labels.of_slot[base + pauli], labels.phases[base + pauli]
        if sector == S:
            add_flip(site, pauli, rate, 0.0)
        elif sector == P:
            site.flips[pauli, PROBABILITY] += rate
        elif label != labels.of_slot[base + partner] or (label > 0 and errors.is_chosen[label]):
            continue
        elif sector != H:
            rate *= interference_factor(sector, phase, labels.phases[base + partner])
            if rate:
                add_pair(site, pauli, partner, rate, 0.0)
        elif label == 0:  # A rotation about a stabilizer flips nothing, but it turns open tracks.
            site.flips[pauli, ANGLE] += -rate if phase & 2 else rate
        else:
            total = errors.amplitudes[label].imag if phase & 1 else errors.amplitudes[label].real
            rate = (-rate if phase & 2 else rate) * total
            add_flip(site, pauli, rate, 0.0)


@helper
def hit_factor(mask: int, errors: Errors, site: Site) -> tuple[complex, float]:
    """What the site does to a track that anticommutes with the factors in the mask, and its drift."""
    cached = mask if mask < _CACHED_MASKS else 0  # Place 0 serves every larger mask.
    if cached == 0 or site.stamps[cached] != site.state[VISIT]:
        flips, is_disjoint = site.flips, errors.shapes.disjoint[errors.site_rows[site.state[NUMBER], 1]]
        rate, probability, angle, drift = 0.0, 0.0, 0.0, 0.0
        for pauli in range(np.uint64(site.state[_PAULIS])):
            if is_odd(mask & site.paulis[pauli]):
                rate, angle = rate + flips[pauli, RATE], angle + flips[pauli, ANGLE]
                drift += flips[pauli, TILTED]
                probability += flips[pauli, PROBABILITY] * (1.0 if is_disjoint else 1 - 2 * probability)
        size = math.exp(-2 * rate) * (1 - 2 * probability)
        turned = complex(size * math.cos(2 * angle), size * math.sin(2 * angle)) if angle else size + 0j
        site.factors[cached], site.drifts[cached], site.stamps[cached] = turned, drift, site.state[VISIT]
    return site.factors[cached], site.drifts[cached]


@helper
def prepare_overlaps(errors: Errors, site: Site) -> None:
    """Once for each visit, and after its steps: find the whole rates and the bits' masks."""
    number, visit = site.state[NUMBER], site.state[VISIT]
    site.state[PREPARED] = visit
    shape, base, events = errors.site_rows[number, 1], errors.slot_start[number], errors.events
    first = errors.shapes.pauli_start[shape]
    for pauli in range(errors.slot_start[number + 1] - base):
        probability, dual = site.flips[pauli, PROBABILITY], errors.duals[first + pauli]
        site.flips[pauli, _WHOLE] = site.flips[pauli, RATE] + site.flips[pauli, TILTED]
        if probability:
            site.flips[pauli, _WHOLE] -= math.log(max(abs(1 - 2 * probability), 1e-3)) / 2
        if dual:
            event = errors.slot_events[base + pauli]
            for item in range(np.uint64(events.start[event]), np.uint64(events.start[event + 1])):
                bit = np.uint32(events.bits[item])
                site.bits[bit, 0], site.bits[bit, 1] = _bit_mask(bit, site) ^ dual, visit
    is_small = errors.masks.of_shape[shape] < _SMALL_MASKS
    site.state[_QUICK_BITS] = errors.num_detectors if is_small else 0
    if is_small:
        _transform(site, errors.slot_start[number + 1] - base)


@helper
def _bit_mask(bit: int, site: Site) -> int:
    """A mask that anticommutes with just those of the site's Paulis that flip the bit."""
    return site.bits[bit, 0] * (site.bits[bit, 1] == site.state[VISIT])


@helper
def _transform(site: Site, count: int) -> None:
    """The Walsh-Hadamard transform of the whole rates."""
    spectrum = site.spectrum
    for mask in range(_SMALL_MASKS):
        spectrum[mask] = 0
    for pauli in range(np.uint64(count)):
        spectrum[np.uint64(site.paulis[pauli])] += site.flips[pauli, _WHOLE]
    for level in range(4):
        for half in range(_SMALL_MASKS // 2):
            low = half + (half >> level << level)
            even, odd = spectrum[low], spectrum[low + (1 << level)]
            spectrum[low], spectrum[low + (1 << level)] = even + odd, even - odd


@helper
def overlap_rate(mask: int, bit: int, errors: Errors, site: Site) -> float:
    """The rate of the site's errors that anticommute with the mask and count toward the bit."""
    if bit < site.state[_QUICK_BITS]:
        spectrum, own, other = site.spectrum, np.uint32(mask), np.uint32(_bit_mask(np.uint32(bit), site))
        return ((spectrum[0] - spectrum[own]) - (spectrum[other] - spectrum[own ^ other])) / 4
    return _summed_overlap(mask, bit, errors, site)


@helper
def _summed_overlap(mask: int, bit: int, errors: Errors, site: Site) -> float:
    """For wide sites, and for observables, which count only the events that have no detector."""
    number = site.state[NUMBER]
    rate, base = 0.0, errors.slot_start[number]
    for pauli in range(errors.slot_start[number + 1] - base):
        if is_odd(mask & site.paulis[pauli]):
            start, end = counted_bits(errors.events, errors.slot_events[base + pauli], errors.num_detectors)
            for item in range(start, end):
                if errors.events.bits[item] == bit:
                    rate += site.flips[pauli, _WHOLE]
    return rate
