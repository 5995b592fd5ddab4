"""Steps 3 and 4: splitting a generator by event class, and its exponential into single-event channels."""

from collections import defaultdict

import numpy as np
import stim
from pygsti.errorgenpropagation.localstimerrorgen import LocalStimErrorgenLabel
from pygsti.tools import errgenproptools

from pygsti_dem.expansion import work
from pygsti_dem.expansion.expanded_circuit import ExpandedCircuit
from pygsti_dem.expansion.generators import StimGenerator, canonical

Event = tuple[int, ...]
Classes = dict[Event, StimGenerator]


class Classifier:
    """Finds the history bits whose Paulis an error anticommutes with."""

    def __init__(self, expanded: ExpandedCircuit) -> None:
        parities = expanded.detectors + expanded.observables
        # Row q has the bits that X on qubit q flips, and row num_qubits + q those that Z flips.
        self._flips = np.zeros((2 * expanded.num_qubits, len(parities)), np.bool_)
        for bit, parity in enumerate(parities):
            self._flips[:, bit] = np.concatenate(parity.to_numpy()[::-1])

    def split(self, generator: StimGenerator) -> Classes:
        """The terms of each event class, with the classes in order."""
        classes: Classes = defaultdict(dict)
        for label, rate in generator.items():
            classes[self._class_of(label)][label] = rate
        return {event: classes[event] for event in sorted(classes)}

    def _class_of(self, label: LocalStimErrorgenLabel) -> Event:
        # A C or A term whose Paulis have different events changes no history at first order.
        events = {self._event_of(pauli) for pauli in label.basis_element_labels}
        return events.pop() if len(events) == 1 else ()

    def _event_of(self, pauli: stim.PauliString) -> Event:
        flipped = np.logical_xor.reduce(self._flips[np.concatenate(pauli.to_numpy())])
        return tuple(np.flatnonzero(flipped).tolist())


def factorize(
    classes: Classes, classifier: Classifier, order: int, truncation: float, budget: work.Budget
) -> list[tuple[Event, StimGenerator]]:
    """Single-event generators whose exponentials multiply, in matrix order, to that of the classes' sum."""
    factors = list(classes.items())
    if order > 1 and len(classes) > 1:
        groups = list(classes.values())
        budget.require(work.cross_commutator_work(groups), f"zassenhaus_order={order}")
        for correction in errgenproptools.zassenhaus_formula(groups, order, truncation)[len(groups) :]:
            factors += classifier.split(canonical(correction.items())).items()
    return factors
