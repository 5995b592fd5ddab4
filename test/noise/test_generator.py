import itertools
import math
import pickle

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from pygsti.baseobjs.errorgenlabel import GlobalElementaryErrorgenLabel, LocalElementaryErrorgenLabel
from pygsti.errorgenpropagation.localstimerrorgen import LocalStimErrorgenLabel
from pygsti.tools import change_basis, create_elementary_errorgen

from pygsti_dem import ErrorGenerator
from test.random_circuits import random_terms

PAULI = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}
PAIRS = ["".join(p) for p in itertools.product("IXYZ", repeat=2)][1:]
LABELS = st.builds("{}({})".format, st.sampled_from("HS"), st.sampled_from(PAIRS)) | st.builds(
    lambda sector, pair: f"{sector}({pair[0]},{pair[1]})",
    st.sampled_from("CA"),
    st.lists(st.sampled_from(PAIRS), min_size=2, max_size=2, unique=True),
)


def matrix(name):
    return np.kron(PAULI[name[0]], PAULI[name[1]]).astype(complex)


@given(LABELS)
def test_process_matrix_matches_pygstis_generators(label):
    generator = create_elementary_errorgen(label[0], *map(matrix, label[2:-1].split(",")))
    expected = scipy.linalg.expm(0.1 * change_basis(generator, "std", "pp"))
    assert ErrorGenerator({label: 0.1}).process_matrix() == pytest.approx(expected, abs=1e-14)


@given(st.integers(0, 10**6), st.integers(1, 3))
def test_process_matrix_round_trip(seed, width):
    terms = random_terms(np.random.default_rng(seed), width, 0.05)
    original = ErrorGenerator(terms).process_matrix()
    recovered = ErrorGenerator.from_process_matrix(original)
    assert recovered.process_matrix() == pytest.approx(original, abs=1e-13)
    assert all(recovered[label] == pytest.approx(rate) for label, rate in terms.items() if label[0] in "HS")


def test_from_unitary_divides_out_the_ideal_gate():
    cx = np.eye(4)[[0, 1, 3, 2]]
    noisy = scipy.linalg.expm(-0.03j * matrix("XZ")) @ cx
    assert dict(ErrorGenerator.from_unitary(noisy, ideal=cx)) == pytest.approx({"H(XZ)": 0.03})
    with pytest.raises(ValueError, match="ideal="):
        ErrorGenerator.from_unitary(noisy)


def test_kraus_damping_is_t1_decay():
    gamma = -math.expm1(-0.04)
    damping = ErrorGenerator.from_kraus([np.diag([1, math.sqrt(1 - gamma)]), [[0, math.sqrt(gamma)], [0, 0]]])
    assert dict(damping) == pytest.approx({"S(X)": 0.01, "S(Y)": 0.01, "A(X,Y)": -0.01})


def test_t1_t2_gives_the_bloch_equations():
    expected = np.diag([1, math.exp(-2 / 30), math.exp(-2 / 30), math.exp(-2 / 50)])
    expected[3, 0] = 1 - math.exp(-2 / 50)
    assert ErrorGenerator.from_t1_t2(50, 30, 2).process_matrix() == pytest.approx(expected)


@given(st.integers(0, 10**6))
def test_twirl_keeps_the_diagonal_only(seed):
    error = ErrorGenerator(random_terms(np.random.default_rng(seed), 2, 0.05))
    assert error.twirled().process_matrix() == pytest.approx(
        np.diag(error.process_matrix().diagonal()), abs=1e-13
    )


@pytest.mark.parametrize(
    "label",
    [
        " c( xi , zz ) ",
        ("C", "XI", "ZZ"),
        ("C", ("XI", "ZZ")),
        LocalElementaryErrorgenLabel("C", ["XI", "ZZ"]),
        LocalStimErrorgenLabel.cast(LocalElementaryErrorgenLabel("C", ["XI", "ZZ"])),
    ],
)
def test_label_spellings(label):
    assert list(ErrorGenerator({label: 1e-3})) == ["C(XI,ZZ)"]


def test_global_labels_name_qubits():
    assert list(ErrorGenerator({GlobalElementaryErrorgenLabel("H", ["ZX"], (5, 2)): 0.1})) == ["H(XZ:2,5)"]


@given(
    st.dictionaries(LABELS, st.floats(-1, 1)),
    st.sampled_from(["", " ", "  "]),
    st.sampled_from([" ", ", ", ";"]),
)
def test_tags_round_trip_however_they_are_spaced(terms, space, separator):
    error = ErrorGenerator(terms)
    assert ErrorGenerator.from_tag(error.to_tag()) == error == pickle.loads(pickle.dumps(error))
    typed = separator.join(f"{label.lower()}{space}={space}{rate!r}" for label, rate in terms.items())
    assert ErrorGenerator.from_tag(space + typed + space) == error


@given(st.text("HSCAXYZI(),:= .-e01n", max_size=24))
def test_any_tag_is_read_whole_or_refused(tag):
    try:
        error = ErrorGenerator.from_tag(tag)
    except ValueError:
        return
    assert len(error) <= tag.count("=") and bool(error) == bool(tag.strip())


def test_repeated_terms_add():
    assert ErrorGenerator.from_tag("H(X)=0.25 h(x)=0.5") == {"H(X)": 0.75}


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ErrorGenerator({"Q(X)": 1}), "Q\\(X\\)"),
        (lambda: ErrorGenerator({"H(W)": 1}), "letters I, X, Y and Z"),
        (lambda: ErrorGenerator({"H(II)": 1}), "identity"),
        (lambda: ErrorGenerator({"C(X)": 1}), "takes 2"),
        (lambda: ErrorGenerator({"C(X,X)": 1}), "must differ"),
        (lambda: ErrorGenerator({"A(X,YY)": 1}), "differ in width"),
        (lambda: ErrorGenerator({"H(X)": 1, "H(XX)": 1}), "differ in width"),
        (lambda: ErrorGenerator({"H(XX:1)": 1}), "2 letter"),
        (lambda: ErrorGenerator({"H(X:Q0)": 1}), "not a qubit"),
        (lambda: ErrorGenerator({"H(X)": 1, "S(Y)": math.nan}), "'S\\(Y\\)' is nan"),
        (lambda: ErrorGenerator({"H(X)": 10**400}), "'H\\(X\\)' is inf"),
        (lambda: ErrorGenerator({"H(X)": "0.1"}), "real number"),
        (lambda: ErrorGenerator({"H(X)": 1j}), "real number"),
        (lambda: ErrorGenerator({"H(X)": 0.1, "P(X)": 0.1}), "probabilities"),
        (lambda: ErrorGenerator({"P(X)": 0.6, "P(Y)": 0.6}), "sum to 1.2"),
        (lambda: ErrorGenerator.from_unitary([[1, 1], [0, 1]]), "not unitary"),
        (lambda: ErrorGenerator.from_unitary(np.eye(3)), "leakage"),
        (lambda: ErrorGenerator.from_unitary(np.eye(64)), "limit of 5"),
        (lambda: ErrorGenerator.from_kraus([0.9 * np.eye(2)]), "trace"),
        (lambda: ErrorGenerator.from_process_matrix(np.full((4, 4), np.nan)), "NaN"),
        (lambda: ErrorGenerator.from_t1_t2(1, 3, 0.1), "twice"),
        (lambda: ErrorGenerator.from_t1_t2(-1, 1, 0.1), "positive"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()
