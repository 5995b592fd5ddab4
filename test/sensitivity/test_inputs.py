"""Adding H terms, naming parameters, limits and bad input."""

import numpy as np
import pytest
import stim

from pygsti_dem import NoiseModel, sensitivity
from pygsti_dem.analysis.sensitivity import matrices

from .support import BELL, fresh_rates

NOISE = {"CNOT": {"S(XX)": 1e-3, "H(ZX)": 0.01}, "CX 2 0": {"H(ZX)": 0.02}, "idle": {"H(X)": 0.003}}


@pytest.fixture(scope="module")
def analysis():
    return sensitivity(BELL, NOISE)


def test_all_hamiltonian_adds_terms_and_changes_no_noise():
    noise = NoiseModel(NOISE)
    analysis = sensitivity(BELL, noise, all_hamiltonian=["cx", "H"])
    assert {key: len(error) for key, error in analysis.noise.items()} == {
        "CNOT": 16,
        "CX 2 0": 15,
        "idle": 1,
        "H": 3,
    }
    assert analysis.parameters[:2] == [("CNOT", "H(IX)"), ("CNOT", "H(IY)")]
    assert noise == NoiseModel(NOISE)
    assert fresh_rates(BELL, analysis.noise) == pytest.approx(fresh_rates(BELL, noise))
    np.testing.assert_array_equal(analysis.rates(noise), analysis.rates())


def test_all_hamiltonian_for_the_whole_model_skips_pauli_channels():
    analysis = sensitivity(BELL, {"H": {}, "measure": {"P(X)": 0.01}}, all_hamiltonian=True)
    assert analysis.parameters == [("H", "H(X)"), ("H", "H(Y)"), ("H", "H(Z)"), ("measure", "P(X)")]


@pytest.mark.parametrize(
    ("noise", "keys", "message"),
    [
        (NOISE, "CX 2 1", "now get the entry 'CNOT'"),
        (NOISE, "measure_idle", "now get the entry 'idle'"),
        ({"H": {"P(X)": 0.1}}, "H", "Pauli channel"),
        (NoiseModel({"CZ": {}, "H": {}}, native=True), "CX", "native model lacks"),
        ({"MPP": {"S(XXXXXX)": 0.1}}, True, "6 qubits"),
        (NOISE, "CNTO", "Did you mean 'CNOT'"),
        (NOISE, 3, "names no entries"),
    ],
)
def test_all_hamiltonian_refuses_what_it_cannot_add(noise, keys, message):
    with pytest.raises(ValueError, match=message):
        sensitivity(BELL, noise, all_hamiltonian=keys)


@pytest.mark.parametrize(
    ("selection", "keys"),
    [
        ("CX", ["CNOT", "CX 2 0"]),
        ("cnot 2 0", ["CX 2 0"]),
        (("CX", "h(zx)"), ["CNOT"]),
        (("idle", "CX 2 0"), ["idle", "CX 2 0"]),
        ([("idle", "H(X)"), "idle"], ["idle"]),
    ],
)
def test_selections(analysis, selection, keys):
    assert analysis.discard().quadratic_table(selection).index.get_level_values("key").tolist() == keys


def test_changes_reach_every_location_unless_one_is_named():
    analysis = sensitivity(BELL, {key: {"H(ZX)": 0} for key in ("CX 2 0", "CX 2 1", "CX 0 3")})
    assert analysis.rates({("CX 2 1", "H(ZX)"): 2, ("CX", "H(ZX)"): 1}).tolist() == [1, 2, 1]


def test_a_column_of_a_table_sets_rates(analysis):
    result = analysis.discard().minimize("CX")
    np.testing.assert_array_equal(analysis.rates(result.table.best), result.rates)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.detector(4), "Detector D4 does not exist"),
        (lambda s: s.detector(-1), "Detector D-1 does not exist"),
        (lambda s: s.observable(1), "Observable L1 does not exist"),
        (lambda s: s.event(), "No detector or observable"),
        (lambda s: s.discard([9]), "detector 9"),
        (lambda s: s.detection_rate([]), "no detectors"),
        (lambda s: s.rates([0.1]), "Expected 4 finite"),
        (lambda s: s.rates([0, 0, 0, np.nan]), "Expected 4 finite"),
        (lambda s: s.rates({"idle": 0.1}), "Cannot set 'idle'"),
        (lambda s: s.rates({("idle", "H(Z)"): 0.1}), "not among the parameters"),
        (lambda s: s.rates(NOISE | {"idle": {"H(Z)": 0.1}}), "not among the parameters"),
        (lambda s: s.rates(NOISE | {"CX 2 1": {}}), "'CX 2 1', which changes where"),
        (lambda s: s.rates({"CX": {"H(ZX)": 0.01}}), "'CX 2 0', which changes where"),
        (lambda s: s.rates(NoiseModel(NOISE, native=True)), "native"),
        (lambda s: s.discard().amplification("CZ"), "'CZ' is not among"),
        (lambda s: s.discard().amplification(3), "Cannot select 3"),
        (lambda s: s.discard().minimize(("CX", "S(XX)")), "has no H term"),
        (lambda s: s.discard().minimize("idle", fixed="idle"), "No H rate is free"),
        (lambda s: s.discard().budget("qubit"), "Cannot group"),
        (lambda s: s.discard().directions(count=0), "count=0"),
        (lambda s: sensitivity(BELL, circuit_noise="drop"), "circuit_noise='drop'"),
    ],
)
def test_bad_input(analysis, call, message):
    with pytest.raises(ValueError, match=message):
        call(analysis)


def test_a_noiseless_circuit_has_empty_forms():
    form = sensitivity(BELL).discard()
    assert (form.quadratic.shape, form.linear.shape, form.value()) == ((0, 0), (0,), 0)
    assert all(table.empty for table in (form.budget(), form.directions(), form.amplification()))


def test_past_the_dense_limit_everything_else_works():
    qubits = range(3400)
    circuit = stim.Circuit()
    for name in ("X", "M"):
        circuit.append(name, qubits)
    circuit.append("DETECTOR", [stim.target_rec(-1 - q) for q in qubits])
    form = sensitivity(circuit, {f"X {q}": {"H(X)": 1e-3} for q in qubits}, all_hamiltonian=True).detector(0)
    for dense in (lambda: form.quadratic, form.quadratic_table):
        with pytest.raises(ValueError, match="10,200 parameters .* 10,000 .* sparse_quadratic"):
            dense()
    with pytest.raises(ValueError, match="smaller count"):
        form.directions()
    with pytest.raises(ValueError, match="2,000 for a heat map"):
        form.plot_matrix()
    assert form.sparse_quadratic.nnz == 6800
    assert form.budget("gate").contribution["X"] == pytest.approx(3400e-6)
    assert form.quadratic_table("X 7").to_numpy().tolist() == np.diag([1, 1, 0]).tolist()
    assert form.minimize(fixed="X 7").after == pytest.approx(1e-6)


def test_limits_on_coupled_parameters(monkeypatch):
    form = sensitivity(BELL, all_hamiltonian="CX").discard()
    monkeypatch.setattr(matrices, "MAX_EIGEN_BLOCK", 1)
    with pytest.raises(ValueError, match="are coupled"):
        form.directions()
    monkeypatch.setattr(matrices, "MAX_DENSE", 3)
    with pytest.raises(ValueError, match="even a sparse M"):
        _ = form.sparse_quadratic
