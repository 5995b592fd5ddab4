"""Choosing between the two ways to draw shots: exactly, where the circuit is narrow, or by local clusters."""

import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.diagnostics import AccuracyWarning, warn
from pygsti_dem.program.program import Program
from pygsti_dem.sampling.effort import CLUSTER_SIZE, Effort
from pygsti_dem.sampling.exact.abreast import ABREAST
from pygsti_dem.sampling.exact.frontier import Frontier, plan_frontier
from pygsti_dem.sampling.exact.walk import blank_frontier_shots, draw_exact_shots
from pygsti_dem.sampling.local.tables import Tables, tabulate
from pygsti_dem.sampling.local.walk import blank_workspace, draw_shots
from pygsti_dem.sampling.moves import KIND, NUM_MEMBERS
from pygsti_dem.sampling.recipes import FLIP
from pygsti_dem.sampling.tracing import trace_moves

# Rough nanoseconds, which choose the method. They are constants so that a seed gives the same shots anywhere.
_PER_MOVE, _PER_AMPLITUDE, _PER_PROPOSAL = 2, 0.2, 6_000
_ALWAYS_AFFORDABLE, _AFFORDABLE_IF_NEEDED = 2_000, 5_000_000
_LARGE_ROTATION = 0.4
_LOGICAL_MIXING = 0.1


class ShotDrawer:
    """A program's shots, each fixed by a seed of its own."""

    def __init__(self, program: Program, effort: Effort) -> None:
        self.num_detectors, self.num_observables = program.num_detectors, program.num_observables
        traced = trace_moves(program)
        tables = tabulate(traced, effort)
        mixing = _logical_mixing(tables, program.num_detectors)
        frontier = plan_frontier(traced) if len(tables.labels.keys) > 1 else None
        if frontier is not None and _exact_cost(frontier) > _budget(tables, effort, mixing):
            frontier = None
        if frontier is None and mixing > _LOGICAL_MIXING:
            warn(
                "Pairs of rotations here add to a logical operator, and turn the logical qubits by up to "
                f"{mixing:.2g} radians. The circuit is too wide for the sampler to follow that, so rates may be "
                "off by several percent. Use fewer rounds or qubits, or a code of distance 3 or more.",
                AccuracyWarning,
            )
        self._plan, self._effort, self.is_exact = frontier or tables, effort, frontier is not None
        self.nanoseconds = _local_cost(tables) if frontier is None else _exact_cost(frontier)
        self.batch = ABREAST if self.is_exact else 1  # Fewer shots take no less time.
        self._scratch = threading.local()

    def draw(self, seeds: NDArray) -> tuple[NDArray, NDArray]:
        """Bit-packed histories, and whether each went past the limits of the method."""
        count, plan, scratch = len(seeds), self._plan, vars(self._scratch)
        seeds = np.append(seeds, np.zeros(-count % self.batch, np.uint64))
        histories = np.zeros((len(seeds), (self.num_detectors + self.num_observables + 7) // 8), np.uint8)
        affected = np.zeros(count, np.bool_)
        if not scratch:
            scratch["space"] = (
                blank_frontier_shots(plan) if isinstance(plan, Frontier) else blank_workspace(plan)
            )
        if isinstance(plan, Frontier):
            draw_exact_shots(plan, scratch["space"], seeds, histories)
        else:
            draw_shots(plan, scratch["space"], self._effort, seeds, histories, affected)
        return histories[:count], affected

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_scratch"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _scratch=threading.local())


def _exact_cost(frontier: Frontier) -> float:
    kinds = frontier.moves.kinds[frontier.moves.kind_of]
    passes = np.where(kinds[:, KIND] == FLIP, 0, 2 * kinds[:, NUM_MEMBERS] - 1)
    return float(passes @ (_PER_AMPLITUDE * frontier.sizes + _PER_MOVE) + _PER_MOVE * len(kinds))


def _local_cost(tables: Tables) -> float:
    interferes = tables.moves.kinds[tables.moves.kind_of, KIND] != FLIP
    return float(_PER_PROPOSAL * -np.expm1(-np.diff(tables.intensities)[interferes]).sum())


def _budget(tables: Tables, effort: Effort, mixing: float) -> float:
    """What an exact shot may cost: about as much as a local one, or far more where that would be off."""
    budget = _ALWAYS_AFFORDABLE + 2 * _local_cost(tables)
    if mixing > _LOGICAL_MIXING / 10 or tables.labels.sizes[1:].max() > _LARGE_ROTATION:
        budget += _AFFORDABLE_IF_NEEDED
    return budget * 2.0 ** (effort.dimensions - CLUSTER_SIZE)


def _logical_mixing(tables: Tables, num_detectors: int) -> float:
    """The summed size of the pairs of labels that flip the same detectors and different observables."""
    sizes, events = tables.labels.sizes[1:], tables.events.take(tables.event_of[tables.labels.first_slot[1:]])
    words = np.random.default_rng(0).integers(1, 2**40, events.bits.max(initial=0) + 1)[events.bits]
    detectors, whole = events.totals(words * (events.bits < num_detectors)), events.totals(words)
    squares = [
        np.sum(np.bincount(np.unique(key, return_inverse=True)[1], sizes * (detectors > 0)) ** 2)
        for key in (detectors, whole)
    ]
    return float(squares[0] - squares[1]) / 2
