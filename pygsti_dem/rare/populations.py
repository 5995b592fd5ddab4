"""Many sets of events that are reweighted, resampled and moved together."""

import math

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.rare.fault_sets import log_odds_ratios
from pygsti_dem.rare.movers import Mover

_SWEEPS = 3
_ACCEPTANCE = 0.4
_MOST_MOVES = 100
_MOST_UNDECODED_MOVES = 12  # With no decoder to pay for, more steps gain more than longer ones.


class Population:
    """Equally weighted sets at one strength. `log_growth` is that of the summed odds of all sets like them."""

    def __init__(self, mover: Mover, sets: NDArray, strength: float, *, must_fail: bool = False) -> None:
        self.mover, self.sets, self.strength, self.must_fail = mover, sets, strength, must_fail
        self.founders, self.ancestors = sets, np.arange(len(sets))
        self.log_growth, self.moves, self.window = 0.0, 4.0, 0.3

    def resample(self, log_weights: NDArray, size: int | None = None) -> None:
        """Systematic resampling, which keeps nearly every set when the weights are nearly equal."""
        size, largest = size or len(self.sets), log_weights.max()
        running = np.cumsum(np.exp(log_weights - largest))
        self.log_growth += largest + math.log(running[-1] / len(running))
        chosen = np.searchsorted(
            running, (np.arange(size) + 1 - self.mover.rng.random()) / size * running[-1]
        )
        self.sets, self.ancestors = self.sets[chosen], self.ancestors[chosen]

    def descend(self, low: float, effort: float) -> None:
        """Weaken the noise, in about `effort` steps for each standard deviation that it gives the weights."""
        rates, high = self.mover.table.rates, self.strength
        spread, span = log_odds_ratios(rates, self.sets, high, low).std(), math.log(high / low)
        # Most of a large spread is from events that windows soon renew. And sets that are all alike must
        # still move, to find the kinds of failure that they lack.
        spread = math.hypot(min(spread, math.sqrt(2 * span * spread)), span / 2)
        for strength in np.geomspace(high, low, math.ceil(spread * effort) + 1)[1:].tolist():
            self.resample(log_odds_ratios(rates, self.sets, self.strength, strength))
            self.strength = strength
            self.move()

    def move(self) -> None:
        """Where the sets must fail, the moves are sized so that about half of them stand."""
        mover = self.mover
        if not self.must_fail:
            self.sets = mover.renewed(self.sets, self.strength)
            return
        self.sets = mover.cycled(mover.same_history, self.sets, self.strength)
        gain = self._keep_failing(*mover.redrawn(self.sets, self.strength, self.window))
        self.window = min(max(self.window * gain, 0.01), 1)
        most = _MOST_MOVES if mover.judge.predict else _MOST_UNDECODED_MOVES
        for _ in range(_SWEEPS):
            gain = self._keep_failing(*mover.moved(self.sets, self.strength, round(self.moves)))
            self.moves = min(max(self.moves * gain, 2), most)

    def _keep_failing(self, proposed: NDArray, changed: NDArray) -> float:
        """Take the proposals that still fail. Gives a factor for the size of the next ones."""
        stands = ~changed
        stands[changed] = self.mover.judge.fails(proposed[changed])
        self.sets = np.where(stands[:, None], proposed, self.sets)
        return math.exp((stands.mean() - _ACCEPTANCE) / 2)

    def stale_share(self) -> float:
        """The share of the sets' events that their founders had too."""
        offsets = np.arange(len(self.sets))[:, None] * (len(self.mover.table.rates) + 1)
        inherited = np.isin(self.sets + offsets, self.founders[self.ancestors] + offsets)
        return float(inherited[self.sets >= 0].sum() / max((self.sets >= 0).sum(), 1))

    def families(self) -> float:
        """The effective number of founders that the sets descend from."""
        return float(len(self.sets) ** 2 / (np.bincount(self.ancestors) ** 2).sum())
