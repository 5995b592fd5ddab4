import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pygsti_dem import library, noise_coverage, noisy_circuit
from pygsti_dem.noise.superoperators import transfer_to_chi

SEEDS = st.integers(0, 2**32)
RANDOM_MODELS = [library.random_coherent_noise, library.random_cptp_noise, library.random_threshold_noise]


def infidelity(error, sectors="HS"):
    return sum(rate**2 if label[0] == "H" else rate for label, rate in error.items() if label[0] in sectors)


@given(st.floats(0, 1), st.floats(0, 1))
def test_surface_table(p, h):
    noise = library.surface_code_noise(0.04 * p, coherence=h)
    assert infidelity(noise["CX"]) == pytest.approx(0.04 * p)
    assert infidelity(noise["CX"], "H") == pytest.approx(0.03 * p * h)
    assert noise["CX"]["S(ZI)"] == pytest.approx(0.01 * p / 15 + 0.01 * p * (1 - h))
    assert noise["CX"]["S(XZ)"] == pytest.approx(0.01 * p / 15)
    rotation, unit = (1e-4 * p * h) ** 0.5, 1e-4 * p
    expected = {
        "H(X)": rotation,
        "H(Z)": rotation,
        "S(X)": unit * (1 - h),
        "S(Y)": unit,
        "S(Z)": unit * (2 - h),
    }
    assert dict(noise["H"]) == pytest.approx(expected)


@given(st.floats(0, 1))
def test_cultivation_table(h):
    noise = library.cultivation_noise(coherence=h)
    assert infidelity(noise["CZ"]) == pytest.approx(0.00165)
    assert infidelity(noise["CZ"], "H") == pytest.approx(0.0012 * h)
    assert infidelity(noise["H"]) == pytest.approx(0.00042)
    assert noise["H"]["H(Z)"] ** 2 == pytest.approx(0.00024 * h)
    assert noise["idle"] == noise["H"]
    assert dict(noise["measure"]) == dict(noise["reset"]) == {"S(X)": 0.0006}


def test_gross_table_idles_the_data_once_a_round():
    noise = library.gross_code_noise(idle_hx=0.003, cnot_hxx=-0.01)
    assert infidelity(noise["CX"], "S") == pytest.approx(6 * 0.0008)
    assert noise["CX"]["H(XX)"] == -0.01
    idles = [item for item in noisy_circuit(library.gross_code(3), noise) if "H(X)=0.003" in item.tag]
    qubits = [target.value for item in idles for target in item.targets_copy()]
    assert np.bincount(qubits)[:144].tolist() == [3] * 144


@pytest.mark.parametrize("injection", ["unitary", "surgery"])
def test_cultivation_table_covers_every_operation(injection):
    table = noise_coverage(library.cultivation(injection), library.cultivation_noise(coherence=0.2))
    assert table.noiseless[table.noiseless > 0].to_dict() == {"MPP[noiseless]": 7}


@pytest.mark.parametrize(
    ("circuit", "noise"),
    [
        (library.surface_code(3), library.surface_code_noise(0.01, coherence=0.5)),
        (library.surface_code(3), library.random_coherent_noise(0.01, seed=0)),
        (library.surface_code(3, gate="CZ"), library.random_threshold_noise(seed=0)),
        (library.steane_code(), library.random_cptp_noise(0.01, seed=0)),
        (library.bivariate_bicycle_code(6, 6), library.gross_code_noise()),
        (library.cultivation("unitary"), library.cultivation_noise(coherence=0)),
        (library.cultivation("surgery"), library.cultivation_noise(coherence=0)),
    ],
)
def test_every_entry_meets_its_circuit(circuit, noise):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        noisy_circuit(circuit, noise)
    assert not caught


@pytest.mark.parametrize("model", RANDOM_MODELS)
@given(SEEDS)
def test_random_models_are_cptp_with_the_asked_infidelity_and_a_fixed_shape(model, seed):
    noise = model(0.004, seed=seed)
    error = next(iter(noise.values()))
    assert infidelity(error) == pytest.approx(0.004)
    assert np.linalg.eigvalsh(transfer_to_chi(error.process_matrix()))[0] > -1e-14
    assert noise == model(0.004, seed=seed) != model(0.004, seed=seed + 1)
    for key, smaller in model(0.001, seed=seed).items():
        assert dict(smaller.scaled(4)) == pytest.approx(dict(noise[key]))


def test_threshold_models_have_the_papers_statistics():
    errors = [library.random_threshold_noise(seed=seed)["CZ"] for seed in range(200)]
    h, s = ([rate for e in errors for label, rate in e.items() if label[0] == sector] for sector in "HS")
    assert np.std(h) == pytest.approx(0.006, rel=0.1)
    assert (np.mean(s), np.std(s)) == pytest.approx((6e-5, 1.3e-5), rel=0.06)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: library.surface_code_noise(-0.1, coherence=0), "infidelity=-0.1"),
        (lambda: library.surface_code_noise(0.1, coherence=75), "coherence=75"),
        (lambda: library.gross_code_noise(idle_hx=float("nan")), "idle_hx=nan"),
        (lambda: library.cultivation_noise(coherence="0.1"), "coherence='0.1'"),
        (lambda: library.random_cptp_noise(0.1, seed=None), "seed=None"),
    ],
)
def test_bad_arguments_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()
