"""Following one basis state x through the moves, so that it ends distributed as the squared amplitudes.

At each move x leaves with the chance that its probability falls by, for a state whose probability rises.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.jit import helper, kernel
from pygsti_dem.sampling.bits import bit, flip_event
from pygsti_dem.sampling.draws import chosen_flip, exponential, next_by_intensity, uniform
from pygsti_dem.sampling.effort import Effort
from pygsti_dem.sampling.local.amplitudes import Amplitudes, blank_amplitudes, weak_values
from pygsti_dem.sampling.local.clusters import grow_cluster, start_cluster
from pygsti_dem.sampling.local.proposals import (
    boost,
    boost_around,
    boost_routes,
    next_proposed,
    proposal_chance,
)
from pygsti_dem.sampling.local.routes import Routes, add_satellites, blank_routes
from pygsti_dem.sampling.local.shots import (
    DOUBTFUL,
    JUMPS,
    NO_SLOT,
    SLOT,
    Shot,
    add_jump,
    blank_shot,
    clear_shot,
)
from pygsti_dem.sampling.local.span import Cluster, blank_cluster
from pygsti_dem.sampling.local.tables import Tables
from pygsti_dem.sampling.moves import kind_of, order_of, slot_of, values_of
from pygsti_dem.sampling.recipes import FLIP
from pygsti_dem.sampling.states import squared

NO_OPERATOR = -1  # That of a flip.
LARGE_DETOUR = 0.5  # Detours this large beside a label's own size are no longer a small correction.


class Workspace(NamedTuple):
    shot: Shot
    cluster: Cluster
    routes: Routes
    amplitudes: Amplitudes


def blank_workspace(tables: Tables) -> Workspace:
    return Workspace(
        blank_shot(tables), blank_cluster(tables), blank_routes(tables), blank_amplitudes(tables)
    )


@kernel
def draw_shots(
    tables: Tables, space: Workspace, effort: Effort, seeds: NDArray, histories: NDArray, doubtful: NDArray
) -> None:
    """Write a bit-packed history for each seed, and whether the shot passed the limits of the method."""
    shot, cluster, routes, work = space
    moves, paulis, labels, intensities = tables.moves, tables.paulis, tables.labels, tables.intensities
    random, counts, weak, end = shot.random, shot.counts, work.weak, len(moves.base)
    for row in range(len(seeds)):
        random[0] = seeds[row]
        draw_signs(tables, shot)
        move = background = next_by_intensity(intensities, random, np.int64(0))
        while move < end:
            if kind_of(moves, move) == FLIP:
                _flip(tables, shot, move)
            else:
                proposed, shift = proposal_chance(tables, shot, move)
                draw, chance = proposed * uniform(random), 0.0
                start_cluster(cluster, tables, shot, move)
                # Far from jumps, the move's own labels nearly always settle the draw.
                if shift < proposed:
                    chance = _chance(tables, weak, move, weak_values(work, cluster, tables, shot, move))
                if shift >= proposed or not abs(draw - chance) > shift:
                    grow_cluster(cluster, routes, tables, shot, effort, move, move)
                    add_satellites(routes, cluster, paulis, labels, effort)
                    chance = _chance(tables, weak, move, weak_values(work, cluster, tables, shot, move))
                if not chance < 2 * proposed:
                    counts[DOUBTFUL] = 1
                if not math.isnan(chance):
                    crowded = _step(tables, shot, effort, weak, move, draw < chance)
                    if crowded:
                        start_cluster(cluster, tables, shot, move)
                        grow_cluster(cluster, routes, tables, shot, effort, move, end)
                        boost_routes(routes, cluster, tables, shot, effort, crowded, move)
            if move == background:
                background = next_by_intensity(intensities, random, move + 1)
            move = next_proposed(shot, move, background)
        doubtful[row] = counts[DOUBTFUL]
        _finish(tables, shot, histories, row)


@helper
def _flip(tables: Tables, shot: Shot, move: int) -> None:
    add_jump(
        tables,
        shot,
        move,
        chosen_flip(tables.moves.values[values_of(tables.moves, move)], shot.random),
        np.int64(NO_OPERATOR),
    )


@helper
def _probability(tables: Tables, weak: NDArray, move: int, operator: int, branch: int) -> float:
    """That of the state which a Pauli of the move leads to, just after it, over that of x just before."""
    values, order, total = (
        tables.moves.values[values_of(tables.moves, move)],
        order_of(tables.moves, move),
        0j,
    )
    for element in range(order):
        weight = values[(order + operator) * order + element] * values[branch * order + element]
        total += weight * weak[branch ^ element]
    return squared(total)


@helper
def _chance(tables: Tables, weak: NDArray, move: int, is_sound: bool) -> float:
    return 1 - _probability(tables, weak, move, np.int64(0), np.int64(0)) if is_sound else math.nan


@helper
def _destination(tables: Tables, weak: NDArray, move: int, draw: float) -> tuple[int, int]:
    """A Kraus operator and a Pauli, in proportion to the probability that their state gains."""
    order, left, chosen = order_of(tables.moves, move), math.inf, 0
    for _ in range(2):
        total = 0.0
        for outcome in range(1, len(tables.moves.values[values_of(tables.moves, move)]) - order**2):
            gain = _probability(tables, weak, move, outcome // order, outcome % order)
            if outcome < order:
                gain -= squared(weak[outcome])
            if gain > 0 and total <= left:
                total, chosen = total + gain, outcome
        left = total * draw
    return chosen // order, chosen % order


@helper
def _step(tables: Tables, shot: Shot, effort: Effort, weak: NDArray, move: int, leaves: bool) -> int:
    """Make the move, and renew the bounds. Gives the label of a new jump that has others near it, or 0."""
    operator, branch, crowded, labels = 0, 0, 0, tables.labels
    if leaves:
        operator, branch = _destination(tables, weak, move, uniform(shot.random))
        add_jump(tables, shot, move, branch, operator)
    own = _probability(tables, weak, move, operator, branch)
    for element in range(1, order_of(tables.moves, move)):
        label = np.int64(tables.paulis.label_of[slot_of(tables.moves, move, element)])
        if label and (operator or shot.present[label] >= 0):
            ratio = math.sqrt(_probability(tables, weak, move, operator, branch ^ element) / own)
            if operator:
                boost(
                    labels, tables.factors, shot, label, effort.safety * ratio, move, exponential(shot.random)
                )
                continue
            if element == branch:
                crowded = int(label) if shot.boosts[label] else 0
                shot.counts[DOUBTFUL] |= labels.detours[label] > LARGE_DETOUR
            boost_around(tables, shot, effort.safety, label, ratio, move, element == branch)
    return crowded


@helper
def draw_signs(tables: Tables, shot: Shot) -> None:
    first, state, biases = len(tables.paulis.tracks) + 1, shot.state, tables.biases
    for position in range(first, first + len(tables.paulis.measured_at)):
        state[position >> 6] |= np.int64(uniform(shot.random) < 0.5) << (position & 63)
    for item in range(len(biases.means)):
        sign, position = 1, 0
        for entry in range(biases.stabilizers.start[item], biases.stabilizers.start[item + 1]):
            position = first + biases.stabilizers.bits[entry]
            sign *= 1 - 2 * bit(state, position)
        if uniform(shot.random) < -sign * biases.means[item]:
            state[position >> 6] ^= 1 << (position & 63)


@helper
def _finish(tables: Tables, shot: Shot, histories: NDArray, row: int) -> None:
    for jump in range(shot.counts[JUMPS]):
        if shot.jumps[jump, SLOT] != NO_SLOT:
            flip_event(histories[row], tables.events, tables.event_of[shot.jumps[jump, SLOT]])
    clear_shot(shot)
