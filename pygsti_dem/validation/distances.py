"""Distances between distributions of detection histories."""

import numpy as np
from numpy.typing import ArrayLike


def total_variation_distance(p: ArrayLike, q: ArrayLike) -> float:
    """Half the sum of absolute differences between two distributions over the same histories.

    Examples
    --------
    >>> total_variation_distance([0.5, 0.5], [0.75, 0.25])
    0.25
    """
    try:
        first, second = np.asarray(p, dtype=float), np.asarray(q, dtype=float)
    except (TypeError, ValueError):
        raise ValueError("Give two arrays of probabilities, such as events.distribution().") from None
    if first.shape != second.shape or first.ndim != 1:
        raise ValueError(
            f"The distributions have shapes {first.shape} and {second.shape}. "
            "Give two flat arrays over the same detectors and observables."
        )
    return float(np.abs(first - second).sum() / 2)
