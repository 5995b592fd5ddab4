"""Forms against finite differences of dense simulation."""

import itertools

import numpy as np
import pytest
import stim

from pygsti_dem import sensitivity
from pygsti_dem.validation import exact_distribution

from .support import BELL, noise_of, polynomial, random_noise

HISTORIES = np.arange(32)
COHERENT = {"CX": ["H(IX)", "H(ZX)", "H(XI)", "H(XY)"], "H": ["H(Y)"], "idle": ["H(X)"]}
DISSIPATIVE = {"CX": ["S(XY)", "C(IX,ZX)", "C(XI,IX)", "A(IX,IY)"], "idle": ["S(Z)"], "measure": ["A(X,Y)"]}


def forms_and_masks(analysis):
    return [
        (analysis.detector(1), HISTORIES >> 1 & 1),
        (analysis.detector(2), HISTORIES >> 2 & 1),
        (analysis.observable(0), HISTORIES >> 4),
        (analysis.product([1, 3]), (HISTORIES >> 1 ^ HISTORIES >> 3) & 1),
        (analysis.event([1, 3]), HISTORIES == 0b1010),
        (analysis.discard(), HISTORIES & 15 > 0),
        (analysis.discard([0, 3]), HISTORIES & 9 > 0),
    ]


def setting(labels, circuit=BELL):
    analysis = sensitivity(
        circuit, {k: dict.fromkeys(v, 0) for k, v in labels.items()}, circuit_noise="fixed"
    )
    forms, masks = zip(*forms_and_masks(analysis), strict=True)
    return (
        analysis,
        forms,
        lambda theta: np.array(masks) @ exact_distribution(circuit, noise_of(analysis, theta)),
    )


def test_quadratic_is_half_the_hessian():
    analysis, forms, exact = setting(COHERENT)
    step = 1e-4
    steps = step * np.eye(len(analysis.parameters))
    expected = np.array([form.quadratic for form in forms])
    assert np.count_nonzero(np.triu(expected[5], 1)) >= 4
    for i, j in itertools.combinations_with_replacement(range(len(steps)), 2):
        corners = [a * b * exact(a * steps[i] + b * steps[j]) for a in (1, -1) for b in (1, -1)]
        np.testing.assert_allclose(sum(corners) / (8 * step**2), expected[:, i, j], atol=1e-4)


def test_linear_is_the_gradient():
    analysis, forms, exact = setting(DISSIPATIVE)
    step = 1e-6
    gradient = [(exact(unit) - exact(-unit)) / (2 * step) for unit in step * np.eye(len(analysis.parameters))]
    expected = np.array([form.linear for form in forms])
    assert {label[0] for (_, label), v in zip(analysis.parameters, expected[5], strict=True) if v} == {*"SCA"}
    np.testing.assert_allclose(np.transpose(gradient), expected, atol=1e-6)


def test_the_gradient_in_h_comes_from_rotations_written_in_the_circuit():
    gaps = []
    for angle in (1e-2, 1e-3):
        rotated = stim.Circuit(str(BELL).replace("MR 2 3", f"I_ERROR[H(X)={angle}] 3\nMR 2 3"))
        _, forms, exact = setting({"CX": ["H(IX)"]}, rotated)
        slope = (exact([1e-6]) - exact([-1e-6]))[5] / 2e-6
        gaps.append(abs(slope / forms[5].linear[0] - 1))
    assert gaps[0] < 1e-3
    assert gaps[0] / gaps[1] == pytest.approx(100, rel=0.05)


def test_the_remainder_is_of_third_order_in_the_angles():
    noise = random_noise(0, {"CX": 2, "H": 1, "idle": 1})
    analysis = sensitivity(BELL, noise)
    forms, masks = zip(*forms_and_masks(analysis), strict=True)
    gaps = []
    for scaled in (noise.scaled(1e-4), noise.scaled(1e-6)):
        predicted = [polynomial(form, analysis.rates(scaled)) for form in forms]
        gaps.append(np.abs(np.array(masks) @ exact_distribution(BELL, scaled) - predicted).max())
    assert np.log10(gaps[0] / gaps[1]) == pytest.approx(3, abs=0.1)
