import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st

from pygsti_dem import to_dem, to_events
from test.random_circuits import GATES, errors_of, random_channel, random_circuit

SHARED_CIRCUITS = [
    "bb72_z",
    "bb144_z",
    "color_midout_d5_z",
    "color_superdense_d5_z",
    "surface_transversal_cx_d3_z",
    *(
        f"cultivation_d3_{kind}_{gates}"
        for kind in ("bell", "teleport", "unitary")
        for gates in ("css", "cz")
    ),
]


def assert_equals_stim(circuit, tolerance=1e-9):
    ours, theirs = to_dem(circuit), circuit.detector_error_model(approximate_disjoint_errors=True)
    assert errors_of(ours) == pytest.approx(errors_of(theirs), rel=tolerance, abs=0)
    assert ours.num_observables == theirs.num_observables
    assert ours.get_detector_coordinates() == theirs.get_detector_coordinates()


def independent_circuit(seed):
    return random_circuit(
        seed, lambda rng, n: random_channel(rng, n, 0.2, False), width=4, depth=30, flip="(0.03)"
    )


def disjoint_circuit(seed, scale=1e-4):
    return random_circuit(seed, lambda rng, n: random_channel(rng, n, scale, True), width=4, depth=30)


@given(st.integers(0, 10**6))
def test_independent_channels(seed):
    assert_equals_stim(independent_circuit(seed))


@given(st.integers(0, 10**6))
def test_disjoint_channels_within_stims_approximation(seed):
    assert_equals_stim(disjoint_circuit(seed), tolerance=4e-4)


def test_every_instruction_is_compared():
    circuits = [disjoint_circuit(seed) for seed in range(60)]
    names = {instruction.name for circuit in circuits for instruction in circuit.flattened()}
    tested_below = {"REPEAT", "QUBIT_COORDS", "SHIFT_COORDS", "I_ERROR", "II_ERROR"}
    assert names | tested_below == set(GATES)
    for circuit in circuits:
        assert_equals_stim(circuit, tolerance=4e-4)


@pytest.mark.parametrize("name", SHARED_CIRCUITS)
def test_public_circuits(name, shared_file):
    text = shared_file(f"circuits/{name}.stim").read_text()
    if name.startswith("cultivation"):
        pairs = [line for line in text.splitlines() if line[:3] in ("CX ", "CZ ") and "rec" not in line]
        text = "\n".join(
            line + f"\nDEPOLARIZE2(0.001) {line[3:]}" * (line in pairs) for line in text.splitlines()
        )
    assert_equals_stim(stim.Circuit(text))


@pytest.mark.parametrize(
    "text",
    [
        "",
        "X_ERROR(1) 0\nX_ERROR(0.7) 0 1\nX_ERROR(0.5) 2\nM 0 1 2\n"
        "DETECTOR rec[-1]\nDETECTOR rec[-2]\nDETECTOR rec[-3]",
        "DEPOLARIZE1(0.75) 0\nM 0\nDETECTOR rec[-1]",
        "X_ERROR(1e-30) 0\nM 0\nDETECTOR rec[-1]",
        "X_ERROR(0.123456789012345) 9000000\nM 9000000\nDETECTOR rec[-1] rec[-1] rec[-1]",
        "PAULI_CHANNEL_1(0.01, 0.02, 0.03) 0\nI_ERROR 0\nII_ERROR 0 1\nM 0\nDETECTOR rec[-1]",
        "HERALDED_ERASE(0.2) 0\nM 0\nDETECTOR rec[-1]\nDETECTOR rec[-2]",
        "X_ERROR(0.1) 0\nMPP X0*Y0*Y0*X0*Z0 X1*X1\nDETECTOR rec[-2]\nDETECTOR rec[-1]",
        "OBSERVABLE_INCLUDE(0) X0\nOBSERVABLE_INCLUDE(1) Y0\nDEPOLARIZE1(0.1) 0\nH 0\n"
        "OBSERVABLE_INCLUDE(0) Z0\nOBSERVABLE_INCLUDE(1) !Y0",
        "QUBIT_COORDS(1, 2) 0\nREPEAT 3 {\nREPEAT 2 {\nM(0.1) 0\nSHIFT_COORDS(0.1, 1)\nDETECTOR(1, 0.123456789, 7) "
        "rec[-1]\n}\nREPEAT 2 {\n}\n}\nDETECTOR\nOBSERVABLE_INCLUDE(3)",
        "REPEAT 300 {\nX_ERROR(0.001) 0\nM 0\nDETECTOR rec[-1]\n}",
    ],
)
def test_corner_cases(text):
    assert_equals_stim(stim.Circuit(text))


def test_tags_stay_text():
    circuit = stim.Circuit("M 0")
    circuit.append("DETECTOR", [stim.target_rec(-1)], [1.5], tag="a]\nerror(0.5) D0 # {")
    circuit.append("OBSERVABLE_INCLUDE", [], 1, tag="é (x)")
    assert to_dem(circuit) == circuit.detector_error_model()


def test_results_repeat_exactly():
    circuit = independent_circuit(0)
    assert np.array_equal(to_events(circuit).probabilities, to_events(circuit).probabilities)
    assert str(to_dem(circuit)) == str(to_dem(circuit.flattened()))
