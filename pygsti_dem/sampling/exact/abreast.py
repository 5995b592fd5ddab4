"""State vectors of 64 shots side by side, so that each step is a loop that the processor vectorizes.

values[y, 0, s] and values[y, 1, s] are the real and imaginary parts of state y in shot s.
"""

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.jit import helper
from pygsti_dem.sampling.states import SIGNS

ABREAST = 64


@helper
def rotate(values: NDArray, size: int, place: int, mask: int, factor: complex, signs: NDArray) -> None:
    """Apply 1 + factor X^place Z^mask, with each shot's own sign on the factor, which is real or imaginary."""
    swaps, pivot = np.int64(factor.imag != 0), place & -place
    for half in range(size >> 1 if place else size):
        here = (half & -pivot) << 1 | half & (pivot - 1)
        there, out = here ^ place, np.float32((factor.real + factor.imag) * SIGNS[here & mask])
        back = out * np.float32(SIGNS[place & mask])
        if swaps:
            _mix(values[here, 0], values[there, 1], -back, out, signs)
            if place:
                _mix(values[here, 1], values[there, 0], back, -out, signs)
        else:
            _mix(values[here, 0], values[there, 0], back, out, signs)
            _mix(values[here, 1], values[there, 1], back, out, signs)


@helper
def _mix(first: NDArray, second: NDArray, back: float, out: float, signs: NDArray) -> None:
    for shot in range(len(signs)):
        one, other, sign = first[shot], second[shot], signs[shot]
        first[shot], second[shot] = one + back * sign * other, other + out * sign * one


@helper
def add_paulis(
    values: NDArray, source: NDArray, size: int, place: int, mask: int, factor: complex, weights: NDArray
) -> None:
    """Add factor X^place Z^mask times other vectors, with a weight for each shot."""
    for state in range(size):
        a, b = np.float32(factor.real * SIGNS[state & mask]), np.float32(factor.imag * SIGNS[state & mask])
        real, imaginary = values[state ^ place, 0], values[state ^ place, 1]
        from_real, from_imaginary = source[state, 0], source[state, 1]
        for shot in range(len(weights)):
            x, y = from_real[shot] * weights[shot], from_imaginary[shot] * weights[shot]
            real[shot] += a * x - b * y
            imaginary[shot] += a * y + b * x


@helper
def weigh(values: NDArray, size: int, lane: int, wanted: int, totals: NDArray) -> None:
    """Each shot's probability of the states whose `lane` bit is as wanted."""
    for shot in range(len(totals)):
        totals[shot] = 0
    for state in range(size):
        if state & lane == wanted:
            real, imaginary = values[state, 0], values[state, 1]
            for shot in range(len(totals)):
                totals[shot] += real[shot] * real[shot] + imaginary[shot] * imaginary[shot]


@helper
def rescale(values: NDArray, size: int, scales: NDArray) -> None:
    for row in range(2 * size):
        part = values[row >> 1, row & 1]
        for shot in range(len(scales)):
            part[shot] *= scales[shot]


@helper
def collapse(values: NDArray, size: int, lane: int, zero_scales: NDArray, one_scales: NDArray) -> None:
    """Move each shot's chosen half of the states to where the lane is 0."""
    for row in range(2 * size):
        if not row >> 1 & lane:
            zero, one = values[row >> 1, row & 1], values[row >> 1 | lane, row & 1]
            for shot in range(len(zero_scales)):
                zero[shot], one[shot] = zero[shot] * zero_scales[shot] + one[shot] * one_scales[shot], 0


@helper
def clear(values: NDArray, size: int) -> None:
    for row in range(2 * size):
        for shot in range(ABREAST):
            values[row >> 1, row & 1, shot] = 0
