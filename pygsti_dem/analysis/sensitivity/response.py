"""How amplitudes and event rates depend on each rate of a program, as two sparse matrices."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from pygsti_dem.engine.terms import list_terms
from pygsti_dem.engine.trace import Trace
from pygsti_dem.program.program import Program
from pygsti_dem.program.shapes import H

TERMS_PER_CHUNK = 2**20  # Bounds the memory that listing terms takes.


class Response(NamedTuple):
    """Both matrices have a column for each rate. A rate shared by many sites has their sum."""

    amplitudes: csr_array  # Rows 2a and 2a + 1: the real and imaginary parts of label a's amplitude.
    counts: csr_array  # By event: what a unit rate adds. In an H column, what its stochastic twin would.
    rows_of_event: csr_array  # By event: which rows of `amplitudes` belong to it, leaving out empty ones.


class Weighted(NamedTuple):
    """A weighted sum of event rates: weights @ (amplitudes @ rates)**2 + linear @ rates."""

    amplitudes: csr_array
    weights: NDArray
    linear: NDArray
    twins: NDArray  # By H rate: the `linear` of an S term in its place.

    def value(self, rates: NDArray) -> float:
        return float(self.weights @ (self.amplitudes @ rates) ** 2 + self.linear @ rates)

    def pull(self, rates: NDArray) -> NDArray:
        """M @ rates."""
        return self.amplitudes.T @ (self.weights * (self.amplitudes @ rates))


def find_response(trace: Trace) -> Response:
    labels, num_rates = trace.slot_labels, len(trace.program.rates)
    amplitudes = csr_array((2 * len(labels.events), num_rates))
    counts = csr_array((trace.events.num_sets, num_rates))
    for sites in _chunks(trace.program):
        terms = list_terms(trace, sites)
        coherent = terms.sector == H
        phases = terms.factor[coherent]
        rows = 2 * labels.of_slot[terms.first[coherent]].astype(np.int64) + (phases.real == 0)
        amplitudes += csr_array(
            (phases.real + phases.imag, (rows, terms.parameter[coherent])), amplitudes.shape
        )
        added = np.where(coherent, 1.0, terms.factor.real)
        kept = np.flatnonzero(added)
        events = trace.slot_events.of_slot[terms.first[kept]]
        counts += csr_array((added[kept], (events, terms.parameter[kept])), counts.shape)
    rows = np.flatnonzero(np.diff(amplitudes.indptr))
    shape = (counts.shape[0], amplitudes.shape[0])
    return Response(
        amplitudes, counts, csr_array((np.ones(len(rows)), (labels.events[rows // 2], rows)), shape)
    )


def _chunks(program: Program) -> Iterator[NDArray]:
    ends = np.cumsum(np.diff(program.shapes.term_start)[program.sites[:, 1]])
    cuts = np.flatnonzero(np.diff(ends // TERMS_PER_CHUNK)) + 1
    return itertools.starmap(np.arange, itertools.pairwise([0, *cuts, len(ends)]))


def weigh(response: Response, events: NDArray, weights: NDArray, is_coherent: NDArray) -> Weighted:
    chosen = response.rows_of_event[events]
    totals = response.counts[events].T @ weights
    return Weighted(
        amplitudes=response.amplitudes[chosen.indices],
        weights=np.repeat(weights, np.diff(chosen.indptr)),
        linear=np.where(is_coherent, 0.0, totals),
        twins=np.where(is_coherent, totals, 0.0),
    )
