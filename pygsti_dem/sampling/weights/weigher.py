"""A circuit as independent events, and the weights that turn their shots into the circuit's own."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.events.bitsets import BitSets
from pygsti_dem.sampling.effort import CLUSTER_SIZE, Effort
from pygsti_dem.sampling.exact.frontier import Frontier, plan_frontier
from pygsti_dem.sampling.local.shots import LABEL, MOVE, NO_SLOT, SLOT
from pygsti_dem.sampling.local.tables import Tables, tabulate
from pygsti_dem.sampling.local.walk import blank_workspace
from pygsti_dem.sampling.tracing import Traced
from pygsti_dem.sampling.weights.causes import CauseDrawer, Causes, SlotLabelling, list_causes
from pygsti_dem.sampling.weights.exact import blank_passes, frontier_weight, most_updates
from pygsti_dem.sampling.weights.local import cluster_weights, table_pair
from pygsti_dem.sampling.weights.quiet import blank_quiet_pass
from pygsti_dem.sampling.weights.vectors import MAX_LANES

# Updates of one amplitude, for one exact weight. Each step of cluster_size multiplies what is affordable.
_CHEAP, _GROWTH = 10**6, 2.6
_REMEMBERED = 4096


class WeightedEvents(NamedTuple):
    """Independent events with these rates, weighted by a `Weigher`, are distributed as the circuit's shots."""

    events: BitSets
    rates: NDArray
    causes: Causes
    event_of: NDArray  # By cause, or -1 for one that no event accounts for.
    fault_of: NDArray  # By cause: twice its event before any merging, plus 1 if it is coherent. Or below 0.
    plan: Frontier | Tables
    effort: Effort
    updates: float  # Of amplitudes, for one exact weight.

    @property
    def is_exact(self) -> bool:
        return isinstance(self.plan, Frontier)

    @property
    def affordable_share(self) -> float:
        """Of the sets that cheap weights would all be found for: the share that is worth weighing."""
        return max(_CHEAP / max(self.updates, _CHEAP), 1 / 8)

    def merged(self, new_event: NDArray) -> "WeightedEvents":
        """For weighing sets in which each event stands as its `new_event`, or is left out where that is -1."""
        return self._replace(event_of=np.append(new_event, -1)[self.event_of])


class Weighed(NamedTuple):
    weights: NDArray
    is_doubtful: NDArray  # Whether a set passed the limits of the method.
    faults: BitSets  # What happened in each set, as in `WeightedEvents.fault_of`.


def weighted_events(traced: Traced, effort: Effort, *, at_any_cost: bool = False) -> WeightedEvents:
    """The weights are exact where the circuit is narrow, and that is affordable or wanted `at_any_cost`."""
    plan, updates = _choose_plan(traced, effort, at_any_cost)
    trace, labels = traced.trace, traced.trace.slot_labels
    if isinstance(plan, Frontier):
        causes = list_causes(traced.moves, SlotLabelling(labels.of_slot, labels.phases, 0 * labels.phases))
    else:
        causes = list_causes(traced.moves, _drawn_labelling(plan))
    slots = causes.jumps[:, SLOT]
    found = np.where(slots == NO_SLOT, 0, trace.slot_events.of_slot[slots])
    used, position = np.unique(np.append(0, found), return_inverse=True)
    rates, event_of = np.bincount(position[1:], causes.rates, len(used))[1:], position[1:] - 1
    fault_of = 2 * event_of + (causes.jumps[:, LABEL] > 0)
    # A cluster starts with all its jumps, so fewer further dimensions are needed than in a shot.
    effort = effort._replace(dimensions=max(effort.dimensions - 2, 2))
    return WeightedEvents(
        trace.events.take(used[1:]), rates, causes, event_of, fault_of, plan, effort, updates
    )


def _choose_plan(traced: Traced, effort: Effort, at_any_cost: bool) -> tuple[Frontier | Tables, float]:
    if (frontier := plan_frontier(traced, MAX_LANES)) is not None:
        updates = most_updates(frontier)
        if at_any_cost or updates <= _CHEAP * _GROWTH ** (effort.dimensions - CLUSTER_SIZE):
            return frontier, updates
    return tabulate(traced, effort), 0.0


def _drawn_labelling(tables: Tables) -> SlotLabelling:
    paulis = tables.paulis
    words = np.random.default_rng(0).integers(1, 2**32, paulis.signs.bits.max(initial=0) + 1)
    drawn = paulis.signs.totals(words[paulis.signs.bits] * (paulis.signs.bits > len(paulis.tracks)))
    return SlotLabelling(paulis.label_of, paulis.phases, drawn)


class Weigher:
    """It has scratch space, so each thread needs its own."""

    def __init__(self, model: WeightedEvents) -> None:
        self.model, self.drawer = model, CauseDrawer(model.causes, model.event_of)
        if isinstance(model.plan, Frontier):
            self.passes = blank_passes(model.plan, model.causes)
            # Most kept shots have the same few sets.
            self.exact_weight = functools.lru_cache(_REMEMBERED)(self._exact_weight)
        else:
            self.pair, self.space = table_pair(model.plan, model.causes), blank_workspace(model.plan)
            room = len(model.plan.moves.base) + len(model.plan.labels.keys)
            self.space = self.space._replace(
                shot=self.space.shot._replace(jumps=np.empty((room, 5), np.int32))
            )
            self.quiet = blank_quiet_pass(model.plan, self.space.shot.state)

    def __call__(self, sets: NDArray, rng: np.random.Generator) -> Weighed:
        """`sets` has rows of events, padded with -1."""
        model = self.model
        drawn, factors = self._possible(self.drawer.draw([row[row >= 0] for row in sets], rng))
        if model.is_exact:
            weights = np.array([self.exact_weight(tuple(drawn.of(row).tolist())) for row in range(len(sets))])
            is_doubtful = np.zeros(len(sets), bool)
        else:
            spaces, seed = (self.pair, self.space, self.quiet), int(rng.integers(2**63))
            weights, is_doubtful = cluster_weights(*spaces, model.effort, model.causes.jumps, drawn, seed)
        faults = BitSets(drawn.start, model.fault_of[drawn.bits])
        return Weighed(factors * weights, is_doubtful, faults.where(faults.bits >= 0))

    def _exact_weight(self, causes: tuple[int, ...]) -> float:
        return frontier_weight(self.model.plan, self.passes, self.model.causes.jumps[list(causes)])

    def _possible(self, drawn: BitSets) -> tuple[BitSets, NDArray]:
        """The sets, and the factors for their flips. One that takes two outcomes of a move is emptied."""
        causes, count = self.model.causes, drawn.num_sets
        row, jumps = np.repeat(np.arange(count), np.diff(drawn.start)), causes.jumps[drawn.bits]
        factors = np.exp(causes.log_quiet + np.bincount(row, causes.log_ratios[drawn.bits], count))
        taken, counts = np.unique((row << 32 | jumps[:, MOVE])[jumps[:, LABEL] == 0], return_counts=True)
        factors[taken[counts > 1] >> 32] = 0
        kept = factors[row] > 0
        return BitSets(np.searchsorted(row[kept], np.arange(count + 1)), drawn.bits[kept]), factors
