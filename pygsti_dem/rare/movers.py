"""Drawing and moving many sets of events at once, without passing a deadline."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.events.bitsets import BitSets
from pygsti_dem.rare.cycles import Cycles, cycles_of, first_kept_set, redraw_cycles, spare_hazards
from pygsti_dem.rare.editing import blank_draft
from pygsti_dem.rare.fault_sets import draw_sets, histories_of, log_odds_ratios
from pygsti_dem.rare.faults import FaultTable, chances, fault_table, hazards, proposals
from pygsti_dem.rare.judging import Judge
from pygsti_dem.rare.metropolis import SWAP, move_sets
from pygsti_dem.rare.walks import ALL_DETECTORS, NO_DETECTORS, POSTSELECTED
from pygsti_dem.rare.windows import redraw_windows, timeline

_CYCLES = 8  # For one move. Near a threshold, a kept set forgets its start in about twice as many.
_WORK_AT_ONCE = 2**17
_DRAWN_AT_ONCE = 2**22


class Mover:
    """It serves strengths up to `top`."""

    def __init__(self, table: FaultTable, judge: Judge, top: float) -> None:
        self.table, self.judge, self.top = table, judge, top
        self.picks, self.line = proposals(table, top), timeline(table, top)
        self.hazards, self.is_silent = hazards(table.rates, top), table.is_silent()
        self.is_postselected, self.start = bool(table.is_postselected.any()), first_kept_set(table)
        mean = chances(judge.table.rates, top).sum() + len(self.start)
        self.capacity = max(1, min(int(mean + 10 * math.sqrt(mean)) + 64, len(table.rates)))
        self.draft, self.rng = blank_draft(table, self.capacity), np.random.default_rng(0)
        self.mix = _mix_of_moves(self.is_postselected, bool(table.rates[self.is_silent].any()))
        self.same_checks = cycles_of(table, table.is_postselected)
        self.same_history = cycles_of(table, np.ones_like(table.is_postselected))

    def seed(self, seed: list[int]) -> None:
        self.rng = np.random.default_rng(seed)
        self.draft.random[0] = self.rng.bit_generator.random_raw()

    def draw(self, count: int, running: NDArray) -> NDArray:
        """Independent sets, from the `hazards` of their events."""
        self.judge.check_time()
        sets = np.full((count, self.capacity), -1, np.int32)
        draw_sets(running, False, self.draft.random, sets)
        return sets

    def draw_failures(self, shots: int, effort: float) -> tuple[NDArray, NDArray]:
        """Some of so many kept sets at the top strength, and all the failing ones among them.

        Longer chains take more moves from the start, so that too few show as a drift.
        """
        failing, batch = [], max(1, _DRAWN_AT_ONCE // self.capacity)
        for start in range(0, shots, batch):
            kept = np.full((min(batch, shots - start), self.capacity), -1, np.int32)
            kept[:, : len(self.start)] = self.start
            kept = self.renewed(kept, self.top, math.ceil(2 * math.sqrt(effort)))
            failing.append(kept[self.judge.fails(kept)])
        return kept, np.concatenate(failing)

    def renewed(self, kept: NDArray, strength: float, moves: int = 1) -> NDArray:
        """Other kept sets. The events that postselection does not see are drawn afresh."""
        self.judge.check_time()
        if self.is_postselected:
            kept = np.sort(np.where(self.is_silent[kept], -1, kept))[:, ::-1]
        sets = self.cycled(self.same_checks, kept, strength, moves)
        draw_sets(hazards(self.table.rates * self.is_silent, strength), False, self.draft.random, sets)
        return sets

    def cycled(self, cycles: Cycles, sets: NDArray, strength: float, moves: int = 1) -> NDArray:
        sets = sets.copy()
        if self.is_postselected:
            running = spare_hazards(cycles, strength)
            for _ in range(moves):
                for part in self._batches(len(sets), self.capacity * (1 + cycles.num_bits // 256)):
                    redraw_cycles(cycles, running, _CYCLES, self.draft.random, sets[part])
        return sets

    def redrawn(self, sets: NDArray, strength: float, window: float) -> tuple[NDArray, NDArray]:
        """New sets in which a window of this share of the events is drawn afresh, and which have changed."""
        sets, width = sets.copy(), max(round(window * len(self.line.events)), 1)
        return sets, redraw_windows(self.line, strength, width, self.draft.random, sets)

    def moved(self, sets: NDArray, strength: float, moves: int) -> tuple[NDArray, NDArray]:
        """New sets, and which of them have a new history."""
        sets, changed = sets.copy(), np.zeros(len(sets), bool)
        for part in self._batches(len(sets) if self.hazards[-1] else 0, moves):
            changed[part] = move_sets(
                self.draft, self.table, self.picks, self.mix, strength, moves, sets[part]
            )
        return sets, changed

    def _batches(self, count: int, work_each: int) -> Iterator[slice]:
        batch = max(1, _WORK_AT_ONCE // work_each)
        for start in range(0, count, batch):
            self.judge.check_time()
            yield slice(start, start + batch)


def _mix_of_moves(is_postselected: bool, any_silent: bool) -> NDArray:
    """A move of one or two events stands only where postselection does not see them."""
    kinds = [NO_DETECTORS, SWAP, SWAP] * any_silent + [ALL_DETECTORS, ALL_DETECTORS]
    return np.array(kinds + [POSTSELECTED] * is_postselected, np.int64)


def load_kernels() -> None:
    """Run each kernel once, so that no deadline passes while it compiles."""
    table = fault_table(BitSets.from_lists([[0]]), np.array([0.1]), np.zeros(0, bool), 1)
    sets, draft = np.full((1, 1), -1, np.int32), blank_draft(table, 1)
    draw_sets(hazards(table.rates, 1.0), False, draft.random, sets)
    move_sets(draft, table, proposals(table, 1.0), np.array([SWAP], np.int64), 1.0, 0, sets)
    log_odds_ratios(table.rates, sets, 1.0, 1.0)
    redraw_windows(timeline(table, 1.0), 1.0, 1, draft.random, sets)
    redraw_cycles(cycles_of(table, table.is_postselected), np.zeros(2), 0, draft.random, sets)
    histories_of(table, sets)
