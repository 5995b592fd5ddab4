"""The exact weight of a set of causes in a narrow circuit.

Two passes over the frontier end in the state that the set reaches. One adds the amplitudes of all sets that
reach it with the same flips and Kraus operators, and the other adds their odds as independent causes.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.jit import helper, kernel
from pygsti_dem.sampling.bits import flip_label, phase_on
from pygsti_dem.sampling.exact.frontier import BIRTH, DEATH, LANE, Frontier
from pygsti_dem.sampling.exact.schedule import Schedule, mask_of, schedule_of
from pygsti_dem.sampling.local.shots import BRANCH, LABEL, MOVE, OPERATOR, SLOT
from pygsti_dem.sampling.moves import interfering_slots, kind_of, order_of, slot_of, values_of
from pygsti_dem.sampling.recipes import FLIP
from pygsti_dem.sampling.states import squared
from pygsti_dem.sampling.weights.causes import LARGEST_CHANCE, Causes
from pygsti_dem.sampling.weights.vectors import (
    Vector,
    add_to_sum,
    begin_sum,
    blank_vector,
    catch_up,
    end_lane,
    turn,
)


class FrontierPasses(NamedTuple):
    schedule: Schedule
    opening: NDArray  # By move and Pauli, like the masks: the odds of the label that first acts there, or 0.
    state: NDArray
    amplitudes: Vector
    odds: Vector


def blank_passes(plan: Frontier, causes: Causes) -> FrontierPasses:
    moves, schedule, size = plan.moves, schedule_of(plan), plan.sizes.max(initial=1)
    opening, factors = np.zeros(len(schedule.masks)), causes.jumps[causes.jumps[:, LABEL] > 0]
    factors = factors[np.argsort(factors[:, MOVE], kind="stable")]
    for move, slot, label in factors[np.unique(factors[:, LABEL], return_index=True)[1], :3].tolist():
        _, first, count, *_ = moves.kinds[moves.kind_of[move]]
        element = moves.members[first : first + count].tolist().index(slot - moves.base[move])
        opening[schedule.first_mask[move] + element] = causes.label_odds[label]
    state = np.zeros(max(plan.edges.bits.max(initial=0), plan.signs.bits.max(initial=0)) // 64 + 1, np.int64)
    return FrontierPasses(schedule, opening, state, blank_vector(size), blank_vector(size))


def most_updates(plan: Frontier) -> float:
    """A bound on how many times one weight changes an amplitude."""
    move = interfering_slots(plan.moves)[0]
    born = np.searchsorted(plan.lives[:, BIRTH], move, "right")
    return float(np.sum(2.0 ** (born - np.searchsorted(np.sort(plan.lives[:, DEATH]), move))))


@kernel
def frontier_weight(plan: Frontier, work: FrontierPasses, jumps: NDArray) -> float:
    """The first pass's probability over the second's odds. Those of the set's flips are left out."""
    work.state[:] = 0
    work.amplitudes.values[0] = work.odds.values[0] = 1  # The last set has freed every lane.
    deaths, own, item, dead = work.schedule.deaths, 0, 0, 0  # `own` is where the set itself stands.
    for move in range(len(plan.sizes)):
        operator, is_flip = 0, kind_of(plan.moves, move) == FLIP
        while item < len(jumps) and jumps[item, MOVE] == move:
            if is_flip:
                mask = mask_of(work.schedule, move, np.int64(jumps[item, BRANCH]))
                turn(work.amplitudes, np.int64(0), mask, 0j, 1 + 0j)
                flip_label(work.state, plan.edges, np.int64(jumps[item, SLOT]))
            elif jumps[item, SLOT] >= 0:
                own ^= plan.places[jumps[item, SLOT]]
            operator, item = max(operator, jumps[item, OPERATOR]), item + 1
        if not is_flip:
            _apply_operator(plan, work, move, operator)
            _add_odds(plan, work, move, operator)
        while dead < len(deaths) and plan.lives[deaths[dead], DEATH] == move:
            own, dead = _project(plan, work, deaths[dead], own), dead + 1
    catch_up(work.amplitudes)
    catch_up(work.odds)
    return squared(work.amplitudes.values[0]) / work.odds.values[0].real


@helper
def _action(plan: Frontier, work: FrontierPasses, move: int, element: int) -> tuple[int, int, complex]:
    slot = slot_of(plan.moves, move, element)
    phase = phase_on(work.state, plan.phases, plan.signs, slot)
    return plan.places[slot], mask_of(work.schedule, move, element), phase


@helper
def _apply_operator(plan: Frontier, work: FrontierPasses, move: int, operator: int) -> None:
    order = order_of(plan.moves, move)
    weights = plan.moves.values[values_of(plan.moves, move)][(order + operator) * order :]
    if order == 2:
        place, mask, phase = _action(plan, work, move, np.int64(1))
        turn(work.amplitudes, place, mask, weights[0], weights[1] * phase)
        return
    lanes = begin_sum(work.amplitudes, weights[0])
    for element in range(1, order):
        if squared(weights[element]) > 1e-28:
            place, mask, phase = _action(plan, work, move, element)
            add_to_sum(work.amplitudes, lanes, place, mask, weights[element] * phase)


@helper
def _add_odds(plan: Frontier, work: FrontierPasses, move: int, operator: int) -> None:
    order, no_mask = order_of(plan.moves, move), np.int64(0)
    for element in range(1, order):
        factor = work.opening[work.schedule.first_mask[move] + element - 1]
        if factor > 0:
            turn(work.odds, plan.places[slot_of(plan.moves, move, element)], no_mask, 1 + 0j, factor + 0j)
    if operator:
        weights = plan.moves.values[values_of(plan.moves, move)][(order + operator) * order :]
        lanes = begin_sum(work.odds, _odds(weights[0]))
        for element in range(1, order):
            place = plan.places[slot_of(plan.moves, move, element)]
            add_to_sum(work.odds, lanes, place, no_mask, _odds(weights[element]))


@helper
def _odds(amplitude: complex) -> complex:
    chance = min(squared(amplitude), LARGEST_CHANCE)
    return chance / (1 - chance) + 0j


@helper
def _project(plan: Frontier, work: FrontierPasses, dimension: int, own: int) -> int:
    """Keep the states that agree with the set on a dimension that has ended. Gives the set's new place."""
    catch_up(work.odds)
    lane = 1 << plan.lives[dimension, LANE]
    scale = 1 / work.odds.values[own].real  # Many faults would underflow.
    end_lane(work.odds, lane, own, scale)
    end_lane(work.amplitudes, lane, own, math.sqrt(scale))
    if own & lane:
        flip_label(work.state, plan.dimension_edges, dimension)
    return own & ~lane
