"""What a pass over a frontier looks up at each move."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.jit import helper, kernel
from pygsti_dem.sampling.bits import holds
from pygsti_dem.sampling.exact.frontier import BIRTH, DEATH, LANE, Frontier
from pygsti_dem.sampling.moves import NUM_MEMBERS, order_of, slot_of


class Schedule(NamedTuple):
    first_mask: NDArray  # By move.
    masks: NDArray  # For each Pauli of each move: the lanes that change its sign.
    deaths: NDArray  # The dimensions, in the order in which they end.


def schedule_of(plan: Frontier) -> Schedule:
    first_mask = np.append(0, np.cumsum(plan.moves.kinds[plan.moves.kind_of, NUM_MEMBERS]))
    masks = np.zeros(first_mask[-1], np.int64)
    _find_masks(plan, first_mask, masks, np.full(plan.lives[:, LANE].max(initial=0) + 1, -1))
    return Schedule(first_mask, masks, np.argsort(plan.lives[:, DEATH], kind="stable"))


@helper
def mask_of(schedule: Schedule, move: int, element: int) -> int:
    return schedule.masks[schedule.first_mask[move] + element - 1]


@kernel
def _find_masks(plan: Frontier, first_mask: NDArray, masks: NDArray, in_lane: NDArray) -> None:
    lives, signs, born = plan.lives, plan.signs, 0
    for move in range(len(first_mask) - 1):
        while born < len(lives) and lives[born, BIRTH] == move:
            in_lane[lives[born, LANE]], born = born, born + 1
        for element in range(1, order_of(plan.moves, move)):
            slot = slot_of(plan.moves, move, element)
            for lane in range(len(in_lane)):
                if in_lane[lane] >= 0 and lives[in_lane[lane], DEATH] >= move:
                    for item in range(signs.start[slot], signs.start[slot + 1]):
                        flips = holds(plan.dimension_edges, in_lane[lane], signs.bits[item])
                        masks[first_mask[move] + element - 1] ^= flips << lane
