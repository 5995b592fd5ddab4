"""Step 1, and agreement with the engine and stim at the lowest orders."""

import json

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st

from pygsti_dem import EventModel, NoiseModel, to_dem, to_events
from pygsti_dem.expansion import expand
from pygsti_dem.library import random_threshold_noise, surface_code
from pygsti_dem.validation import exact_distribution

from .support import CASES, case, random_terms

pytestmark = pytest.mark.filterwarnings("ignore::pygsti_dem.NoiseWarning")

FEATURES = {
    "bases": "RX 0\nRY 1\nTICK\nMX 0\nMRY !1\nTICK\nMRX 0\nMY 1\n"
    "DETECTOR rec[-4]\nDETECTOR rec[-3]\nDETECTOR rec[-2]\nDETECTOR rec[-1]",
    "products": "H 0\nCX 0 1\nMPP(0.001) X0*X1 !Y0*Y1\nSPP Z0*Z1\nMZZ 0 1\nMPAD 1\n"
    "DETECTOR rec[-4]\nDETECTOR rec[-3]\nDETECTOR rec[-2] rec[-1]\nDETECTOR",
    "feedback": "H 0\nCX 0 1\nMR 0\nH 0\nM 0\nCX rec[-2] 1 rec[-1] 0\nM 0 1\n"
    "DETECTOR rec[-1]\nOBSERVABLE_INCLUDE(1) rec[-2]",
    "sweep": "CX sweep[0] 0\nCX 0 1\nI_ERROR[S(X)=1e-4 S(Y)=1e-4 A(X,Y)=-1e-4] 1\nM 0 1\n"
    "DETECTOR rec[-1]\nDETECTOR rec[-2]",
    "crosstalk": "CX 7 2\nI_ERROR[H(XX:7,4)=0.01 A(XZ,YI:4,2)=1e-4 S(X:4)=2e-4] 7\nM 2 4 7\n"
    "DETECTOR rec[-1]\nDETECTOR rec[-2]\nDETECTOR rec[-3]",
    "reset of half a pair": "H 0\nCX 0 1\nH 2\nR 0 2\nM 1\nCX 1 0\nM 0\nDETECTOR rec[-1] rec[-2]",
}
PAULI_CHANNELS = """
    H 0
    CX 0 1
    PAULI_CHANNEL_2(0.1, 0, 0, 0, 0.05, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0.02) 0 1
    HERALDED_ERASE(0.1) 0
    E(0.05) X0 Z1
    ELSE_CORRELATED_ERROR(0.1) Y1
    DEPOLARIZE1(0.2) 1
    CX 0 1
    H 0
    M(0.03) 0 1
    DETECTOR rec[-1]
    DETECTOR rec[-2]
    DETECTOR rec[-3]
"""


def everywhere(seed, h=0.01, *, instruments=False):
    rng = np.random.default_rng(seed)
    widths = {"H": 1, "S": 1, "CX": 2, "ISWAP": 2, "reset": 1, "idle": 1}
    widths |= {"instrument": 2, "instrument_reset": 2} if instruments else {"measure": 1}
    return NoiseModel({key: random_terms(rng, width, h) for key, width in widths.items()})


def assert_agrees_with_engine(circuit, noise, **options):
    """S terms alone are summed exactly, as the engine does by default. Other classes have its plain rates."""
    expansion = expand(circuit, noise, **options)
    plain, resummed = (to_events(circuit, noise, resum=resum, **options).to_dict() for resum in (False, True))
    found = expansion.to_events().to_dict()
    assert found.keys() == plain.keys()
    for event, probability in found.items():
        sectors = {label.errorgen_type for label in expansion.event_classes[event]}
        assert probability == pytest.approx((resummed if sectors == {"S"} else plain)[event], rel=1e-9)


@st.composite
def circuits(draw):
    lines = []
    names = ["H", "S", "X", "CX", "ISWAP", "M", "MX", "MR", "MRY", "R", "RX", "TICK", "MZZ"]
    for name in draw(st.lists(st.sampled_from(names), min_size=3, max_size=9)):
        qubits = draw(st.permutations("012"))[
            : 0 if name == "TICK" else 1 + stim.gate_data(name).is_two_qubit_gate
        ]
        lines.append(" ".join([name, *qubits]))
    # stim fuses equal neighbours, and then finds wrong detectors for "MR 0 0".
    circuit = stim.Circuit("\nSHIFT_COORDS\n".join(["R 0 1 2", *lines, "M 0 1 2"]))
    return circuit + circuit.missing_detectors()


@given(circuits(), st.integers(0, 99), st.booleans())
def test_lowest_orders_agree_with_the_engine(circuit, seed, instruments):
    assert_agrees_with_engine(circuit, everywhere(seed, instruments=instruments))


@pytest.mark.parametrize("instruments", [False, True])
@pytest.mark.parametrize("name", FEATURES)
def test_expanded_circuit_has_the_same_histories(name, instruments):
    circuit, noise = stim.Circuit(FEATURES[name]), everywhere(1, 0.05, instruments=instruments)
    expanded = expand(circuit, noise, sweep_bits=[1]).circuit
    exact = exact_distribution(circuit, noise, sweep_bits=[1])
    assert 1 - exact[0] > 1e-4
    np.testing.assert_allclose(exact_distribution(expanded.to_stim()), exact, atol=1e-12)
    assert all(stim.gate_data(item.name).is_unitary for layer in expanded.layers for item in layer.gates)


@pytest.mark.parametrize("name", sorted(FEATURES.keys() - {"products"}))
@pytest.mark.parametrize("bit", [0, 1])
def test_stim_features_agree_with_the_engine(name, bit):
    assert_agrees_with_engine(stim.Circuit(FEATURES[name]), everywhere(2), sweep_bits=[bit])


@pytest.mark.parametrize("seed", range(4))
def test_anticommuting_pauli_observables(seed):
    include = "OBSERVABLE_INCLUDE(0) X0\nOBSERVABLE_INCLUDE(1) Z0\n"
    circuit = stim.Circuit(
        f"S 0\n{include}H 0 0\nCX 0 1 0 1\n{include}H 0 0\nM 0 1\nDETECTOR rec[-1]\nDETECTOR rec[-2]"
    )
    assert_agrees_with_engine(circuit, everywhere(seed))
    expanded = expand(circuit).circuit
    simulator = stim.TableauSimulator()
    for layer in expanded.layers:
        simulator.do(layer.gates)
    assert [simulator.peek_observable_expectation(p) for p in expanded.detectors + expanded.observables] == [
        1
    ] * 4


@pytest.mark.parametrize("name", sorted(p.stem for p in CASES.glob("*.json") if "long" not in p.stem))
def test_leading_order_rates_of_the_cases(name):
    circuit = case(name)
    found = to_events(circuit, taylor_order=1).to_dict()
    listed = json.loads((CASES / f"{name}.json").read_text())["leading_order_rates"]
    expected = {
        tuple(i for i, bit in enumerate(history) if bit == "1"): rate for history, rate in listed.items()
    }
    # The exact sum of a class of S terms differs from its rate at second order.
    assert found == pytest.approx({event: rate for event, rate in expected.items() if rate}, rel=1e-5)


def test_a_measurement_with_reset_costs_one_qubit():
    expanded = expand(surface_code(3, 2)).circuit
    assert expanded.num_qubits == 17 + 8  # The second round's resets are never used.
    assert expanded.original_qubits[:17] == sorted(surface_code(3, 2).get_final_qubit_coordinates())


def test_pauli_noise_gives_stims_model():
    rates = {"after_clifford_depolarization": 0.01, "before_measure_flip_probability": 0.2}
    circuit = stim.Circuit.generated("surface_code:rotated_memory_x", distance=3, rounds=2, **rates)
    expected = EventModel.from_stim(circuit.detector_error_model()).to_dict()
    assert to_events(circuit, bch_order=1).to_dict() == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("orders", [(1, 1, 1), (3, 2, 2), (5, 1, 1)])
def test_disjoint_pauli_channels_are_exact(orders):
    circuit = stim.Circuit(PAULI_CHANNELS)
    events = to_events(circuit, bch_order=orders[0], zassenhaus_order=orders[1], taylor_order=orders[2])
    np.testing.assert_allclose(events.distribution(), exact_distribution(circuit), atol=1e-13)


def test_coordinates_decomposition_and_explanation_match_the_engine():
    circuit, noise = surface_code(3, 2, gate="CZ"), random_threshold_noise(seed=1)
    found, expected = (to_dem(circuit, noise, decompose_errors=True, **o) for o in ({"bch_order": 1}, {}))
    assert found.get_detector_coordinates() == circuit.get_detector_coordinates()

    def parts(dem):
        errors = [item for item in dem if item.type == "error"]
        return {frozenset(tuple(map(str, group)) for group in error.target_groups()) for error in errors}

    assert parts(found) == parts(expected)
    assert max(map(len, parts(found))) > 1
    assert len(to_events(circuit, noise, bch_order=1).explain(0)) > 0


def test_cancelling_terms_leave_no_event():
    circuit = stim.Circuit(
        "I_ERROR[H(XI:0,1)=0.01 H(XZ:0,1)=0.02] 0\nI_ERROR[H(XZ:0,2)=-0.03] 0\nM 0\nDETECTOR rec[-1]"
    )
    assert len(to_events(circuit, taylor_order=3)) == 0
