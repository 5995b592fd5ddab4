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
from pygsti_dem.jit import helper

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
    return Moves(*np.empty((3, room), np.int64), np.empty(room, np.complex128))


@helper
def list_moves(paulis: Paulis, cluster: NDArray, places: int, cursors: NDArray, moves: Moves) -> int:
    """Merge the Paulis of the cluster's labels by time. Returns the number of moves."""
    for place in range(places):
        cursors[place] = paulis.label_start[cluster[place]]
    count = 0
    while True:
        site, earliest = _NEVER, 0
        for place in range(places):
            if (
                cursors[place] < paulis.label_start[cluster[place] + 1]
                and paulis.sites[cursors[place]] < site
            ):
                site, earliest = paulis.sites[cursors[place]], place
        if site == _NEVER:
            return count
        count = _add_moves(paulis, cluster, places, earliest, cursors[earliest], moves, count)
        cursors[earliest] += 1


@helper
def _signs(paulis: Paulis, cluster: NDArray, places: int, pauli: int) -> int:
    signs = 0
    for place in range(places):
        signs |= bit(paulis.overlaps, pauli, cluster[place]) << place
    return signs


@helper
def _store(moves: Moves, count: int, site: int, fills: int, signs: int, factor: complex) -> int:
    moves.sites[count], moves.fills[count], moves.signs[count], moves.factors[count] = (
        site,
        fills,
        signs,
        factor,
    )
    return count + 1


@helper
def _add_moves(
    paulis: Paulis, cluster: NDArray, places: int, place: int, p: int, moves: Moves, count: int
) -> int:
    """The moves in which Pauli p fills this place, alone or with a partner in a later place."""
    site, phase, signs = paulis.sites[p], paulis.phases[p], _signs(paulis, cluster, places, p)
    # A Pauli with label 0 and no signs is a mere number here. Most of that label's many Paulis are.
    matters = cluster[place] != 0 or signs != 0
    if matters and paulis.angles[p] != 0:
        count = _store(moves, count, site, 1 << place, signs, -1j * paulis.angles[p] * phase)
    for other in range(place + 1, places):
        for link in range(paulis.link_start[p], paulis.link_start[p + 1]):
            q = paulis.partners[link]
            if paulis.labels[q] != cluster[other]:
                continue
            rate, other_phase, other_signs = (
                paulis.link_rates[link],
                paulis.phases[q],
                _signs(paulis, cluster, places, q),
            )
            if matters or other_signs != 0:
                jump = rate * phase * other_phase.conjugate()  # P rho Q
                count = _store(moves, count, site, 1 << place | 16 << other, signs | other_signs << 4, jump)
                orders = rate * (0.5 - (other_signs >> place & 1)) + rate.conjugate() * (
                    0.5 - (signs >> other & 1)
                )
                drift = -orders * phase * other_phase  # QP rho and PQ rho
                count = _store(moves, count, site, 1 << place | 1 << other, signs ^ other_signs, drift)
    return count
