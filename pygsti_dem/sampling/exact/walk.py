"""Exact shots of a narrow circuit, from state vectors over its frontier."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.events.bitsets import BitSets
from pygsti_dem.jit import helper, kernel
from pygsti_dem.sampling.bits import flip_event
from pygsti_dem.sampling.draws import chosen_flip, uniform
from pygsti_dem.sampling.exact.abreast import ABREAST, add_paulis, clear, collapse, rescale, rotate, weigh
from pygsti_dem.sampling.exact.frontier import DEATH, LANE, Frontier
from pygsti_dem.sampling.exact.schedule import Schedule, mask_of, schedule_of
from pygsti_dem.sampling.moves import kind_of, order_of, slot_of, values_of
from pygsti_dem.sampling.recipes import FLIP, ROTATION
from pygsti_dem.sampling.states import POWERS_OF_I, SIGNS, squared

# The rows of `FrontierShots.numbers`, which have a number for each shot.
_SIGNS, _FIRST, _SECOND = range(3)


class FrontierShots(NamedTuple):
    schedule: Schedule
    state: NDArray  # The measured part of the labels: for each reset, a bit for each shot.
    vectors: NDArray  # The state vectors, and two spare sets.
    numbers: NDArray
    left: NDArray
    random: NDArray


def blank_frontier_shots(plan: Frontier) -> FrontierShots:
    return FrontierShots(
        schedule=schedule_of(plan),
        state=np.zeros(max(plan.edges.bits.max(initial=0), plan.signs.bits.max(initial=0)) + 1, np.int64),
        vectors=np.zeros((3, plan.sizes.max(initial=1), 2, ABREAST), np.float32),
        numbers=np.zeros((3, ABREAST), np.float32),
        left=np.zeros(ABREAST),
        random=np.zeros((ABREAST, 1), np.uint64),
    )


@kernel
def draw_exact_shots(plan: Frontier, shots: FrontierShots, seeds: NDArray, histories: NDArray) -> None:
    """Write a bit-packed history for each seed. Their number must be a multiple of ABREAST."""
    for first in range(0, len(seeds), ABREAST):
        _draw(plan, shots, seeds[first : first + ABREAST], histories[first : first + ABREAST])


@helper
def _draw(plan: Frontier, shots: FrontierShots, seeds: NDArray, histories: NDArray) -> None:
    values, dead, growth = shots.vectors[0], 0, 1.0
    for reset in range(len(shots.state)):
        shots.state[reset] = 0
    for shot in range(ABREAST):
        values[0, 0, shot], values[0, 1, shot], shots.random[shot, 0] = 1, 0, seeds[shot]
    for move in range(len(plan.sizes)):
        size = plan.sizes[move]
        if kind_of(plan.moves, move) == FLIP:
            _flip(plan, shots, move, histories)
        elif kind_of(plan.moves, move) == ROTATION:
            operator = plan.moves.values[values_of(plan.moves, move)]
            # Single precision cannot hold the square of a larger tangent, and a half turn needs no more.
            tangent = min(max(operator[5].imag / operator[4].real, -1e10), 1e10)
            place, mask, phase = _action(plan, shots, move, np.int64(1))
            if place or mask:
                rotate(values, size, place, mask, complex(0, tangent) * phase, shots.numbers[_SIGNS])
                growth *= 1 + tangent**2
            if growth > 1e6:
                growth = 1.0
                _normalise(shots, size)
        else:
            _decay(plan, shots, move)
        while dead < len(shots.schedule.deaths) and plan.lives[shots.schedule.deaths[dead], DEATH] == move:
            _measure(plan, shots, shots.schedule.deaths[dead], size, histories)
            dead += 1


@helper
def _action(plan: Frontier, shots: FrontierShots, move: int, element: int) -> tuple[int, int, complex]:
    """A Pauli's place, mask and phase. Each shot's sign goes into `numbers`."""
    slot, negated = slot_of(plan.moves, move, element), 0
    for item in range(plan.signs.start[slot], plan.signs.start[slot + 1]):
        negated ^= shots.state[plan.signs.bits[item]]
    for shot in range(ABREAST):
        shots.numbers[_SIGNS, shot] = 1 - 2 * (negated >> shot & 1)
    return plan.places[slot], mask_of(shots.schedule, move, element), POWERS_OF_I[plan.phases[slot]]


@helper
def _flip_labels(state: NDArray, edges: BitSets, row: int, chosen: int) -> None:
    for item in range(edges.start[row], edges.start[row + 1], 2):
        for reset in range(edges.bits[item], edges.bits[item + 1]):
            state[reset] ^= chosen


@helper
def _normalise(shots: FrontierShots, size: int) -> None:
    scales = shots.numbers[_FIRST]
    weigh(shots.vectors[0], size, np.int64(0), np.int64(0), scales)
    for shot in range(ABREAST):
        scales[shot] = 1 / np.sqrt(scales[shot])
    rescale(shots.vectors[0], size, scales)


@helper
def _flip(plan: Frontier, shots: FrontierShots, move: int, histories: NDArray) -> None:
    chances, total = plan.moves.values[values_of(plan.moves, move)], 0.0
    for item in range(len(chances)):
        total += chances[item].real
    for shot in range(ABREAST):
        if uniform(shots.random[shot]) < total:
            element = chosen_flip(chances, shots.random[shot])
            slot, mask = slot_of(plan.moves, move, element), mask_of(shots.schedule, move, element)
            for row in range(2 * plan.sizes[move]):
                shots.vectors[0, row >> 1, row & 1, shot] *= SIGNS[row >> 1 & mask]
            _flip_labels(shots.state, plan.edges, slot, 1 << shot)
            flip_event(histories[shot], plan.events, np.int64(plan.event_of[slot]))


@helper
def _decay(plan: Frontier, shots: FrontierShots, move: int) -> None:
    """Try each Kraus operator in turn, until their probabilities pass each shot's random number."""
    operators, order = plan.moves.values[values_of(plan.moves, move)], order_of(plan.moves, move)
    values, before, trial, size = shots.vectors[0], shots.vectors[1], shots.vectors[2], plan.sizes[move]
    weights, ones, zero = shots.numbers[_FIRST], shots.numbers[_SECOND], np.int64(0)
    _normalise(shots, size)
    for shot in range(ABREAST):
        shots.left[shot], ones[shot] = uniform(shots.random[shot]), 1
    clear(before, size)
    add_paulis(before, values, size, zero, zero, 1 + 0j, ones)
    clear(values, size)
    for first in range(order**2, len(operators), order):
        is_open = False
        clear(trial, size)
        add_paulis(trial, before, size, zero, zero, operators[first], ones)
        for element in range(1, order):
            if squared(operators[first + element]) > 1e-28:
                place, mask, phase = _action(plan, shots, move, element)
                add_paulis(
                    trial,
                    before,
                    size,
                    place,
                    mask,
                    operators[first + element] * phase,
                    shots.numbers[_SIGNS],
                )
        weigh(trial, size, zero, zero, weights)
        for shot in range(ABREAST):
            left = shots.left[shot] - weights[shot]
            weights[shot], shots.left[shot] = left < 0 <= shots.left[shot], left
            is_open |= left >= 0
        add_paulis(values, trial, size, zero, zero, 1 + 0j, weights)
        if not is_open:
            break
    if is_open:  # Only round-off leads here.
        for shot in range(ABREAST):
            weights[shot] = shots.left[shot] >= 0
        add_paulis(values, before, size, zero, zero, 1 + 0j, weights)
    _normalise(shots, size)


@helper
def _measure(plan: Frontier, shots: FrontierShots, dimension: int, size: int, histories: NDArray) -> None:
    lane, zero, one, chosen = (
        1 << plan.lives[dimension, LANE],
        shots.numbers[_FIRST],
        shots.numbers[_SECOND],
        0,
    )
    weigh(shots.vectors[0], size, lane, np.int64(0), zero)
    weigh(shots.vectors[0], size, lane, lane, one)
    for shot in range(ABREAST):
        if uniform(shots.random[shot]) * (zero[shot] + one[shot]) < one[shot]:
            zero[shot], one[shot], chosen = 0, 1 / np.sqrt(one[shot]), chosen | 1 << shot
            flip_event(histories[shot], plan.dimension_events, dimension)
        else:
            zero[shot], one[shot] = 1 / np.sqrt(zero[shot]), 0
    collapse(shots.vectors[0], size, lane, zero, one)
    if chosen:
        _flip_labels(shots.state, plan.dimension_edges, dimension, chosen)
