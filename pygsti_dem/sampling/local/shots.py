"""The state of one shot: the basis state x that it follows, and the jumps that led there."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.jit import helper
from pygsti_dem.sampling.bits import flip_label
from pygsti_dem.sampling.local.tables import Tables
from pygsti_dem.sampling.moves import slot_of

# The columns of `Shot.jumps`. A jump has a LABEL only if other terms can have made it, and add to it.
MOVE, SLOT, LABEL, OPERATOR, BRANCH = range(5)
NO_SLOT = -1
# The entries of `Shot.counts`.
JUMPS, MARKED, DOUBTFUL = range(3)


class Shot(NamedTuple):
    state: NDArray  # A bit for each reset, and then for each drawn sign.
    jumps: NDArray
    present: NDArray  # By label: its jump, or -1.
    owners: NDArray  # By label: a label that has jumped, if this one lies on another route to x. Else 0.
    inverses: NDArray  # By label, for those two kinds: the amplitude without it, over that with it.
    near: NDArray  # By label: how many jumps it neighbours.
    boosts: NDArray  # By label: what jumps add to the bound on its amplitude.
    marked: NDArray  # The labels with a boost.
    proposed: NDArray  # A bit for each move that a boost has put forward.
    counts: NDArray
    random: NDArray


def blank_shot(tables: Tables) -> Shot:
    num_moves, num_labels = len(tables.moves.base), len(tables.labels.keys)
    num_bits = len(tables.paulis.tracks) + 1 + len(tables.paulis.measured_at)
    return Shot(
        state=np.zeros(num_bits // 64 + 1, np.int64),
        jumps=np.empty((num_moves, 5), np.int32),
        present=np.full(num_labels, -1, np.int32),
        owners=np.zeros(num_labels, np.int32),
        inverses=np.zeros(num_labels),
        near=np.zeros(num_labels, np.int32),
        boosts=np.zeros(num_labels),
        marked=np.empty(num_labels, np.int32),
        proposed=np.zeros(num_moves // 64 + 1, np.int64),
        counts=np.zeros(3, np.int64),
        random=np.zeros(1, np.uint64),
    )


@helper
def add_jump(tables: Tables, shot: Shot, move: int, branch: int, operator: int) -> None:
    """Apply a Pauli of a move, under one of its Kraus operators."""
    jump, slot, label = shot.counts[JUMPS], NO_SLOT, 0
    if branch:
        slot = slot_of(tables.moves, move, branch)
        flip_label(shot.state, tables.paulis.edges, slot)
        if operator == 0:
            label = tables.paulis.label_of[slot]
    earlier = shot.present[label]
    if earlier >= 0:  # The two undo each other, and neither is then part of the way to x.
        shot.present[label], shot.jumps[earlier, LABEL], shot.jumps[earlier, SLOT] = -1, 0, NO_SLOT
        return
    if label:
        shot.present[label] = jump
    shot.jumps[jump, MOVE], shot.jumps[jump, SLOT], shot.jumps[jump, LABEL] = move, slot, label
    shot.jumps[jump, OPERATOR], shot.jumps[jump, BRANCH], shot.counts[JUMPS] = operator, branch, jump + 1


@helper
def clear_shot(shot: Shot) -> None:
    for jump in range(shot.counts[JUMPS]):
        shot.present[shot.jumps[jump, LABEL]] = -1
    for item in range(shot.counts[MARKED]):
        label = shot.marked[item]
        shot.boosts[label] = shot.inverses[label] = shot.near[label] = shot.owners[label] = 0
    for word in range(len(shot.state)):
        shot.state[word] = 0
    shot.counts[JUMPS] = shot.counts[MARKED] = shot.counts[DOUBTFUL] = 0
