"""Amplification, budgets, directions and calibration."""

import numpy as np
import pytest
import stim

from pygsti_dem import sensitivity
from pygsti_dem.library import gross_code, gross_code_noise
from pygsti_dem.validation import exact_distribution

from .support import BELL, SURFACE, fresh_discard, noise_of, random_noise

NOISE = random_noise(0, {"CX": 2, "H": 1, "measure": 1}, "HS")


@pytest.fixture(scope="module")
def analysis():
    return sensitivity(SURFACE, NOISE)


def test_amplification_of_repeats_echoes_and_harmless_terms():
    circuit = stim.Circuit("X 0 0 0 0 \n M 0 \n DETECTOR rec[-1]")
    table = sensitivity(circuit, all_hamiltonian="X").detector(0).amplification().loc["X"]
    np.testing.assert_array_equal(table, [[0, 16, 4, 4], [0, 0, 4, 0], [0, 0, 0, np.nan]])


def test_amplification_is_the_ratio_of_two_dems(analysis):
    table = analysis.discard().amplification()
    assert len(table) == 21
    for (key, label), row in table.iterrows():
        coherent = fresh_discard(SURFACE, {key: {label: 0.01}})
        stochastic = fresh_discard(SURFACE, {key: {"S" + label[1:]: 1e-4}})
        assert (row.coherent, row.stochastic) == pytest.approx((coherent / 1e-4, stochastic / 1e-4))
        assert row.amplification == pytest.approx(
            coherent / stochastic if stochastic else np.nan, nan_ok=True
        )


@pytest.mark.parametrize(
    ("by", "row_of"),
    [
        ("key", lambda key, label: key),
        ("sector", lambda key, label: label[0]),
        (("key", "label"), lambda key, label: (key, label)),
    ],
)
def test_budget_rows_match_dems_with_and_without_them(analysis, by, row_of):
    table, theta, total = analysis.discard().budget(by), analysis.rates(), fresh_discard(SURFACE, NOISE)
    assert (table.contribution.sum(), table.share.sum()) == pytest.approx((total, 1))
    assert table.contribution.is_monotonic_decreasing
    for name, row in table.head(4).iterrows():
        inside = np.array([row_of(*parameter) == name for parameter in analysis.parameters])
        assert row.alone == pytest.approx(fresh_discard(SURFACE, noise_of(analysis, theta * inside)))
        assert row.saving == pytest.approx(
            total - fresh_discard(SURFACE, noise_of(analysis, theta * ~inside))
        )


def test_budget_gathers_locations_and_takes_other_rates():
    analysis = sensitivity(BELL, {"CX 2 0": {"S(IX)": 1e-3}, "CNOT": {"S(IX)": 2e-3}})
    form = analysis.discard()
    assert form.budget(["gate", "label"]).contribution.to_dict() == pytest.approx(
        {("CX", "S(IX)"): form.value()}
    )
    assert form.budget(rates=[1e-3, 0]).rate.to_dict() == {("CX 2 0", "S(IX)"): 1e-3, ("CNOT", "S(IX)"): 0}
    assert form.budget(rates=[0, 0]).share.isna().all()


def test_directions_are_eigenvectors_whose_harm_a_dem_confirms(analysis):
    form = analysis.discard()
    table, matrix = form.directions(), form.quadratic_table().to_numpy()
    vectors, harms = table.to_numpy(), table.columns.to_numpy()
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(21), atol=1e-10)
    np.testing.assert_allclose(vectors * harms @ vectors.T, matrix, atol=1e-9)
    assert table.columns.is_monotonic_decreasing
    assert form.directions(count=2).equals(table.iloc[:, [0, 1, -2, -1]])
    for rank in (0, -1):
        noise = noise_of(analysis, 0 * analysis.rates())
        for (key, label), component in table.iloc[:, rank].items():
            noise[key][label] = 0.01 * component
        assert fresh_discard(SURFACE, noise) == pytest.approx(1e-4 * harms[rank], abs=1e-15)


@pytest.mark.parametrize("quantity", ["discard", "detection_rate"])
def test_minimize_takes_the_shortest_step_to_the_minimum(analysis, quantity):
    form = getattr(analysis, quantity)([0, 5, 6])
    result, theta = form.minimize(fixed="H"), analysis.rates()
    free = [i for i, (key, label) in enumerate(analysis.parameters) if key != "H" and label[0] == "H"]
    block = form.quadratic[np.ix_(free, free)]
    assert np.linalg.matrix_rank(block) < len(free)
    theta[free] -= np.linalg.pinv(block, 1e-10) @ (form.quadratic @ theta)[free]
    np.testing.assert_allclose(result.rates, theta, atol=1e-12)
    np.testing.assert_array_equal(analysis.rates(result.noise), result.rates)
    assert (result.before, result.after) == pytest.approx((form.value(), form.value(theta)))
    assert result.after < result.before


def test_dense_simulation_has_its_minimum_at_the_same_rate():
    noise = {"CX": {"H(IX)": 0.0}, "measure": {"H(X)": 0.002}}
    best = sensitivity(BELL, noise).discard().minimize("CX").table.best.item()
    rates = best * np.array([0.5, 1, 1.5])
    kept = [exact_distribution(BELL, noise | {"CX": {"H(IX)": rate}})[[0, 16]].sum() for rate in rates]
    curvature, slope, _ = np.polyfit(rates, kept, 2)
    assert best == pytest.approx(-slope / (2 * curvature), rel=1e-3)
    assert abs(best) > 1e-4


def test_the_gross_code_is_best_away_from_zero():
    circuit = gross_code(2)
    form = sensitivity(circuit, gross_code_noise()).discard()
    result = form.minimize(fixed={("measure_idle", "H(X)"): 0.0155})
    best = result.noise["CX"]["H(XX)"]
    around = [fresh_discard(circuit, gross_code_noise(idle_hx=0.0155, cnot_hxx=k * best)) for k in (0, 1, 2)]
    assert best < -1e-3
    assert around == pytest.approx([result.before, result.after, result.before], rel=1e-10)
    assert result.after < result.before
    assert form.minimize(fixed={"measure_idle": {"H(X)": 0.0155}}).noise == result.noise


def test_minimize_leaves_irrelevant_rates_alone_and_zeroes_the_rest():
    circuit = stim.Circuit("X 0 \n M 0 \n DETECTOR rec[-1]")
    form = sensitivity(circuit, {"X": {"H(X)": 0.01, "H(Y)": 0.03, "H(Z)": 0.02}}).detector(0)
    assert form.minimize().table.best.tolist() == [0, 0, 0.02]
    assert form.minimize(("X", "H(Z)")).table.best.tolist() == [0.02]
    assert "<table" in form.minimize()._repr_html_()
    assert "From 0.001 to a minimum of 0\n" in repr(form.minimize())
