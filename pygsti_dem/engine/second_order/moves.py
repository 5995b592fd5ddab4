"""What the errors do to a cluster, in time order.

Each of a cluster's places holds a label, and is to be filled once by a Pauli with that label, acting from
the left or the right of the density matrix. A state is a byte: bit i says that place i was filled from the
left, and bit 4 + i from the right. Each move has a mirror image, its adjoint, which is not listed.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.engine.second_order.overlaps import bit
from pygsti_dem.engine.second_order.paulis import Paulis
from pygsti_dem.jit import helper, trailing_zeros

_NEVER = 2**62


class Moves(NamedTuple):
    """A move sets the bits `fills` of a state, with a minus sign for each of `signs` that was set already."""

    sites: NDArray
    fills: NDArray
    signs: NDArray
    factors: NDArray


def empty_moves(paulis: Paulis) -> Moves:
    """Room for the moves of any cluster."""
    links = np.diff(paulis.link_start[paulis.label_start]).max()
    room = 4 * np.diff(paulis.label_start).max() + 12 * links
    sites, fills, signs = np.empty((3, room), np.int64)
    return Moves(sites, fills, signs, np.empty(room, np.complex128))


@helper
def list_moves(paulis: Paulis, cluster: NDArray, places: int, cursors: NDArray, moves: Moves) -> int:
    """Merge the Paulis of the cluster's labels by time. Returns the number of moves."""
    for place in range(places):
        cursors[place] = _next(paulis, cluster, places, place, paulis.label_start[cluster[place]])
    count = 0
    while True:
        site, earliest = _NEVER, 0
        for place in range(places):
            if cursors[place] != _NEVER and paulis.sites[cursors[place]] < site:
                site, earliest = paulis.sites[cursors[place]], place
        if site == _NEVER:
            return count
        count = _add_moves(paulis, cluster, places, earliest, cursors[earliest], moves, count)
        cursors[earliest] = _next(paulis, cluster, places, earliest, cursors[earliest] + 1)


@helper
def _next(paulis: Paulis, cluster: NDArray, places: int, place: int, p: int) -> int:
    """The first Pauli from p on that matters in this place."""
    while p < paulis.label_start[cluster[place] + 1]:
        if cluster[place] != 0:
            return p
        felt = 0
        for other in range(places):
            felt |= paulis.felt[cluster[other], p >> 6]
        if felt >> (p & 63):
            return p + trailing_zeros(felt >> (p & 63))
        p = (p | 63) + 1
    return _NEVER


@helper
def _signs(paulis: Paulis, cluster: NDArray, places: int, pauli: int) -> int:
    signs = 0
    for place in range(places):
        signs |= bit(paulis.overlaps, pauli, cluster[place]) << place
    return signs


@helper
def _store(moves: Moves, count: int, site: int, fills: int, signs: int, factor: complex) -> int:
    moves.sites[count], moves.fills[count] = site, fills
    moves.signs[count], moves.factors[count] = signs, factor
    return count + 1


@helper
def _add_moves(
    paulis: Paulis, cluster: NDArray, places: int, place: int, p: int, moves: Moves, count: int
) -> int:
    """The moves in which Pauli p fills this place, alone or with a partner in a later place."""
    site, phase, signs = paulis.sites[p], paulis.phases[p], _signs(paulis, cluster, places, p)
    if paulis.angles[p] != 0:
        count = _store(moves, count, site, 1 << place, signs, -1j * paulis.angles[p] * phase)
    for other in range(place + 1, places):
        for link in range(paulis.link_start[p], paulis.link_start[p + 1]):
            q, rate = paulis.partners[link], paulis.link_rates[link]
            if paulis.labels[q] == cluster[other]:
                q_phase, q_signs = paulis.phases[q], _signs(paulis, cluster, places, q)
                jump = rate * phase * q_phase.conjugate()  # P rho Q
                count = _store(moves, count, site, 1 << place | 16 << other, signs | q_signs << 4, jump)
                p_first, q_first = 1 - 2 * (q_signs >> place & 1), 1 - 2 * (signs >> other & 1)
                drift = (
                    -0.5 * phase * q_phase * (rate * p_first + rate.conjugate() * q_first)
                )  # QP rho, PQ rho
                count = _store(moves, count, site, 1 << place | 1 << other, signs ^ q_signs, drift)
    return count
