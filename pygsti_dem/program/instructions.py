"""A stim circuit as plain Python objects. Equal instructions are parsed once and share one object."""

import functools
import re
from collections.abc import Iterator
from typing import NamedTuple

import stim

from pygsti_dem.noise.keys import PRODUCT_GATES

MAX_OPERATIONS = 20_000_000
NOISELESS_TAG = "noiseless"

GATES = stim.gate_data()
CHAINED = ("E", "ELSE_CORRELATED_ERROR")
# Gates, measurements and resets: what a NoiseModel can attach noise to.
OPERATIONS = {name for name, gate in GATES.items() if gate.is_unitary or gate.is_reset or name[0] == "M"} - {
    "MPAD"
}
MEASUREMENTS = {name for name in OPERATIONS if name[0] == "M"}
_PAIRED = {name for name, gate in GATES.items() if gate.is_two_qubit_gate}
_WITHOUT_QUBITS = ("DETECTOR", "MPAD", "QUBIT_COORDS")


class Target(NamedTuple):
    """`kind` is "" for a qubit, "X", "Y" or "Z" for a Pauli on one, "rec" or "sweep" for a bit."""

    kind: str
    value: int
    inverted: bool

    @property
    def is_bit(self) -> bool:
        return len(self.kind) > 1


Group = tuple[Target, ...]


@functools.lru_cache(maxsize=2**18)
def _target(word: str) -> Target:
    kind, value = re.findall(r"([a-zXYZ]*)\[?(-?\d+)", word)[0]
    return Target(kind, int(value), word[0] == "!")


class Instruction:
    """One line of a circuit. `tag` is escaped as stim writes it; `alternatives` is an E's ELSE chain."""

    __slots__ = ("name", "tag", "args", "target_text", "groups", "qubits", "alternatives", "is_physical")

    def __init__(self, name: str, text: str, args: tuple[float, ...]) -> None:
        rest = text[len(name) :]
        self.tag, _, rest = rest[1:].partition("]") if rest.startswith("[") else ("", "", rest)
        self.name, self.args = name, args
        self.target_text = rest.rpartition(")")[2].strip()
        self.groups = _groups(name, self.target_text)
        self.qubits = (
            [] if name in _WITHOUT_QUBITS else [t.value for g in self.groups for t in g if len(t.kind) < 2]
        )
        self.alternatives: list[Instruction] = []
        self.is_physical = name in OPERATIONS and self.tag.strip().lower() != NOISELESS_TAG

    def head(self) -> str:
        """Everything before the targets, at full precision."""
        tag = f"[{self.tag}]" if self.tag else ""
        return self.name + tag + (f"({', '.join(map(repr, self.args))})" if self.args else "")

    def physical_groups(self) -> list[tuple[int, ...]]:
        """The qubits of each operation that takes time and may be noisy."""
        groups = self.groups if self.is_physical else []
        return [qubits_of(group) for group in groups if not any(target.is_bit for target in group)]


class Block(NamedTuple):
    repeats: int
    body: list["Instruction | Block"]


def qubits_of(group: Group) -> tuple[int, ...]:
    return tuple(dict.fromkeys([target.value for target in group]))


def _groups(name: str, text: str) -> list[Group]:
    if name in PRODUCT_GATES:
        return [tuple(map(_target, word.split("*"))) for word in text.split()]
    targets = list(map(_target, text.replace("*", " ").split()))
    if name in _PAIRED:
        return list(zip(targets[::2], targets[1::2], strict=True))
    return [tuple(targets)] if name in ("DETECTOR", *CHAINED) else [(target,) for target in targets]


class ParsedCircuit:
    """A circuit whose unrolled size has been checked against `max_operations`."""

    def __init__(self, circuit: stim.Circuit, max_operations: int, *, counts_idles: bool = False) -> None:
        if not isinstance(circuit, stim.Circuit):
            raise ValueError(
                f"Expected a stim.Circuit, but got a {type(circuit).__name__}. Use read_circuit for a file, "
                "and ErrorGeneratorPropagator(model).to_dem for a pyGSTi circuit."
            )
        self._known: dict[tuple[str, tuple[float, ...]], Instruction] = {}
        self._qubits: set[int] = set()
        self._body, size = self._read(circuit)
        self.qubits = sorted(self._qubits)
        self.size = size + (circuit.num_ticks * len(self.qubits) if counts_idles else 0)
        if self.size > max_operations:
            raise ValueError(
                f"With each REPEAT unrolled the circuit has {self.size:,} operations, past the limit of "
                f"{max_operations:,}. Use fewer rounds, or raise max_operations (--max-operations)."
            )

    def _read(self, circuit: stim.Circuit) -> tuple[list[Instruction | Block], int]:
        body: list[Instruction | Block] = []
        size = 0
        for item in circuit:
            if isinstance(item, stim.CircuitRepeatBlock):
                inner, inner_size = self._read(item.body_copy())
                body.append(Block(item.repeat_count, inner))
                size += item.repeat_count * max(inner_size, 1)
                continue
            instruction = self._instruction(item)
            size += len(instruction.qubits) or instruction.target_text.count(" ") + 1
            if instruction.name == "ELSE_CORRELATED_ERROR":
                _chain_start(body, instruction).alternatives.append(instruction)
            else:
                body.append(instruction)
        return body, size

    def _instruction(self, item: stim.CircuitInstruction) -> Instruction:
        # Text is much faster to read than target objects, but it rounds the arguments.
        key = (str(item), tuple(item.gate_args_copy()))
        instruction = self._known.get(key)
        if instruction is None:
            instruction = Instruction(item.name, *key)
            self._qubits.update(instruction.qubits)
            if instruction.name not in CHAINED:
                self._known[key] = instruction
        return instruction

    def __iter__(self) -> Iterator[Instruction]:
        """The instructions in time order, with each REPEAT unrolled."""
        return _unrolled(self._body)


def _unrolled(body: list[Instruction | Block]) -> Iterator[Instruction]:
    for item in body:
        if isinstance(item, Instruction):
            yield item
        else:
            for _ in range(item.repeats):
                yield from _unrolled(item.body)


def _chain_start(body: list[Instruction | Block], alternative: Instruction) -> Instruction:
    if body and isinstance(body[-1], Instruction) and body[-1].name == "E":
        return body[-1]
    raise ValueError(
        f"'{alternative.head()} {alternative.target_text}' follows no CORRELATED_ERROR. "
        "Put it directly after the error that it is an alternative to."
    )


def pauli_product(group: Group) -> tuple[dict[int, str], complex]:
    """The letter on each qubit, and the sign, of Pauli targets multiplied in order."""
    letters: dict[int, str] = {}
    sign: complex = 1
    for kind, qubit, inverted in group:
        if qubit in letters:
            product = stim.PauliString(letters[qubit]) * stim.PauliString(kind)
            kind, sign = "IXYZ"[product[0]], sign * product.sign
        letters[qubit] = kind
        sign = -sign if inverted else sign
    return {qubit: letter for qubit, letter in letters.items() if letter != "I"}, sign
