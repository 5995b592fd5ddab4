"""Splitting and pairing runs of items."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.engine.second_order import limits


def batches(costs: NDArray, budget: int) -> Iterator[slice]:
    """Runs of items that each cost about `budget`, so that Python can handle Ctrl-C between them."""
    totals, start = np.cumsum(costs), 0
    while start < len(costs):
        stop = int(np.searchsorted(totals, totals[start] + budget, "right"))
        yield slice(start, stop)
        start = stop


def equal_pairs(keys: NDArray) -> tuple[NDArray, NDArray]:
    """All positions i < j at which these sorted keys are equal, in order."""
    ends = np.searchsorted(keys, keys, "right")
    counts = ends - np.arange(len(ends)) - 1
    limits.check_limit(int(counts.sum()), limits.MAX_PAIRS, "pairs of errors in memory")
    first = np.repeat(np.arange(len(ends)), counts)
    return first, np.arange(len(first)) + (ends - np.cumsum(counts))[first]
