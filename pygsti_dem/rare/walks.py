"""Toggling a few events together, so that chosen detectors stay as they were.

A walk starts at any event. While it has left one of those detectors flipped, it goes on to an event that flips
it back. Its reverse takes the same events in the opposite order, which gives the Metropolis-Hastings ratio.
"""

import math

from pygsti_dem.jit import helper, subroutine
from pygsti_dem.rare.editing import (
    FIRED,
    MAX_WALK,
    SIZE,
    Draft,
    below,
    by_weight,
    event_at,
    index,
    member_at,
    toggle_event,
)
from pygsti_dem.rare.faults import FaultTable, Proposals
from pygsti_dem.sampling.draws import uniform

# Which detectors a walk preserves. With none, it adds or removes one event.
NO_DETECTORS, POSTSELECTED, ALL_DETECTORS = range(3)
_CLOSING = 0.6  # The chance of taking an event that ends the walk, where there is one.


@helper
def _closing_event(picks: Proposals, total: int, last: int) -> int:
    event = index(picks.buckets[total & (len(picks.buckets) - 1)])
    return event if event >= 0 and event != last and picks.hashes[event] == total else -1


@helper
def _next_event(draft: Draft, picks: Proposals, num_ends: int, closing: int) -> int:
    if num_ends == 0:
        if draft.counts[SIZE] and uniform(draft.random) < 0.5:
            return index(draft.members[below(draft, draft.counts[SIZE])])
        return by_weight(draft, picks.running, 0, len(picks.running))
    if closing >= 0 and uniform(draft.random) < _CLOSING:
        return closing
    bit = draft.ends[below(draft, num_ends)]
    if draft.loads[bit] and uniform(draft.random) < 0.5:
        return member_at(draft, picks, bit)
    return event_at(draft, picks, bit)


@helper
def _either_way(by_chance: float, is_member: bool, members: int) -> float:
    return (by_chance + is_member / members) / 2 if members else by_chance


@subroutine
def _step(
    draft: Draft, table: FaultTable, picks: Proposals, kept: int, event: int, num_ends: int, closing: int
) -> tuple[float, int]:
    """Move the walk's ends past an event. Gives the chance that `_next_event` picks it, and their new count."""
    weight, is_member, count, chance = picks.weights[event], draft.position[event] >= 0, num_ends, 0.0
    for item in range(table.events.start[event], table.events.start[event + 1]):
        bit = table.events.bits[item]
        if table.is_postselected[bit] + kept < ALL_DETECTORS or bit >= table.num_detectors:
            continue
        draft.ends[count], found = bit, 0
        while draft.ends[found] != bit:
            found += 1
        if found < count:
            total = picks.running_by_detector[picks.by_detector.start[bit + 1] - 1]
            chance += _either_way(weight / total, is_member, draft.loads[bit]) / num_ends
            draft.ends[found] = draft.ends[count - 1]
        count += 1 if found == count else -1
    if num_ends == 0:
        return _either_way(weight / picks.running[-1], is_member, draft.counts[SIZE]), count
    return (_CLOSING * (event == closing) + (1 - _CLOSING) * chance if closing >= 0 else chance), count


@subroutine
def _restore(draft: Draft, table: FaultTable, picks: Proposals, length: int, were_members: int) -> None:
    """Put in the walk's events that were members, or those that were not."""
    for step in range(length):
        if draft.path[step, 1] == were_members:
            toggle_event(draft, table, picks, draft.path[step, 0])


@helper
def _walk_out(draft: Draft, table: FaultTable, picks: Proposals, kept: int) -> tuple[int, float]:
    """Choose a walk, and take out the members that it meets. Gives its length and chance, 0 if it is stuck."""
    num_ends, total, event, chance = index(0), index(0), index(-1), 1.0
    for length in range(MAX_WALK):
        closing = _closing_event(picks, total, event)
        event = _next_event(draft, picks, num_ends, closing)
        for step in range(length):
            if draft.path[step, 0] == event:
                return length, 0.0
        factor, num_ends = _step(draft, table, picks, kept, event, num_ends, closing)
        chance, total = chance * factor, total ^ picks.hashes[event]
        draft.path[length, 0], draft.path[length, 1] = event, draft.position[event] >= 0
        if draft.path[length, 1]:
            toggle_event(draft, table, picks, event)
        if num_ends == 0:
            return length + 1, chance
    return MAX_WALK, 0.0


@helper
def _walk_back(
    draft: Draft, table: FaultTable, picks: Proposals, kept: int, length: int, strength: float
) -> float:
    """Take out again what the walk added. Gives the chance of its reverse, times its factor on the odds."""
    num_ends, total, event, ratio = index(0), index(0), index(-1), 1.0
    for step in range(length - 1, -1, -1):
        closing, event = _closing_event(picks, total, event), draft.path[step, 0]
        factor, num_ends = _step(draft, table, picks, kept, event, num_ends, closing)
        odds, total = math.tanh(strength * table.rates[event]), total ^ picks.hashes[event]
        ratio *= factor / odds if draft.path[step, 1] else factor * odds
        if not draft.path[step, 1]:
            toggle_event(draft, table, picks, event)
    return ratio


@subroutine
def try_walk(draft: Draft, table: FaultTable, picks: Proposals, kept: int, strength: float) -> None:
    length, chance = _walk_out(draft, table, picks, kept)
    is_accepted = False
    if chance > 0:
        _restore(draft, table, picks, length, index(0))
        is_allowed = draft.counts[SIZE] + MAX_WALK <= len(draft.members) and not draft.counts[FIRED]
        ratio = _walk_back(draft, table, picks, kept, length, strength)
        is_accepted = is_allowed and uniform(draft.random) * chance < ratio
    _restore(draft, table, picks, length, index(not is_accepted))
