"""The clusters to sum. Finding them all first lets too many be refused early."""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.engine.second_order import limits
from pygsti_dem.engine.second_order.paulis import Labels, Paulis
from pygsti_dem.engine.second_order.ranges import batches
from pygsti_dem.engine.second_order.repeats import repeating_clusters
from pygsti_dem.engine.second_order.zero_sums import ABSENT, zero_sum_clusters
from pygsti_dem.jit import kernel

_VISITS_PER_BATCH = 500_000
_LINKS_PER_VISIT = 16


class Batch(NamedTuple):
    clusters: NDArray
    visits: int  # To Paulis, which measures the time that the batch takes.


def plan_clusters(paulis: Paulis, labels: Labels, truncation: float) -> list[Batch]:
    """The clusters whose bounds exceed the truncation."""
    costs, plan, num_clusters, num_visits = _label_costs(paulis), [], 0, 0
    for found in itertools.chain(repeating_clusters(paulis, labels), zero_sum_clusters(labels)):
        visits = np.empty(len(found), np.int64)
        count = _keep_large(found, labels.sizes, costs, truncation, visits)
        num_clusters, num_visits = num_clusters + count, num_visits + int(visits[:count].sum())
        limits.check_limit(num_clusters, limits.MAX_CLUSTERS, "clusters of errors", limits.TRUNCATE)
        limits.check_limit(num_visits, limits.MAX_VISITS, "visits to errors in clusters", limits.TRUNCATE)
        for part in batches(visits[:count], _VISITS_PER_BATCH):
            plan.append(Batch(found[part].copy(), int(visits[part].sum())))
    return plan


def _label_costs(paulis: Paulis) -> NDArray:
    costs = np.diff(paulis.label_start) + np.diff(paulis.link_start[paulis.label_start]) // _LINKS_PER_VISIT
    # A cluster visits only those Paulis of label 0 that its other labels feel.
    felt = np.unpackbits(paulis.felt.view(np.uint8), axis=1).sum(axis=1)
    costs[0] = paulis.felt.shape[1] + felt.max()
    return costs


@kernel
def _keep_large(clusters: NDArray, sizes: NDArray, costs: NDArray, truncation: float, visits: NDArray) -> int:
    """Close up the clusters worth summing, write the visits of each, and return their number."""
    count = 0
    for item in range(len(clusters)):
        bound, visits[count] = 1.0, 0
        for place in range(4):
            label = clusters[count, place] = clusters[item, place]
            if label != ABSENT:
                bound *= sizes[label]
                visits[count] += costs[label]
        count += not bound <= truncation
    return count
