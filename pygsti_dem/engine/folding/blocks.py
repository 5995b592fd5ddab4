"""Probabilities that drift from copy to copy, as a few blocks of equal copies."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

BLOCK_TOLERANCE = 0.008  # The rest of 1% is left for the jumps and the interpolation.
_SAMPLE_CHANGE, _SAMPLE_MISS, _GRID_CHANGE = 0.1, 0.01, 0.002
_LOOKAHEAD = 64

Blocks = tuple[tuple[int, ...], NDArray]  # The copies in each block, and its probabilities.


def find_blocks(probabilities_at: Callable[[int], NDArray], copies: int, floors: NDArray) -> Blocks:
    """Ages are asked for in rising order. A probability below its floor is measured against the floor."""
    ages, samples = _sample(probabilities_at, copies - 1, floors)
    drifting = np.flatnonzero(np.ptp(samples, axis=0) > 1e-12 * floors)
    grid, values = _refined(ages, samples[:, drifting], floors[drifting])
    counts, rows, first, done = [], [], 0, 0
    while done < copies:
        last, middle = _longest_block(values, first, floors[drifting])
        last = max(last, first + (grid[first] < done))
        counts.append(grid[last] + 1 - done)
        rows.append(middle if middle is not None else values[last])
        done = grid[last] + 1
        first = last + 1 if done < copies and grid[last + 1] == done else last
    blocks = np.tile(samples[0], (len(counts), 1))
    blocks[:, drifting] = rows
    return tuple(counts), blocks


def _relative_changes(before: NDArray, after: NDArray, floors: NDArray) -> NDArray:
    scales = np.maximum(np.minimum(np.abs(before), np.abs(after)), floors)
    return (np.abs(after - before) / scales).max(axis=-1, initial=0)


def _sample(
    probabilities_at: Callable[[int], NDArray], last: int, floors: NDArray
) -> tuple[list[int], NDArray]:
    ages, samples, stride = [0], [probabilities_at(0)], 1.0
    while ages[-1] < last:
        ages.append(min(ages[-1] + int(stride), last))
        samples.append(probabilities_at(ages[-1]))
        change = float(_relative_changes(samples[-2], samples[-1], floors))
        growth = min(4 if change < 1e-3 else 1.7, _SAMPLE_CHANGE / max(change, 1e-9))
        if len(ages) >= 4:
            miss = _extrapolation_miss(ages[-4:], samples[-4:], floors)
            stride = max(stride * min(growth, (_SAMPLE_MISS / max(miss, 1e-9)) ** (1 / 3)), 1)
    return ages, np.array(samples)


def _extrapolation_miss(ages: list[int], samples: list[NDArray], floors: NDArray) -> float:
    """How far the last of four samples is from the parabola through the others. Turns and ripples show in it."""
    *known, last = ages
    weights = [math.prod((last - other) / (age - other) for other in known if other != age) for age in known]
    scales = np.maximum(np.abs(samples[-1]), floors)
    return float((np.abs(np.dot(weights, samples[:-1]) - samples[-1]) / scales).max(initial=0))


def _refined(ages: list[int], samples: NDArray, floors: NDArray) -> tuple[list[int], NDArray]:
    """Ages so close that the probabilities between them hardly differ, and the probabilities there."""
    from scipy.interpolate import PchipInterpolator

    changes = _relative_changes(samples[:-1], samples[1:], floors).tolist()
    grid = [0]
    for start, end, change in zip(ages, ages[1:], changes, strict=False):
        parts = min(int(change / _GRID_CHANGE) + 1, end - start, 10_000)
        grid += [start + (end - start) * part // parts for part in range(1, parts + 1)]
    if len(grid) == len(ages):
        return ages, samples
    return grid, PchipInterpolator(np.array(ages, float), samples)(np.array(grid, float))


def _longest_block(values: NDArray, first: int, floors: NDArray) -> tuple[int, NDArray | None]:
    """The last row that can share a probability with all from `first` on, and that probability if it is later."""
    count = _LOOKAHEAD // 4
    while True:
        rows = values[first : first + count]
        low, high = np.minimum.accumulate(rows), np.maximum.accumulate(rows)
        fitting = int((_relative_changes(low, high, floors) <= 2 * BLOCK_TOLERANCE).sum())
        if fitting < len(rows) or first + count >= len(values):
            return first + fitting - 1, (low[fitting - 1] + high[fitting - 1]) / 2 if fitting > 1 else None
        count *= 4
