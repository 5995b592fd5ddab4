"""Dividing a logical error rate among the physical errors that cause it."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse
from numpy.typing import NDArray

from pygsti_dem.engine.leading_order import sum_terms
from pygsti_dem.engine.terms import list_terms
from pygsti_dem.engine.trace import Trace
from pygsti_dem.events.bitsets import BitSets, bit_names
from pygsti_dem.program.shapes import H
from pygsti_dem.rare.estimates import Pooled
from pygsti_dem.rare.faults import hashes_of

LEVELS = ("gate", "key", "sector", "label")
_CANCELLED = 1e-3


class Blame(NamedTuple):
    names: pd.DataFrame  # A row for each cause, and a column for each of `LEVELS`.
    parts: scipy.sparse.csr_array  # By cause and event: the part of the event's rate that it gives.


def blame_events(events: BitSets, num_detectors: int) -> Blame:
    """Without a circuit, each event is its own cause."""
    labels = [bit_names(events.of(event), num_detectors) for event in range(events.num_sets)]
    names = pd.DataFrame({"gate": "event", "key": "event", "sector": "P", "label": labels}, columns=LEVELS)
    return Blame(names, scipy.sparse.eye_array(events.num_sets, format="csr"))


def blame_terms(events: BitSets, trace: Trace, *, splits_events: bool) -> Blame:
    """As in `EventModel.explain`, each term gets half of its interference with each other one.

    With `splits_events`, each event has one column for its stochastic terms and then one for its rotations,
    since only those gain from interference with other events.
    """
    program, terms = trace.program, list_terms(trace)
    added = program.rates[terms.parameter] * terms.factor
    totals = sum_terms(trace, program.rates).amplitudes[trace.slot_labels.of_slot[terms.first]]
    signed = np.where(terms.sector == H, added * totals.conj(), added).real
    sizes = np.abs(added) ** np.where(terms.sector == H, 2, 1)
    event = pd.Index(hashes_of(events)).get_indexer(hashes_of(trace.events))[
        trace.slot_events.of_slot[terms.first]
    ]
    count = events.num_sets
    if splits_events:
        event, count = 2 * event + (terms.sector == H), 2 * count
    cause, event, signed, sizes = (
        part[(event >= 0) & (sizes > 0)] for part in (terms.parameter, event, signed, sizes)
    )
    # An event whose terms cancel happens only after other errors have changed their signs.
    is_cancelled = np.bincount(event, signed - _CANCELLED * sizes, count) < 0
    amounts = np.where(is_cancelled[event], sizes, signed)
    amounts = amounts / np.bincount(event, amounts)[event]
    unfed = np.setdiff1d(np.arange(count), event)
    entries = np.append(cause, np.full(len(unfed), len(program.rates))), np.append(event, unfed)
    shape = (len(program.rates) + 1, count)
    parts = scipy.sparse.csr_array((np.append(amounts, np.ones(len(unfed))), entries), shape)
    used = np.flatnonzero(np.diff(parts.indptr))
    return Blame(_names(trace, used), parts[used])


def _names(trace: Trace, parameters: NDArray) -> pd.DataFrame:
    program, rows = trace.program, []
    sources = np.searchsorted([source.offset for source in program.sources], parameters, "right") - 1
    for parameter, source in zip(parameters, sources, strict=True):
        if parameter == len(program.rates):
            rows.append(("several", "several", "", "higher order"))
        else:
            key, layout, offset = program.sources[source]
            term = layout.terms[parameter - offset]
            rows.append((re.split(r"[\[( :]", key)[0], key, term.sector, str(term)))
    return pd.DataFrame(rows, columns=LEVELS)


def budget_levels(by: str | Sequence[str]) -> list[str]:
    levels = list(by) if isinstance(by, Iterable) and not isinstance(by, str) else [by]
    if not levels or any(level not in LEVELS for level in levels):
        raise ValueError(f"Cannot group a budget by {by!r:.60}. Give one or more of {', '.join(LEVELS)}.")
    return list(dict.fromkeys(levels))


class Exponents(NamedTuple):
    """By cause and chain: the power of the cause's infidelity that the rate goes as."""

    names: pd.DataFrame
    values: NDArray
    weights: NDArray  # By chain: its share of the estimate.
    rate: float

    @staticmethod
    def of(blame: Blame, pooled: Pooled) -> "Exponents":
        excess = np.array([chain.excess for chain in pooled.chains]).reshape(
            len(pooled.chains), blame.parts.shape[1]
        )
        return Exponents(blame.names, blame.parts @ excess.T, pooled.failing, pooled.rate)

    def table(self, by: str | Sequence[str]) -> pd.DataFrame:
        levels = budget_levels(by)
        if np.count_nonzero(self.weights) < 2:
            raise ValueError("A budget needs failures from two or more chains. Allow more time.")
        grouped = pd.DataFrame(self.values).groupby([self.names[level] for level in levels], sort=False).sum()
        values, weights = grouped.to_numpy(), self.weights
        exponent = values @ weights
        share = exponent / exponent.sum()
        residuals = (values - np.outer(share, values.sum(axis=0))) / exponent.sum()
        stderr = np.sqrt(residuals**2 @ weights**2 / max(1 - weights @ weights, 1e-12))
        columns = {
            "contribution": share * self.rate,
            "share": share,
            "share_stderr": stderr,
            "exponent": exponent,
        }
        return pd.DataFrame(columns, grouped.index).sort_values("share", ascending=False, kind="stable")
