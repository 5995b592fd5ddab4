"""Writing a circuit layer by layer, with measurement records counted from the start."""

from collections.abc import Iterable

import stim

Pairs = list[tuple[int, int]]


def line(name: str, targets: Iterable[object]) -> str:
    """One line of a circuit. stim parses text much faster than it appends Python lists."""
    text = " ".join(map(str, targets))
    return f"{name} {text}\n" if text else ""


class Builder:
    def __init__(self) -> None:
        self._lines: list[str] = []
        self._num_records = 0

    def add(self, name: str, targets: Iterable[object]) -> None:
        self._lines.append(line(name, targets))

    def tick(self) -> None:
        self._lines.append("TICK\n")

    def layer(self, name: str, qubits: Iterable[int]) -> None:
        self.add(name, qubits)
        self.tick()

    def cx_layers(self, layers: Iterable[Pairs]) -> None:
        for pairs in layers:
            self.layer("CX", (qubit for pair in pairs for qubit in pair))

    def measure(self, name: str, targets: Iterable[object]) -> list[int]:
        """Returns the new records."""
        targets, first = list(targets), self._num_records
        self.add(name, targets)
        self._num_records += len(targets)
        return list(range(first, self._num_records))

    def detector(self, records: Iterable[int], *coordinates: int) -> None:
        self.add(f"DETECTOR({', '.join(map(str, coordinates))})", map(self._lookback, records))

    def observable(self, index: int, records: Iterable[int]) -> None:
        self.add(f"OBSERVABLE_INCLUDE({index})", map(self._lookback, records))

    def feedback(self, pauli: str, record: int, qubits: Iterable[int]) -> None:
        self.add("C" + pauli, (f"{self._lookback(record)} {qubit}" for qubit in qubits))

    def circuit(self) -> stim.Circuit:
        return stim.Circuit("".join(self._lines))

    def _lookback(self, record: int) -> str:
        return f"rec[{record - self._num_records}]"
