import numpy as np
import pytest
import scipy.stats
import stim

from pygsti_dem import EventModel, library, logical_error_rate, to_events
from pygsti_dem.validation import decoding_failures, exact_distribution


@pytest.mark.parametrize("bits", [3, 11])
def test_a_majority_vote_fails_with_the_binomial_tail(bits):
    chain = {(i, i + 1): 0.2 for i in range(bits - 2)} | {(0, bits - 1): 0.2, (bits - 2,): 0.2}
    events = EventModel.from_dict(chain, num_detectors=bits - 1, num_observables=1)
    rate = events.distribution() @ decoding_failures(events)
    assert rate == pytest.approx(scipy.stats.binom.sf(bits // 2, bits, 0.2))


def test_it_agrees_with_sampling():
    events = to_events(library.surface_code(3, 1), library.surface_code_noise(0.03, coherence=0))
    sampled = logical_error_rate(events, max_shots=100_000, seed=0, confidence=0.999).iloc[0]
    assert sampled.rate_low < events.distribution() @ decoding_failures(events) < sampled.rate_high


def test_unexplained_histories_fail_and_every_observable_counts():
    failures = decoding_failures(stim.DetectorErrorModel("error(0.1) D0 L8\nerror(0) D1"))
    assert np.flatnonzero(~failures).tolist() == [0, 1 + (1 << 10)]


def test_matching_can_use_one_part_of_an_error():
    failures = decoding_failures(stim.DetectorErrorModel("error(0.1) D0 L0 ^ D1"))
    assert np.flatnonzero(~failures).tolist() == [0b000, 0b010, 0b101, 0b111]


def test_a_logical_error_rate_needs_second_order():
    """Two faults make a failure, so the rate is of order h**4, and leading order misses a fixed share."""
    circuit = library.surface_code(3, 1)
    errors = []
    for h in (0.004, 0.001):
        noise = {"CX": {"H(XI)": h, "H(IX)": h}}
        first, second = (to_events(circuit, noise, order=order) for order in (1, 2))
        failures = decoding_failures(first)
        exact = exact_distribution(circuit, noise) @ failures
        errors.append([abs(events.distribution() @ failures / exact - 1) for events in (first, second)])
    (first_before, second_before), (first_after, second_after) = errors
    assert first_after == pytest.approx(first_before, rel=0.05) and first_after > 0.01
    assert second_after < second_before / 3 < 0.01


@pytest.mark.parametrize(
    ("priors", "options", "message"),
    [
        (library.steane_code(), {}, "result of to_dem"),
        (stim.DetectorErrorModel("error(0.1) D0"), {}, "no observable"),
        (stim.DetectorErrorModel("error(0.1) D23 L0"), {}, "limit of 24"),
        (
            stim.DetectorErrorModel("error(0.1) D0 L0"),
            {"decoder": ["pymatching", "vacuous"]},
            "once for each",
        ),
    ],
)
def test_refusals(priors, options, message):
    with pytest.raises(ValueError, match=message):
        decoding_failures(priors, **options)
