"""Whether sign decay matters, from its effect on a few detectors."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.diagnostics import AccuracyWarning, SignDecayNotice, warn
from pygsti_dem.engine.leading_order import Sums
from pygsti_dem.engine.sign_decay.decay import decayed_rates, is_too_wide
from pygsti_dem.engine.trace import Trace
from pygsti_dem.events.bitsets import bit_names

NOTABLE_CHANGE = 0.03
LARGE_CHANGE = 0.1
PROBES = 8
_LEAST_NOISE = 1e-3  # Less than this in all cannot flip or turn anything by much.


class Exposures(NamedTuple):
    """By bit: its plain rate, how much of that leans on interference, and what a change is measured against."""

    plain: NDArray
    exposure: NDArray
    scale: NDArray

    def exposed(self) -> NDArray:
        return np.flatnonzero(self.exposure > 1e-3 * self.scale)


class Effect(NamedTuple):
    """The largest relative change among the probed rates, and that change in words."""

    change: float = 0.0
    words: str = ""

    @staticmethod
    def largest(exposures: Exposures, probes: NDArray, faded: NDArray, names: list[str]) -> "Effect":
        plain = exposures.plain[probes]
        changes = np.abs(faded - plain) / exposures.scale[probes]
        worst = int(changes.argmax())
        words = f"the leading-order rate of {names[worst]} from {plain[worst]:.3g}"
        # With negative rates, the signs of a very long memory can overflow. That is no small change.
        if not np.isfinite(faded[worst]):
            return Effect(np.inf, f"{words} to an unknown value")
        return Effect(float(changes[worst]), f"{words} to {faded[worst]:.3g}")

    @property
    def is_notable(self) -> bool:
        return self.change > NOTABLE_CHANGE

    def announce_choice(self) -> None:
        if self.is_notable:
            warn(
                "Sign decay is on, because earlier errors flip the signs that interference depends on: it takes "
                f"{self.words}. sign_decay=False (--no-sign-decay) builds faster without it.",
                SignDecayNotice,
            )

    def warn_of_omission(self, order: int, advice: str | None = None) -> None:
        # Second order has the first step of the decay, so its error is about the square.
        if self.change**order > LARGE_CHANGE:
            if advice is None:
                advice = f"Use sign_decay=True (--sign-decay){', with order=1' if order == 2 else ''}."
            warn(
                f"Earlier errors flip the signs that interference depends on, which would take {self.words}. "
                f"{advice}",
                AccuracyWarning,
            )


def choose_sign_decay(trace: Trace, rates: NDArray, sums: Sums, powers: NDArray) -> bool:
    effect = _largest_effect(trace, rates, sums, powers)
    effect.announce_choice()
    return effect.is_notable


def warn_of_sign_decay(
    trace: Trace, rates: NDArray, sums: Sums, powers: NDArray, order: int, advice: str | None = None
) -> None:
    _largest_effect(trace, rates, sums, powers).warn_of_omission(order, advice)


def find_exposures(trace: Trace, sums: Sums, powers: NDArray, copies: float = 1) -> Exposures | None:
    """None if nothing can fade by much, even with so many `copies` of each error."""
    label_events, count = trace.slot_labels.events, len(sums.pauli)
    bounds = sums.amplitude_sizes**2
    total = bounds.sum() + sums.sizes.sum() + np.abs(sums.pauli).sum()
    if copies * total < _LEAST_NOISE or is_too_wide(trace.program):
        return None
    fragile = (
        np.bincount(label_events, bounds - sums.amplitude_squares, count)
        + sums.sizes
        - np.abs(sums.stochastic)
    )
    plain = trace.feeds @ (
        np.bincount(label_events, powers, count) + sums.stochastic + sums.interference + sums.pauli
    )
    exposure = trace.feeds @ fragile
    # A rate that cancels to nothing changes by any factor; judge it against the terms that cancel.
    return Exposures(plain, exposure, np.maximum(np.abs(plain), exposure / 10))


def labels_feeding(trace: Trace, probes: NDArray) -> NDArray:
    """By label: whether its event counts toward one of these bits."""
    is_probe = np.zeros(trace.feeds.shape[0])
    is_probe[probes] = 1
    return (trace.feeds.T @ is_probe > 0)[trace.slot_labels.events]


def spread_ranks(count: int) -> list[int]:
    """Which of so many exposed bits are probed whatever their exposure: all, or some of the later half."""
    if count <= 2 * PROBES:
        return list(range(count))
    return [count // 2 + (count - 1 - count // 2) * step // (PROBES - 1) for step in range(PROBES)]


def _largest_effect(trace: Trace, rates: NDArray, sums: Sums, powers: NDArray) -> Effect:
    exposures = find_exposures(trace, sums, powers)
    if exposures is None or not len(exposed := exposures.exposed()):
        return Effect()
    # The late bits whose rates lean most on interference join the spread.
    leanings = exposures.exposure[exposed] / exposures.scale[exposed] * (exposed + 1)
    ranked = exposed[np.argsort(leanings, kind="stable")]
    probes = np.union1d(ranked[-PROBES:], exposed[spread_ranks(len(exposed))])
    faded_powers, linear = decayed_rates(trace, rates, sums, labels_feeding(trace, probes))
    faded = trace.feeds @ (
        np.bincount(trace.slot_labels.events, faded_powers, len(linear)) + linear + sums.pauli
    )
    names = [bit_names([probe], trace.program.num_detectors) for probe in probes]
    return Effect.largest(exposures, probes, faded[probes], names)
