"""Rare rates where every detection discards the shot."""

import pytest
import stim

from pygsti_dem import AccuracyWarning, exact_postselection, library, rare_error_rate
from pygsti_dem.sampling.weights import weigher
from test.rare.support import agrees, undetected_rate


def test_a_surface_code_agrees_with_a_sum_over_its_histories():
    options = {"distance": 5, "rounds": 2, "after_clifford_depolarization": 1e-3}
    dem = stim.Circuit.generated("surface_code:rotated_memory_z", **options).detector_error_model()
    table = rare_error_rate(dem, postselect="all", precision=0.3, seed=0)
    assert agrees(table, undetected_rate(dem, 1e-18)) and table.rate_high[0] < 1.4 * table.rate[0]


@pytest.mark.filterwarnings("ignore:Sign decay is on")
@pytest.mark.parametrize(
    ("injection", "exact", "independent", "discards"),
    [("unitary", 1.74e-5, 2.06e-6, 0.550), ("surgery", 5.06e-5, 6.45e-6, 0.703)],
)
def test_cultivation_has_its_exact_rate(injection, exact, independent, discards):
    """The notebook finds these figures by `exact_postselection`, and from the DEM's whole distribution."""
    task = library.cultivation(injection), library.cultivation_noise(coherence=0.35)
    table = rare_error_rate(*task, sampler="circuit", postselect="all", precision=0.15, seed=0)
    assert table.converged[0] and table.rate[0] == pytest.approx(exact, rel=0.25)
    assert table.curve().query("faults == 'independent'").rate.min() == pytest.approx(independent, rel=0.25)
    width = table.discard_rate_high[0] - table.discard_rate_low[0]
    assert abs(table.discard_rate[0] - discards) < width < 0.05


def test_too_much_postselection_is_refused():
    dem = stim.DetectorErrorModel(
        "error(0.01) D0 L0 \n repeat 30001 { \n error(0.01) D0 D1 \n shift_detectors 1 \n }"
    )
    with pytest.raises(ValueError, match="beside `postselect`.*30,000"):
        rare_error_rate(dem, postselect="all")


MEMORY = stim.Circuit.generated("repetition_code:memory", distance=4, rounds=2)
NOISE = {"CX": {"H(XI)": 0.004, "H(XX)": 0.004, "H(IX)": 0.004, "H(ZI)": 0.05, "S(XI)": 1e-5}}
OPTIONS = {"sampler": "circuit", "postselect": "all", "precision": 0.3, "seed": 0}


def assert_agrees_with_dense_simulation(table):
    kept = exact_postselection(MEMORY, NOISE)
    assert agrees(table, kept[1] / kept.sum()) and table.rate_high[0] < 1.5 * table.rate[0]
    assert table.curve().query("faults == 'independent'").rate.min() < kept[1] / kept.sum() / 2


@pytest.mark.filterwarnings("error:Interference multiplies")
def test_a_narrow_memory_agrees_with_dense_simulation():
    assert_agrees_with_dense_simulation(rare_error_rate(MEMORY, NOISE, **OPTIONS))


@pytest.mark.filterwarnings("error:Interference multiplies")
def test_a_wide_circuit_warns_of_the_interference_that_clusters_miss(monkeypatch):
    monkeypatch.setattr(weigher, "plan_frontier", lambda *arguments: None)
    with pytest.warns(AccuracyWarning, match="too wide to sum all of it"):
        assert_agrees_with_dense_simulation(rare_error_rate(MEMORY, NOISE, **OPTIONS))
    # Failures that the decoder causes have their routes nearby.
    assert rare_error_rate(MEMORY, NOISE, **OPTIONS | {"postselect": [0]}).converged[0]


def test_workers_weigh_as_one_process_does():
    here, there = (rare_error_rate(MEMORY, NOISE, workers=workers, **OPTIONS) for workers in (1, 2))
    assert here.drop(columns="seconds").equals(there.drop(columns="seconds"))
