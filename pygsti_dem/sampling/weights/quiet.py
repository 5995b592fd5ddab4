"""The chance that no label jumps, given the signs that a set of causes leaves, with each label taken alone."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.jit import helper, subroutine
from pygsti_dem.sampling.bits import flip_label, phase_on
from pygsti_dem.sampling.local.shots import LABEL, MOVE, OPERATOR, SLOT
from pygsti_dem.sampling.local.tables import Tables
from pygsti_dem.sampling.moves import interfering_slots, order_of, slot_of, values_of
from pygsti_dem.sampling.states import squared
from pygsti_dem.sampling.weights.causes import LARGEST_CHANCE


class QuietPass(NamedTuple):
    in_time: NDArray  # The factors, in time order.
    log_stay: float  # The sum, over moves, of the logarithm of the first operator's squared identity part.
    amplitudes: NDArray  # By label: without it and with it.
    has_jumped: NDArray  # By label.
    plain: NDArray  # The state without the labels' jumps.


def blank_quiet_pass(tables: Tables, state: NDArray) -> QuietPass:
    _, _, counts, first_values, _ = tables.moves.kinds[
        tables.moves.kind_of[np.unique(interfering_slots(tables.moves)[0])]
    ].T
    log_stay = 2 * np.log(np.abs(tables.moves.values[first_values + (counts + 1) ** 2])).sum()
    count, in_time = len(tables.labels.keys), np.argsort(tables.factors.move, kind="stable")
    return QuietPass(
        in_time, float(log_stay), np.zeros((count, 2), complex), np.zeros(count, bool), state.copy()
    )


@helper
def _phase(tables: Tables, state: NDArray, slot: int) -> complex:
    return phase_on(state, tables.paulis.phases, tables.paulis.signs, slot)


@subroutine
def quiet_weight(tables: Tables, work: QuietPass, state: NDArray, jumps: NDArray, causes: NDArray) -> float:
    """That chance, times the weights of the set's Kraus operators. The set's jumps are added to `state`."""
    factors, item, replaced, total = tables.factors, 0, -1, work.log_stay
    for label in range(len(work.amplitudes)):
        work.amplitudes[label, 0], work.amplitudes[label, 1], work.has_jumped[label] = 1, 0, False
    for word in range(len(state)):
        work.plain[word] = state[word]
    for position in range(len(work.in_time) + 1):
        is_end = position == len(work.in_time)
        move = len(tables.moves.base) if is_end else factors.move[work.in_time[position]]
        while item < len(causes) and jumps[causes[item], MOVE] <= move:
            jump, item = jumps[causes[item]], item + 1
            if jump[OPERATOR] > 0:
                total, replaced = total + math.log(_operator_weight(tables, state, jump)), jump[MOVE]
            if jump[SLOT] >= 0:
                flip_label(state, tables.paulis.edges, np.int64(jump[SLOT]))
                work.has_jumped[jump[LABEL]] = True
                if not jump[LABEL]:
                    flip_label(work.plain, tables.paulis.edges, np.int64(jump[SLOT]))
        if not is_end and move != replaced:
            total += _apply(tables, work, state, work.in_time[position])
    for label in range(len(work.amplitudes)):
        total += math.log(squared(work.amplitudes[label, 0]))
    return math.exp(total)


@helper
def _apply(tables: Tables, work: QuietPass, state: NDArray, factor: int) -> float:
    """Gives the logarithm of what was taken out of label 0, which long circuits would overflow."""
    slot, coefficient = tables.factors.slot[factor], tables.factors.coefficient[factor]
    label = tables.paulis.label_of[slot]
    if label == 0:  # What the labels' jumps do to these factors is part of their clusters.
        return math.log(squared(1 + coefficient * _phase(tables, work.plain, slot)))
    out = _phase(tables, state, slot)
    if work.has_jumped[label]:
        out = out.conjugate()
    without, within = work.amplitudes[label, 0], work.amplitudes[label, 1]
    work.amplitudes[label, 0] = without + coefficient * out.conjugate() * within
    work.amplitudes[label, 1] = within + coefficient * out * without
    return 0.0


@helper
def _operator_weight(tables: Tables, state: NDArray, jump: NDArray) -> float:
    """The operator's Paulis with the jump's label add as amplitudes."""
    moves, move, label_of = tables.moves, np.int64(jump[MOVE]), tables.paulis.label_of
    values, order = moves.values[values_of(moves, move)], order_of(moves, move)
    label, amplitude, odds = label_of[jump[SLOT]] if jump[SLOT] >= 0 else 0, 0j, 0.0
    for element in range(order):
        slot, weight = (
            slot_of(moves, move, max(element, 1)),
            values[(order + jump[OPERATOR]) * order + element],
        )
        if (label_of[slot] if element else 0) == label:
            chance = min(squared(weight), LARGEST_CHANCE)
            amplitude += weight * _phase(tables, state, slot) if element else weight
            odds += chance / (1 - chance)
    return squared(amplitude) / squared(values[order * order]) / odds
