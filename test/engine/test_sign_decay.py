import json
import math
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
import stim

from pygsti_dem import AccuracyWarning, DemNotice, ErrorGenerator, NoiseModel, compile_circuit, to_events
from pygsti_dem.engine.sign_decay import decay, regions
from pygsti_dem.library import surface_code
from pygsti_dem.validation import exact_detection_rates
from test.random_circuits import random_circuit, random_tag, random_terms

CASES = Path(__file__).parents[1] / "cases"
DAMPING = dict(ErrorGenerator.from_t1_t2(t1=250, t2=500, duration=1))


def repetition(rounds, start="", reset=True):
    circuit = stim.Circuit.generated("repetition_code:memory", distance=3, rounds=rounds)
    if not reset:
        body = "CX 0 1 2 3\nTICK\nCX 2 1 4 3\nTICK\nM 1 3\nTICK\n"
        detectors = "DETECTOR rec[-1] rec[-5]\nDETECTOR rec[-2] rec[-6]\n"
        circuit = stim.Circuit("R 0 1 2 3 4\nTICK\n" + body * 2) + stim.Circuit(body + detectors) * rounds
    return circuit[:1] + stim.Circuit(start) + circuit[1:]


def four_two_two(rounds):
    """The [[4,2,2]] code, with a definite sign for both stabilizers."""
    encode = "R 0 1 2 3 4 5\nH 0\nCX 0 1 0 2 0 3\nTICK\n"
    body = "H 5\nCX 5 0 5 1 5 2 5 3 0 4 1 4 2 4 3 4\nH 5\nTICK\nMR 4 5\nTICK\n"
    return (
        stim.Circuit(encode + body)
        + stim.Circuit(body + "DETECTOR rec[-1] rec[-3]\nDETECTOR rec[-2] rec[-4]") * rounds
    )


MEMORIES = {
    "data decays from |1>": (repetition(150, "X 0 2 4"), {"measure_idle": DAMPING, "measure": DAMPING}),
    "data decays from |101>": (repetition(150, "X 0 4"), {"measure_idle": DAMPING, "CX": {"S(XI)": 5e-4}}),
    "no ancilla reset": (
        repetition(100, reset=False),
        {"CX": {"H(ZX)": 0.015, "H(IX)": 0.015, "S(XI)": 2e-3}},
    ),
    "coherent flips": (
        repetition(150),
        {"CX": {"H(ZX)": 0.02, "H(IX)": 0.015, "H(XI)": 0.02, "H(XX)": 0.01}},
    ),
    "[[4,2,2]] with damping": (four_two_two(100), {"measure": DAMPING, "CX": {"S(XI)": 2e-4, "S(IZ)": 2e-4}}),
    "[[4,2,2]] with hooks": (four_two_two(100), {"CX": {"H(IX)": 0.008, "H(ZX)": 0.008, "S(XI)": 4e-4}}),
}


def relative_error(circuit, noise, exact, **options):
    rates = to_events(circuit, noise, **options).detection_rates()
    return np.abs(rates[exact > 0] / exact[exact > 0] - 1).max()


@pytest.mark.parametrize("name", ["long_memory_coherent", "long_memory_damping"])
def test_long_memory_cases(name):
    circuit = stim.Circuit.from_file(CASES / f"{name}.stim")
    rates = to_events(circuit, sign_decay=True).detection_rates()
    for detector, exact in json.loads((CASES / f"{name}.json").read_text())["exact_detection_rates"].items():
        assert rates[int(detector[1:])] == pytest.approx(exact, rel=0.03)


@pytest.mark.parametrize("name", MEMORIES)
def test_other_memories_against_dense_simulation(name):
    circuit, noise = MEMORIES[name]
    exact = exact_detection_rates(circuit, noise)
    with pytest.warns(DemNotice, match="Sign decay is on"):
        assert to_events(circuit, noise).detection_rates() == pytest.approx(exact, rel=0.03)
    with pytest.warns(AccuracyWarning, match="sign_decay=True"):
        assert relative_error(circuit, noise, exact, sign_decay=False) > 0.1


@pytest.mark.parametrize("seed", range(4))
def test_at_fixed_total_noise_the_error_falls_with_h(seed):
    """What is left is the h**3 term that leading order misses in the very first round."""

    def error(h, rounds):
        circuit, noise = repetition(rounds, "X 2"), {"CX": random_terms(np.random.default_rng(seed), 2, h)}
        return relative_error(circuit, noise, exact_detection_rates(circuit, noise), sign_decay=True)

    assert error(0.006, 480) < min(0.03, 0.55 * error(0.012, 120))


@pytest.mark.parametrize("between", [{"S(Z)": 4e-3}, {"H(Z)": 0.01}])
def test_errors_between_two_rotations_spoil_their_sum(between):
    circuit, noise = (
        stim.Circuit("REPEAT 250 {\nI 0\n}\nM 0\nDETECTOR rec[-1]"),
        {"I": {"H(X)": 4e-4, **between}},
    )
    exact = exact_detection_rates(circuit, noise)
    assert relative_error(circuit, noise, exact, sign_decay=True) < 0.03
    with pytest.warns(AccuracyWarning, match="sign_decay=True"):
        assert relative_error(circuit, noise, exact, sign_decay=False) > 0.5


def test_a_certain_flip_reverses_the_sign():
    circuit = stim.Circuit(
        "X_ERROR(1) 0\nI_ERROR[H(X)=0.02] 1\nII_ERROR[H(ZX)=0.02] 0 1\nM 1\nDETECTOR rec[-1]"
    )
    assert len(to_events(circuit, sign_decay=True)) == 0


@pytest.mark.parametrize("seed", range(8))
def test_it_changes_nothing_at_leading_order(seed):
    def change(h):
        circuit = random_circuit(seed, lambda rng, width: random_tag(rng, width, h), depth=30)
        return np.abs(
            to_events(circuit, sign_decay=True).distribution()
            - to_events(circuit, sign_decay=False).distribution()
        ).sum()

    assert math.log(change(2e-3) / change(1e-3), 2) > 2.85


def test_many_variants_of_one_label_keep_their_amplitude():
    # Each round's fresh ancilla makes a new Pauli of the same label, far more than are tracked at once.
    circuit = stim.Circuit("RX 0\nREPEAT 100 {\nR 1\nII 0 1\n}\nMX 0\nDETECTOR rec[-1]")
    events = to_events(circuit, {"II": {"H(ZZ)": 1e-3, "H(ZI)": 5e-4}}, sign_decay=True)
    assert events.probabilities == pytest.approx([math.sin(0.15) ** 2], rel=1e-9)


def test_work_grows_linearly_with_rounds(monkeypatch):
    lengths = []

    def measured(*args):
        found = regions.find_regions(*args)
        lengths.append(len(found.tape))
        return found

    monkeypatch.setattr(decay, "find_regions", measured)
    noise = NoiseModel({"CX": random_terms(np.random.default_rng(1), 2, 1e-3), "measure": DAMPING})
    for rounds in (20, 200):
        to_events(surface_code(3, rounds).flattened(), noise, sign_decay=True)
    assert 9 < lengths[1] / lengths[0] < 11


def random_bit(rounds):
    return stim.Circuit("RX 0\nM 0") + stim.Circuit("I 0\nM 0\nDETECTOR rec[-1] rec[-2]") * rounds


@pytest.mark.parametrize("sign_decay", [False, True])
@pytest.mark.parametrize(
    ("circuit", "noise"),
    [(random_bit(150), {"I": DAMPING}), (repetition(150, "H 0\nCX 0 2 0 4")[:-4], {"measure_idle": DAMPING})],
    ids=["one bit", "repetition code in |+>"],
)
def test_damping_of_a_random_sign_draws_a_warning_that_gives_its_size(circuit, noise, sign_decay):
    with pytest.warns(AccuracyWarning) as caught:
        rates = to_events(circuit, noise, sign_decay=sign_decay).detection_rates()
    (bound,) = re.findall(r"starts random.* up to (\d+)%", "\n".join(str(w.message) for w in caught))
    fires = rates > 0
    shift = np.abs(exact_detection_rates(circuit, noise)[fires] / rates[fires] - 1).max()
    assert shift == pytest.approx(int(bound) / 100, abs=0.02)


@pytest.mark.filterwarnings("error::pygsti_dem.AccuracyWarning")
@pytest.mark.parametrize(
    ("circuit", "noise"),
    [
        (random_bit(10), {"I": DAMPING}),
        # Each ancilla holds a random sign when it is damped, but is then reset.
        (surface_code(2, 200, basis="X"), {"measure": DAMPING}),
    ],
    ids=["short", "reset ancillas"],
)
def test_random_signs_that_stay_random_draw_no_warning(circuit, noise):
    assert relative_error(circuit, noise, exact_detection_rates(circuit, noise), sign_decay=True) < 0.05


def test_a_short_memory_draws_no_warning():
    circuit, noise = repetition(3), MEMORIES["coherent flips"][1]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        to_events(circuit, noise)
    assert not caught


@pytest.mark.filterwarnings("ignore")
def test_the_default_is_never_far_from_sign_decay_and_is_plain_where_that_is_near():
    noise, chosen = MEMORIES["coherent flips"][1], []
    for rounds in (2, 4, 8, 16, 32, 64):
        compiled = compile_circuit(repetition(rounds), noise)
        default, off, on = (compiled.to_events(sign_decay=x).detection_rates() for x in (None, False, True))
        chosen.append(np.abs(on / off - 1).max() > 0.03)
        assert np.array_equal(default, on if chosen[-1] else off)
    assert set(chosen) == {False, True}


def test_second_order_is_left_without_sign_decay_and_warns():
    with pytest.warns(AccuracyWarning, match="with order=1"):
        to_events(
            stim.Circuit("REPEAT 250 {\nI 0\n}\nM 0\nDETECTOR rec[-1]"),
            {"I": {"H(X)": 4e-4, "S(Z)": 4e-3}},
            order=2,
        )


def test_refusals():
    with pytest.raises(ValueError, match="order=2 cannot be combined with sign_decay"):
        to_events(repetition(2), order=2, sign_decay=True)
    wide = stim.Circuit("I_ERROR[H(X)=0.1] 0\nE(0.1) " + " ".join(f"X{q}" for q in range(32)))
    with pytest.raises(ValueError, match="up to 31 qubits"):
        to_events(wide, sign_decay=True)


def test_a_stabilizer_that_is_met_again_through_a_reset_keeps_its_decay():
    # The middle pair is signed by Z0 times a fresh Z1, and the other two by Z0 alone.
    pair = "R 2\nII_ERROR[H(XI)=0.002 H(XZ)=0.002] 2 0\nM 2\nDETECTOR rec[-1]"
    middle = "R 2\nII_ERROR[H(XZ)=0.002] 2 0\nR 1\nII_ERROR[H(XZ)=0.002] 2 1\nM 2\nDETECTOR rec[-1]"
    circuit = stim.Circuit("\n".join(["X_ERROR(0.2) 0", pair, middle, pair]))
    assert to_events(circuit, sign_decay=True).detection_rates() == pytest.approx([8e-6 * 1.6] * 3, rel=1e-3)
