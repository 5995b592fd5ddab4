"""Event rates with sign decay."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.engine.leading_order import ROUND_OFF, Sums
from pygsti_dem.engine.sign_decay.plan import make_plan
from pygsti_dem.engine.sign_decay.regions import MAX_SITE_QUBITS, Crossing, find_regions, site_masks
from pygsti_dem.engine.sign_decay.replay import CHANGES, POWERS, TILTS, Replay
from pygsti_dem.engine.sign_decay.stabilizers import hash_z_parts, z_words
from pygsti_dem.engine.sign_decay.tilts import find_needs
from pygsti_dem.engine.trace import Trace
from pygsti_dem.program.program import Program

_LEAST_SHARE = 1e-4  # Of an event's mean rate, that the tilt leaves.
_TURNED_BACK = 2 * (np.pi / 4) ** 2
_MOST_UNDONE = 0.5 - 1e-6  # Undoing a probability any nearer a half would magnify its round-off.


def is_too_wide(program: Program) -> bool:
    return bool(program.shapes.factors.max(initial=0) >= 2 * MAX_SITE_QUBITS)


def decayed_rates(
    trace: Trace, rates: NDArray, sums: Sums, is_chosen: NDArray | None = None
) -> tuple[NDArray, NDArray]:
    """`sums.powers()` and `sums.linear()`, with the interference of the chosen labels (default: all) faded."""
    label_events = trace.slot_labels.events
    is_chosen = np.arange(len(label_events)) > 0 if is_chosen is None else is_chosen
    if not is_chosen.any():
        return sums.powers(), sums.linear()
    replay, _ = prepare_replay(trace, rates, sums, is_chosen)
    replay.run()
    return faded_rates(sums, label_events, is_chosen, replay.totals)


def prepare_replay(
    trace: Trace, rates: NDArray, sums: Sums, is_chosen: NDArray, pauses: Collection[int] = ()
) -> tuple[Replay, dict[int, Crossing]]:
    program, labels = trace.program, trace.slot_labels
    if is_too_wide(program):
        widest = max(
            program.sources, key=lambda source: source.layout.width + len(source.layout.named_qubits)
        )
        raise ValueError(
            f"sign_decay handles errors on up to {MAX_SITE_QUBITS} qubits each, and {widest.name[:60]!r} has "
            "more. Split that error, or pass sign_decay=False."
        )
    is_needed = np.logical_or.reduceat(np.append(is_chosen, False)[labels.of_slot], program.slot_start[:-1])
    reset_words = z_words(program)
    plan = make_plan(
        trace, rates, np.flatnonzero(is_needed), is_chosen, hash_z_parts(program, reset_words, is_needed)
    )
    masks = site_masks(program.shapes)
    regions = find_regions(program, plan, find_needs(trace, plan), masks, reset_words, pauses)
    return Replay(trace, rates, sums.amplitudes, is_chosen, plan, masks, regions), regions.crossings


def faded_rates(
    sums: Sums, label_events: NDArray, is_chosen: NDArray, totals: NDArray
) -> tuple[NDArray, NDArray]:
    # Summing pairs leaves round-off of the size of the squared terms.
    powers = np.where(totals[POWERS] <= ROUND_OFF * sums.amplitude_sizes**2, 0, totals[POWERS])
    faded = sums._replace(
        interference=sums.interference + np.bincount(label_events, totals[CHANGES], len(sums.pauli))
    )
    powers, linear = powers if is_chosen.all() else np.where(is_chosen, powers, sums.powers()), faded.linear()
    return powers, linear + _limited_tilts(sums, label_events, powers, linear, totals[TILTS])


def _limited_tilts(
    sums: Sums, label_events: NDArray, powers: NDArray, linear: NDArray, tilts: NDArray
) -> NDArray:
    """By event. A tilt turns no event negative, and one that can happen stays possible for a decoder."""
    # Past an angle of pi/4 a rotation turns back, and leaves less than its square to undo.
    undoable = np.minimum(powers, np.maximum(_TURNED_BACK - powers, 0))
    means = np.bincount(label_events, undoable, len(linear)) + linear
    if sums.pauli.any():
        nearest = np.minimum(np.minimum(sums.pauli, 1 - sums.pauli), _MOST_UNDONE)
        means += np.minimum(-np.log1p(-2 * nearest) / 2, sums.pauli_sum)
    return np.maximum(np.bincount(label_events, tilts, len(linear)), (_LEAST_SHARE - 1) * np.abs(means))
