"""Which tracks the interfering terms need, and the steps that use their values."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.engine.forward import SlotLabels
from pygsti_dem.engine.hashing import empty_table, intern
from pygsti_dem.engine.leading_order import interference_factor
from pygsti_dem.engine.live_terms import LiveTerms
from pygsti_dem.engine.trace import Trace
from pygsti_dem.jit import helper, kernel
from pygsti_dem.program.shapes import A, C, H, Shapes

# A step is a row (kind, site, a, b, c) and a weight w. In the replay:
READ = 0  # slot a, an H term of amplitude w, meets the open track b
FEED = 1  # value[a] += (w + value[c]) * value[b], for open tracks a and c and a closed track b
PAIR = 2  # a C or A term on slots a and c adds w * value[b] to their rate
# In the search for regions:
CLOSE = 3  # both of track a's Paulis have now been inserted
DROP = 4  # the open track a is not needed any earlier

ONE, ZERO = 0, 1  # Tracks of constant value: the identity, and an open track that nothing feeds.

# Bounds the work per term. Past it, an open track takes its earlier amplitude through another one.
MAX_OPEN_TRACKS = 16

_STEPS, _INSERTIONS, _TRACKS, _STABILIZERS = range(4)


class TrackPlan(NamedTuple):
    """Steps are listed backward in time. An insertion (slot, track) multiplies a track by a slot's Pauli."""

    steps: NDArray
    weights: NDArray
    insertions: NDArray
    is_open: NDArray
    hashes: NDArray  # By track: its Z part.


class _Planning(NamedTuple):
    """H terms interfere within a *class*: one label, and phases that are all real or all imaginary."""

    counts: NDArray
    unvisited: NDArray  # By class: how many of its terms are earlier.
    newest: NDArray  # By class: the head of its list of open tracks.
    older: NDArray  # By track: the next in that list.
    next_slot: NDArray  # By track: the earliest slot, so far, that has its Pauli.
    buckets: NDArray
    keys: NDArray
    track_of_key: NDArray


def make_plan(
    trace: Trace, rates: NDArray, sites: NDArray, is_chosen: NDArray, z_hashes: NDArray
) -> TrackPlan:
    """Plan for the terms, at these sites, whose labels are chosen."""
    program, labels = trace.program, trace.slot_labels
    room = 4 * int((program.slot_start[sites + 1] - program.slot_start[sites]).sum()) + 1000
    while True:
        tracks = room // 4
        plan = TrackPlan(
            np.empty((room, 5), np.int32),
            np.empty(room),
            np.empty((2 * tracks, 2), np.int64),
            np.zeros(tracks, np.bool_),
            np.zeros((tracks, 2), np.uint64),
        )
        unvisited, newest = np.zeros((2, 2 * len(is_chosen)), np.int64)
        older, next_slot, track_of_key = np.zeros((3, tracks), np.int64)
        buckets, keys = empty_table(tracks)
        work = _Planning(
            np.array([0, 0, 2, 1]), unvisited, newest, older, next_slot, buckets, keys, track_of_key
        )
        inputs = (
            sites,
            program.sites,
            program.slot_start,
            program.shapes,
            trace.live_terms,
            rates,
            labels,
            is_chosen,
            z_hashes,
        )
        if _plan_sites(*inputs, plan, work):
            break
        room *= 2
    steps, insertions, tracks, _ = work.counts
    latest_first = np.argsort(-plan.insertions[:insertions, 0], kind="stable")
    return TrackPlan(
        plan.steps[:steps],
        plan.weights[:steps],
        plan.insertions[latest_first],
        plan.is_open[:tracks],
        plan.hashes[:tracks],
    )


@helper
def _step(plan: TrackPlan, work: _Planning, row: tuple[int, int, int, int, int], weight: float) -> None:
    at = work.counts[_STEPS]
    for column in range(5):
        plan.steps[at, column] = row[column]
    plan.weights[at], work.counts[_STEPS] = weight, at + 1


@helper
def _insert(plan: TrackPlan, work: _Planning, slot: int, track: int, z_hashes: NDArray) -> None:
    at = work.counts[_INSERTIONS]
    plan.insertions[at, 0], plan.insertions[at, 1], work.counts[_INSERTIONS] = slot, track, at + 1
    plan.hashes[track, 0] ^= z_hashes[slot, 0]
    plan.hashes[track, 1] ^= z_hashes[slot, 1]


@helper
def _closed_track(
    plan: TrackPlan, work: _Planning, site: int, first: int, second: int, z_hashes: NDArray
) -> int:
    """The track of the product of two slots' Paulis, the earlier of which is at this site."""
    low, high = z_hashes[first, 0] ^ z_hashes[second, 0], z_hashes[first, 1] ^ z_hashes[second, 1]
    key = intern(work.buckets, work.keys, work.counts[_STABILIZERS], low, high)
    if key == work.counts[_STABILIZERS]:
        track = work.track_of_key[key] = work.counts[_TRACKS]
        work.counts[_STABILIZERS] += 1
        work.counts[_TRACKS] += 1
        _insert(plan, work, first, track, z_hashes)
        _insert(plan, work, second, track, z_hashes)
        _step(plan, work, (CLOSE, site, track, 0, 0), 0.0)
    return work.track_of_key[key]


@helper
def _plan_rotation(
    plan: TrackPlan, work: _Planning, site: int, slot: int, group: int, amplitude: float, z_hashes: NDArray
) -> None:
    """An H term of class `group` feeds every open track of the class, and reads the one with its Pauli."""
    work.unvisited[group] -= 1
    is_first = work.unvisited[group] == 0
    own, stalest, count, track = ZERO, ZERO, 0, work.newest[group]
    while track:
        if plan.hashes[track, 0] == z_hashes[slot, 0] and plan.hashes[track, 1] == z_hashes[slot, 1]:
            own = track
            _step(plan, work, (FEED, site, own, ONE, ZERO), amplitude)
        if work.next_slot[track] >= work.next_slot[stalest]:
            stalest = track
        count, track = count + 1, work.older[track]
    opens = own == ZERO and not is_first
    if opens:
        own = work.counts[_TRACKS]
        work.counts[_TRACKS] += 1
        plan.is_open[own], work.older[own], work.newest[group] = True, work.newest[group], own
        _insert(plan, work, slot, own, z_hashes)
    previous, track = own, work.newest[group]
    while track:
        evicted = opens and count == MAX_OPEN_TRACKS and track == stalest
        if track != own:
            closed = _closed_track(plan, work, site, slot, work.next_slot[track], z_hashes)
            _step(plan, work, (FEED, site, track, closed, own if evicted else ZERO), amplitude)
        if evicted or is_first:
            _step(plan, work, (DROP, site, track, 0, 0), 0.0)
        if evicted:
            work.older[previous] = work.older[track]
        previous, track = track, work.older[track]
    if own != ZERO:
        work.next_slot[own] = slot
    _step(plan, work, (READ, site, slot, own, 0), amplitude)


@kernel
def _plan_sites(
    sites: NDArray,
    site_rows: NDArray,
    slot_start: NDArray,
    shapes: Shapes,
    live: LiveTerms,
    rates: NDArray,
    labels: SlotLabels,
    is_chosen: NDArray,
    z_hashes: NDArray,
    plan: TrackPlan,
    work: _Planning,
) -> bool:
    """Count each class's terms, then plan them from last to first. Returns False on running out of room."""
    margin = 4 * MAX_OPEN_TRACKS
    for planning in range(2):
        for position in range(len(sites) - 1, -1, -1):
            site = sites[position]
            base, shift = slot_start[site], site_rows[site, 3] - shapes.term_start[site_rows[site, 1]]
            for item in range(live.start[site + 1] - 1, live.start[site] - 1, -1):
                term = live.terms[item]
                sector, rate = shapes.terms[term, 0], rates[shift + term]
                slot, partner = base + shapes.terms[term, 1], base + shapes.terms[term, 2]
                label, phase = labels.of_slot[slot], labels.phases[slot]
                if label <= 0 or label != labels.of_slot[partner] or rate == 0 or not is_chosen[label]:
                    continue
                if work.counts[_STEPS] + margin > len(plan.steps) or work.counts[_TRACKS] + margin > len(
                    plan.hashes
                ):
                    return False
                group = 2 * label + (phase & 1)
                if sector == H and planning:
                    _plan_rotation(plan, work, site, slot, group, -rate if phase & 2 else rate, z_hashes)
                elif sector == H:
                    work.unvisited[group] += 1
                elif planning and (sector == C or sector == A):  # noqa: SIM109
                    weight = rate * interference_factor(sector, phase, labels.phases[partner])
                    if weight:
                        closed = _closed_track(plan, work, site, slot, partner, z_hashes)
                        _step(plan, work, (PAIR, site, slot, closed, partner), weight)
    return True
