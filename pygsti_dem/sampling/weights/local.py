"""The weight of a set of causes in a wide circuit, as a product over its clusters of labels.

Each cluster is summed twice over the same routes: as amplitudes, and as the odds of independent causes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.events.bitsets import BitSets
from pygsti_dem.jit import helper, kernel
from pygsti_dem.sampling.bits import flip_label
from pygsti_dem.sampling.effort import MAX_DIMENSIONS, Effort
from pygsti_dem.sampling.local import span
from pygsti_dem.sampling.local.amplitudes import weak_values
from pygsti_dem.sampling.local.clusters import grow_cluster, start_cluster
from pygsti_dem.sampling.local.routes import add_satellites
from pygsti_dem.sampling.local.shots import DOUBTFUL, JUMPS, LABEL, NO_SLOT, OPERATOR, SLOT, Shot, clear_shot
from pygsti_dem.sampling.local.tables import Tables
from pygsti_dem.sampling.local.walk import LARGE_DETOUR, NO_OPERATOR, Workspace, draw_signs
from pygsti_dem.sampling.moves import NUM_MEMBERS
from pygsti_dem.sampling.recipes import ROTATION
from pygsti_dem.sampling.states import squared
from pygsti_dem.sampling.weights.causes import Causes
from pygsti_dem.sampling.weights.quiet import QuietPass, quiet_weight

_WEAKEST_LINK = 0.02


class TablePair(NamedTuple):
    """Both end with a probe: a rotation after all others, whose Paulis are set to those of a cluster."""

    amplitudes: Tables
    odds: Tables  # Its factors are positive, and add up to the odds of their labels.


def table_pair(tables: Tables, causes: Causes) -> TablePair:
    moves, paulis, labels = tables.moves, tables.paulis, tables.labels
    probed = moves._replace(
        kind_of=np.append(moves.kind_of, len(moves.kinds)).astype(moves.kind_of.dtype),
        base=np.pad(moves.base, (0, 1)),
        kinds=np.vstack([moves.kinds, [ROTATION, len(moves.members), 0, 0, 0]]),
        members=np.pad(moves.members, (0, MAX_DIMENSIONS)),
    )
    label, sizes = paulis.label_of[tables.factors.slot], np.abs(tables.factors.coefficient)
    odds = causes.label_odds[label] * sizes / np.bincount(label, sizes, len(labels.keys))[label]
    unsigned = paulis._replace(
        phases=0 * paulis.phases, signs=paulis.signs._replace(start=0 * paulis.signs.start)
    )
    positive = tables.factors._replace(coefficient=odds.astype(complex))
    return TablePair(
        tables._replace(moves=probed), tables._replace(moves=probed, paulis=unsigned, factors=positive)
    )


@kernel
def cluster_weights(
    pair: TablePair,
    space: Workspace,
    quiet: QuietPass,
    effort: Effort,
    jumps: NDArray,
    sets: BitSets,
    seed: int,
) -> tuple[NDArray, NDArray]:
    """By set: its weight as in `frontier_weights`, and whether it passed the limits of the method."""
    count, shot, tables = len(sets.start) - 1, space.shot, pair.amplitudes
    weights, doubtful = np.zeros(count), np.zeros(count, np.bool_)
    groups, shot.random[0] = np.zeros((len(sets.bits), 2), np.int64), seed
    for row in range(count):
        causes = sets.bits[sets.start[row] : sets.start[row + 1]]
        draw_signs(tables, shot)
        weights[row] = quiet_weight(tables, quiet, shot.state, jumps, causes)
        _load(tables, shot, jumps, causes)
        _group(tables, shot, groups)
        group = _largest(groups, len(causes))
        while group >= 0:
            weights[row] *= _take_from(pair, space, effort, groups, group)
            group = _largest(groups, len(causes))
        doubtful[row] = shot.counts[DOUBTFUL]
        clear_shot(shot)
    return weights, doubtful


@helper
def _load(tables: Tables, shot: Shot, jumps: NDArray, causes: NDArray) -> None:
    """The state has these jumps already. Those of Kraus operators only change signs from here on."""
    for jump in range(len(causes)):
        for column in range(jumps.shape[1]):
            shot.jumps[jump, column] = jumps[causes[jump], column]
        label = shot.jumps[jump, LABEL]
        if label > 0:
            shot.present[label] = jump
            shot.counts[DOUBTFUL] |= tables.labels.detours[label] > LARGE_DETOUR
            _count_near(tables, shot, label, 1)
        else:
            shot.jumps[jump, OPERATOR] = NO_OPERATOR
    shot.counts[JUMPS] = len(causes)


@helper
def _count_near(tables: Tables, shot: Shot, label: int, change: int) -> None:
    for item in range(tables.neighbours.start[label], tables.neighbours.start[label + 1]):
        shot.near[tables.neighbours.labels[item]] += change


@helper
def _group(tables: Tables, shot: Shot, groups: NDArray) -> None:
    """Column 0 gets each jump's group of linked labels, and column 1 the size of each group."""
    neighbours, sizes, count = tables.neighbours, tables.labels.sizes, shot.counts[JUMPS]
    for jump in range(count):
        groups[jump, 0], groups[jump, 1] = jump, shot.jumps[jump, LABEL] > 0
    for jump in range(count):
        label = shot.jumps[jump, LABEL]
        for item in range(neighbours.start[label], neighbours.start[label + 1]):
            other = neighbours.labels[item]
            if (
                shot.present[other] >= 0
                and neighbours.weights[item] > _WEAKEST_LINK * sizes[label] * sizes[other]
            ):
                ours, theirs = groups[jump, 0], groups[shot.present[other], 0]
                for member in range(count):
                    if groups[member, 0] == theirs and theirs != ours:
                        groups[member, 0] = ours
                        groups[ours, 1], groups[theirs, 1] = groups[ours, 1] + 1, groups[theirs, 1] - 1


@helper
def _largest(groups: NDArray, count: int) -> int:
    """Large groups go first, since their routes may reach a jump that none of their own labels neighbours."""
    chosen, size = -1, 0
    for group in range(count):
        if groups[group, 1] > size:
            chosen, size = group, groups[group, 1]
    return chosen


@helper
def _take_from(pair: TablePair, space: Workspace, effort: Effort, groups: NDArray, group: int) -> float:
    """The weight of a group, which is then done. If it is too large: that of one jump, given the others."""
    tables, shot, cluster, routes = pair.amplitudes, space.shot, space.cluster, space.routes
    moves, probe, count, last = tables.moves, len(tables.moves.base) - 1, 0, 0
    is_whole = groups[group, 1] <= min(effort.dimensions + 3, MAX_DIMENSIONS - 2)
    for jump in range(shot.counts[JUMPS]):
        if groups[jump, 0] == group and shot.jumps[jump, LABEL]:
            count, last = count + 1 if is_whole else 1, jump
            moves.members[len(moves.members) - MAX_DIMENSIONS + count - 1] = shot.jumps[jump, SLOT]
    moves.kinds[-1, NUM_MEMBERS] = count
    start_cluster(cluster, tables, shot, probe)
    cluster.counts[span.JOINED] = count - 1
    grow_cluster(cluster, routes, tables, shot, effort, probe, probe)
    add_satellites(routes, cluster, tables.paulis, tables.labels, effort)
    place = cluster.members[cluster.member_of[shot.jumps[last, LABEL]], span.PLACE]
    weight = _summed(pair, space, 0 if is_whole else cluster.counts[span.TARGET] ^ place)
    for jump in range(shot.counts[JUMPS]):
        label = shot.jumps[jump, LABEL]
        member = cluster.member_of[label]
        if jump == last or (is_whole and member >= 0 and cluster.members[member, span.ROW] == 0):
            _count_near(tables, shot, label, -1)
            shot.present[label], shot.jumps[jump, LABEL] = -1, 0
            groups[groups[jump, 0], 1] -= 1
    if not is_whole:
        flip_label(shot.state, tables.paulis.edges, np.int64(shot.jumps[last, SLOT]))
        shot.jumps[last, SLOT] = NO_SLOT
    return weight


@helper
def _summed(pair: TablePair, space: Workspace, origin: int) -> float:
    """The target's probability over its odds, each relative to those of another place in the core."""
    shot, cluster, _, work = space
    probe, target = len(pair.amplitudes.moves.base) - 1, cluster.counts[span.TARGET]
    weak_values(work, cluster, pair.amplitudes, shot, probe)
    probability = squared(work.values[target]) / squared(work.values[origin])
    for member in range(cluster.counts[span.MEMBERS]):
        cluster.members[member, span.PHASE] = 0
        cluster.members[member, span.LAST_SIGN] = cluster.members[member, span.FIRST_SIGN]
    weak_values(work, cluster, pair.odds, shot, probe)
    weight = probability * work.values[origin].real / work.values[target].real
    if 0 <= weight < np.inf:
        return weight
    shot.counts[DOUBTFUL] = 1
    return 0.0
