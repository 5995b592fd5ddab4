"""The amplitudes of a cluster's states, from one pass over its factors in time order.

Jumps outside the core are replayed as they happened. They only change the signs of the factors.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.jit import helper, subroutine
from pygsti_dem.sampling.bits import bit, flip_label, holds
from pygsti_dem.sampling.effort import MAX_DIMENSIONS, MAX_SATELLITES
from pygsti_dem.sampling.kraus import MAX_GENERATORS
from pygsti_dem.sampling.local import shots, span
from pygsti_dem.sampling.local.shots import BRANCH, JUMPS, MOVE, NO_SLOT, OPERATOR, SLOT, Shot
from pygsti_dem.sampling.local.span import DIMENSIONS, PLACE, ROW, SATELLITES, TARGET, TRIPLES, Cluster
from pygsti_dem.sampling.local.tables import Tables
from pygsti_dem.sampling.local.timeline import (
    ENTRIES,
    PASS,
    START,
    FactorTimeline,
    blank_timeline,
    list_factors,
)
from pygsti_dem.sampling.moves import order_of, slot_of, values_of
from pygsti_dem.sampling.states import (
    POWERS_OF_I,
    SIGNS,
    add_pauli,
    apply_across,
    apply_signs,
    apply_within,
    squared,
)


class Amplitudes(NamedTuple):
    values: NDArray  # Row r, state y stands at (r << dimensions) + y.
    spare: NDArray
    weak: NDArray  # For each Pauli P of the move: <x|P|psi> / <x|psi>.
    masks: NDArray  # By reset: which of the basis flip it, and the pass in which that was found.
    timeline: FactorTimeline


def blank_amplitudes(tables: Tables) -> Amplitudes:
    return Amplitudes(
        values=np.empty((MAX_SATELLITES + 1) << MAX_DIMENSIONS, complex),
        spare=np.empty(1 << MAX_DIMENSIONS, complex),
        weak=np.ones(1 << MAX_GENERATORS, complex),
        masks=np.zeros((len(tables.paulis.tracks) + 1 + len(tables.paulis.measured_at), 2), np.int64),
        timeline=blank_timeline(tables),
    )


@subroutine
def weak_values(work: Amplitudes, cluster: Cluster, tables: Tables, shot: Shot, move: int) -> bool:
    """Fill in `work.weak` just before a move. False if the cluster gives x no amplitude."""
    list_factors(work.timeline, cluster, tables.paulis, tables.labels, tables.factors, move)
    jumps, entries, end = shot.jumps, work.timeline.entries, shot.counts[JUMPS]
    jump, live, previous = end, 1, -1  # `live` has a bit for each row that holds something.
    while jump and jumps[jump - 1, MOVE] >= work.timeline.counts[START]:
        jump -= 1
        if jumps[jump, SLOT] != NO_SLOT:
            flip_label(shot.state, tables.paulis.edges, np.int64(jumps[jump, SLOT]))
    for state in range(cluster.counts[SATELLITES] + 1 << cluster.counts[DIMENSIONS]):
        work.values[state] = 0
    first, work.values[0], entries[work.timeline.counts[ENTRIES]] = jump, 1, move << 32
    for item in range(work.timeline.counts[ENTRIES] + 1):
        time = entries[item] >> 32
        while jump < end and jumps[jump, MOVE] <= time:
            _replay(work, cluster, tables, shot, jump, live)
            jump += 1
        # A jump by another Kraus operator stands in place of its move's factors.
        is_replaced = jump > 0 and jumps[jump - 1, MOVE] == time and jumps[jump - 1, OPERATOR] > 0
        if time < move and entries[item] != previous and not is_replaced:
            live = _apply_factor(work, cluster, tables, shot, entries[item] & 0xFFFFFFFF, live)
        previous = entries[item]
    is_sound = _read_off(work, cluster, tables, shot, move)
    for jump in range(first, end):
        if _is_in_core(cluster, shot, jump):
            flip_label(shot.state, tables.paulis.edges, np.int64(jumps[jump, SLOT]))
    return is_sound


@helper
def _read_off(work: Amplitudes, cluster: Cluster, tables: Tables, shot: Shot, move: int) -> bool:
    target, own = cluster.counts[TARGET], work.values[cluster.counts[TARGET]]
    for element in range(1, order_of(tables.moves, move)):
        row, place, mask, phase = _action(
            work, cluster, tables, shot, slot_of(tables.moves, move, element), np.bool_(True)
        )
        weight = SIGNS[(target ^ place) & mask] / squared(own) if row == 0 else 0.0
        work.weak[element] = weight * phase * work.values[target ^ place] * own.conjugate()
    return 0 < squared(own) < np.inf


@helper
def _mask(work: Amplitudes, cluster: Cluster, tables: Tables, reset: int) -> int:
    if work.masks[reset, 1] != work.timeline.counts[PASS]:
        mask = 0
        for dimension in range(cluster.counts[DIMENSIONS] + cluster.counts[SATELLITES]):
            slot = tables.labels.first_slot[cluster.basis[dimension, span.LABEL]]
            mask |= holds(tables.paulis.edges, slot, reset) << dimension
        work.masks[reset, 0], work.masks[reset, 1] = mask, work.timeline.counts[PASS]
    return work.masks[reset, 0]


@helper
def _action(
    work: Amplitudes, cluster: Cluster, tables: Tables, shot: Shot, slot: int, is_summed: bool
) -> tuple[int, int, int, complex]:
    """A slot's row and place, the basis labels that change its sign, and its phase on the cluster's origin."""
    signs, members, label = tables.paulis.signs, cluster.members, tables.paulis.label_of[slot]
    row, place, mask, phase = 0 if label == 0 else -1, 0, 0, np.int64(tables.paulis.phases[slot])
    own, extra, extra_end = signs.start[slot], 0, 0
    member = cluster.member_of[label] if is_summed else -1
    if member >= 0 and members[member, ROW] >= 0:
        row, place, phase = members[member, ROW], members[member, PLACE], phase + members[member, span.PHASE]
        extra, extra_end = members[member, span.FIRST_SIGN], members[member, span.LAST_SIGN]
    while own < signs.start[slot + 1] or extra < extra_end:
        if extra < extra_end:
            reset, extra = cluster.signs[extra], extra + 1
        else:
            reset, own = signs.bits[own], own + 1
        phase += 2 * bit(shot.state, reset)
        mask ^= _mask(work, cluster, tables, reset)
    return row, place, mask, POWERS_OF_I[phase & 3]


@helper
def _row_sign(cluster: Cluster, mask: int, row: int) -> float:
    return -1.0 if row and mask >> cluster.counts[DIMENSIONS] + row - 1 & 1 else 1.0


@helper
def _apply_factor(
    work: Amplitudes, cluster: Cluster, tables: Tables, shot: Shot, term: int, live: int
) -> int:
    row, place, mask, phase = _action(
        work, cluster, tables, shot, np.int64(tables.factors.slot[term]), np.bool_(True)
    )
    factor, size = tables.factors.coefficient[term] * phase, 1 << cluster.counts[DIMENSIONS]
    if row == 0:
        for other in range(cluster.counts[SATELLITES] + 1):
            if other and tables.factors.move[term] > work.timeline.last_move[other]:
                live &= ~(1 << other)
            if live >> other & 1 and (place or mask):
                apply_within(
                    work.values, other * size, size, place, mask, factor * _row_sign(cluster, mask, other)
                )
        return live
    # A satellite's label joins it to the core, and joins the other two rows of each of its triples.
    for triple in range(-1, cluster.counts[TRIPLES]):
        one, other, shift = 0, row, 0
        if triple >= 0:
            i, j, k = cluster.triples[triple, 0], cluster.triples[triple, 1], cluster.triples[triple, 2]
            if i != row and j != row and k != row:
                continue
            one, other, shift = k if i == row else i, k if j == row else j, cluster.triples[triple, 3]
        if (live >> one | live >> other) & 1:
            out, back = factor * _row_sign(cluster, mask, one), factor * _row_sign(cluster, mask, other)
            apply_across(work.values, one * size, other * size, size, place ^ shift, mask, out, back)
            live |= 1 << one | 1 << other
    return live


@helper
def _is_in_core(cluster: Cluster, shot: Shot, jump: int) -> bool:
    member = cluster.member_of[shot.jumps[jump, shots.LABEL]]
    return member >= 0 and cluster.members[member, ROW] == 0


@helper
def _replay(work: Amplitudes, cluster: Cluster, tables: Tables, shot: Shot, jump: int, live: int) -> None:
    """Apply a jump that the cluster does not sum over."""
    slot, size = np.int64(shot.jumps[jump, SLOT]), 1 << cluster.counts[DIMENSIONS]
    mask = 0
    if slot != NO_SLOT and not _is_in_core(cluster, shot, jump):
        mask = _action(work, cluster, tables, shot, slot, np.bool_(False))[2]
        flip_label(shot.state, tables.paulis.edges, slot)
    for row in range(cluster.counts[SATELLITES] + 1):
        if live >> row & 1:
            if mask:
                apply_signs(work.values, row * size, size, mask, _row_sign(cluster, mask, row))
            if shot.jumps[jump, OPERATOR] > 0:
                _add_branches(work, cluster, tables, shot, jump, row)


@helper
def _add_branches(
    work: Amplitudes, cluster: Cluster, tables: Tables, shot: Shot, jump: int, row: int
) -> None:
    """Make the Pauli that a jump took into all of its Kraus operator, as far as that stays in the core."""
    move, branch, size = (
        np.int64(shot.jumps[jump, MOVE]),
        shot.jumps[jump, BRANCH],
        1 << cluster.counts[DIMENSIONS],
    )
    values, order, norm = (
        tables.moves.values[values_of(tables.moves, move)],
        order_of(tables.moves, move),
        0.0,
    )
    operator = values[(order + shot.jumps[jump, OPERATOR]) * order :]
    for element in range(order):
        norm += squared(operator[element])
    for state in range(size):
        work.spare[state] = work.values[row * size + state] * norm**-0.5  # Many jumps would underflow.
        work.values[row * size + state] = work.spare[state] * operator[branch]
    for element in range(1, order):
        slot = slot_of(tables.moves, move, element)
        label = tables.paulis.label_of[slot]
        if label == 0 or cluster.member_of[label] >= 0:
            own_row, place, mask, phase = _action(work, cluster, tables, shot, slot, np.bool_(True))
            if own_row == 0:
                factor = operator[element ^ branch] * values[element * order + branch].conjugate() * phase
                add_pauli(
                    work.values,
                    row * size,
                    work.spare,
                    size,
                    place,
                    mask,
                    factor * _row_sign(cluster, mask, row),
                )
