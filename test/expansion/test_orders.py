"""Each approximation converges to its own target, at its own order, against dense matrices."""

import functools
import itertools

import numpy as np
import pytest
import stim
from pygsti.baseobjs.errorgenlabel import LocalElementaryErrorgenLabel as Label

from pygsti_dem import to_events
from pygsti_dem.expansion import expand
from pygsti_dem.validation import exact_distribution, total_variation_distance

from .support import (
    case,
    channel,
    expectation,
    final_state,
    gates_channel,
    random_terms,
    slope,
    superoperator,
)

ONE_QUBIT = stim.Circuit("H 0\nS 0 0\nH 0\nM 0\nDETECTOR rec[-1]")
TWO_QUBITS = stim.Circuit("H 0\nCX 0 1\nS 1 1\nCX 0 1\nH 0\nM 0 1\nDETECTOR rec[-2]\nDETECTOR rec[-1]")


def noise(seed, h, **options):
    rng = np.random.default_rng(seed)
    return {"H": random_terms(rng, 1, h, **options), "CX": random_terms(rng, 2, h, **options)}


def one_qubit_noise(h, **options):
    rng = np.random.default_rng(3)
    return {gate: random_terms(rng, 1, h, **options) for gate in "HS"}


def product(matrices):
    return functools.reduce(np.matmul, matrices)


@pytest.mark.parametrize("seed", range(3))
def test_propagation_is_exact(seed):
    expansion = expand(TWO_QUBITS, noise(seed, 0.02, others=0.002))
    noisy = ideal = np.eye(16)
    for gates, errors in expansion.circuit.layers:
        ideal = gates_channel(gates, 2) @ ideal
        noisy = product([*(channel(error, 2) for error in errors), gates_channel(gates, 2), noisy])
    moved = product([channel(layer, 2) for layer in reversed(expansion.propagated_layers)])
    np.testing.assert_allclose(moved @ ideal, noisy, atol=1e-6)


def test_a_pair_that_propagation_reverses_is_put_back_in_order():
    circuit = stim.Circuit("I_ERROR[A(X,Z)=0.001] 0\nH 0\nI_ERROR[A(X,Z)=0.003] 0")
    assert expand(circuit).generator == pytest.approx({Label("A", ("X", "Z")): 0.002})


@pytest.mark.parametrize(("width", "order"), [(2, 1), (2, 2), (2, 3), *((1, order) for order in range(1, 6))])
def test_bch_order(width, order):
    def error(h):
        circuit = TWO_QUBITS if width == 2 else ONE_QUBIT
        model = noise(0, h, others=h / 4, count=1) if width == 2 else one_qubit_noise(h, others=h / 4)
        expansion = expand(circuit, model, bch_order=order, truncation=0)
        exact = product([channel(layer, width) for layer in reversed(expansion.propagated_layers)])
        return np.linalg.norm(channel(expansion.generator, width) - exact)

    assert order + 0.85 < slope(error, 0.008) < order + 1.3


@pytest.mark.parametrize("order", [1, 2])
def test_zassenhaus_order(order):
    def error(h):
        expansion = expand(TWO_QUBITS, noise(1, h, others=h / 4), zassenhaus_order=order)
        factors = product([channel(factor.generator, 2) for factor in expansion.channels])
        return np.linalg.norm(factors - channel(expansion.generator, 2))

    assert slope(error, 0.004) == pytest.approx(order + 1, abs=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_every_channel_causes_only_its_event(seed):
    expansion = expand(TWO_QUBITS, noise(seed, 0.03), bch_order=2, zassenhaus_order=2, taylor_order=7)
    first, second = expansion.circuit.detectors
    ideal = np.round(final_state(expansion.circuit), 5)
    assert len(expansion.channels) > len(expansion.event_classes) == 4
    for event, generator, probability in expansion.channels:
        if event:
            state = channel(generator, 2) @ ideal
            flips = [0 in event, 1 in event, len(event) == 1]
            found = [expectation(pauli, state) for pauli in (first, second, first * second)]
            np.testing.assert_allclose(found, 1 - 2 * probability * np.array(flips), atol=1e-11, rtol=0)


def test_event_classes_partition_the_generator():
    expansion = expand(TWO_QUBITS, noise(0, 0.01), bch_order=2)
    terms = [item for generator in expansion.event_classes.values() for item in generator.items()]
    assert len(terms) == len(expansion.generator)
    assert dict(terms) == expansion.generator
    for event, generator in expansion.event_classes.items():
        for label in generator:
            assert type(label) is Label
            events = {
                tuple(
                    i
                    for i, d in enumerate(expansion.circuit.detectors)
                    if not d.commutes(stim.PauliString(p))
                )
                for p in label.basis_element_labels
            }
            assert events == {event} or (event == () and len(events) == 2)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_taylor_order_counts_h_as_half(order):
    circuit = stim.Circuit("X 0\nH 1\nCX 1 2\nM 0\nDETECTOR rec[-1]")
    rng = np.random.default_rng(order)
    paulis = ["XII", "YII", "XXX", "YZZ", "XZI", "YIZ", "XYY"]
    terms = {f"H({p}:0,1,2)": rng.normal() * 0.02 for p in paulis}
    terms |= {f"S({p}:0,1,2)": rng.random() * 1e-3 for p in paulis}
    terms |= {
        f"{s}({p},{q}:0,1,2)": rng.normal() * 1e-4 for p, q in itertools.combinations(paulis, 2) for s in "CA"
    }
    expansion = expand(circuit, {"CX 1 2": terms}, taylor_order=order)
    ((_, generator, probability),) = expansion.channels
    parts = {
        halves: superoperator(
            {k: v for k, v in generator.items() if (k.errorgen_type == "H") == (halves == 1)}, 3
        )
        for halves in (1, 2)
    }
    ideal = np.round(final_state(expansion.circuit), 5)
    pending, expected = [(ideal, 0, 0)], 0
    while pending:
        state, applied, used = pending.pop()
        expected -= expectation(expansion.circuit.detectors[0], state) / 2 if applied else 0
        pending += [
            (m @ state / (applied + 1), applied + 1, used + w)
            for w, m in parts.items()
            if used + w <= 2 * order
        ]
    assert probability == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize(("order", "expected"), [(1, 0.09), (2, 0.09 - 0.3**4 / 3), (20, np.sin(0.3) ** 2)])
def test_taylor_series_of_one_rotation(order, expected):
    events = to_events(stim.Circuit("I_ERROR[H(Y)=0.15] 0 0\nM 0\nDETECTOR rec[-1]"), taylor_order=order)
    assert events.probabilities == pytest.approx([expected], rel=1e-13)


def tvd(circuit, model, **orders):
    return total_variation_distance(
        to_events(circuit, model, **orders).distribution(), exact_distribution(circuit, model)
    )


@pytest.mark.parametrize(("order", "power"), [(1, 3), (2, 4)])
def test_bch_gains_a_power_of_h_on_one_qubit(order, power):
    def error(h):
        model = {
            "H": {"H(X)": h, "H(Y)": -h / 2, "S(X)": h * h},
            "S": {"H(X)": h / 3, "H(Y)": h, "H(Z)": 2 * h},
        }
        return tvd(ONE_QUBIT, model, bch_order=order)

    assert slope(error, 0.001) == pytest.approx(power, abs=0.15)


def test_no_order_supplies_the_products_of_channels():
    """Three rotations whose events sum to nothing interfere at h**3, across their classes."""

    def error(h):
        circuit = stim.Circuit(
            f"II_ERROR[H(XI)={h} H(IX)={h}] 0 1\nII_ERROR[H(YX)={h}] 0 1\nM 0 1\nDETECTOR rec[-1]\nDETECTOR rec[-2]"
        )
        return tvd(circuit, None, bch_order=5, zassenhaus_order=2, taylor_order=4)

    assert slope(error, 0.002) == pytest.approx(3, abs=0.1)


def test_amplitude_damping_at_each_taylor_order():
    circuit = case("amplitude_damping")
    assert to_events(circuit, taylor_order=1).to_dict() == pytest.approx({(0,): 0.04, (1,): 0.04})
    alone = -np.expm1(-0.04)
    assert to_events(circuit, taylor_order=9).to_dict() == pytest.approx(
        {(0,): alone, (1,): alone}, rel=1e-12
    )
