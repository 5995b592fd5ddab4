"""Paulis on a small state vector. X^place Z^mask takes the state y to y ^ place, with the sign of mask . y."""

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.jit import helper
from pygsti_dem.sampling.effort import MAX_DIMENSIONS

POWERS_OF_I = np.array([1, 1j, -1, -1j])
SIGNS = np.array([(-1.0) ** state.bit_count() for state in range(2**MAX_DIMENSIONS)])


@helper
def squared(value: complex) -> float:
    return value.real**2 + value.imag**2


@helper
def signed(value: complex, sign: float) -> complex:
    return complex(sign * value.real, sign * value.imag)


@helper
def apply_within(values: NDArray, at: int, size: int, place: int, mask: int, factor: complex) -> None:
    """Apply 1 + factor X^place Z^mask to the states from `at` on."""
    if place == 0:
        for state in range(size):
            values[np.uint64(at + state)] *= 1 + signed(factor, SIGNS[np.uint64(state & mask)])
        return
    pivot, back = place & -place, signed(factor, SIGNS[place & mask])
    for half in range(size >> 1):
        state = (half & -pivot) << 1 | half & (pivot - 1)
        _exchange(values, at + state, at + (state ^ place), SIGNS[np.uint64(state & mask)], factor, back)


@helper
def apply_across(
    values: NDArray, at: int, to: int, size: int, place: int, mask: int, out: complex, back: complex
) -> None:
    """The same between two rows of states, with a factor for each direction."""
    back = signed(back, SIGNS[place & mask])
    for state in range(size):
        _exchange(values, at + state, to + (state ^ place), SIGNS[np.uint64(state & mask)], out, back)


@helper
def _exchange(values: NDArray, first: int, second: int, sign: float, out: complex, back: complex) -> None:
    here, there = values[np.uint64(first)], values[np.uint64(second)]  # Unsigned, to skip the wraparound.
    values[np.uint64(first)] = here + back * signed(there, sign)
    values[np.uint64(second)] = there + out * signed(here, sign)


@helper
def apply_signs(values: NDArray, at: int, size: int, mask: int, sign: float) -> None:
    for state in range(size):
        values[at + state] = signed(values[at + state], sign * SIGNS[state & mask])


@helper
def add_pauli(
    values: NDArray, at: int, source: NDArray, size: int, place: int, mask: int, factor: complex
) -> None:
    """Add factor X^place Z^mask times another vector."""
    for state in range(size):
        term = signed(source[np.uint64(state)], SIGNS[np.uint64(state & mask)])
        values[np.uint64(at + (state ^ place))] += factor * term
