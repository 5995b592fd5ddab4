"""Gathering a program's shapes, rates and site qubits."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pygsti_dem.noise.layout import Layout, layout_of
from pygsti_dem.program.inline_noise import PauliNoise
from pygsti_dem.program.program import NOISE, SCRATCH, Source


class Registered(NamedTuple):
    shape: int
    layout: Layout
    offset: int


class NoiseTables:
    """Sources of noise, each stored once however many sites use it."""

    def __init__(self, circuit_qubits: Iterable[int]) -> None:
        self.shapes: dict[tuple[Layout, bool], int] = {}
        self.sources: list[Source] = []
        self.rates: list[float] = []
        self.site_qubits: list[int] = []
        self.qubit_index = {-1: SCRATCH} | {qubit: i for i, qubit in enumerate(circuit_qubits, start=1)}

    def register(
        self, name: str, layout: Layout, rates: Iterable[float], disjoint: bool = True
    ) -> Registered:
        shape = self.shapes.setdefault((layout, disjoint and layout.is_pauli_channel), len(self.shapes))
        self.sources.append(Source(name, layout, len(self.rates)))
        self.rates += rates
        return Registered(shape, layout, self.sources[-1].offset)

    def register_pauli(self, name: str, noise: PauliNoise) -> Registered:
        kept = {label: p for label, p in noise.probabilities.items() if p}
        return self.register(name, layout_of(tuple(kept)), kept.values(), noise.disjoint)

    def site(self, error: Registered, targets: Sequence[int]) -> tuple[int, ...]:
        """The operation that applies an error to these qubits of the circuit; -1 is the scratch qubit."""
        shape, layout, offset = error
        if not layout.terms:
            return ()
        start, index = len(self.site_qubits), self.qubit_index
        self.site_qubits += [index[qubit] for qubit in targets[: layout.width]]
        for qubit in layout.named_qubits:
            self.site_qubits.append(index.setdefault(qubit, len(index)))
        return NOISE, shape, start, offset
