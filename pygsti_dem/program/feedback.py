"""Keeping a record in a qubit of its own for as long as feedback needs it."""

import heapq

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.program.cliffords import GATE_INDEX
from pygsti_dem.program.program import GATE, RECORD, SCRATCH


def route_feedback(operations: NDArray, num_qubits: int) -> tuple[NDArray, int]:
    """Resolve gates whose control is -k, meaning rec[-k]. Returns the operations and the new qubit count."""
    uses = np.flatnonzero((operations[:, 0] == GATE) & (operations[:, 1] < 0))
    if not len(uses):
        return operations, num_qubits
    recordings = np.flatnonzero(operations[:, 0] == RECORD)
    records = np.searchsorted(recordings, uses) + operations[uses, 1]
    if records.min() < 0:
        lookback = operations[uses[records.argmin()], 1]
        raise ValueError(f"Feedback from rec[{lookback}] looks back past the first measurement. Shorten it.")
    last_use = dict(zip(records.tolist(), uses.tolist(), strict=True))
    holder: dict[int, int] = {}
    occupied: list[tuple[int, int]] = []
    for record in sorted(last_use):
        if occupied and occupied[0][0] < recordings[record]:
            holder[record] = heapq.heappop(occupied)[1]
        else:
            holder[record], num_qubits = num_qubits, num_qubits + 1
        heapq.heappush(occupied, (last_use[record], holder[record]))
    operations[uses, 1] = [holder[record] for record in records.tolist()]
    swaps = [(GATE, SCRATCH, qubit, GATE_INDEX["SWAP"]) for qubit in holder.values()]
    return np.insert(operations, recordings[list(holder)] + 1, swaps, axis=0), num_qubits
