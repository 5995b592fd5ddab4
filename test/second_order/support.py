"""Random circuits with deterministic detectors, and noise whose H rates scale as h and others as h**2."""

import itertools

import numpy as np
import stim

from pygsti_dem import ErrorGenerator, to_events
from pygsti_dem.engine import compile_circuit
from pygsti_dem.validation import exact_distribution, total_variation_distance

ONE_QUBIT = ["H", "S", "SQRT_X", "C_XYZ", "X", "Y", "Z"]
TWO_QUBIT = ["CX", "CZ", "CY", "ISWAP", "SQRT_XX", "XCY"]


def paulis_of(width):
    return ["".join(letters) for letters in itertools.product("IXYZ", repeat=width)][1:]


def random_terms(rng, width, h, sectors, count=4):
    paulis = sorted(rng.choice(paulis_of(width), count, replace=False))
    root = rng.normal(size=(count, count, 2)) @ [1, 1j]
    block = root @ root.conj().T * h**2 / count**2
    terms = {f"H({p})": h * rng.normal() for p in rng.choice(paulis_of(width), count, replace=False)}
    terms |= {f"S({p})": block[i, i].real for i, p in enumerate(paulis)}
    for (i, p), (j, q) in itertools.combinations(enumerate(paulis), 2):
        terms |= {f"C({p},{q})": block[i, j].real, f"A({p},{q})": block[i, j].imag}
    return {label: float(rate) for label, rate in terms.items() if label[0] in sectors}


def random_error(rng, qubits, h, sectors):
    """Besides HSCA, the sectors are I (independent Paulis), E (exclusive ones) and W (wide terms)."""
    a, b, c = qubits
    lines = []
    if terms := random_terms(rng, 2, h, sectors):
        lines.append(f"II_ERROR[{ErrorGenerator(terms).to_tag()}] {a} {b}")
    if "W" in sectors:
        terms = {
            f"{label[:-1]}:{a},{b},{c})": rate for label, rate in random_terms(rng, 3, h, "HSCA").items()
        }
        lines.append(f"I_ERROR[{ErrorGenerator(terms).to_tag()}] {a}")
    if "I" in sectors:
        lines += [f"Y_ERROR({h**2}) {a}", f"DEPOLARIZE2({2 * h**2}) {b} {c}"]
    if "E" in sectors:
        probabilities = rng.uniform(0, h**2, 15) * (rng.random(15) < 0.3)
        lines.append(f"PAULI_CHANNEL_2({','.join(map(str, probabilities))}) {a} {c}")
    return "\n".join(lines)


def random_circuit(seed, h, sectors="HSCA", num_qubits=4):
    """Two rounds that scramble, unscramble and measure some qubits, each in its own basis.

    The last qubit starts in a Bell pair with another and is measured at random, with feedback to undo that.
    """
    rng = np.random.default_rng(seed)
    last = num_qubits - 1
    circuit = stim.Circuit(f"H {last}\nCX {last} 0")
    for final in (False, True):
        gates = stim.Circuit()
        for _ in range(3):
            gates.append(rng.choice(ONE_QUBIT), [rng.integers(num_qubits)])
            gates.append(rng.choice(TWO_QUBIT), rng.permutation(num_qubits)[:2])
        for gate in gates + gates.inverse():
            circuit.append(gate)
            if rng.random() < 0.5:
                circuit += stim.Circuit(random_error(rng, rng.permutation(num_qubits)[:3], h, sectors))
        if not final:
            circuit += stim.Circuit(f"MPP Z0*Z{last}\nDETECTOR rec[-1]\nM {last}\nCX rec[-1] 0")
            circuit += stim.Circuit("MR 1\nDETECTOR rec[-1]\nX 1\nH 2")
    circuit += stim.Circuit("M 0 1\nMX 2\nDETECTOR rec[-3]\nDETECTOR rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]")
    return circuit


def distance_from_exact(circuit, noise=None, **options):
    model = to_events(circuit, noise, **{"order": 2} | options)
    return total_variation_distance(model.distribution(), exact_distribution(circuit, noise))


def traced(circuit, noise=None):
    trace = compile_circuit(circuit, noise)._trace
    return trace, trace.program.rates


def largest_difference(first, second):
    return max(abs(first.get(event, 0) - second.get(event, 0)) for event in first.keys() | second.keys())
