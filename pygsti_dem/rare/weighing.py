"""Summing a chain's last sets, with the weights that their interference gives them."""

import math

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.rare.fault_sets import count_fired
from pygsti_dem.rare.movers import Mover
from pygsti_dem.sampling.weights.weigher import Weigher

_AT_ONCE = 8


class WeightedSum:
    """Samples of sets, each of which stands for a chance."""

    def __init__(self, mover: Mover, weigher: Weigher) -> None:
        self.mover, self.weigher = mover, weigher
        self.total = self.heaviest = self.affected = self.discarded = 0.0
        self.count = 0
        self.presence = np.zeros(2 * weigher.model.events.num_sets)  # By `WeightedEvents.fault_of`.

    def add(self, sets: NDArray, chance: float) -> None:
        count = math.ceil(len(sets) * self.weigher.model.affordable_share)
        sets, share = sets[self.mover.rng.permutation(len(sets))[:count]], chance / count
        for start in range(0, count, _AT_ONCE):
            self.mover.judge.check_time()
            part = sets[start : start + _AT_ONCE]
            factors, is_doubtful, faults = self.weigher(part, self.mover.rng)
            weights = share * factors
            self.total += weights.sum()
            self.heaviest = max(self.heaviest, weights.max())
            # A set that could not be weighed has no weight, and must count all the same.
            self.affected += is_doubtful @ np.where(weights > 0, weights, share)
            self.discarded += weights @ (count_fired(self.mover.table, part) > 0)
            np.add.at(self.presence, faults.bits, np.repeat(weights, np.diff(faults.start)))
        self.count += count

    def share(self, part: NDArray | float) -> NDArray | float:
        return part / self.total if self.total else part * 0
