"""Event probabilities with sign decay, for every copy of every pump."""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.engine.folding.ageing import Ageing, Leap
from pygsti_dem.engine.folding.blocks import Blocks, find_blocks
from pygsti_dem.engine.folding.orbit import Orbit
from pygsti_dem.engine.folding.pumps import Pump, slot_at
from pygsti_dem.engine.folding.shortening import Unproved
from pygsti_dem.engine.leading_order import Sums, event_probabilities
from pygsti_dem.engine.sign_decay.decay import faded_rates
from pygsti_dem.engine.sign_decay.tape import HIT, SITE
from pygsti_dem.engine.trace import Trace
from pygsti_dem.program.shapes import A, C

_FLOOR = 1e-3  # Of the terms of an event, which may cancel.
_FEW_REPEATS = 100


class Drift:
    """With `is_exact`, each copy is a block of its own."""

    def __init__(
        self,
        trace: Trace,
        rates: NDArray,
        sums: Sums,
        pumps: Sequence[Pump],
        owners: NDArray,
        resum: bool,
        is_exact: bool,
    ) -> None:
        _refuse_nesting(pumps)
        self._trace, self._sums, self._owners, self._resum, self._is_exact = (
            trace,
            sums,
            owners,
            resum,
            is_exact,
        )
        is_idle = _idle_labels(trace, pumps)
        self._is_chosen = ~is_idle & (np.arange(len(is_idle)) > 0)
        self._ageing = Ageing(trace, rates, sums, self._is_chosen, pumps, owners)
        if is_idle.any() and _hits_a_track(trace, is_idle, self._ageing):
            self._is_chosen |= is_idle
            self._ageing = Ageing(trace, rates, sums, self._is_chosen, pumps, owners)
        self._ageing.find_leaps()

    def probabilities(self) -> tuple[NDArray, dict[int, Blocks]]:
        """By event, and the blocks of each pump that moves, by the id of its run."""
        ageing, label_events, blocks = self._ageing, self._trace.slot_labels.events, {}
        label_owners = self._owners[label_events]
        final, is_final = np.zeros_like(ageing.replay.totals), np.zeros(len(label_events), np.bool_)
        at = None
        for leap in ageing.leaps:
            ageing.run(at, leap.start)
            at, pump = leap.start, leap.pump
            totals, orbit = (
                ageing.replay.totals.copy(),
                ageing.new_orbit(leap, is_exact=self._is_exact),
            )
            if pump.moves:
                # The events up to the window's come before any copy.
                ageing.run(at, pump.end)
                is_new = (label_owners >= 0) & (label_owners < pump.end.detectors) & ~is_final
                final[:, is_new] = ageing.replay.totals[:, is_new]
                is_final |= is_new
                blocks[id(pump.run)] = self._blocks(leap, orbit)
            ageing.restore(leap, ageing.advance(leap, orbit, pump.extra), totals)
        ageing.run(at, None)
        final[:, ~is_final] = ageing.replay.totals[:, ~is_final]
        return self._faded(self._sums, label_events, self._is_chosen, final), blocks

    def _faded(self, sums: Sums, label_events: NDArray, is_chosen: NDArray, totals: NDArray) -> NDArray:
        return event_probabilities(
            label_events, sums, *faded_rates(sums, label_events, is_chosen, totals), self._resum
        )

    def _blocks(self, leap: Leap, orbit: Orbit) -> Blocks:
        ageing, pump, totals = self._ageing, leap.pump, self._ageing.replay.totals
        is_inside = (self._owners >= pump.start.detectors) & (self._owners < pump.end.detectors)
        labels = np.flatnonzero(is_inside[self._trace.slot_labels.events])
        events = np.flatnonzero(is_inside)
        sums, is_chosen = self._sums.take(labels, events), self._is_chosen[labels]
        label_events = np.searchsorted(events, self._trace.slot_labels.events[labels])

        def probabilities_at(age: int) -> NDArray:
            state = ageing.advance(leap, orbit, age)
            totals[:, labels] = 0
            if self._is_exact and age < pump.extra:
                ageing.advance(leap, orbit, age + 1)  # One true step, which is also the start of this replay.
                ageing.run(leap.end, pump.end)
            else:
                ageing.load(leap, state)
                ageing.run(leap.start, pump.end)
            return self._faded(sums, label_events, is_chosen, totals.take(labels, axis=1))

        if self._is_exact:
            counts, values = (
                (1,) * (pump.extra + 1),
                np.array([probabilities_at(age) for age in range(pump.extra + 1)]),
            )
        else:
            sizes = (
                np.bincount(label_events, sums.amplitude_squares, len(events))
                + sums.sizes
                + np.abs(sums.pauli)
            )
            counts, values = find_blocks(probabilities_at, pump.extra + 1, _FLOOR * sizes + 1e-300)
        return counts, values[:, ::-1]  # The backward pass numbered the events in reverse.


def _refuse_nesting(pumps: Sequence[Pump]) -> None:
    """Blocks of blocks would be too many, so one loop of a nest is unrolled."""
    for inner, outer in itertools.combinations(pumps, 2):
        if outer.run.marks[0].order < inner.run.marks[0].order:
            is_few = outer.run.loop.repeats <= min(inner.run.loop.repeats, _FEW_REPEATS)
            loop = outer.run.loop if is_few else inner.run.loop
            raise Unproved(loop, "with sign decay only one loop of a nest is folded", is_final=True)


def _idle_labels(trace: Trace, pumps: Sequence[Pump]) -> NDArray:
    """By label: whether it flips nothing and outlasts a pump, like a rotation about a stabilizer of random sign.

    Its tracks take many iterations to recur, and it matters only if it hits other tracks. C and A terms may
    ask for any track, so with those none is left out.
    """
    labels, program = trace.slot_labels, trace.program
    is_idle = np.zeros(len(labels.events), np.bool_)
    if not np.isin(program.shapes.terms[:, 0], (C, A)).any():
        slots = np.flatnonzero((trace.slot_events.of_slot == 0) & (labels.of_slot > 0))
        for pump in pumps:
            is_early = slots < slot_at(program, pump.start)
            is_idle[np.intersect1d(labels.of_slot[slots[is_early]], labels.of_slot[slots[~is_early]])] = True
    return is_idle


def _hits_a_track(trace: Trace, is_idle: NDArray, ageing: Ageing) -> bool:
    """Whether a Pauli of one of these labels has a factor that some track at its site anticommutes with."""
    program, tape = trace.program, ageing.replay.tape
    hits, ends = np.flatnonzero(tape[:, 0] == HIT), np.flatnonzero(tape[:, 0] == SITE)
    exposed = np.zeros(len(program.sites), np.int64)
    masks = tape[hits, 2].astype(np.int64) | tape[hits, 3].astype(np.int64) << 31
    np.bitwise_or.at(exposed, tape[ends[np.searchsorted(ends, hits)], 1], masks)
    slots = np.flatnonzero(np.append(is_idle, False)[trace.slot_labels.of_slot])
    sites = np.searchsorted(program.slot_start, slots, "right") - 1
    paulis = program.shapes.pauli_start[program.sites[sites, 1]] + slots - program.slot_start[sites]
    return bool((ageing.replay.masks.of_pauli[paulis] & exposed[sites]).any())
