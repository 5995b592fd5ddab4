"""Choosing the labels whose terms decide the chance of one move."""

import numpy as np

from pygsti_dem.jit import helper, subroutine
from pygsti_dem.sampling.effort import MAX_DIMENSIONS, Effort
from pygsti_dem.sampling.local.routes import FIRST, PROBE, ROUTES, SECOND, Routes, find_routes
from pygsti_dem.sampling.local.shots import DOUBTFUL, Shot
from pygsti_dem.sampling.local.span import (
    DIMENSIONS,
    EXACT,
    HITS,
    JOINED,
    KEY,
    LABEL,
    MEMBERS,
    PLACE,
    ROW,
    TARGET,
    UNDECIDED,
    WAITING,
    Cluster,
    admit,
    member_for,
)
from pygsti_dem.sampling.local.tables import Tables
from pygsti_dem.sampling.moves import kind_of, order_of, slot_of
from pygsti_dem.sampling.recipes import ROTATION

_FADING = 0.5  # What is left of a pull after one more link.


@subroutine
def start_cluster(cluster: Cluster, tables: Tables, shot: Shot, move: int) -> None:
    """Begin again with a move's own labels alone."""
    members, paulis, labels, moves = cluster.members, tables.paulis, tables.labels, tables.moves
    for member in range(cluster.counts[MEMBERS]):
        cluster.member_of[members[member, LABEL]] = -1
    for item in range(len(cluster.counts)):
        cluster.counts[item] = 0
    for element in range(1, order_of(moves, move)):
        cluster.counts[EXACT] |= labels.is_exact[paulis.label_of[slot_of(moves, move, element)]]
    for element in range(1, order_of(moves, move)):
        label = paulis.label_of[slot_of(moves, move, element)]
        if label > 0 and cluster.member_of[label] < 0:
            member = member_for(cluster, labels, label)
            cluster.pulls[member] = 1 / _FADING
            if admit(cluster, paulis, labels, member, np.int64(MAX_DIMENSIONS)) and shot.present[label] >= 0:
                cluster.counts[TARGET] ^= members[member, PLACE]


@subroutine
def grow_cluster(
    cluster: Cluster, routes: Routes, tables: Tables, shot: Shot, effort: Effort, move: int, now: int
) -> None:
    """Take in the jumps near a move, and the routes that may combine, of the labels that begin before `now`."""
    members, is_rotation = cluster.members, kind_of(tables.moves, move) == ROTATION
    limit = min(effort.dimensions + max(cluster.counts[DIMENSIONS] - 2, 0), MAX_DIMENSIONS)
    routes.counts[PROBE], own, scanned, mate = is_rotation, cluster.counts[MEMBERS], 0, -1
    while True:
        if scanned < own:
            member, scanned = scanned, scanned + 1
        else:
            member = mate if mate >= 0 else _next_jump(cluster, effort.promotion)
            mate = -1
            if member < 0:
                find_routes(routes, cluster, tables.labels, shot.present, effort.tolerance)
                route = _next_promotion(routes, cluster, shot, effort.promotion)
                if route < 0 or cluster.counts[DIMENSIONS] >= limit:
                    return
                member, mate = routes.paths[route, FIRST], routes.paths[route, SECOND]
                cluster.pulls[member] = cluster.pulls[mate] = routes.scores[route]
            is_jump = shot.present[members[member, LABEL]] >= 0
            if not admit(cluster, tables.paulis, tables.labels, member, limit):
                shot.counts[DOUBTFUL] |= is_jump and cluster.pulls[member] >= 1
                continue
            if is_jump:
                cluster.counts[TARGET] ^= members[member, PLACE]
                cluster.counts[JOINED] += 1
        # Other routes to a Kraus operator's labels change its chance only at h**4.
        _scan(cluster, tables, shot, member, now, member < own and not is_rotation)


@helper
def _scan(cluster: Cluster, tables: Tables, shot: Shot, member: int, now: int, jumps_only: bool) -> None:
    """Make members of a member's neighbours, and queue the jumps among or behind them."""
    labels, neighbours, label = tables.labels, tables.neighbours, cluster.members[member, LABEL]
    pull, is_jump = cluster.pulls[member] * _FADING, shot.present[label] >= 0
    if jumps_only and shot.boosts[label] == 0:
        return
    for item in range(neighbours.start[label], neighbours.start[label + 1]):
        other = neighbours.labels[item]
        if labels.first_move[other] >= now:
            continue
        jump = other if shot.present[other] >= 0 else shot.owners[other]
        if shot.present[jump] >= 0:
            found = member_for(cluster, labels, jump)
            if cluster.pulls[found] == 0:
                cluster.waiting[cluster.counts[WAITING]] = found
                cluster.counts[WAITING] += 1
            link = min(1.0, neighbours.weights[item] / (labels.sizes[label] * labels.sizes[other]))
            cluster.pulls[found] = max(
                cluster.pulls[found], pull * link * (1.0 if jump == other else _FADING), 1e-300
            )
        if jump != other and not jumps_only:
            found = member_for(cluster, labels, other)
            cluster.members[found, HITS] += is_jump
            cluster.pulls[found] = max(cluster.pulls[found], pull)


@helper
def _next_jump(cluster: Cluster, least: float) -> int:
    """The waiting jump that is most strongly tied to the move, or that is in the core's span already."""
    chosen = -1
    for item in range(cluster.counts[WAITING]):
        member = cluster.waiting[item]
        if cluster.members[member, ROW] == UNDECIDED:
            if cluster.members[member, KEY] == 0:
                return member
            if cluster.pulls[member] > least:
                chosen, least = member, cluster.pulls[member]
    return chosen


@helper
def _next_promotion(routes: Routes, cluster: Cluster, shot: Shot, least: float) -> int:
    """The best route that may combine with another, or that passes a jump outside the core."""
    chosen = -1
    for route in range(routes.counts[ROUTES]):
        if routes.scores[route] > least:
            is_open = cluster.counts[JOINED] > 1
            for column in range(FIRST, SECOND + 1):
                member = routes.paths[route, column]
                is_open |= shot.near[cluster.members[member, LABEL]] > cluster.members[member, HITS]
            if is_open:
                chosen, least = route, routes.scores[route]
    return chosen
