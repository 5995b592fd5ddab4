"""Outcome probabilities of independent events, computed without sampling."""

import itertools

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from pygsti_dem.events.bitsets import BitSets

MAX_DISTRIBUTION_BITS = 26
MAX_SEARCH_STEPS = 2_000_000


def walsh_transform(values: NDArray) -> NDArray:
    """The unnormalised Walsh-Hadamard transform, in place."""
    for bit in range(len(values).bit_length() - 1):
        pairs = values.reshape(-1, 2, 1 << bit)
        total = pairs[:, 0] + pairs[:, 1]
        np.subtract(pairs[:, 0], pairs[:, 1], out=pairs[:, 1])
        pairs[:, 0] = total
    return values


def joint_distribution(matrix: scipy.sparse.csc_matrix, probabilities: NDArray) -> NDArray:
    """The distribution of the matrix's rows; row i is bit i of the index."""
    width = matrix.shape[0]
    if width > MAX_DISTRIBUTION_BITS:
        raise ValueError(
            f"A distribution over {width} bits is past the limit of {MAX_DISTRIBUTION_BITS}. "
            "Ask for the marginal of fewer detectors, or for history_probability."
        )
    masks = (matrix.T @ 2.0 ** np.arange(width)).astype(np.int64)
    small = (probabilities < 0.49) & (masks > 0)
    rates = np.bincount(masks[small], -np.log1p(-2 * probabilities[small]) / 2, minlength=1 << width)
    rates = rates.astype(np.float64, copy=False)
    rates[0] = -rates.sum()
    # Transforming the polarizations less one keeps round-off in proportion to the noise.
    distribution = walsh_transform(np.expm1(walsh_transform(rates), out=rates))
    distribution /= 1 << width
    distribution[0] += 1
    large = ~small & (masks > 0)  # These have no usable logarithm.
    for mask, p in zip(masks[large], probabilities[large], strict=True):
        distribution = (1 - p) * distribution + p * distribution[np.arange(1 << width) ^ mask]
    return distribution


def flip_probabilities(matrix: scipy.sparse.csc_matrix, probabilities: NDArray) -> NDArray:
    """For each row, the probability that an odd number of its events happen."""
    likely = probabilities > 0.5
    with np.errstate(divide="ignore"):
        logs = np.log1p(-2 * np.where(likely, 1 - probabilities, probabilities))
    flips = 0.0 - np.expm1(matrix @ logs) / 2
    return np.where((matrix @ likely.astype(np.float64)) % 2 == 1, 1 - flips, flips)


class HistorySearch:
    """Sums the odds of the small sets of events that produce a history."""

    def __init__(self, events: BitSets, probabilities: NDArray, num_bits: int) -> None:
        self._events = events
        self._by_bit = BitSets.from_matrix(events.matrix(num_bits).T.tocsc())
        # An event that is more likely than not is a certain flip, undone with probability 1 - p.
        likely = probabilities > 0.5
        self._certain = frozenset(np.flatnonzero(events.matrix(num_bits) @ likely.astype(float) % 2).tolist())
        chances = np.where(likely, 1 - probabilities, probabilities)
        self._odds = chances / (1 - chances)
        self._quiet = float(np.exp(np.log1p(-chances).sum()))
        self._widest = int(np.diff(events.start).max(initial=1))
        self._steps = 0

    def probability(self, history: frozenset[int], extra_events: int) -> float:
        history ^= self._certain
        for fewest in itertools.count():
            self._cut_short = self._found = False
            self._odds_within(history, fewest, frozenset())
            if self._found or not self._cut_short:
                break
        return self._quiet * self._odds_within(history, fewest + extra_events, frozenset())

    def _odds_within(self, remaining: frozenset[int], budget: int, barred: frozenset[int]) -> float:
        if not remaining:
            self._found = True
            return 1.0
        if len(remaining) > budget * self._widest:
            self._cut_short = True
            return 0.0
        total = 0.0
        # Some event must flip the lowest bit. Barring those already tried counts each set once.
        for event in self._by_bit.of(min(remaining)).tolist():
            if event not in barred:
                self._count_step(budget)
                barred |= {event}
                rest = remaining.symmetric_difference(self._events.of(event).tolist())
                total += self._odds[event] * self._odds_within(rest, budget - 1, barred)
        return float(total)

    def _count_step(self, depth: int) -> None:
        self._steps += 1
        if self._steps > MAX_SEARCH_STEPS or depth > 200:
            raise ValueError(
                f"The search for this history's causes passed its limit of {MAX_SEARCH_STEPS:,} steps or 200 "
                "events. Lower extra_events, or use marginal on the detectors of interest."
            )
