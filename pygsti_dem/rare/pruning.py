"""Leaving out the detectors that cannot change a decoder's answer.

Plain matching solves each connected part of its graph alone. In a memory, about half of the detectors lie in
a part that flips no observable. Without them, decoding is quicker, and many events become one.
"""

import numpy as np
import pymatching
import scipy.sparse
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from pygsti_dem.rare.faults import SATURATED, FaultTable, hashes_of
from pygsti_dem.sweeps.jobs import Decoding


def pruned(table: FaultTable, decoding: Decoding) -> tuple[FaultTable, scipy.sparse.csr_array]:
    """The merged events; and by old and new event, the share of the new one's rate that the old one gives."""
    matters = np.ones(len(table.certain), bool)
    matters[: table.num_detectors] = _matters(decoding, table.num_detectors)
    matters |= table.is_postselected
    events = table.events.where(matters[table.events.bits])
    old = np.flatnonzero((np.diff(events.start) > 0) & (table.rates > 0))
    _, first, new = np.unique(hashes_of(events)[old], return_index=True, return_inverse=True)
    new = np.argsort(np.argsort(first))[new]  # In their old order, neighbours stay near in memory.
    rates = np.bincount(new, table.rates[old], len(first))
    shares = scipy.sparse.csr_array(
        (table.rates[old] / rates[new], (old, new)), (events.num_sets, len(first))
    )
    merged = events.take(old[np.sort(first)])
    return table._replace(
        events=merged, rates=np.minimum(rates, SATURATED), certain=table.certain * matters
    ), shares


def _matters(decoding: Decoding, num_detectors: int) -> NDArray:
    priors = decoding.priors[0]
    if priors is None:
        return np.zeros(num_detectors, bool)
    if decoding.decoder.identity != "pymatching":
        return np.ones(num_detectors, bool)
    edges = pymatching.Matching.from_detector_error_model(priors).edges()
    rows = [(one, one if other is None else other, bool(data["fault_ids"])) for one, other, data in edges]
    one, other, flips = np.array(rows, int).reshape(-1, 3).T
    graph = scipy.sparse.csr_array((np.ones(len(one)), (one, other)), (num_detectors, num_detectors))
    _, parts = connected_components(graph, directed=False)
    # A part without a boundary stays, so that priors which cannot explain a shot are still refused.
    return np.isin(parts, parts[one[flips > 0]]) | ~np.isin(parts, parts[one[one == other]])
