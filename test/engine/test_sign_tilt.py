"""Flips that turn a term's sign and also flip its own detectors."""

import itertools
import math

import numpy as np
import pytest
import stim

from pygsti_dem import DemNotice, ErrorGenerator, exact_distribution, to_dem, to_events
from pygsti_dem.library import surface_code
from pygsti_dem.validation import exact_detection_rates
from test.engine.test_sign_decay import repetition
from test.folding.support import assert_folds, memory, repeat_counts, unrolled
from test.random_circuits import random_circuit, random_terms

READ = "M 0; DETECTOR rec[-1]"
# In each, the flips, the decay and the squared angles are of one size.
SHORT = {
    "decay": f"X_ERROR({{p}}) 0; I_ERROR[{{decay}}] 0; {READ}",
    "decay after an S term": f"I_ERROR[S(X)={{p}}] 0; I_ERROR[{{decay}}] 0; {READ}",
    "decay after a rotation": f"I_ERROR[H(X)={{h}}] 0; I_ERROR[{{decay}}] 0; {READ}",
    "decay of an observable": "X_ERROR({p}) 0; I_ERROR[{decay}] 0; M 0; OBSERVABLE_INCLUDE(0) rec[-1]",
    "decay with two detectors": f"X_ERROR({{p}}) 0; I_ERROR[{{decay}}] 0; {READ}; {READ}",
    "decay after a wide error": f"E({{p}}) X0 Z1 Y2 X3; I_ERROR[{{decay}}] 0; {READ}",
    "decay after a joined track": f"X_ERROR({{p}}) 0; CX 0 1; I_ERROR[{{decay}}] 1; CX 1 0; SWAP 0 1; {READ}",
    "a C term": f"X_ERROR({{p}}) 1; CX 1 0; II_ERROR[S(XI)={{p}} S(XZ)={{p}} C(XI,XZ)={{p}}] 0 1; {READ}",
}


def short_circuit(text, p, decay=None):
    tag = ErrorGenerator.from_t1_t2(1, 2, p / 2 if decay is None else decay).to_tag()
    return stim.Circuit(text.format(p=p, h=math.sqrt(p) / 2, decay=tag).replace(";", "\n"))


def vendor_noise(scale=1.0):
    """T1 and T2 decay, a readout that favours 0, and Pauli flips."""
    decay = dict(ErrorGenerator.from_t1_t2(1, 1.2, 0.01 * scale))
    rate = -math.log1p(-0.03 * scale) / 4
    readout = {"S(IX)": rate, "S(IY)": rate, "A(IX,IY)": -rate * 2 / 3}
    paulis = ["".join(pauli) for pauli in itertools.product("IXYZ", repeat=2)][1:]
    return {
        "measure": decay,
        "measure_idle": decay,
        "instrument": readout,
        "instrument_reset": readout,
        "reset": {"S(X)": 0.004 * scale},
        "CX": {f"S({pauli})": 0.004 * scale / 6 for pauli in paulis},
    }


def test_a_flip_before_decay_against_the_closed_form():
    with pytest.warns(DemNotice, match="Sign decay is on"):
        events = to_events(short_circuit(SHORT["decay"], 0.1))
    assert events.detection_rates() == pytest.approx([0.1 * math.exp(-0.05)], rel=2e-3)


@pytest.mark.parametrize("name", SHORT)
def test_the_error_is_of_third_order(name):
    def error(p):
        circuit = short_circuit(SHORT[name], p)
        return np.abs(to_events(circuit, sign_decay=True).distribution() - exact_distribution(circuit)).sum()

    coarse, fine = error(4e-3), error(2e-3)
    assert fine < 1e-14 or math.log2(coarse / fine) > 2.9


def test_a_flip_of_other_detectors_still_fades_the_term():
    text = f"X_ERROR({{p}}) 0; {READ}; I_ERROR[{{decay}}] 0; M 0; DETECTOR rec[-1] rec[-2]"
    rates = to_events(short_circuit(text, 0.1, decay=1e-4), sign_decay=True).detection_rates()
    assert rates == pytest.approx([0.1, 1e-5], rel=1e-3)


def test_a_flip_of_some_detectors_leaves_their_total_right():
    # The decay and the later flip have all three detectors, and the earlier flip only the first two.
    text = (
        f"X_ERROR({{p}}) 0; CX 0 1; I_ERROR[{{decay}}] 0; X_ERROR({{p}}) 0; CX 0 1; {READ}; {READ};"
        "M 1; DETECTOR rec[-1]"
    )

    def error(p):
        circuit = short_circuit(text, p)
        return (to_events(circuit, sign_decay=True).detection_rates() - exact_detection_rates(circuit)).sum()

    assert math.log2(error(4e-3) / error(2e-3)) > 2.9


@pytest.mark.parametrize("seed", range(12))
def test_the_total_over_detectors_is_right_to_first_order_in_the_flips(seed):
    """With C and A terms far weaker than the flips, only the flips' square is left."""

    def miss(p):
        def noise(rng, width):
            paulis = ["".join(pauli) for pauli in itertools.product("IXYZ", repeat=2)][1:]
            flips = {f"S({pauli})": p * rng.random() for pauli in paulis}
            terms = {x: rate for x, rate in random_terms(rng, 2, 2e-5).items() if x[0] != "H"}
            pair = " ".join(map(str, rng.choice(width, 2, replace=False)))
            return "\n".join(f"II_ERROR[{ErrorGenerator(x).to_tag()}] {pair}" for x in (flips, terms))

        circuit = random_circuit(seed, noise, depth=20)
        rates = to_events(circuit, sign_decay=True).detection_rates()
        return np.log((1 - 2 * rates) / (1 - 2 * exact_detection_rates(circuit))).sum()

    coarse, fine = miss(2e-3), miss(1e-3)
    assert abs(fine) < 1e-13 or math.log2(abs(coarse / fine)) > 1.8


@pytest.mark.parametrize("between", ["X_ERROR({p})", "Y_ERROR({p})", "DEPOLARIZE1({p})"])
def test_a_flip_between_two_rotations_leaves_them_within_the_stated_bound(between):
    p, h = 0.01, 1e-3
    circuit = short_circuit(f"I_ERROR[H(X)={h}] 0; {between} 0; I_ERROR[H(X)={h}] 0; {READ}", p)
    miss = to_events(circuit, sign_decay=True).detection_rates() - exact_detection_rates(circuit)
    assert abs(miss[0]) < 4 * p * 2 * h**2


@pytest.mark.parametrize("p", [0.25, 0.3, 0.4, 0.499, 0.5, 0.6, 0.9, 1])
def test_likely_flips_do_not_make_it_diverge(p):
    (rate,) = to_events(short_circuit(SHORT["decay"], p, decay=0.01), sign_decay=True).detection_rates()
    assert rate == pytest.approx(p * math.exp(-0.01), abs=0.006)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("rounds", [10, 50, 100, 150, 300, 3000])
@pytest.mark.parametrize("start", ["", "X 0"])
def test_a_long_idle(start, rounds):
    text = f"{start}; REPEAT {rounds} {{{{; X_ERROR({{p}}) 0; I_ERROR[{{decay}}] 0; }}}}; {READ}"
    circuit = short_circuit(text, 1e-3, decay=4e-3)
    on, off = (to_events(circuit, sign_decay=x).detection_rates()[0] for x in (True, False))
    (exact,) = exact_detection_rates(circuit)
    if exact < 0.5:
        assert abs(on - exact) < abs(off - exact)
    else:  # No rate gives a probability above a half.
        assert 0.4 < on <= 0.5


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("rounds", [10, 100, 3000])
@pytest.mark.parametrize("p", [0.01, 0.2, 1])
def test_a_qubit_that_was_seen_to_flip_decays_once(p, rounds):
    idle = f"REPEAT {rounds} {{{{; I_ERROR[{{decay}}] 0; }}}}"
    circuit = short_circuit(f"X_ERROR({{p}}) 0; {READ}; {idle}; M 0; DETECTOR rec[-1] rec[-2]", p, decay=4e-3)
    rate = to_events(circuit, sign_decay=True).detection_rates()[1]
    assert rate == pytest.approx(min(-p * math.expm1(-4e-3 * rounds), 0.5), rel=0.01)


@pytest.mark.filterwarnings("ignore")
def test_a_billion_idles_fold_to_the_steady_state():
    tag = "S(X)=2e-7 S(Y)=1e-7 A(X,Y)=-1e-7"  # From 0 to 1 at a fifth of the rate back.
    dem = to_dem(short_circuit(f"REPEAT {10**9} {{{{; I_ERROR[{tag}] 0; }}}}; {READ}", 0), fold_loops=True)
    assert dem[0].args_copy() == pytest.approx([1 / 6], rel=0.01)


def test_a_rotation_repeated_before_a_reset_fades_each_time():
    # H(XZ) meets H(X) through Z1 times a fresh Z2, and the first term keeps Z1 tracked by itself.
    circuit = short_circuit(
        "X_ERROR(0.2) 1; II_ERROR[H(XI)=0.001 H(XZ)=0.001] 3 1; I_ERROR[H(X)=0.001] 0; I 0;"
        "I_ERROR[H(X)=0.001] 0; II_ERROR[H(XI)=0.001 H(XZ)=0.001] 3 1; R 2; CX 1 2; II_ERROR[H(XZ)=0.001] 0 2;"
        + READ,
        0,
    )
    assert to_events(circuit, sign_decay=True).detection_rates() == pytest.approx(
        [5e-6 + 4e-6 * 0.6], rel=1e-3
    )


@pytest.mark.filterwarnings("ignore::pygsti_dem.AccuracyWarning")
@pytest.mark.parametrize("rounds", [2, 6])
@pytest.mark.parametrize("code", ["000", "111", "010", "X", "Z"])
def test_memories_with_vendor_noise(code, rounds):
    if code in "XZ":
        circuit = surface_code(2, rounds, basis=code)
    else:
        circuit = repetition(rounds, "X " + " ".join(str(2 * q) for q in range(3) if code[q] == "1"))
    exact = exact_detection_rates(circuit, vendor_noise())
    on, off = (to_events(circuit, vendor_noise(), sign_decay=x) for x in (True, False))
    assert np.abs(on.detection_rates() / exact - 1).max() < np.abs(off.detection_rates() / exact - 1).max()
    assert on.probabilities.min() > 0


def test_physical_noise_gives_no_negative_event():
    # Every detector of the decay is also flipped by the earlier error, which has one more.
    text = f"E({{p}}) X0 X1; I_ERROR[{{decay}}] 0; {READ}; M 1; DETECTOR rec[-1]"
    assert to_dem(short_circuit(text, 0.1), sign_decay=True, negative="raise").num_errors == 2


@pytest.mark.filterwarnings("ignore::pygsti_dem.DemNotice")
@pytest.mark.parametrize("sign_decay", [None, True])
def test_loops_agree_with_the_unrolled_circuit(sign_decay):
    circuit, noise = memory(3, 120), vendor_noise(0.2)
    assert repeat_counts(assert_folds(circuit, noise, rel=0.01, sign_decay=sign_decay))
    looped, flat = (to_events(c, noise, sign_decay=sign_decay) for c in (circuit, unrolled(circuit)))
    assert looped.to_dict() == pytest.approx(flat.to_dict(), rel=1e-9)
