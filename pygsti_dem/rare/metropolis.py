"""Moves that keep sets of events in their own distribution. Any number of them in a row is reversible."""

import math

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.jit import kernel, subroutine
from pygsti_dem.rare.editing import FIRED, HASH, SIZE, Draft, below, event_at, index, toggle_event
from pygsti_dem.rare.faults import FaultTable, Proposals
from pygsti_dem.rare.walks import try_walk
from pygsti_dem.sampling.draws import uniform

SWAP = -1  # A kind of move, beside the kinds of walk.


@subroutine
def _try_swap(draft: Draft, table: FaultTable, picks: Proposals, strength: float) -> None:
    """Exchange a member for an event that flips one of its bits."""
    if not draft.counts[SIZE]:
        return
    old, start = index(draft.members[below(draft, draft.counts[SIZE])]), table.events.start
    new = event_at(draft, picks, table.events.bits[start[old] + below(draft, start[old + 1] - start[old])])
    if draft.position[new] >= 0:
        return
    ratio = math.tanh(strength * table.rates[new]) / math.tanh(strength * table.rates[old])
    ratio *= (
        picks.weights[old]
        / picks.weights[new]
        * (start[old + 1] - start[old])
        / (start[new + 1] - start[new])
    )
    for attempt in range(2):
        toggle_event(draft, table, picks, old)
        toggle_event(draft, table, picks, new)
        if attempt == 0 and not draft.counts[FIRED] and uniform(draft.random) < ratio:
            return


@kernel
def move_sets(
    draft: Draft,
    table: FaultTable,
    picks: Proposals,
    mix: NDArray,
    strength: float,
    moves: int,
    sets: NDArray,
) -> NDArray:
    """Make so many moves on each kept set, each of a kind from `mix`, and say whose history changed."""
    changed = np.zeros(len(sets), np.bool_)
    for row in range(len(sets)):
        for place in range(sets.shape[1]):
            if sets[row, place] < 0:
                break
            toggle_event(draft, table, picks, index(sets[row, place]))
            sets[row, place] = -1
        before = draft.counts[HASH]
        for _ in range(moves):
            kind = mix[below(draft, len(mix))]
            if kind == SWAP:
                _try_swap(draft, table, picks, strength)
            else:
                try_walk(draft, table, picks, kind, strength)
        changed[row] = draft.counts[HASH] != before
        for place in range(draft.counts[SIZE] - 1, -1, -1):
            sets[row, place] = draft.members[place]
            toggle_event(draft, table, picks, index(sets[row, place]))
    return changed
