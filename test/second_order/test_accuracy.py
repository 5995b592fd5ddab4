import math
import warnings
from pathlib import Path

import numpy as np
import pytest
import stim

from pygsti_dem import to_events
from pygsti_dem.diagnostics import AccuracyWarning
from pygsti_dem.library import random_coherent_noise, surface_code
from pygsti_dem.validation import exact_distribution, total_variation_distance

from .support import distance_from_exact, largest_difference, random_circuit, random_terms

CASES = Path(__file__).parents[1] / "cases"


def convergence_order(error_at, h):
    """Over a factor of four. One wrong fourth-order term brings it down towards 4."""
    return math.log(error_at(h) / error_at(h / 4), 4)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("sectors", ["H", "HS", "HSCA", "HI", "HSCAE", "W"])
def test_the_distance_from_dense_simulation_falls_as_the_fifth_power(sectors, seed):
    assert convergence_order(lambda h: distance_from_exact(random_circuit(seed, h, sectors)), 0.004) > 4.9


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("sectors", ["SCA", "E"])
def test_without_rotations_it_falls_as_the_cube_of_the_rates(sectors, seed):
    assert convergence_order(lambda h: distance_from_exact(random_circuit(seed, h, sectors)), 0.02) > 5.9


@pytest.mark.parametrize("seed", range(2))
def test_dense_noise_models_converge_on_a_repetition_code(seed):
    circuit = stim.Circuit.generated("repetition_code:memory", distance=3, rounds=2)

    def distance(h):
        rng = np.random.default_rng(seed)
        widths = {"CX": 2, "instrument_reset": 2, "reset": 1, "idle": 1}
        noise = {key: random_terms(rng, n, h, "HSCA", count=4**n - 1) for key, n in widths.items()}
        return distance_from_exact(circuit, noise)

    assert convergence_order(distance, 0.004) > 4.9


def test_leading_order_fails_the_same_measure():
    assert convergence_order(lambda h: distance_from_exact(random_circuit(0, h), order=1), 0.004) < 3.2


@pytest.mark.parametrize("seed", range(3))
def test_an_observable_with_pauli_targets_acts_as_a_reference_qubit(seed):
    def inner(h):
        rng = np.random.default_rng(seed)
        errors = [
            f"II_ERROR[H({p})={h * rng.normal()} H({q})={h * rng.normal()} A({p},{q})={h * h}] 0 1"
            for p, q in [("XI", "ZI"), ("YI", "ZX"), ("IX", "YZ"), ("XX", "ZZ")]
        ]
        return "\n".join([*errors, "M 1", "DETECTOR rec[-1]"])

    both = "OBSERVABLE_INCLUDE(0) X0\nOBSERVABLE_INCLUDE(1) Z0"
    targets = stim.Circuit(f"{both}\n{inner(0.01)}\n{both}")
    bell = "MPP X0*X2 Z0*Z2\nOBSERVABLE_INCLUDE(0) rec[-2]\nOBSERVABLE_INCLUDE(1) rec[-1]"
    reference = stim.Circuit(f"H 0\nCX 0 2\n{inner(0.01)}\n{bell}")
    events = [to_events(circuit, order=2).to_dict() for circuit in (targets, reference)]
    assert largest_difference(*events) < 1e-17
    assert distance_from_exact(reference) < distance_from_exact(reference, order=1) / 10


@pytest.mark.parametrize("e", [1e-3, 1e-5])
def test_amplitude_damping(e):
    text = (CASES / "amplitude_damping.stim").read_text().replace("0.01", repr(e))
    expected = {(0,): 4 * e + 8 * e**2, (1,): 4 * e - 8 * e**2, (0, 1): -16 * e**2}
    events = to_events(stim.Circuit(text), order=2).to_dict()
    assert events.keys() == expected.keys()
    # The third order of (1 - exp(-2r)) / 2 is -149 e**3 for the first event.
    assert largest_difference(events, expected) < 160 * e**3


def test_a_lone_rotation_gives_the_series_of_its_attenuation():
    circuit = stim.Circuit("I_ERROR[H(X)=0.02] 0 0 0\nM 0\nDETECTOR rec[-1]")
    rate = 0.06**2 + 2 / 3 * 0.06**4  # -log(cos(2h)) / 2
    assert to_events(circuit, order=2, resum=False).to_dict() == {(0,): pytest.approx(rate, rel=1e-13)}


def test_an_echo_leaves_no_round_off_events():
    circuit = stim.Circuit("I_ERROR[H(X)=0.01] 0 0 0\nZ 0\nI_ERROR[H(X)=0.03] 0\nM 0\nDETECTOR rec[-1]")
    assert len(to_events(circuit, order=2)) == 0


def test_the_surface_code_is_far_closer_than_at_leading_order():
    circuit, noise = surface_code(3, 2), random_coherent_noise(1e-3, seed=0)
    models = [noise.scaled(scale) for scale in (1 / 64, 1 / 256)]
    exact = [exact_distribution(circuit, model) for model in models]
    first, second = (
        [
            total_variation_distance(to_events(circuit, model, order=order).distribution(), distribution)
            for model, distribution in zip(models, exact, strict=True)
        ]
        for order in (1, 2)
    )
    assert math.log2(second[0] / second[1]) > 4.9
    assert second[0] < first[0] / 100


def test_a_large_correction_is_warned_of_and_a_small_one_is_not():
    with pytest.warns(AccuracyWarning) as caught:
        to_events(stim.Circuit.from_file(CASES / "long_memory_damping.stim"), order=2)
    assert any(str(warning.message).startswith("order=2 changes the rate") for warning in caught)
    dephased = "I_ERROR[H(X)=0.05] 0\nZ_ERROR(0.3) 0\nI_ERROR[H(X)=0.05] 0\nM 0\nDETECTOR rec[-1]"
    with pytest.warns(AccuracyWarning, match="D0 from 0.01 to 0.005"):
        to_events(stim.Circuit(dephased), order=2)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        to_events(surface_code(3, 2), random_coherent_noise(1e-3, seed=0), order=2)
