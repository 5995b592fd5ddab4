"""A state vector over a frontier's lanes, which touches only the lanes in use.

Operators stay + factor X^place Z^mask wait until the values are needed, so that equal Paulis are applied once.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.jit import helper, subroutine
from pygsti_dem.sampling.states import SIGNS, signed

MAX_LANES = 20
_MOST_WAITING = 64
# The entries of `Vector.counts`.
_WAITING, _LANES = range(2)


class Vector(NamedTuple):
    values: NDArray
    spare: NDArray
    paulis: NDArray  # The place and mask of each operator that waits.
    weights: NDArray  # Its stay and factor.
    counts: NDArray  # How many wait, and a bit for each lane in use.


def blank_vector(size: int) -> Vector:
    return Vector(
        np.zeros(size, complex),
        np.zeros(size, complex),
        np.zeros((_MOST_WAITING, 2), np.int64),
        np.zeros((_MOST_WAITING, 2), complex),
        np.zeros(2, np.int64),
    )


@helper
def _sign(bits: int) -> float:
    return SIGNS[np.uint64(bits & 1023)] * SIGNS[np.uint64(bits >> 10)]


@helper
def _after(state: int, lanes: int) -> int:
    """The next state that has bits only in these lanes, or -1 after the last."""
    return -1 if state == lanes else (state - lanes) & lanes


@subroutine
def turn(vector: Vector, place: int, mask: int, stay: complex, factor: complex) -> None:
    for item in range(vector.counts[_WAITING] - 1, -1, -1):
        other_place, other_mask = vector.paulis[item, 0], vector.paulis[item, 1]
        if other_place == place and other_mask == mask:
            old_stay, old_factor = vector.weights[item, 0], vector.weights[item, 1]
            vector.weights[item, 0] = stay * old_stay + _sign(place & mask) * factor * old_factor
            vector.weights[item, 1] = stay * old_factor + factor * old_stay
            return
        if _sign(place & other_mask ^ mask & other_place) < 0:
            break
    if vector.counts[_WAITING] == _MOST_WAITING:
        catch_up(vector)
    item = vector.counts[_WAITING]
    vector.paulis[item, 0], vector.paulis[item, 1], vector.counts[_WAITING] = place, mask, item + 1
    vector.weights[item, 0], vector.weights[item, 1] = stay, factor


@subroutine
def catch_up(vector: Vector) -> None:
    """Apply the operators that wait."""
    values = vector.values
    for item in range(vector.counts[_WAITING]):
        place, mask = vector.paulis[item, 0], vector.paulis[item, 1]
        stay, out = vector.weights[item, 0], vector.weights[item, 1]
        vector.counts[_LANES] |= place
        free, back, state = vector.counts[_LANES] & ~(place & -place), signed(out, _sign(place & mask)), 0
        while state >= 0:
            here, there, sign = (
                values[np.uint64(state)],
                values[np.uint64(state ^ place)],
                _sign(state & mask),
            )
            values[np.uint64(state)] = stay * here + back * signed(there, sign)
            values[np.uint64(state ^ place)] = stay * there + out * signed(here, sign)
            state = _after(state, free)
    vector.counts[_WAITING] = 0


@subroutine
def begin_sum(vector: Vector, stay: complex) -> int:
    """Start an operator of many Paulis, with its identity. Gives the lanes that `add_to_sum` needs."""
    catch_up(vector)
    lanes, state = vector.counts[_LANES], 0
    while state >= 0:
        vector.spare[state], vector.values[state] = vector.values[state], vector.values[state] * stay
        state = _after(state, lanes)
    return lanes


@subroutine
def add_to_sum(vector: Vector, lanes: int, place: int, mask: int, factor: complex) -> None:
    vector.counts[_LANES] |= place
    state = 0
    while state >= 0:
        term = factor * signed(vector.spare[np.uint64(state)], _sign(state & mask))
        vector.values[np.uint64(state ^ place)] += term
        state = _after(state, lanes)


@subroutine
def end_lane(vector: Vector, lane: int, kept: int, scale: float) -> None:
    """Keep the states whose bit `lane` is as in `kept`, and free that lane."""
    catch_up(vector)
    vector.counts[_LANES] &= ~lane
    state = 0
    while state >= 0:
        vector.values[state], vector.values[state | lane] = vector.values[state | kept & lane] * scale, 0
        state = _after(state, vector.counts[_LANES])
