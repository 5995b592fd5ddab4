"""Sets of events, each a row that is padded with -1: drawing them, and reading what they do."""

import math

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.jit import kernel
from pygsti_dem.rare.faults import FaultTable
from pygsti_dem.sampling.bits import flip_event
from pygsti_dem.sampling.draws import uniform


@kernel
def draw_sets(hazards: NDArray, at_least_one: bool, random: NDArray, sets: NDArray) -> None:
    """Add independent events to each set, skipping from one that happens to the next."""
    some = -math.expm1(-hazards[-1]) if at_least_one else 1.0
    for row in range(len(sets)):
        count, goal = 0, -math.log1p(-some * uniform(random))
        while count < sets.shape[1] and sets[row, count] >= 0:
            count += 1
        while goal < hazards[-1] and count < sets.shape[1]:
            event = np.searchsorted(hazards, goal, "right") - 1
            sets[row, count], count = event, count + 1
            goal = hazards[event + 1] - math.log(uniform(random))


@kernel
def write_histories(table: FaultTable, sets: NDArray, histories: NDArray) -> None:
    """Flip the bits of each set in its bit-packed history."""
    for row in range(len(sets)):
        for event in sets[row]:
            if event < 0:
                break
            flip_event(histories[row], table.events, event)


@kernel
def log_odds_ratios(rates: NDArray, sets: NDArray, old: float, new: float) -> NDArray:
    """By set: the logarithm of the factor on its odds when the strength changes."""
    ratios = np.ones(len(sets))
    for row in range(len(sets)):
        for event in sets[row]:
            if event < 0:
                break
            ratios[row] *= math.tanh(new * rates[event]) / math.tanh(old * rates[event])
    return np.log(ratios)


def histories_of(table: FaultTable, sets: NDArray) -> NDArray:
    histories = np.tile(np.packbits(table.certain, bitorder="little"), (len(sets), 1))
    write_histories(table, sets, histories)
    return histories


def count_fired(table: FaultTable, sets: NDArray) -> NDArray:
    """By set: how many postselected detectors it fires."""
    fired = histories_of(table, sets) & np.packbits(table.is_postselected, bitorder="little")
    return np.unpackbits(fired, axis=1).sum(axis=1, dtype=np.int64)


def mean_presence(sets: NDArray, num_events: int) -> NDArray:
    """By event: the share of the sets that hold it."""
    return np.bincount(sets[sets >= 0], minlength=num_events) / len(sets)
