"""Sign decay in a folded DEM."""

import math
import tracemalloc

import numpy as np
import pytest
import stim

from pygsti_dem import AccuracyWarning, DemNotice, EventModel, NoiseModel, to_dem, to_events
from pygsti_dem.diagnostics import SignDecayNotice
from pygsti_dem.engine.folding.orbit import Orbit
from pygsti_dem.engine.sign_decay.probe import Effect, Exposures
from pygsti_dem.library import surface_code_noise
from test.engine.test_sign_decay import repetition
from test.engine.test_sign_tilt import vendor_noise
from test.folding.support import assert_folds, built, memory, periodic_circuit, repeat_counts, unrolled
from test.folding.test_equality import NOT_POSITIVE, SPLIT, nested
from test.random_circuits import random_terms

TABLE = surface_code_noise(0.001, coherence=1)


@pytest.mark.parametrize("options", [{}, SPLIT])
def test_blocks_follow_the_drift(options):
    dem = assert_folds(memory(3, 300), surface_code_noise(0.004, coherence=1), rel=0.01, **options)
    assert 2 < len(repeat_counts(dem)) < 50


def test_random_periodic_circuits():
    dems = [assert_folds(periodic_circuit(seed, 260), rel=0.01, sign_decay=True) for seed in range(4)]
    assert sum(bool(repeat_counts(dem)) for dem in dems) >= 2


def test_all_four_sectors():
    noise = {"CX": random_terms(np.random.default_rng(1), 2, 0.005)}
    assert repeat_counts(assert_folds(memory(3, 160), noise, rel=0.01, sign_decay=True))


def test_negative_events():
    circuit = memory(3, 160)
    assert repeat_counts(assert_folds(circuit, NOT_POSITIVE, rel=0.01, sign_decay=True, negative="drop"))
    # The fit takes differences of the blocks' probabilities, so it is the detectors' rates that stay within 1%.
    folded, flat = (
        built(circuit, NOT_POSITIVE, sign_decay=True, fold_loops=folds)[0] for folds in (True, False)
    )
    assert repeat_counts(folded)
    rates = [EventModel.from_stim(dem).detection_rates() for dem in (folded, flat)]
    assert rates[0] == pytest.approx(rates[1], rel=0.01)


def test_the_fit_holds_the_rates_of_a_long_memory():
    events = to_events(unrolled(memory(3, 70)), NOT_POSITIVE, sign_decay=False)
    fitted = EventModel.from_stim(events.to_stim(negative="ignore"))
    assert fitted.detection_rates() == pytest.approx(events.detection_rates(), rel=2e-3)
    assert fitted.expectation(observables=0) == pytest.approx(events.expectation(observables=0), rel=5e-3)


def test_one_loop_of_a_nest_is_folded():
    assert repeat_counts(assert_folds(nested(6, 30), TABLE, rel=0.01, sign_decay=True))


@pytest.mark.parametrize("flips", [1e-3, 1e-7])
def test_a_billion_rounds_against_the_closed_form(flips):
    body = f"R 0\nII_ERROR[H(XI)=0.01 H(XZ)=0.005] 0 1\nI_ERROR[S(X)={flips}] 1\nM 0\nDETECTOR rec[-1]"
    with pytest.warns(SignDecayNotice):
        dem = to_dem(stim.Circuit(f"REPEAT {10**9} {{\n{body}\n}}"), fold_loops=True)
    done = 0
    for item in dem:
        count, lines = (item.repeat_count, item.body_copy()) if item.type == "repeat" else (1, [item])
        for line in lines:
            if line.type == "error":
                for age in (done, done + count - 1):
                    exact = math.sin(math.sqrt(1.25e-4 + 1e-4 * math.exp(-2 * flips * age))) ** 2
                    assert line.args_copy()[0] == pytest.approx(exact, rel=0.01)
                done += count
    assert done == 10**9
    assert len(repeat_counts(dem)) < 45


def test_the_choice_and_its_words_are_those_of_a_flat_build():
    heard = []
    for rounds in (30, 40, 44, 48, 52, 60, 150):
        circuit = memory(3, rounds)
        folded, flat = (built(c, TABLE, fold_loops=True)[1] for c in (circuit, unrolled(circuit)))
        assert [str(warning.message) for warning in folded] == [str(warning.message) for warning in flat]
        heard.append(bool(flat))
    assert heard[-1] and not heard[0]


def test_leaving_it_off_draws_the_warning():
    with pytest.warns(AccuracyWarning, match="rate of D7999999") as caught:
        to_dem(memory(3, 10**6), TABLE, sign_decay=False, fold_loops=True)
    assert caught[0].filename == __file__


def test_memory_does_not_grow_with_the_rounds():
    peaks = []
    for rounds in (10**4, 10**4, 10**12):
        tracemalloc.start()
        built(memory(3, rounds), TABLE, fold_loops=True)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


def test_jumps_follow_a_stiff_nonlinear_map():
    def step(state):
        slow, fast = state
        return np.array([slow * (1 - 2e-4 * (1 + fast)), 0.9 * fast + 0.1 * slow**2])

    calls = []
    quick = Orbit(
        lambda state: calls.append(1) or step(state), np.array([1.0, 0.0]), [slice(2)], is_exact=False
    )
    exact = Orbit(step, np.array([1.0, 0.0]), [slice(2)], is_exact=True)
    for age in (10, 1000, 5000, 20000):
        assert quick.advance(age) == pytest.approx(exact.advance(age), rel=2e-3, abs=2e-6)
    assert quick.advance(10**12) == pytest.approx(0, abs=1e-6)
    assert len(calls) < exact.age


@pytest.mark.filterwarnings("ignore::pygsti_dem.DemNotice")
@pytest.mark.parametrize("seed", [20, 29])
def test_folded_blocks_follow_a_drift_that_turns_round(seed):
    assert repeat_counts(assert_folds(periodic_circuit(seed, 150, h=0.008), rel=0.01, sign_decay=True))


@pytest.mark.filterwarnings("ignore::pygsti_dem.DemNotice")
def test_folded_blocks_follow_a_drift_in_steps_of_two_rounds():
    assert repeat_counts(
        assert_folds(repetition(200, reset=False), vendor_noise(), rel=0.01, sign_decay=True)
    )


@pytest.mark.filterwarnings("ignore::pygsti_dem.DemWarning")
def test_a_probe_that_overflows_turns_sign_decay_on(shared_file):
    noise, circuit = NoiseModel.from_pygsti(shared_file("gst/simulated_2q_fit.json")), memory(3, 10**9)
    with pytest.warns(DemNotice, match="Sign decay is on"):
        dem = to_dem(circuit, noise, fold_loops=True)
    assert dem == to_dem(circuit, noise, fold_loops=True, sign_decay=True)


def test_a_probe_that_overflows_is_a_notable_change():
    exposures = Exposures(*np.full((3, 2), 0.1))
    assert Effect.largest(exposures, np.arange(2), np.array([0.1, np.nan]), ["D0", "D1"]).is_notable
