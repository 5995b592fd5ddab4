"""Splitting events into graphlike parts, which flip at most two detectors each.

The edges to choose from are the graphlike events, and the `atoms`: what one-qubit Paulis would flip
anywhere in the circuit, whether or not the noise has them. Atoms also tell which detectors belong to
one graph, so an event on an X-type and a Z-type detector is split while a true edge stays whole.
"""

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from pygsti_dem.events.bitsets import BitSets, bit_names
from pygsti_dem.events.cover_search import BOUNDARY, NEW_EDGE, Edges, cover_events
from pygsti_dem.events.dem_text import Parts

_ATOM_COST = 700.0  # More than -log(p) for any real event.


def decompose(
    events: BitSets,
    probabilities: NDArray,
    atoms: BitSets | None,
    *,
    num_detectors: int,
    ignore_failures: bool,
) -> tuple[NDArray, Parts]:
    """The probabilities and the parts of the events, in the order to write them."""
    sets = events if atoms is None else events.joined(atoms)
    sizes = sets.totals(sets.bits < num_detectors)
    padded = np.append(sets.bits, [0, 0])
    first = padded[sets.start[:-1]].astype(np.int64)
    second = np.where(sizes == 2, padded[sets.start[:-1] + 1], BOUNDARY).astype(np.int64)
    is_edge = (sizes == 1) | (sizes == 2)
    if atoms is not None:
        is_edge &= _within_one_graph(first, second, events.num_sets, num_detectors)
    costs = np.full(sets.num_sets, _ATOM_COST)
    costs[: events.num_sets] = -np.log(probabilities)
    flips = _observable_hashes(sets, num_detectors)
    edges = _index_edges(np.flatnonzero(is_edge), first, second, costs, flips, num_detectors)
    whole = (is_edge | (sizes == 0))[: events.num_sets]
    start, chosen, failed = cover_events(events, sizes, flips, whole, edges, not ignore_failures)
    if failed >= 0:
        raise ValueError(
            f"Cannot split the event {bit_names(events.of(failed), num_detectors)} into graphlike parts. "
            "Use a decoder that takes hyperedges with decompose_errors=False, or keep such events whole with "
            "ignore_decomposition_failures=True (PyMatching then ignores them)."
        )
    parts = _with_new_edges(Parts(sets, start, chosen), num_detectors)
    return _likeliest_parallel_edges_first(probabilities, parts, edges)


def _within_one_graph(first: NDArray, second: NDArray, num_events: int, num_detectors: int) -> NDArray:
    pairs = np.flatnonzero(second != BOUNDARY)
    links = pairs[pairs >= num_events]
    adjacency = (np.ones(len(links)), (first[links], second[links]))
    _, graph = connected_components(
        scipy.sparse.coo_matrix(adjacency, shape=(num_detectors, num_detectors)), directed=False
    )
    within = np.ones(len(first), np.bool_)
    within[pairs] = graph[first[pairs]] == graph[second[pairs]]
    return within


def _observable_hashes(sets: BitSets, num_detectors: int) -> NDArray:
    """A word for each set that is linear in its observables: their bit mask, and a hash past 64 of them."""
    positions = np.flatnonzero(sets.bits >= num_detectors)
    observables = sets.bits[positions] - num_detectors
    words = np.random.default_rng(0).integers(2**64, size=observables.max(initial=63) + 1, dtype=np.uint64)
    words[:64] = np.uint64(1) << np.arange(64, dtype=np.uint64)
    hashes = np.zeros(sets.num_sets, np.uint64)
    np.bitwise_xor.at(hashes, np.searchsorted(sets.start, positions, "right") - 1, words[observables])
    return hashes


def _index_edges(
    ids: NDArray, first: NDArray, second: NDArray, costs: NDArray, flips: NDArray, num_detectors: int
) -> Edges:
    # Events precede atoms, so an atom that repeats an event is the one left out.
    ends = first[ids] * (num_detectors + 1) + second[ids] + 1
    order = np.argsort(ends, kind="stable")
    ids, ends = ids[order], ends[order]
    fresh = np.ones(len(ids), np.bool_)
    fresh[1:] = (ends[1:] != ends[:-1]) | (flips[ids[1:]] != flips[ids[:-1]])
    ids = ids[fresh]
    inner = ids[second[ids] != BOUNDARY]
    links = np.r_[first[inner], second[inner]], np.r_[second[inner], first[inner]]
    graph = scipy.sparse.csr_matrix(
        (np.ones(2 * len(inner), np.bool_), links), shape=(num_detectors, num_detectors)
    )
    start = np.searchsorted(first[ids], np.arange(num_detectors + 1))
    neighbours = graph.indptr.astype(np.int64), graph.indices.astype(np.int64)
    return Edges(start, second[ids], costs[ids], flips[ids], ids, *neighbours)


def _with_new_edges(parts: Parts, num_detectors: int) -> Parts:
    """Give each part that is no known edge whatever its event has left after the other parts."""
    sets, start, chosen = parts
    new = np.flatnonzero(chosen == NEW_EDGE)
    if not len(new):
        return parts
    owners = np.searchsorted(start, new, "right") - 1
    chosen[new] = owners
    summands = BitSets(start, chosen).take(owners).matrix(sets.num_sets)
    leftovers = BitSets.from_matrix(sets.matrix(max(num_detectors, sets.bits.max() + 1)) @ summands)
    chosen[new] = sets.num_sets + np.arange(len(new))
    return Parts(sets.joined(leftovers), start, chosen)


def _likeliest_parallel_edges_first(
    probabilities: NDArray, parts: Parts, edges: Edges
) -> tuple[NDArray, Parts]:
    """Of edges that differ only in their observables, PyMatching keeps the first one's."""
    twins = np.setdiff1d(np.flatnonzero(np.diff(edges.other) == 0) + 1, edges.start)
    parallel = edges.ids[np.union1d(twins - 1, twins)]
    parallel = parallel[parallel < len(probabilities)]
    if not len(parallel):
        return probabilities, parts
    priority = np.zeros(len(probabilities))
    priority[parallel] = probabilities[parallel]
    order = np.argsort(-priority, kind="stable")
    return probabilities[order], Parts(parts.sets, *BitSets(parts.start, parts.chosen).take(order))
