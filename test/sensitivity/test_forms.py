"""Forms against freshly built DEMs, stim and closed forms."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st

from pygsti_dem import AccuracyWarning, NoiseModel, NoiseWarning, sensitivity
from pygsti_dem.analysis.sensitivity import response

from .support import (
    BELL,
    REPETITION,
    SURFACE,
    assert_matches_fresh_dem,
    fresh_rates,
    polynomial,
    random_noise,
    theta_of,
)

pytestmark = pytest.mark.filterwarnings("error::pygsti_dem.DemWarning")

CASES = sorted(path for path in (Path(__file__).parents[1] / "cases").glob("*.json"))


@pytest.mark.parametrize(
    ("circuit", "widths", "options"),
    [
        (SURFACE, {"CNOT": 2, "H": 1, "measure": 1, "reset": 1, "idle": 1, "measure_idle": 1}, {}),
        (BELL, {"CX 2 0": 2, "CX": 2, "H 2": 1, "instrument_reset": 2}, {}),
        (BELL, {"CZ": 2, "SQRT_X": 1, "SQRT_Y": 1, "measure": 1}, {"native": True, "virtual_z": True}),
    ],
    ids=["shared", "per-location", "native"],
)
def test_forms_predict_dems_at_other_rates(circuit, widths, options):
    analysis = sensitivity(circuit, random_noise(0, widths, **options))
    other = random_noise(1, widths, **options)
    np.testing.assert_array_equal(analysis.rates(other), theta_of(analysis, other))
    assert_matches_fresh_dem(analysis, theta_of(analysis, other), fresh_rates(circuit, other))


def test_crosstalk_terms_are_parameters():
    analysis = sensitivity(BELL, {"H 2": {"H(X)": 0, "H(ZZ:0,2)": 0, "H(X:1)": 0}, "CX": {"H(IX)": 0}})
    other = {"H 2": {"H(X)": 0.01, "H(ZZ:0,2)": -0.02, "H(X:1)": 0.004}, "CX": {"H(IX)": 0.007}}
    assert_matches_fresh_dem(analysis, theta_of(analysis, other), fresh_rates(BELL, other))


def test_a_gst_fit_is_analysed_in_its_native_gates(shared_file):
    noise = NoiseModel.from_pygsti(shared_file("gst/ion_1q.json"))
    circuit = stim.Circuit("H 0 \n S 0 0 \n H 0 \n M 0 \n DETECTOR rec[-1]")
    analysis = sensitivity(circuit, noise, all_hamiltonian=True)
    assert analysis.noise.native
    expected = fresh_rates(circuit, noise.scaled(0.3))[0,]
    assert polynomial(analysis.detector(0), analysis.rates(noise.scaled(0.3))) == pytest.approx(
        expected, 1e-10
    )


@pytest.mark.filterwarnings("ignore::pygsti_dem.AccuracyWarning")
@pytest.mark.parametrize(
    "path", [p for p in CASES if "leading_order_rates" in p.read_text()], ids=lambda p: p.stem
)
def test_stored_leading_order_rates(path):
    analysis = sensitivity(stim.Circuit.from_file(path.with_suffix(".stim")))
    stored, count = json.loads(path.read_text())["leading_order_rates"], analysis.num_detectors
    expected = sum(rate for history, rate in stored.items() if "1" in history[:count])
    assert polynomial(analysis.discard(), analysis.rates()) == pytest.approx(expected, rel=1e-8, abs=1e-15)
    for history, rate in stored.items():
        detectors, observables = (
            np.flatnonzero([*map(int, part)]) for part in (history[:count], history[count:])
        )
        assert analysis.event(detectors, observables).value() == pytest.approx(rate, rel=1e-8, abs=1e-15)


_GATES = st.sampled_from(
    [f"{gate} {q}" for gate in ("H", "S", "X") for q in range(3)] + ["CX 0 1", "CX 1 2", "CX 2 0"]
)


@given(st.lists(_GATES, max_size=12), st.integers(0, 1000))
def test_mirror_circuits_have_positive_semidefinite_forms_that_match_their_dems(gates, seed):
    half = stim.Circuit("\n".join(["H 0", "S 1", "CX 0 2", *gates]))
    readout = "M 0 1 2 \n DETECTOR rec[-1] \n DETECTOR rec[-2] \n OBSERVABLE_INCLUDE(0) rec[-3]"
    circuit = half + half.inverse() + stim.Circuit(readout)
    noise = random_noise(seed, {"CX": 2, "H": 1, "S": 1}, "HS")
    analysis = sensitivity(circuit, noise.scaled(0))
    assert_matches_fresh_dem(analysis, theta_of(analysis, noise), fresh_rates(circuit, noise))
    for form in (analysis.discard(), analysis.observable(0), analysis.product([0, 1]), analysis.event(0)):
        np.testing.assert_array_equal(form.quadratic, form.quadratic.T)
        assert np.linalg.eigvalsh(form.quadratic)[0] > -1e-10


def test_parameters_keep_the_models_spelling_order_and_unmatched_entries():
    noise = {"measure": {"S(X)": 1e-3}, "SWAP": {"H(XY)": 0.1}, "H": {}, "CNOT": {"S(XX)": 0, "H(IX)": 0.01}}
    with pytest.warns(NoiseWarning, match="match nothing.*SWAP"):
        analysis = sensitivity(BELL, noise)
    assert analysis.parameters == [
        ("measure", "S(X)"),
        ("SWAP", "H(XY)"),
        ("CNOT", "S(XX)"),
        ("CNOT", "H(IX)"),
    ]
    form = analysis.discard()
    assert type(form.quadratic) is type(form.linear) is np.ndarray
    assert np.argwhere(form.quadratic).tolist() == [[3, 3]]
    assert np.flatnonzero(form.linear).tolist() == [0, 2]
    assert form.constant == 0
    assert form.quadratic_table().index.tolist() == [("CNOT", "H(IX)")]


def test_sweep_bits_turn_adding_into_echo():
    circuit = stim.Circuit("I 0 \n CZ sweep[0] 0 \n I 0 \n M 0 \n DETECTOR rec[-1]")
    forms = [sensitivity(circuit, {"I": {"H(X)": 0.01}}, sweep_bits=[bit]).detector(0) for bit in (0, 1)]
    assert [form.quadratic[0, 0] for form in forms] == [4, 0]


def test_pauli_channel_entries_are_linear_and_agree_with_stim_to_first_order():
    channel = {"P(X)": 1, "P(Y)": 2, "P(Z)": 3}
    form = sensitivity(SURFACE, {"H": dict.fromkeys(channel, 0)}).discard()
    assert not form.quadratic.any()
    gaps = []
    for p in (1e-4, 1e-5):
        noisy = stim.Circuit()
        for instruction in SURFACE.flattened():
            noisy.append(instruction)
            if instruction.name == "H":
                noisy.append("PAULI_CHANNEL_1", instruction.targets_copy(), [p, 2 * p, 3 * p])
        dem = noisy.detector_error_model(approximate_disjoint_errors=True)
        expected = sum(error.args_copy()[0] for error in dem if error.type == "error")
        gaps.append(abs(form.linear @ [p, 2 * p, 3 * p] / expected - 1))
    assert gaps[0] < 2e-3
    assert gaps[0] / gaps[1] == pytest.approx(10, rel=0.01)


def test_per_location_parameters_sum_to_the_shared_ones():
    pairs = {
        tuple(t.value for t in g) for i in SURFACE.flattened() if i.name == "CX" for g in i.target_groups()
    }
    shared = sensitivity(SURFACE, all_hamiltonian="CX").discard()
    local = sensitivity(SURFACE, {f"CX {a} {b}": {} for a, b in pairs}, all_hamiltonian="CX").discard()
    blocks = local.sparse_quadratic.toarray().reshape(len(pairs), 15, len(pairs), 15)
    np.testing.assert_array_equal(blocks.sum(axis=(0, 2)), shared.quadratic)


def test_chunks_do_not_change_the_forms(monkeypatch):
    noise = random_noise(0, {"CX": 2, "H": 1})
    whole = sensitivity(SURFACE, noise).discard()
    monkeypatch.setattr(response, "TERMS_PER_CHUNK", 200)
    chunked = pickle.loads(pickle.dumps(sensitivity(SURFACE, noise))).discard()
    np.testing.assert_array_equal(chunked.quadratic, whole.quadratic)
    np.testing.assert_array_equal(chunked.linear, whole.linear)


def test_ways_to_postselect_agree():
    analysis = sensitivity(REPETITION, {"CX": {"H(IX)": 0.01, "H(XI)": 0.02}})
    ways = ([0, 1], [True, True] + [False] * 4, lambda index, coordinates: coordinates[1] == 0)
    assert len({analysis.discard(way).value() for way in ways}) == 1
    assert (
        0 == analysis.discard([]).value() < analysis.discard([0, 1]).value() < analysis.discard("all").value()
    )
    assert analysis.discard(3).value() == analysis.detector(3).value() == analysis.product([1, 3, 1]).value()
    assert analysis.event([0, 5]).value() == 0


def test_large_rates_are_reported():
    with pytest.warns(AccuracyWarning, match="too large"):
        sensitivity(BELL, {"CX": {"H(IX)": 0.4}})
