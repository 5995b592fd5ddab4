"""Which moves to look at. Each is proposed with a bound on its chance, and jumps raise the bounds near them."""

import math

import numpy as np

from pygsti_dem.jit import helper, subroutine, trailing_zeros
from pygsti_dem.sampling.draws import exponential
from pygsti_dem.sampling.effort import Effort
from pygsti_dem.sampling.local.routes import COSETS, LEADER, Routes
from pygsti_dem.sampling.local.shots import MARKED, Shot
from pygsti_dem.sampling.local.span import KEY, LABEL, MEMBERS, NEXT, PLACE, ROW, TARGET, Cluster
from pygsti_dem.sampling.local.tables import Factors, LabelTable, Tables
from pygsti_dem.sampling.moves import order_of, slot_of, values_of
from pygsti_dem.sampling.states import squared

_UNBOUNDED = 1e30


@helper
def proposal_chance(tables: Tables, shot: Shot, move: int) -> tuple[float, float]:
    """The chance that a move was proposed, and how far detours can shift its own: without bound near a jump."""
    values, order, shift = (
        tables.moves.values[values_of(tables.moves, move)],
        order_of(tables.moves, move),
        0.0,
    )
    intensity = tables.intensities[move + 1] - tables.intensities[move]
    for element in range(1, order):
        label = tables.paulis.label_of[slot_of(tables.moves, move, element)]
        reach = 2 * math.sqrt(squared(values[order**2 + element]) / squared(values[order**2]))
        intensity += reach * shot.boosts[label]
        shift += math.inf if shot.boosts[label] else 2 * reach * tables.labels.detours[label]
    return -math.expm1(-intensity), shift


@helper
def next_proposed(shot: Shot, first: int, last: int) -> int:
    """The first move that a boost has proposed, which is struck off, or `last` if that is earlier."""
    for word in range(first >> 6, (last >> 6) + 1):
        if shot.proposed[word]:
            move = 64 * word + trailing_zeros(shot.proposed[word])
            if move <= last:
                shot.proposed[word] &= shot.proposed[word] - 1
                return move
    return last


@helper
def boost(
    labels: LabelTable, factors: Factors, shot: Shot, label: int, amount: float, now: int, budget: float
) -> float:
    """Raise the bound on a label's amplitude. A later factor is proposed where the intensity spends `budget`."""
    if shot.boosts[label] == 0:
        shot.marked[shot.counts[MARKED]] = label
        shot.counts[MARKED] += 1
    shot.boosts[label] += amount + 1e-300
    term = labels.term_start[label + 1] - 1
    while labels.last_move[label] > now and term >= labels.term_start[label] and factors.move[term] > now:
        budget -= factors.reach[term] * amount
        if budget < 0:
            shot.proposed[factors.move[term] >> 6] |= 1 << (factors.move[term] & 63)
            budget = exponential(shot.random)
        term -= 1
    return budget


@subroutine
def boost_around(
    tables: Tables, shot: Shot, safety: float, label: int, inverse: float, now: int, is_new_jump: bool
) -> None:
    """Bound the amplitudes beside a label that x holds, given the ratio of those without and with it."""
    labels, neighbours, added = (
        tables.labels,
        tables.neighbours,
        safety * max(inverse - shot.inverses[label], 0.0),
    )
    if added < 0.25 * safety * inverse and not is_new_jump:
        return
    shot.inverses[label] = max(inverse, shot.inverses[label])
    budget = boost(labels, tables.factors, shot, label, _UNBOUNDED, now, exponential(shot.random))
    for item in range(neighbours.start[label], neighbours.start[label + 1]):
        other = neighbours.labels[item]
        shot.near[other] += is_new_jump
        budget = boost(labels, tables.factors, shot, other, added * neighbours.weights[item], now, budget)


@subroutine
def boost_routes(
    routes: Routes, cluster: Cluster, tables: Tables, shot: Shot, effort: Effort, owner: int, now: int
) -> None:
    """Several jumps can be made in other ways, and the labels of those ways act as jumps do."""
    members, labels, best, target = cluster.members, tables.labels, routes.best, cluster.counts[TARGET]
    scale, budget = 1.0, exponential(shot.random)
    for member in range(cluster.counts[MEMBERS]):
        if members[member, ROW] == 0 and shot.present[members[member, LABEL]] >= 0:
            scale *= shot.inverses[members[member, LABEL]]
        # The pulls are spent, so they now hold the size of x with each member toggled.
        cluster.pulls[member] = best[target ^ members[member, PLACE]] if members[member, KEY] == 0 else 0.0
    for coset in range(routes.counts[COSETS]):
        first = routes.cosets[coset, LEADER]
        while first >= 0:
            second = members[first, NEXT]
            while second >= 0:
                size = best[target ^ members[first, PLACE] ^ members[second, PLACE]]
                cluster.pulls[first] += size * labels.sizes[members[second, LABEL]]
                cluster.pulls[second] += size * labels.sizes[members[first, LABEL]]
                second = members[second, NEXT]
            first = members[first, NEXT]
    scale = max(1 / best[target], min(scale, 10 / best[target]))
    for member in range(cluster.counts[MEMBERS]):
        label, ratio = members[member, LABEL], cluster.pulls[member] * scale
        if ratio > 1 and ratio * labels.sizes[label] > 2 * effort.promotion:
            shot.owners[label] = owner
            boost_around(tables, shot, effort.safety, label, ratio, now, np.bool_(False))
        elif effort.safety * ratio > shot.boosts[label]:
            amount = effort.safety * ratio - shot.boosts[label]
            budget = boost(labels, tables.factors, shot, label, amount, now, budget)
