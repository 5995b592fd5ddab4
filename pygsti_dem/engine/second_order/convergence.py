"""A warning for when second order changes so much that the orders left out must matter too."""

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.diagnostics import AccuracyWarning, warn
from pygsti_dem.events.bitsets import BitSets
from pygsti_dem.program.program import Program

LARGE_CHANGE = 1 / 3  # The orders left out are then worth about a tenth.
NEGLIGIBLE = 1e-4  # Where leading order cancels, as in an echo, any change is relatively large.


def warn_of_large_changes(
    program: Program, leading: tuple[BitSets, NDArray], second: tuple[BitSets, NDArray]
) -> None:
    """Compare each detector's attenuation at the two orders."""
    num_bits = program.num_detectors + program.num_observables
    before, after = (
        (events.matrix(num_bits) @ r)[: program.num_detectors] for events, r in (leading, second)
    )
    change = np.abs(after - before)
    is_large = change > np.maximum(LARGE_CHANGE * np.abs(before), NEGLIGIBLE)
    if is_large.any():
        worst = int(np.argmax(change * is_large))
        warn(
            f"order=2 changes the rate of {is_large.sum()} detector(s) by more than a third (D{worst} from "
            f"{before[worst]:.3g} to {after[worst]:.3g}), so the orders that it leaves out matter too. "
            "For a memory of many rounds, use order=1 with sign_decay=True.",
            AccuracyWarning,
        )
