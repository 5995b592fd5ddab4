"""Rewriting a layered circuit into CZ gates, Z-basis resets and measurements, and one-qubit gates."""

import functools
from collections import defaultdict

import stim

_ONE_QUBIT_GATES = {
    str(gate.tableau): name
    for name, gate in stim.gate_data().items()
    if gate.is_unitary and gate.is_single_qubit_gate
}
_ONE_QUBIT_NAMES = set(_ONE_QUBIT_GATES.values())
_Z_BASIS_FORM = {"CX": "CZ", "RX": "R", "MX": "M", "MRX": "MR"}
_ANNOTATIONS = ("DETECTOR", "OBSERVABLE_INCLUDE", "QUBIT_COORDS")


def in_cz_gates(circuit: stim.Circuit) -> stim.Circuit:
    """Rewrite CX and the X-basis operations. A layer may use each qubit once.

    The one-qubit gates between two other operations on a qubit merge into one, which goes in a layer
    just before the second.
    """
    result = stim.Circuit()
    owed: dict[int, str] = defaultdict(lambda: "I")
    for layer in _layers(circuit):
        before: dict[str, list[int]] = defaultdict(list)
        body = stim.Circuit()
        for instruction in layer:
            if instruction.name == "QUBIT_COORDS":
                result.append(instruction)
            else:
                _rewrite(instruction, owed, before, body)
        before.pop("I", None)
        if before:
            result += stim.Circuit(
                "".join(line(name, sorted(before[name])) for name in sorted(before)) + "TICK"
            )
        if body:
            result += body + stim.Circuit("TICK")
    return result[:-1]


def line(name: str, targets: list) -> str:
    """One line of a circuit. stim parses text much faster than it appends Python lists."""
    return f"{name} {' '.join(map(str, targets))}\n" if targets else ""


def _layers(circuit: stim.Circuit) -> list[list[stim.CircuitInstruction]]:
    layers: list[list[stim.CircuitInstruction]] = [[]]
    for instruction in circuit.flattened():
        if instruction.name == "TICK":
            layers.append([])
        else:
            layers[-1].append(instruction)
    return layers


def _rewrite(
    instruction: stim.CircuitInstruction,
    owed: dict[int, str],
    before: dict[str, list[int]],
    body: stim.Circuit,
) -> None:
    name = instruction.name
    if name in _ANNOTATIONS:
        body.append(instruction)
        return
    qubits = [target.value for target in instruction.targets_copy() if not target.is_combiner]
    if name in _ONE_QUBIT_NAMES:
        owed.update({qubit: _product(owed[qubit], name) for qubit in qubits})
        return
    turned = set(qubits[1::2] if name == "CX" else qubits if name in _Z_BASIS_FORM else ())
    for qubit in qubits:
        turn = "H" if qubit in turned else "I"
        if name not in ("R", "RX"):
            before[_product(owed[qubit], turn)].append(qubit)
        owed[qubit] = turn
    body.append(stim.CircuitInstruction(str(instruction).replace(name, _Z_BASIS_FORM.get(name, name), 1)))


@functools.cache
def _product(first: str, second: str) -> str:
    tableau = stim.Tableau.from_named_gate(first).then(stim.Tableau.from_named_gate(second))
    return _ONE_QUBIT_GATES[str(tableau)]
