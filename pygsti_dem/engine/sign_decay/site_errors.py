"""The errors of the site that the replay stands at, and what they do to a track."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.engine.forward import SlotLabels
from pygsti_dem.engine.leading_order import interference_factor
from pygsti_dem.engine.live_terms import LiveTerms
from pygsti_dem.engine.sign_decay.regions import SiteMasks, is_odd
from pygsti_dem.jit import helper
from pygsti_dem.program.shapes import H, P, S, Shapes

# What each Pauli does: its mean rate, its P probability, its rotation angle, and what the tilt adds to its rate.
RATE, PROBABILITY, ANGLE, TILTED = range(4)
# A site's state: which it is, the count of visits, and how many Paulis it has.
NUMBER, VISIT, _PAULIS = range(3)

_CACHED_MASKS = 64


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


class Site(NamedTuple):
    """Its Paulis are the shape's, and then a product for each C or A term. A stamp is the visit that set it."""

    state: NDArray
    paulis: NDArray  # As masks.
    flips: NDArray  # By Pauli.
    factors: NDArray  # By mask: what the site does to a track.
    drifts: NDArray  # By mask: what the tilt adds to the rate of that.
    stamps: NDArray


def blank_site(shapes: Shapes) -> Site:
    most = (np.diff(shapes.pauli_start) + np.diff(shapes.term_start)).max()
    return Site(
        np.zeros(3, np.int64),
        np.zeros(most, np.int64),
        np.zeros((most, 4)),
        np.zeros(_CACHED_MASKS, np.complex128),
        np.zeros(_CACHED_MASKS),
        np.zeros(_CACHED_MASKS, np.int64),
    )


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
