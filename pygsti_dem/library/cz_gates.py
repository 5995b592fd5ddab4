"""Rewriting a layered circuit into CZ gates, Z-basis resets and measurements, and one-qubit gates."""

import functools
from collections import defaultdict

import stim

from pygsti_dem.library.builder import line

_ONE_QUBIT_GATES = {
    str(gate.tableau): name
    for name, gate in stim.gate_data().items()
    if gate.is_unitary and gate.is_single_qubit_gate
}
_ONE_QUBIT_NAMES = set(_ONE_QUBIT_GATES.values())
_Z_BASIS_FORM = {"CX": "CZ", "RX": "R", "MX": "M", "MRX": "MR"}
_ANNOTATIONS = ("DETECTOR", "OBSERVABLE_INCLUDE", "QUBIT_COORDS")


def in_cz_gates(circuit: stim.Circuit) -> stim.Circuit:
    """Rewrite CX and the X-basis operations. A layer may use each qubit once, and feedback comes last.

    The one-qubit gates between two other operations on a qubit merge into one. It goes in a layer just
    before the second, unless the last such layer can take that whole layer's gates.
    """
    owed: dict[int, str] = defaultdict(lambda: "I")
    blocks: list[tuple[dict[int, str], stim.Circuit]] = [({}, stim.Circuit())]
    used: set[int] = set()
    for layer in _layers(circuit):
        before: dict[int, str] = {}
        body = stim.Circuit()
        for instruction in layer:
            _rewrite(instruction, owed, before, body)
        gates = {qubit: name for qubit, name in before.items() if name != "I"}
        if used.intersection(gates):
            blocks.append(({}, stim.Circuit()))
            used = set()
        blocks[-1][0].update(gates)
        if body:
            blocks[-1][1].append_from_stim_program_text(f"{body}\nTICK")
        used.update(before)
    return stim.Circuit("".join(f"{_gate_layer(gates)}{rest}\n" for gates, rest in blocks))[:-1]


def _gate_layer(gates: dict[int, str]) -> str:
    lines = [line(name, sorted(q for q in gates if gates[q] == name)) for name in sorted(set(gates.values()))]
    return "".join(lines) + "TICK\n" if lines else ""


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
    before: dict[int, str],
    body: stim.Circuit,
) -> None:
    """Add to `body`, and note in `before` the gate that each of its qubits needs first."""
    name = instruction.name
    if name in _ANNOTATIONS:
        body.append(instruction)
        return
    if instruction.targets_copy()[0].is_measurement_record_target:
        for record, qubit in instruction.target_groups():
            # The feedback overtakes the gate that its qubit is owed.
            pauli = stim.Tableau.from_named_gate(owed[qubit.value]).inverse()(stim.PauliString(name[1]))
            body.append("C" + "IXYZ"[pauli[0]], [record, qubit])
            before.setdefault(qubit.value, "I")
        return
    qubits = [target.value for target in instruction.targets_copy() if not target.is_combiner]
    if name in _ONE_QUBIT_NAMES:
        owed.update({qubit: _product(owed[qubit], name) for qubit in qubits})
        return
    turned = set(qubits[1::2] if name == "CX" else qubits if name in _Z_BASIS_FORM else ())
    for qubit in dict.fromkeys(qubits):
        turn = "H" if qubit in turned else "I"
        before[qubit] = "I" if name in ("R", "RX") else _product(owed[qubit], turn)
        owed[qubit] = turn
    body.append(stim.CircuitInstruction(str(instruction).replace(name, _Z_BASIS_FORM.get(name, name), 1)))


@functools.cache
def _product(first: str, second: str) -> str:
    tableau = stim.Tableau.from_named_gate(first).then(stim.Tableau.from_named_gate(second))
    return _ONE_QUBIT_GATES[str(tableau)]
