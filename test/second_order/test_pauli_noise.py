import pytest
import stim

from pygsti_dem import EventModel, to_events
from pygsti_dem.engine.second_order import is_exact_at_leading_order
from pygsti_dem.library import surface_code

from .support import distance_from_exact, largest_difference, random_circuit, traced


def depolarized(p):
    return stim.Circuit.generated(
        "surface_code:rotated_memory_x",
        distance=3,
        rounds=3,
        after_clifford_depolarization=p,
        before_measure_flip_probability=p,
        before_round_data_depolarization=p,
    )


@pytest.mark.parametrize("p", [1e-9, 1e-3, 0.2])
def test_stim_channels_give_the_events_of_stim(p):
    expected = EventModel.from_stim(depolarized(p).detector_error_model()).to_dict()
    assert to_events(depolarized(p), order=2).to_dict() == pytest.approx(
        expected, rel=1e-6 if p < 1e-6 else 1e-12
    )


def test_stochastic_terms_give_the_events_of_leading_order():
    noise = {"CX": {"S(XZ)": 0.02, "S(YI)": 0.01, "S(ZZ)": 0.03, "H(XX)": 0.0}, "measure": {"S(X)": 0.1}}
    first, second = (to_events(surface_code(3), noise, order=order).to_dict() for order in (1, 2))
    assert list(first) == list(second)
    assert second == pytest.approx(first, rel=1e-13)


def test_a_rotation_elsewhere_adds_only_its_own_event():
    circuit = depolarized(0.01) + stim.Circuit("I_ERROR[H(X)=0.05] 99\nM 99\nDETECTOR rec[-1]")
    first, second = (to_events(circuit, order=order).to_dict() for order in (1, 2))
    assert first.keys() == second.keys()
    del first[(24,)], second[(24,)]
    assert second == pytest.approx(first, rel=1e-13)


def test_a_channel_and_its_stochastic_term_interact_alike_with_rotations():
    template = "I_ERROR[H(X)=0.02] 0\n{} 0\nI_ERROR[H(X)=0.03] 0\nM 0\nDETECTOR rec[-1]"
    errors = ("I_ERROR[S(Z)=0.05]", "Z_ERROR(0.04758129098202024)")
    stochastic, channel = (to_events(stim.Circuit(template.format(e)), order=2).to_dict() for e in errors)
    assert largest_difference(stochastic, channel) < 1e-17
    assert channel[(0,)] == pytest.approx(0.05**2 - 4 * 0.05 * 0.02 * 0.03, rel=2e-3)


def test_exclusive_errors_gain_the_event_that_keeps_them_apart():
    circuit = stim.Circuit(
        "E(0.001) X0\nELSE_CORRELATED_ERROR(0.002) X1\nM 0 1\nDETECTOR rec[-2]\nDETECTOR rec[-1]"
    )
    assert to_events(circuit, order=2).to_dict()[(0, 1)] == pytest.approx(-0.001 * 0.002 * 0.999, rel=1e-5)


def test_exclusive_errors_with_one_event_are_exact():
    assert distance_from_exact(stim.Circuit("PAULI_CHANNEL_1(0.2, 0.25, 0) 0\nM 0\nDETECTOR rec[-1]")) < 1e-15


def test_a_fair_coin_is_exact():
    circuit = stim.Circuit("X_ERROR(0.5) 0\nX_ERROR(0.1) 0\nM 0\nDETECTOR rec[-1]")
    assert to_events(circuit, order=2).to_dict() == {(0,): 0.5}


def test_likely_errors_are_exact_by_themselves():
    circuit = stim.Circuit("X_ERROR(0.75) 0\nM 0\nDETECTOR rec[-1]")
    assert to_events(circuit, order=2).to_dict() == {(0,): 0.75}


@pytest.mark.parametrize("p", [0.5, 0.75, 1])
def test_likely_errors_are_refused_beside_rotations(p):
    circuit = stim.Circuit(f"X_ERROR({p}) 3\nI_ERROR[H(X)=0.01] 3\nM 3\nDETECTOR rec[-1]")
    with pytest.raises(ValueError, match=r"X_ERROR.*\[3\].*has probability.*order=1"):
        to_events(circuit, order=2)


@pytest.mark.parametrize(("sectors", "expected"), [("", True), ("SI", True), ("E", False), ("SC", False)])
def test_which_noise_needs_no_second_order(sectors, expected):
    circuit = random_circuit(1, 0.05, sectors)
    assert is_exact_at_leading_order(*traced(circuit)) == expected
    assert (distance_from_exact(circuit, order=1) < 1e-13) == expected


@pytest.mark.parametrize(
    "text", ["", "M 0\nDETECTOR rec[-1]", "I_ERROR[H(Z)=0.1] 0\nM 0\nDETECTOR rec[-1]", "I_ERROR[H(X)=0.1] 0"]
)
def test_nothing_to_detect_gives_no_events(text):
    assert len(to_events(stim.Circuit(text), order=2)) == 0
