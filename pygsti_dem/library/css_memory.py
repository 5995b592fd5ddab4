"""A memory experiment for a CSS code with one bare ancilla for each check, in R, H, CX, MR and M."""

from collections.abc import Sequence
from typing import NamedTuple

import stim

from pygsti_dem import gf2
from pygsti_dem.arguments import check_choice, check_count, check_limit
from pygsti_dem.library.builder import Builder, Pairs

MAX_GENERATED_GATES = 10**8


class Check(NamedTuple):
    """A stabilizer, with the data qubit that its ancilla meets in each CX layer (None to wait)."""

    basis: str
    visits: Sequence[int | None]

    @property
    def support(self) -> list[int]:
        return [qubit for qubit in self.visits if qubit is not None]


def css_memory(
    num_data: int, checks: list[Check], rounds: int, basis: str, all_detectors: bool = True
) -> stim.Circuit:
    """Check k has the ancilla `num_data` + k. A detector's coordinates are its check and its round."""
    check_count("rounds", rounds)
    check_choice("basis", basis, ("Z", "X"))
    check_size(sum(len(check.support) for check in checks), rounds)
    data, ancillas = range(num_data), range(num_data, num_data + len(checks))
    x_ancillas = [ancilla for ancilla, check in zip(ancillas, checks, strict=True) if check.basis == "X"]
    turned_data, layers = list(data) if basis == "X" else [], _cx_layers(checks, ancillas)
    builder = Builder()
    builder.layer("R", [*data, *ancillas])
    earlier: list[list[int]] = [[] for _ in checks]
    for time in range(rounds):
        builder.layer("H", x_ancillas if time else turned_data + x_ancillas)
        builder.cx_layers(layers)
        builder.layer("H", x_ancillas)
        for k, record in enumerate(builder.measure("MR", ancillas)):
            if checks[k].basis == basis or (all_detectors and time):
                builder.detector([*earlier[k], record], k, time)
            earlier[k] = [record]
        builder.tick()
    if turned_data:
        builder.layer("H", turned_data)
    readout = builder.measure("M", data)
    for k, check in enumerate(checks):
        if check.basis == basis:
            builder.detector(earlier[k] + [readout[qubit] for qubit in check.support], k, rounds)
    for index, logical in enumerate(logical_operators(num_data, checks, basis)):
        builder.observable(index, [readout[qubit] for qubit in data if logical >> qubit & 1])
    return builder.circuit()


def check_size(gates_per_round: int, rounds: int) -> None:
    check_limit(gates_per_round * rounds, MAX_GENERATED_GATES, "gates", "Use a smaller code or fewer rounds.")


def _cx_layers(checks: list[Check], ancillas: range) -> list[Pairs]:
    return [
        [
            (ancilla, qubit) if check.basis == "X" else (qubit, ancilla)
            for ancilla, check, qubit in zip(ancillas, checks, qubits, strict=True)
            if qubit is not None
        ]
        for qubits in zip(*(check.visits for check in checks), strict=True)
    ]


def logical_operators(num_data: int, checks: list[Check], basis: str) -> list[int]:
    """Independent logical operators of one basis, as bit masks over the data qubits."""
    # Each row is a qubit's syndrome above its own bit, so rows whose syndrome cancels commute with all checks.
    rows = [1 << qubit for qubit in range(num_data)]
    stabilizers: dict[int, int] = {}
    for k, check in enumerate(checks):
        if check.basis == basis:
            gf2.insert(gf2.from_bits(check.support), stabilizers)
        else:
            for qubit in check.support:
                rows[qubit] ^= 1 << (num_data + k)
    echelon: dict[int, int] = {}
    commuting = [row for row in (gf2.insert(row, echelon) for row in rows) if not row >> num_data]
    return [row for row in commuting if gf2.insert(row, stabilizers)]
