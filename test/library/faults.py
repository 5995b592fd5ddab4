"""Fault distances, by exhaustive search of stim's detector error model."""

import numpy as np

from pygsti_dem.validation.likelihood import depolarized


def fault_distance(circuit, *, limit=4):
    """The fewest faults that flip an observable and no detector, or None if over `limit` (at most 4)."""
    dem = depolarized(circuit.without_noise(), 1e-3).detector_error_model()
    # A linear 64-bit hash stands for each set of detectors.
    words = np.random.default_rng(0).integers(2**63, size=dem.num_detectors).tolist()
    faults = [(0, 0)]
    for error in dem.flattened():
        if error.type == "error":
            syndrome = flips = 0
            for target in error.targets_copy():
                syndrome ^= words[target.val] if target.is_relative_detector_id() else 0
                flips ^= target.is_logical_observable_id() << target.val
            faults.append((syndrome, flips))
    one = np.array(faults)
    first, second = np.triu_indices(len(one) if limit > 2 else 0)
    two = one[first] ^ one[second]
    halves = [(one, one[:1]), (one, one), (two, one), (two, two)]
    return next((count for count, pair in enumerate(halves[:limit], 1) if _clash(*pair)), None)


def _clash(many, few):
    """Whether a row of each has the same syndrome and different flips, given no such rows within `few`."""
    few = few[np.argsort(few[:, 0])]
    many = many[np.argsort(many[:, 0])]
    nearest = few[np.searchsorted(few[:, 0], many[:, 0]).clip(max=len(few) - 1)]
    return bool(np.any((nearest[:, 0] == many[:, 0]) & (nearest[:, 1] != many[:, 1])))
