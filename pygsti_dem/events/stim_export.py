"""Between signed events and `stim.DetectorErrorModel`."""

import numpy as np
import stim
from numpy.typing import NDArray

from pygsti_dem.diagnostics import NegativeRateWarning, warn
from pygsti_dem.events.bitsets import BitSets, bit_names

NEGATIVE_POLICIES = ("warn", "raise", "ignore")


def report_negatives(events: BitSets, probabilities: NDArray, num_detectors: int, policy: str) -> None:
    if policy not in NEGATIVE_POLICIES:
        raise ValueError(f"negative={policy!r} is not an option. Use one of {NEGATIVE_POLICIES}.")
    negative = probabilities[probabilities < 0]
    if not len(negative) or policy == "ignore":
        return
    summary = (
        f"{len(negative)} event(s) with negative probability, totalling {negative.sum():.3g} against "
        f"{probabilities[probabilities > 0].sum():.3g} for the rest; the largest is "
        f"{bit_names(events.of(int(probabilities.argmin())), num_detectors)}"
    )
    if policy == "raise":
        raise ValueError(
            f"stim cannot hold {summary}. Use negative='warn' to drop them, or to_events to keep them."
        )
    warn(f"Dropped {summary}. to_events keeps them.", NegativeRateWarning)


def bare_declarations(num_detectors: int, num_observables: int) -> str:
    lines = [f"detector D{index}\n" for index in range(num_detectors)]
    return "".join(lines + [f"logical_observable L{index}\n" for index in range(num_observables)])


def read_dem(dem: stim.DetectorErrorModel) -> tuple[list[tuple[list[int], float]], str]:
    """Each error's bits and probability, and the declarations."""
    errors, declarations, num_detectors = [], [], dem.num_detectors
    for instruction in dem.flattened():
        if instruction.type != "error":
            declarations.append(f"{instruction}\n")
            continue
        targets = [target for target in instruction.targets_copy() if not target.is_separator()]
        bits = [target.val + num_detectors * target.is_logical_observable_id() for target in targets]
        errors.append((bits, instruction.args_copy()[0]))
    # The last detector and observable may stand only in errors that cancel or are dropped.
    last = [f"detector D{num_detectors - 1}\n"] * (num_detectors > 0)
    last += [f"logical_observable L{dem.num_observables - 1}\n"] * (dem.num_observables > 0)
    named = {line.split()[-1] for line in declarations}
    return errors, "".join(declarations + [line for line in last if line.split()[-1] not in named])


def merge_errors(errors: list[tuple[list[int], float]]) -> tuple[BitSets, NDArray]:
    """Combine independent errors that flip the same bits. A bit listed twice cancels."""
    merged: dict[frozenset[int], float] = {}
    for bits, probability in errors:
        event = frozenset(bit for bit in bits if bits.count(bit) % 2)
        before = merged.get(event, 0.0)
        merged[event] = before + probability - 2 * before * probability
    merged = {event: probability for event, probability in merged.items() if event and probability}
    return BitSets.from_lists(list(merged)), np.array(list(merged.values()), np.float64)
