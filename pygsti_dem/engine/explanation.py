"""Tracing an event back to the physical errors that feed it."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pygsti_dem.engine.leading_order import sum_terms
from pygsti_dem.engine.terms import list_terms
from pygsti_dem.engine.trace import Trace
from pygsti_dem.events.bitsets import BitSets
from pygsti_dem.program.shapes import H

_COLUMNS = ["source", "label", "qubits", "tick", "rate", "contribution"]


class TraceOrigin:
    """The circuit and rates behind an `EventModel`."""

    def __init__(self, trace: Trace, rates: NDArray) -> None:
        self._trace, self._rates = trace, rates

    def atoms(self) -> BitSets:
        return self._trace.atoms

    def explain(self, bits: list[int]) -> pd.DataFrame:
        events = self._trace.events
        same = (np.diff(events.start) == len(bits)) & (events.totals(np.isin(events.bits, bits)) == len(bits))
        return self.feeding(same[self._trace.slot_events.of_slot])

    def feeding(self, is_chosen_slot: NDArray) -> pd.DataFrame:
        """The terms whose Paulis are among the chosen slots, largest contribution first."""
        trace, program = self._trace, self._trace.program
        sites = np.unique(np.searchsorted(program.slot_start, np.flatnonzero(is_chosen_slot), "right") - 1)
        terms = list_terms(trace, sites)
        added = self._rates[terms.parameter] * terms.factor
        totals = sum_terms(trace, self._rates).amplitudes[trace.slot_labels.of_slot[terms.first]]
        contributions = np.where(terms.sector == H, added * totals.conj(), added).real
        rows = []
        for item in np.flatnonzero(is_chosen_slot[terms.first] & (added != 0)):
            site, parameter = terms.site[item], terms.parameter[item]
            name, layout, offset = program.sources[program.site_sources[site]]
            term = layout.terms[parameter - offset]
            where = term.qubits or program.qubits_of_site(site), program.site_ticks[site]
            rows.append((name, str(term), *where, self._rates[parameter], contributions[item]))
        table = pd.DataFrame(rows, columns=_COLUMNS)
        return table.sort_values("contribution", key=abs, ascending=False, kind="stable", ignore_index=True)
