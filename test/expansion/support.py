import functools
import itertools
from pathlib import Path

import numpy as np
import scipy.linalg
import stim

CASES = Path(__file__).parents[1] / "cases"
PAULIS = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}


def case(name):
    return stim.Circuit.from_file(CASES / f"{name}.stim")


def matrix(letters):
    return functools.reduce(np.kron, [PAULIS[letter] for letter in letters])


def elementary(sector, paulis):
    """The definitions of H, S, C and A, acting on density matrices flattened by rows."""
    p, q = matrix(paulis[0]), matrix(paulis[-1])
    one = np.eye(len(p))

    def between(left, right):
        return np.kron(left, right.T)

    def around(middle):
        return (between(middle, one) + between(one, middle)) / 2

    if sector == "H":
        return -1j * (between(p, one) - between(one, p))
    if sector == "S":
        return between(p, p) - between(one, one)
    if sector == "C":
        return between(p, q) + between(q, p) - around(p @ q + q @ p)
    return 1j * (between(p, q) - between(q, p) + around(p @ q - q @ p))


def superoperator(generator, num_qubits):
    terms = [
        rate * elementary(label.errorgen_type, label.basis_element_labels)
        for label, rate in generator.items()
    ]
    return sum(terms, np.zeros((4**num_qubits,) * 2))


def channel(generator, num_qubits):
    return scipy.linalg.expm(superoperator(generator, num_qubits))


def gates_channel(gates, num_qubits):
    tableau = (gates + stim.Circuit(f"I {num_qubits - 1}")).to_tableau()
    left, _, right = np.linalg.svd(tableau.to_unitary_matrix(endian="big").astype(complex))
    unitary = left @ right  # stim's matrix is in single precision.
    return np.kron(unitary, unitary.conj())


def final_state(expanded):
    state = np.eye(4**expanded.num_qubits)[0]
    for gates, _ in expanded.layers:
        state = gates_channel(gates, expanded.num_qubits) @ state
    return state


def expectation(pauli, state):
    dense = pauli.to_unitary_matrix(endian="big")
    return np.trace(dense @ state.reshape(dense.shape)).real


def random_terms(rng, width, h, *, others=None, count=2):
    """A few terms of every sector: H rates near h, and the rest near `others`, by default h**2."""
    paulis = ["".join(letters) for letters in itertools.product("IXYZ", repeat=width)][1:]
    others = h * h if others is None else others
    terms = {}
    for _ in range(count):
        p, q, r, s = rng.choice(paulis, 4, replace=width == 1)
        terms |= {f"H({p})": h * rng.normal(), f"S({q})": others * (1 + rng.random())}
        if r != s:
            first, second = sorted((r, s))
            terms |= {f"{sector}({first},{second})": others * rng.normal() / 2 for sector in "CA"}
    return terms


def slope(error_at, h):
    """The power of h with which an error falls."""
    return np.log2(error_at(h) / error_at(h / 2))
