"""Exact statistics under any noise, from density matrices held as the expectations of all Paulis."""

import collections

import numpy as np
from numpy.typing import NDArray

from pygsti_dem.validation.channels import Channel
from pygsti_dem.validation.register import Register
from pygsti_dem.validation.schedule import Step, live_counts

MAX_ENTRIES = 2**27  # 1 GiB, of which a step holds three copies.


def branching_cost(steps: list[Step], masks: dict[int, int]) -> float:
    """How many numbers `density_matrix_distribution` updates. Infinite where they do not fit."""
    basis: list[int] = []
    sizes = []
    for step, live in zip(steps, live_counts(steps), strict=True):
        mask = 0 if isinstance(step, Channel) else masks[step]
        for vector in basis:
            mask = min(mask, mask ^ vector)
        basis += [mask] if mask else []
        sizes.append(4**live * 2 ** len(basis))
    return _total(sizes)


def density_matrix_distribution(
    steps: list[Step], masks: dict[int, int], start: int, num_bits: int
) -> NDArray:
    """Probabilities by history, with one unnormalised density matrix for each partial history.

    Records count only through the history bits that they flip, so branches that agree on those merge.
    """
    register, histories = Register(np.ones(1), (), 4), np.array([start])
    for step in steps:
        if isinstance(step, Channel):
            register = register.after(step.transfer_matrix(), step.wires)
            continue
        (trace, _, _, z), others = register.leading((step,))
        zero, one, flipped = (trace + z) / 2, (trace - z) / 2, histories ^ masks[step]
        if flipped[0] in histories:  # The histories form a coset, so they all recur or none does.
            order = np.argsort(histories)
            values = zero + one[:, order[np.searchsorted(histories, flipped, sorter=order)]]
        else:
            values, histories = np.hstack([zero, one]), np.concatenate([histories, flipped])
        register = Register(values, others, 4)
    distribution = np.zeros(2**num_bits)
    distribution[histories] = register.values.ravel()
    return distribution


def parity_cost(steps: list[Step], flips: dict[int, set[int]]) -> float:
    """How many numbers `parity_expectations` updates. Infinite where they do not fit."""
    last_wire, begun, sizes = _last_wires(steps, flips), set(), []
    for step, live in zip(steps, live_counts(steps), strict=True):
        if not isinstance(step, Channel):
            begun = {bit for bit in begun | flips[step] if last_wire[bit] != step}
        sizes.append(4**live * (1 + len(begun)))
    return _total(sizes)


def parity_expectations(steps: list[Step], flips: dict[int, set[int]], num_bits: int) -> NDArray:
    """The mean of (-1)**(parity of its records) for each history bit.

    Beside the density matrix, each bit has a copy weighted by the sign of its records so far. That copy
    lives from the bit's first record to its last, so the cost is linear in the length of a memory.
    """
    last_wire, expectations = _last_wires(steps, flips), np.ones(num_bits)
    register = Register(np.ones(1), (), 4)
    columns: dict[int, int] = collections.defaultdict(int)  # Column 0 is the density matrix.
    for step in steps:
        if isinstance(step, Channel):
            register = register.after(step.transfer_matrix(), step.wires)
            continue
        (trace, _, _, z), others = register.leading((step,))
        copies = {bit: trace[:, column] for bit, column in columns.items()}
        for bit in flips[step]:
            copies[bit] = z[:, columns[bit]]
            if last_wire[bit] == step:
                expectations[bit] = copies.pop(bit)[0]
        register = Register(np.column_stack([trace[:, 0], *copies.values()]), others, 4)
        columns = collections.defaultdict(int, {bit: column for column, bit in enumerate(copies, 1)})
    return expectations


def _last_wires(steps: list[Step], flips: dict[int, set[int]]) -> dict[int, int]:
    return {bit: step for step in steps if not isinstance(step, Channel) for bit in flips[step]}


def _total(sizes: list[int]) -> float:
    return sum(sizes) if max(sizes, default=0) <= MAX_ENTRIES else np.inf
