"""The part of the density matrix that fills each place of a cluster once, summed over all its Paulis.

The sum runs through time, so its cost grows with the number of Paulis and not with its fourth power.
"""

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.engine.second_order.moves import Moves
from pygsti_dem.jit import helper


def _state_lists() -> NDArray:
    """Item [allowed, required] is a count, then the states that fill all required places and only allowed ones."""
    lists = np.zeros((16, 16, 82), np.uint8)
    for state in range(256):
        if not state & state >> 4:
            filled = (state | state >> 4) & 15
            allowed, required = np.nonzero(
                np.outer(filled & ~np.arange(16) == 0, np.arange(16) & ~filled == 0)
            )
            lists[allowed, required, 0] += 1
            lists[allowed, required, lists[allowed, required, 0]] = state
    return lists


_STATES = _state_lists()
_WEIGHTS = np.array([state.bit_count() for state in range(256)], np.uint8)
_SIGNS = 1.0 - 2.0 * (_WEIGHTS & 1)
_MIRRORS = np.array([state >> 4 | (state & 15) << 4 for state in range(256)], np.uint8)


def empty_states() -> NDArray:
    """The density matrix, and two rows to work in."""
    return np.zeros((3, 256), np.complex128)


@helper
def _places(fills: int) -> int:
    return (fills | fills >> 4) & 15


@helper
def evolve(moves: Moves, count: int, places: int, last_moves: NDArray, states: NDArray) -> bool:
    """Leave the result in states[0], or return False if some place cannot be filled."""
    for place in range(places):
        last_moves[place] = count - 1
        while last_moves[place] >= 0 and not _places(moves.fills[last_moves[place]]) >> place & 1:
            last_moves[place] -= 1
        if last_moves[place] < 0:
            return False
    for item in range(1, _STATES[15, 0, 0] + 1):
        states[0, _STATES[15, 0, item]] = 0
    states[0, 0], start, allowed = 1, 0, 0
    while start < count:
        stop, touched, required = start, 0, 0
        while stop < count and moves.sites[stop] == moves.sites[start]:
            stop, touched = stop + 1, touched | _places(moves.fills[stop])
        for place in range(places):
            required |= (last_moves[place] < start) << place
        allowed |= touched
        _exponentiate(moves, start, stop, np.int64(_WEIGHTS[touched]), allowed, required, states)
        start = stop
    return True


@helper
def _exponentiate(
    moves: Moves, start: int, stop: int, degree: int, allowed: int, required: int, states: NDArray
) -> None:
    """Horner's rule for one site, whose series ends because each move fills a place."""
    source, live = 0, _STATES[allowed, required]
    for power in range(degree, 0, -1):
        target = 0 if power == 1 else 1 + (power & 1)
        if target:
            for item in range(1, live[0] + 1):
                states[target, live[item]] = states[0, live[item]]
        for move in range(start, stop):
            fills, signs, factor = moves.fills[move], moves.signs[move], moves.factors[move] * (1 / power)
            _apply(
                _STATES[allowed & ~_places(fills), required],
                fills,
                signs,
                factor,
                states[source],
                states[target],
            )
        source = target


@helper
def _apply(
    listed: NDArray, fills: int, signs: int, factor: complex, source: NDArray, target: NDArray
) -> None:
    for item in range(1, listed[0] + 1):
        state = listed[item]
        change, after = factor * source[state], np.uint8(state | fills)
        sign = _SIGNS[np.uint8(state & signs)]
        target[after] += complex(sign * change.real, sign * change.imag)
        target[_MIRRORS[after]] += complex(sign * change.real, -sign * change.imag)
