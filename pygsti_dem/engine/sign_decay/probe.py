"""Warning that sign decay matters, from its effect on a few detectors."""

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.diagnostics import AccuracyWarning, warn
from pygsti_dem.engine.leading_order import Sums
from pygsti_dem.engine.sign_decay.decay import decayed_rates, is_too_wide
from pygsti_dem.engine.trace import Trace
from pygsti_dem.events.bitsets import bit_names

LARGE_CHANGE = 0.1
_PROBES = 8


def warn_of_sign_decay(trace: Trace, rates: NDArray, sums: Sums, powers: NDArray, order: int) -> None:
    label_events, count = trace.slot_labels.events, len(sums.pauli)
    bounds = sums.amplitude_sizes**2
    # Too little noise in all cannot flip or turn anything by much.
    if bounds.sum() + sums.sizes.sum() + np.abs(sums.pauli).sum() < LARGE_CHANGE / 100 or is_too_wide(
        trace.program
    ):
        return
    fragile = (
        np.bincount(label_events, bounds - sums.amplitude_squares, count)
        + sums.sizes
        - np.abs(sums.stochastic)
    )
    feeds = trace.feeds
    plain = feeds @ (
        np.bincount(label_events, powers, count) + sums.stochastic + sums.interference + sums.pauli
    )
    exposure = feeds @ fragile
    # A rate that cancels to nothing changes by any factor; judge it against the terms that cancel.
    scale = np.maximum(np.abs(plain), exposure / 10)
    probes = _choose_probes(exposure, scale)
    if not len(probes):
        return
    is_chosen = (feeds.T @ np.isin(np.arange(len(plain)), probes) > 0)[label_events]
    faded_powers, linear = decayed_rates(trace, rates, sums, is_chosen)
    faded = feeds @ (np.bincount(label_events, faded_powers, count) + linear + sums.pauli)
    changes = np.abs(faded - plain)[probes] / scale[probes]
    # Second order has the first step of the decay, so its error is about the square.
    if changes.max() ** order > LARGE_CHANGE:
        worst = probes[changes.argmax()]
        warn(
            f"Earlier errors flip the signs that interference depends on: the leading-order rate of "
            f"{bit_names([worst], trace.program.num_detectors)} would go from {plain[worst]:.3g} to "
            f"{faded[worst]:.3g}. Use sign_decay=True (--sign-decay){', with order=1' * (order == 2)}.",
            AccuracyWarning,
        )


def _choose_probes(exposure: NDArray, scale: NDArray) -> NDArray:
    """The late bits whose rates lean most on interference, and an even spread of the later half."""
    exposed = np.flatnonzero(exposure > 1e-3 * scale)
    if len(exposed) <= 2 * _PROBES:
        return exposed
    ranked = exposed[np.argsort(exposure[exposed] / scale[exposed] * (exposed + 1), kind="stable")]
    return np.union1d(
        ranked[-_PROBES:], exposed[np.linspace(len(exposed) // 2, len(exposed) - 1, _PROBES, dtype=int)]
    )
