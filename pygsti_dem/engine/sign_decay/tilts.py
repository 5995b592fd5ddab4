"""Which tilts the steps need. A *tilt* is how far a closed track's mean moves when shots are weighted by a bit.

It is carried back with its track, from the last step that needs it to the first error that flips its bit.
Tilts are numbered as the replay's values are: after the tracks.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.engine.sign_decay.plan import ONE, PAIR, ZERO, TrackPlan
from pygsti_dem.engine.sign_decay.tape import COPY, SHARED, TILT, Tape, write
from pygsti_dem.engine.trace import Trace
from pygsti_dem.events.bitsets import BitSets
from pygsti_dem.jit import helper, kernel

_BIT, _NEXT, _TRACK = range(3)


class Needs(NamedTuple):
    """Step i needs the tilts of its closed track with bits[start[i]:start[i + 1]]."""

    start: NDArray
    bits: NDArray
    first_site: NDArray  # By bit: the earliest site that counts toward it.


class Tilts(NamedTuple):
    """Each closed track has a linked list, which ends at 0."""

    needs: Needs
    of_need: NDArray
    heads: NDArray  # By track.
    links: NDArray  # By tilt: its bit, the next in its list, and its track.
    fresh: NDArray  # One number: the next tilt.


def find_needs(trace: Trace, plan: TrackPlan) -> Needs:
    program, start = trace.program, np.zeros(len(plan.steps) + 1, np.int64)
    first_site = np.full(program.num_detectors + program.num_observables, len(program.sites), np.int32)
    if not (plan.steps[:, 0] == PAIR).any():
        return Needs(start, np.zeros(0, np.int32), first_site)
    inputs = (trace.slot_events.of_slot, trace.events, program.num_detectors)
    _find_first_sites(program.slot_start, *inputs, first_site)
    return Needs(start, _list_needs(plan.steps, *inputs, start), first_site)


def no_tilts(plan: TrackPlan, needs: Needs) -> Tilts:
    tracks, most = len(plan.is_open), len(needs.bits)
    links = np.zeros((tracks + most, 3), np.int32)
    return Tilts(needs, np.empty(most, np.int32), np.zeros(tracks, np.int32), links, np.array([tracks]))


def crossing_tilts(tilts: Tilts, is_closed: NDArray, site: int) -> NDArray:
    """Rows (tilt, track, bit) of those that these tracks carry to just before a site."""
    first = len(is_closed)
    bits, tracks = tilts.links[first : tilts.fresh[0], [_BIT, _TRACK]].T
    kept = np.flatnonzero(is_closed[tracks] & (tilts.needs.first_site[bits] < site))
    return np.column_stack([first + kept, tracks[kept], bits[kept]])


@helper
def counted_bits(events: BitSets, event: int, num_detectors: int) -> tuple[int, int]:
    """The range in `events.bits` of an event's detectors, or of its observables if it has none."""
    start, end = events.start[event], events.start[event + 1]
    if start < end and events.bits[start] < num_detectors:
        while events.bits[end - 1] >= num_detectors:
            end -= 1
    return start, end


@kernel
def _find_first_sites(
    slot_start: NDArray, slot_events: NDArray, events: BitSets, num_detectors: int, first_site: NDArray
) -> None:
    bits, of_event = events.bits, np.zeros(len(events.start), np.int32)
    for site in range(len(slot_start) - 2, -1, -1):
        for slot in range(np.uint64(slot_start[site]), np.uint64(slot_start[site + 1])):
            of_event[np.uint32(slot_events[slot])] = site
    for event in range(len(events.start) - 1):
        start, end = counted_bits(events, event, num_detectors)
        for item in range(np.uint64(start), np.uint64(end)):
            bit = np.uint32(bits[item])
            first_site[bit] = min(first_site[bit], of_event[event])


@kernel
def _list_needs(
    steps: NDArray, slot_events: NDArray, events: BitSets, num_detectors: int, starts: NDArray
) -> NDArray:
    """Fills `starts` and returns the bits."""
    firsts = np.empty(len(steps), np.int64)
    for step in range(len(steps)):
        start, end = 0, 0
        if steps[step, 0] == PAIR and steps[step, 3] != ONE:
            start, end = counted_bits(events, slot_events[steps[step, 2]], num_detectors)
        firsts[step], starts[step + 1] = start, starts[step] + end - start
    needed = np.empty(starts[-1], np.int32)
    for step in range(len(steps)):
        for need in range(starts[step], starts[step + 1]):
            needed[need] = events.bits[firsts[step] + need - starts[step]]
    return needed


@helper
def _find(tilts: Tilts, track: int, bit: int) -> int:
    tilt = tilts.heads[track]
    while tilt and tilts.links[tilt, _BIT] != bit:
        tilt = tilts.links[tilt, _NEXT]
    return tilt


@helper
def _attach(tilts: Tilts, track: int, tilt: int) -> None:
    tilts.links[tilt, _NEXT], tilts.links[tilt, _TRACK] = tilts.heads[track], track
    tilts.heads[track] = tilt


@helper
def meet_needs(tilts: Tilts, step: int, track: int, site: int) -> None:
    needs = tilts.needs
    for need in range(needs.start[step], needs.start[step + 1]):
        bit = needs.bits[need]
        tilt = _find(tilts, track, bit) if track != ONE and needs.first_site[bit] < site else ZERO
        if not tilt:
            tilt = tilts.fresh[0]
            tilts.links[tilt, _BIT], tilts.fresh[0] = bit, tilt + 1
            _attach(tilts, track, tilt)
        tilts.of_need[need] = tilt


@helper
def record_tilts(tilts: Tilts, track: int, site: int, tape: Tape) -> None:
    """At a site that hits the track. Tilts whose bits begin later leave the list."""
    tilt, tilts.heads[track] = tilts.heads[track], 0
    while tilt:
        bit, following = tilts.links[tilt, _BIT], tilts.links[tilt, _NEXT]
        if tilts.needs.first_site[bit] <= site:
            write(tape, (TILT, np.int64(tilt), np.int64(bit), 0))
            _attach(tilts, track, tilt)
        tilt = following


@helper
def record_shared(tilts: Tilts, step: int, track: int, tape: Tape) -> None:
    """For a PAIR step that flips the track and is correlated with it: the tilts whose bits it also flips."""
    for need in range(tilts.needs.start[step], tilts.needs.start[step + 1]):
        tilt = _find(tilts, track, tilts.needs.bits[need])
        if tilt:
            write(tape, (SHARED, np.int64(tilt), 0, 0))


@helper
def join_tilts(tilts: Tilts, ended: int, kept: int, tape: Tape) -> None:
    """Where one track continues as another. Nothing hits the identity, so it needs none."""
    tilt = tilts.heads[ended] if kept != ONE else 0
    while tilt:
        following, same = tilts.links[tilt, _NEXT], _find(tilts, kept, tilts.links[tilt, _BIT])
        if same:
            write(tape, (COPY, np.int64(tilt), np.int64(same), 0))
        else:
            _attach(tilts, kept, tilt)
        tilt = following
