"""Seeded random circuits that use every kind of stim instruction and have deterministic detectors."""

import itertools

import numpy as np
import stim

from pygsti_dem import EventModel

GATES = stim.gate_data()
ONE_QUBIT = sorted(name for name, gate in GATES.items() if gate.is_unitary and gate.is_single_qubit_gate)
TWO_QUBIT = sorted(name for name, gate in GATES.items() if gate.is_unitary and gate.is_two_qubit_gate)
COLLAPSES = ["M", "MX", "MY", "MR", "MRX", "MRY", "R", "RX", "RY"]


def _pair(rng, width):
    return rng.choice(width, 2, replace=False)


def _bang(rng):
    return "!" * int(rng.integers(2))


def _product(rng, width):
    qubits = rng.choice(width, rng.integers(1, min(width, 3) + 1), replace=False)
    return "*".join(f"{_bang(rng)}{rng.choice(list('XYZ'))}{q}" for q in qubits)


def random_operation(rng, width, records, flip=""):
    a, b = _pair(rng, width)
    bit = f"rec[-{rng.integers(1, min(records, 4) + 1)}]" if records and rng.random() < 0.8 else "sweep[1]"
    collapse = rng.choice(COLLAPSES)
    choices = {
        f"{rng.choice(ONE_QUBIT)} {a}": 4,
        f"{rng.choice(TWO_QUBIT)} {a} {b}": 6,
        f"{collapse}{flip} {_bang(rng)}{a}" if "M" in collapse else f"{collapse} {a}": 2,
        f"MPP{flip} {_product(rng, width)}": 1,
        f"{rng.choice(['MXX', 'MYY', 'MZZ'])}{flip} {_bang(rng)}{a} {_bang(rng)}{b}": 1,
        f"{rng.choice(['SPP', 'SPP_DAG'])} {_product(rng, width)}": 1,
        f"MPAD{flip} {rng.integers(2)}": 0.5,
        f"{rng.choice(['CX', 'CY', 'CZ'])} {bit} {a}": 1,
        f"{rng.choice(['XCZ', 'YCZ', 'CZ'])} {a} {bit}": 1,
        "TICK": 1,
    }
    weights = np.array(list(choices.values()))
    return rng.choice(list(choices), p=weights / weights.sum())


def random_channel(rng, width, scale, disjoint):
    def args(count):
        return ", ".join(map(repr, (scale * rng.random(count) / count).tolist()))

    a, b = _pair(rng, width)
    choices = [
        f"{rng.choice(list('XYZ'))}_ERROR({args(1)}) {a} {b}",
        f"DEPOLARIZE1({args(1)}) {a}",
        f"DEPOLARIZE2({args(1)}) {a} {b}",
        f"E({args(1)}) {_product(rng, width)} Z{a}",
    ]
    if disjoint:
        choices += [
            f"PAULI_CHANNEL_1({args(3)}) {a}",
            f"PAULI_CHANNEL_2({args(15)}) {a} {b}",
            f"HERALDED_ERASE({args(1)}) {a}",
            f"HERALDED_PAULI_CHANNEL_1({args(4)}) {a} {b}",
            f"E({args(1)}) X{a}\nELSE_CORRELATED_ERROR({args(1)}) Y{b}\nELSE_CORRELATED_ERROR({args(1)}) Z{a} X{b}",
        ]
    return rng.choice(choices)


def random_terms(rng, width, h):
    """A completely positive generator with all four sectors: H of size h, the rest of size h**2."""
    paulis = ["".join(p) for p in itertools.product("IXYZ", repeat=width)][1:]
    terms = {f"H({p})": h * rng.normal() for p in rng.choice(paulis, 3, replace=False)}
    chosen = rng.choice(paulis, min(len(paulis), 5), replace=False)
    jump = h * (rng.normal(size=len(chosen)) + 1j * rng.normal(size=len(chosen))) / 2
    terms |= {f"S({p})": abs(c) ** 2 for p, c in zip(chosen, jump, strict=True)}
    for (p, c), (q, d) in itertools.combinations(zip(chosen, jump, strict=True), 2):
        terms |= {f"C({p},{q})": (c * d.conjugate()).real, f"A({p},{q})": (c * d.conjugate()).imag}
    return {label: float(rate) for label, rate in terms.items()}


def random_tag(rng, width, h):
    qubits = _pair(rng, width)[: rng.integers(1, 3)]
    tag = " ".join(f"{label}={rate!r}" for label, rate in random_terms(rng, len(qubits), h).items())
    return f"{'I' * len(qubits)}_ERROR[{tag}] {' '.join(map(str, qubits))}"


def random_circuit(seed, noise, *, width=3, depth=16, flip=""):
    """`noise(rng, width)` gives a line to follow each operation. The last parity is an observable."""
    rng = np.random.default_rng(seed)
    circuit = stim.Circuit(f"I {width - 1}")
    for _ in range(depth):
        line = random_operation(rng, width, circuit.num_measurements, flip) + "\n" + noise(rng, width)
        circuit += stim.Circuit(line) * (2 if rng.random() < 0.15 else 1)
    simulator = stim.TableauSimulator(seed=0)
    simulator.do(circuit)
    for stabilizer in simulator.canonical_stabilizers():
        circuit.append("MPP", stim.target_combined_paulis(stabilizer * stabilizer.sign))
    *detectors, last = deterministic_parities(circuit)
    for records in detectors:
        circuit.append("DETECTOR", records)
    circuit.append("OBSERVABLE_INCLUDE", last, 0)
    return circuit


def deterministic_parities(circuit):
    """From noiseless samples. stim's missing_detectors gives random parities for some of these circuits."""
    samples = circuit.without_noise().compile_sampler(seed=0).sample(circuit.num_measurements + 100)
    pivots = {}
    for record, column in enumerate((samples ^ samples[0]).T):
        pattern, records = int.from_bytes(np.packbits(column)), {record}
        while pattern.bit_length() in pivots:
            other, other_records = pivots[pattern.bit_length()]
            pattern, records = pattern ^ other, records ^ other_records
        if pattern:
            pivots[pattern.bit_length()] = pattern, records
        else:
            yield [stim.target_rec(r - circuit.num_measurements) for r in sorted(records)]


def errors_of(dem):
    """A stim DEM's probabilities by history bits."""
    return EventModel.from_stim(dem).to_dict()
