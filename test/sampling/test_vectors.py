"""The vector that exact weights use, against plain arrays."""

import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pygsti_dem.sampling.weights import vectors


@numba.njit
def run(vector, paulis, weights, ends):
    vector.values[0] = 1
    for step in range(len(paulis)):
        place, mask = paulis[step, 0], paulis[step, 1]
        if step % 90 == 10:
            lanes = vectors.begin_sum(vector, weights[step, 0])
            vectors.add_to_sum(vector, lanes, place, mask, weights[step, 1])
        else:
            vectors.turn(vector, place, mask, weights[step, 0], weights[step, 1])
        if ends[step]:
            vectors.end_lane(vector, ends[step], place, 2.0)
    vectors.catch_up(vector)


@given(seed=st.integers(0, 2**32), kinds=st.integers(1, 200), ending=st.sampled_from([0, 0.05]))
def test_waiting_and_skipping_lanes_change_nothing(seed, kinds, ending):
    rng, states = np.random.default_rng(seed), np.arange(2**12)
    bits = np.array([1, 2, 1 << 9, 1 << 10, 1 << 11])
    paulis = (rng.integers(0, 2, (kinds, 2, 5)) @ bits)[rng.integers(0, kinds, 100)]
    weights = rng.normal(size=(100, 2)) + 1j * rng.normal(size=(100, 2))
    ends = np.where(rng.random(100) < ending, rng.choice(bits, 100), 0)
    expected = (states == 0).astype(complex)
    for (place, mask), (stay, factor), lane in zip(paulis, weights, ends, strict=True):
        signs = (-1) ** np.count_nonzero((states & mask)[:, None] & bits, axis=1)
        expected = stay * expected + factor * (signs * expected)[states ^ place]
        if lane:
            expected = np.where(states & lane, 0, 2 * expected[states | place & lane])
    vector = vectors.blank_vector(len(states))
    run(vector, paulis, weights, ends)
    assert np.abs(vector.values - expected).max() <= 1e-9 * np.abs(expected).max()
