import numpy as np
import pytest
import stim

import pygsti_dem
from pygsti_dem import library

CIRCUIT = library.surface_code(3, 1)
OVER = {"angle": [-0.04, 0, 0.04], "twirl": [False, True]}


def noise(angle, twirl=False):
    stochastic = library.surface_code_noise(0.015, coherence=0)["CX"]
    model = pygsti_dem.NoiseModel({"CX": {**stochastic, "H(IX)": 0.04, "H(XX)": angle}})
    return model.twirled() if twirl else model


@pytest.fixture(scope="module")
def traced():
    return pygsti_dem.sensitivity(CIRCUIT, noise(0).scaled(1.5))


@pytest.mark.parametrize("decoder", ["pymatching", "bposd"])
def test_rates_and_their_errors_agree_with_decoding_every_history(traced, decoder):
    if decoder == "bposd":
        pytest.importorskip("ldpc")
    fails = pygsti_dem.decoding_failures(pygsti_dem.to_events(CIRCUIT, traced.noise), decoder=decoder)
    tables = [
        traced.reweighted_sweep(noise, over=OVER, decoder=decoder, shots=5000, seed=seed)
        for seed in range(30)
    ]
    models = map(noise, tables[0].angle, tables[0].twirl)
    exact = np.array([pygsti_dem.to_events(CIRCUIT, model).distribution() @ fails for model in models])
    errors = np.array([(table.rate - exact) / (table.rate_high - table.rate_low) * 3.92 for table in tables])
    paired = np.array(
        [((table.difference - exact + exact[0]) / table.difference_stderr)[1:] for table in tables]
    )
    for scores in (errors, paired):
        assert np.abs(scores.mean(axis=0)).max() < 4 / 30**0.5
        assert 0.6 < scores.std() < 1.4


def test_the_sampled_model_gets_the_plain_count_and_a_seed_repeats_it(traced):
    first, second = (
        traced.reweighted_sweep(traced.noise.scaled, over={"factor": [1, 0.5]}, seed=3) for _ in range(2)
    )
    assert first.equals(second)
    assert first.rate[0] == pytest.approx(first.errors[0] / 10_000)
    assert len(pygsti_dem.plot_error_rates(first, "factor").containers) == 1


def test_an_event_that_a_model_lacks_gives_no_weight():
    circuit = stim.Circuit("M 0 1 \n OBSERVABLE_INCLUDE(0) rec[-2] \n OBSERVABLE_INCLUDE(1) rec[-1]")
    traced = pygsti_dem.sensitivity(circuit, {"measure": {"P(X)": 0.3}})
    circuit.clear()
    table = traced.reweighted_sweep(
        lambda flip: {"measure 0": {"P(X)": flip}}, over={"flip": 0.1}, decoder="vacuous", shots=1e5, seed=0
    )
    assert table.rate[0] == pytest.approx(0.1, rel=0.03)


def test_a_distant_model_draws_a_warning():
    model = noise(0, twirl=True)
    traced = pygsti_dem.sensitivity(library.surface_code(3, 10), model)
    with pytest.warns(pygsti_dem.AccuracyWarning, match=r"factor=12.*equivalent of.* 1 point"):
        traced.reweighted_sweep(model.scaled, over={"factor": [1, 12]}, shots=3000, seed=0)


def test_each_row_is_compared_with_its_own_baseline(traced):
    table = traced.reweighted_sweep(noise, over=OVER, baseline={"angle": 0}, seed=0)
    baselines = table.twirl.map(table[table.angle == 0].set_index("twirl").rate)
    assert table.difference.tolist() == pytest.approx((table.rate - baselines).tolist())
    assert ((table.difference_stderr == 0) == (table.angle == 0)).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"baseline": {"angle": 1}}, "baseline={'angle': 1} is not in"),
        ({"baseline": {"typo": 0}}, "is not in the sweep"),
        ({"shots": 0}, "shots=0"),
        ({"shots": "many"}, "shots='many'"),
        ({"decoder": ["pymatching", "vacuous"]}, "one decoder"),
        ({"over": {"angle": 0, "typo": 1}}, "Nothing depends on 'typo'"),
    ],
)
def test_bad_options_are_named(traced, options, message):
    with pytest.raises(ValueError, match=message):
        traced.reweighted_sweep(noise, **{"over": OVER} | options)


@pytest.mark.parametrize(
    ("text", "sampled", "message"),
    [
        ("M 0 \n DETECTOR rec[-1]", 0.1, "no observable"),
        ("M 0 \n OBSERVABLE_INCLUDE(0) rec[-1]", 0, "L0 is never sampled"),
        ("M 0 \n OBSERVABLE_INCLUDE(0) rec[-1]", 1e-9, "None of 10,000 shots failed"),
        ("M 0 \n OBSERVABLE_INCLUDE(0) rec[-1]", 1, "certain"),
    ],
)
def test_samples_that_cannot_answer_are_refused(text, sampled, message):
    traced = pygsti_dem.sensitivity(stim.Circuit(text), {"measure": {"P(X)": sampled}})
    with pytest.raises(ValueError, match=message):
        traced.reweighted_sweep(lambda: {"measure": {"P(X)": 0.1}}, over={}, decoder="vacuous", seed=0)
