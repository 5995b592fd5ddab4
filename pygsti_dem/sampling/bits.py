"""Reading and flipping the packed bits of histories and basis states."""

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.events.bitsets import BitSets
from pygsti_dem.jit import helper
from pygsti_dem.sampling.states import POWERS_OF_I


@helper
def flip_event(history: NDArray, events: BitSets, event: int) -> None:
    for item in range(events.start[event], events.start[event + 1]):
        history[events.bits[item] >> 3] ^= 1 << (events.bits[item] & 7)


@helper
def bit(words: NDArray, position: int) -> int:
    return words[position >> 6] >> (position & 63) & 1


@helper
def phase_on(state: NDArray, phases: NDArray, signs: BitSets, slot: int) -> complex:
    """The phase that a slot's Pauli gives a basis state."""
    phase = np.int64(phases[slot])
    for item in range(signs.start[slot], signs.start[slot + 1]):
        phase += 2 * bit(state, signs.bits[item])
    return POWERS_OF_I[phase & 3]


@helper
def flip_label(state: NDArray, edges: BitSets, slot: int) -> None:
    for item in range(edges.start[slot], edges.start[slot + 1], 2):
        low, high = np.int64(edges.bits[item]), np.int64(edges.bits[item + 1])
        state[low >> 6] ^= (1 << (low & 63)) - 1
        state[high >> 6] ^= (1 << (high & 63)) - 1
        while low >> 6 < high >> 6:
            state[low >> 6], low = ~state[low >> 6], low + 64


@helper
def holds(edges: BitSets, slot: int, reset: int) -> int:
    """Whether a slot's label flips a reset."""
    item, end = edges.start[slot], edges.start[slot + 1]
    while item < end and edges.bits[item] <= reset:
        item += 1
    return (end - item) & 1
