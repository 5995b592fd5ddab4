"""Summing a chain's last sets, with the weights that their interference gives them."""

import math

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.rare.fault_sets import count_fired, mean_presence
from pygsti_dem.rare.movers import Mover
from pygsti_dem.sampling.weights.weigher import Weigher

_AT_ONCE = 8


class WeightedSum:
    """Samples of sets, each of which stands for a chance. Without a weigher, every set counts alike."""

    def __init__(self, mover: Mover, weigher: Weigher | None) -> None:
        self.mover, self.weigher = mover, weigher
        self.total = self.heaviest = self.affected = self.discarded = 0.0
        self.count = 0
        self.presence = np.zeros(len(mover.table.rates))

    def add(self, sets: NDArray, chance: float) -> None:
        if self.weigher:
            count = math.ceil(len(sets) * self.weigher.model.affordable_share)
            sets = sets[self.mover.rng.permutation(len(sets))[:count]]
        weights, affected = np.full(len(sets), chance), np.zeros(len(sets), bool)
        if self.weigher:
            for start in range(0, len(sets), _AT_ONCE):
                self.mover.judge.check_time()
                part = slice(start, start + _AT_ONCE)
                factors, affected[part] = self.weigher(sets[part], self.mover.rng)
                weights[part] *= factors
            self.heaviest = max(self.heaviest, weights.max() / len(sets))
        self.total += weights.mean()
        # A set that could not be weighed has no weight, and must count all the same.
        self.affected += np.mean(affected * np.where(weights > 0, weights, chance))
        self.presence += mean_presence(sets, weights, len(self.presence))
        self.discarded += np.mean(weights * (count_fired(self.mover.table, sets) > 0))
        self.count += len(sets)

    def share(self, part: NDArray | float) -> NDArray | float:
        return part / self.total if self.total else part * 0
