"""Tags and stim's channels, written in the circuit itself."""

import numpy as np
import pytest
import stim

from pygsti_dem import NoiseWarning, sensitivity

from .support import BELL, assert_matches_fresh_dem, fresh_rates, random_noise, theta_of

pytestmark = pytest.mark.filterwarnings("error::pygsti_dem.DemWarning")

ROTATED = stim.Circuit(
    "I_ERROR[H(X)=0.02 S(Y)=0.001] 0 \n X 0 \n X_ERROR(0.003) 0 \n M 0 \n DETECTOR rec[-1]"
)
TAG = "I_ERROR[H(X)=0.02 S(Y)=0.001]"
NOISE = {"X": {"H(X)": 0.01}}


def test_fixed_noise_is_announced_and_interferes():
    with pytest.warns(NoiseWarning, match=r"I_ERROR\[H\(X\)=0.02.*constant"):
        analysis = sensitivity(ROTATED, NOISE)
    form = analysis.detector(0)
    assert analysis.parameters == [("X", "H(X)")]
    # (h + 0.02)**2 + 0.001 + 0.003
    assert (form.quadratic[0, 0], form.linear[0], form.constant) == pytest.approx((1, 0.04, 0.0044))
    assert form.linear_table().linear["X", "H(X)"] == pytest.approx(0.04)
    assert form.minimize().noise["X"]["H(X)"] == pytest.approx(-0.02)
    assert form.budget("gate").contribution.to_dict() == pytest.approx(
        {"X_ERROR": 0.003, "I_ERROR": 0.0016, "X": 0.0003}
    )


def test_circuit_noise_as_parameters():
    analysis = sensitivity(ROTATED, NOISE, circuit_noise="parameters")
    form = analysis.detector(0)
    assert analysis.parameters == [("X", "H(X)"), (TAG, "H(X)"), (TAG, "S(Y)"), ("X_ERROR(0.003)", "P(X)")]
    np.testing.assert_array_equal(form.quadratic, np.outer([1, 1, 0, 0], [1, 1, 0, 0]))
    assert (form.linear.tolist(), form.constant) == ([0, 0, 1, 1], 0)
    assert form.minimize(TAG).rates == pytest.approx([0.01, -0.01, 0.001, 0.003])
    assert form.value({("X_ERROR", "P(X)"): 0}) == pytest.approx(0.0019)


def test_without_a_model_the_circuits_rates_are_the_parameters():
    analysis = sensitivity(stim.Circuit("E(0.1) X0 \n TICK \n E(0.1) X0 \n M 0 \n DETECTOR rec[-1]"))
    assert analysis.parameters == [("E(0.1)", "P(X:0)"), ("E(0.1) #2", "P(X:0)")]
    assert analysis.detector(0).linear.tolist() == [1, 1]


def test_every_kind_of_circuit_noise_matches_the_dem():
    inline = """
        II_ERROR[H(XI)=0.01 H(ZX)=-0.02 S(XX)=0.001 A(IX,IY)=0.0002] 2 3
        DEPOLARIZE2(0.01) 0 2
        PAULI_CHANNEL_1(0.01, 0, 0.02) 1 3
        E(0.01) X0 X3
        ELSE_CORRELATED_ERROR(0.02) Y1
        MR(0.005) 2 3
    """
    circuit, widths = stim.Circuit(str(BELL).replace("MR 2 3", inline)), {"CX": 2, "H": 1}
    analysis, other = (
        sensitivity(circuit, random_noise(0, widths), circuit_noise="fixed"),
        random_noise(1, widths),
    )
    assert_matches_fresh_dem(analysis, theta_of(analysis, other), fresh_rates(circuit, other))
    assert analysis.discard().budget().contribution.sum() == pytest.approx(analysis.discard().value())
