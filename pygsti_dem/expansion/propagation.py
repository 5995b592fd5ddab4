"""Step 2: pushing every error to the end of the expanded circuit, and combining them."""

import itertools
from typing import Any

import stim
from pygsti.circuits import Circuit
from pygsti.errorgenpropagation.errorpropagator import ErrorGeneratorPropagator
from pygsti.errorgenpropagation.localstimerrorgen import LocalStimErrorgenLabel
from pygsti.tools import errgenproptools

from pygsti_dem.diagnostics import progress_bar
from pygsti_dem.expansion import work
from pygsti_dem.expansion.deferral import inverse_tableau
from pygsti_dem.expansion.expanded_circuit import ExpandedCircuit
from pygsti_dem.expansion.generators import StimGenerator, canonical

MAX_MAGNUS_ORDER = 3


class _ExpandedPropagator(ErrorGeneratorPropagator):
    """Reads its layers from an expanded circuit. A pyGSTi model of so many qubits would not fit in memory."""

    def __init__(self, expanded: ExpandedCircuit) -> None:
        super().__init__(fixed_errorgen_layer={})
        self._expanded = expanded

    def construct_stim_layers(
        self, circuit: Circuit, drop_first_layer: bool = True, **_: Any
    ) -> list[stim.Tableau]:
        # Circuit.to_tableau would invert a tableau, which is far slower than inverting the gates.
        layers, width = self._expanded.layers[drop_first_layer:], self._expanded.num_qubits
        return [inverse_tableau([layer.gates.inverse()], width) for layer in layers]

    def construct_errorgen_layers(self, *_: Any, **__: Any) -> list[StimGenerator]:
        return [
            {
                LocalStimErrorgenLabel.cast(label): rate
                for error in layer.errors
                for label, rate in error.items()
            }
            for layer in self._expanded.layers
        ]


def propagate(expanded: ExpandedCircuit) -> list[StimGenerator]:
    """The error of each layer, as it acts at the end of the circuit."""
    if not expanded.layers:
        return []
    lines = Circuit([], line_labels=tuple(range(expanded.num_qubits)))
    layers = _ExpandedPropagator(expanded).propagate_errorgens(lines, include_spam=False)
    return [canonical(layer.items()) for layer in layers]


def combine(layers: list[StimGenerator], order: int, truncation: float, budget: work.Budget) -> StimGenerator:
    """The circuit error generator: the logarithm of the layers' product, through this order of BCH."""
    layers = [layer for layer in layers if layer]  # pyGSTi fails past first order if all are empty.
    if len(layers) < 2:
        order = 1
    budget.require(work.bch_work(layers, order), f"bch_order={order}")
    if order <= MAX_MAGNUS_ORDER:
        return canonical(errgenproptools.magnus_expansion(layers, order, truncation).items())
    return _combine_in_pairs(layers, order, truncation, budget)


def _combine_in_pairs(
    layers: list[StimGenerator], order: int, truncation: float, budget: work.Budget
) -> StimGenerator:
    total, cost = layers[0], work.commutator_cost(list(itertools.chain(*layers)))
    with progress_bar("Combining layers", len(layers) - 1) as bar:
        for done, layer in enumerate(layers[1:], start=1):
            # Nesting adds terms past the chosen order, so the first estimate can be too low.
            remaining = (len(layers) - done) * work.pairwise_work(len(total), order, cost)
            budget.require(remaining, f"bch_order={order}")
            total = canonical(errgenproptools.bch_approximation(layer, total, order, truncation).items())
            bar.update()
    return total
