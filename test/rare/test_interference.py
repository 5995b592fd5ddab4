"""Rare rates in which faults add as amplitudes, against closed forms and dense simulation."""

import numpy as np
import pytest
import stim

from pygsti_dem import exact_distribution, library, rare_error_rate
from pygsti_dem.noise.model import as_noise_model
from pygsti_dem.program.lowering import lower
from pygsti_dem.rare.fault_sets import draw_sets
from pygsti_dem.rare.faults import hazards
from pygsti_dem.sampling.effort import CLUSTER_SIZE, effort_for
from pygsti_dem.sampling.tracing import trace_moves
from pygsti_dem.sampling.weights import weigher
from test.rare.support import agrees

STEANE = """
    RX 0 1 2 3 4 5 6
    MPP Z0*Z2*Z4*Z6 Z1*Z2*Z5*Z6 Z3*Z4*Z5*Z6
    CX rec[-3] 0 rec[-2] 1 rec[-1] 3
    I_ERROR[H(Z)={h}] 0 1 2 3 4 5 6
    MPP X0*X2*X4*X6 X1*X2*X5*X6 X3*X4*X5*X6 X0*X1*X2
    DETECTOR rec[-4]
    DETECTOR rec[-3]
    DETECTOR rec[-2]
    OBSERVABLE_INCLUDE(0) rec[-1]
"""


@pytest.fixture(params=["exact", "clusters"])
def method(request, monkeypatch):
    if request.param == "clusters":
        monkeypatch.setattr(weigher, "plan_frontier", lambda *arguments: None)
    return request.param


@pytest.mark.filterwarnings("ignore:Interference multiplies")
def test_seven_routes_to_a_logical_error_add_as_amplitudes(method):
    h = 0.003
    options = {"postselect": "all", "precision": 0.2, "seed": 0}
    table = rare_error_rate(stim.Circuit(STEANE.format(h=h)), sampler="circuit", **options)
    curve = table.curve().query("strength == 1").set_index("faults")
    assert agrees(table, 49 * h**6) and table.rate_high[0] < 1.4 * table.rate[0]
    assert curve.rate["interfering"] / curve.rate["independent"] == pytest.approx(7, rel=0.002)
    assert table.budget().exponent.sum() == pytest.approx(3, rel=0.01)


@pytest.mark.filterwarnings("ignore:Interference multiplies")
def test_the_budget_credits_interference_to_the_rotations(method):
    """Three pairs of rotations complete each flip, so the rate is 49 h**6 + 63 h**4 s + 21 h**2 s**2 + 7 s**3.

    With s = h**2, the flips have half of each event's rate but (63 + 2 * 21 + 3 * 7) / (3 * 140) of the blame.
    """
    h = 0.003
    circuit = stim.Circuit(STEANE.format(h=f"{h},S(Z)={h**2}"))
    table = rare_error_rate(circuit, sampler="circuit", postselect="all", precision=0.15, seed=0)
    budget = table.budget("sector")
    assert agrees(table, 140 * h**6) and budget.exponent.sum() == pytest.approx(3, rel=0.01)
    assert abs(budget.share["S"] - 0.3) < 4 * budget.share_stderr["S"] < 0.05


def weighted_histories(circuit, noise, shots):
    """The mean weight of the shots with each history, and its standard error."""
    model = weigher.weighted_events(
        trace_moves(lower(circuit, as_noise_model(noise))), effort_for(CLUSTER_SIZE)
    )
    sets = np.full((shots, len(model.rates)), -1, np.int32)
    draw_sets(hazards(model.rates, 1.0), False, np.zeros(1, np.uint64), sets)
    found = weigher.Weigher(model)(sets, np.random.default_rng(0)).weights
    histories = np.bitwise_xor.reduce(np.append(model.events.totals(1 << model.events.bits), 0)[sets], axis=1)
    size = 2 ** (circuit.num_detectors + circuit.num_observables)
    return np.bincount(histories, found, size) / shots, np.sqrt(
        np.bincount(histories, found**2, size)
    ) / shots


NOISES = {
    "rotations that do not commute": {
        "CX": {"H(XX)": 0.12, "H(IY)": 0.1, "H(ZI)": 0.15, "H(XI)": 0.1, "S(ZZ)": 0.02}
    },
    "damping": {"CX": {"H(XI)": 0.12, "S(XI)": 0.02, "S(YI)": 0.02, "A(XI,YI)": -0.02, "H(IX)": 0.1}},
    "correlated jumps": {"CX": {"S(XX)": 0.02, "S(IX)": 0.02, "C(IX,XX)": 0.015, "H(XI)": -0.1}},
}


@pytest.mark.parametrize("name", NOISES)
def test_weighted_shots_have_the_exact_distribution(name):
    circuit = stim.Circuit(
        "X 0 1 \n PAULI_CHANNEL_1(0.1, 0.05, 0.1) 1 \n CX 0 2 1 2 \n MR 2 \n DETECTOR rec[-1]"
    )
    circuit += stim.Circuit("CX 0 2 1 2 \n M 2 0 1 \n DETECTOR rec[-3] \n DETECTOR rec[-1] rec[-2]")
    circuit += stim.Circuit("OBSERVABLE_INCLUDE(0) rec[-1]")
    found, errors = weighted_histories(circuit, NOISES[name], 8000)
    assert np.all(np.abs(found - exact_distribution(circuit, NOISES[name])) <= 4 * errors + 2e-4)
    assert errors.max() < 0.02


def test_pauli_noise_gives_the_rate_of_the_dem():
    noise = library.surface_code_noise(0.0003, coherence=0)
    dem, circuit = (
        rare_error_rate(library.surface_code(3, 2), noise, sampler=sampler, max_shots=1.5e5, seed=0)
        for sampler in ("dem", "circuit")
    )
    curve = circuit.curve().query("strength == 1")
    assert curve.rate.max() == pytest.approx(curve.rate.min(), rel=1e-6)
    assert circuit.rate_low[0] < dem.rate_high[0] and dem.rate_low[0] < circuit.rate_high[0]


def test_a_dem_has_no_amplitudes():
    with pytest.raises(ValueError, match="circuit"):
        rare_error_rate(stim.DetectorErrorModel("error(0.1) L0"), sampler="circuit")
