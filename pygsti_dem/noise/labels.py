"""Labels of elementary error generators, in each spelling that users may write."""

import functools
import re
from typing import Any, NamedTuple

MAX_QUBIT_INDEX = 2**24 - 1  # stim's own limit

_PAULI_COUNT = {"H": 1, "S": 1, "P": 1, "C": 2, "A": 2}
_LABEL = re.compile(r"([A-Z])\(([^():]*)(?::([^():]*))?\)")
_FORMS = "Write labels like 'H(ZX)', 'S(X)', 'C(XI,ZZ)', 'A(X,Y)' or, naming circuit qubits, 'H(ZZ:4,5)'."


class Term(NamedTuple):
    """One elementary generator. `qubits` is None where the letters follow the gate's targets."""

    sector: str
    paulis: tuple[str, ...]
    qubits: tuple[int, ...] | None = None

    def __str__(self) -> str:
        where = "" if self.qubits is None else ":" + ",".join(map(str, self.qubits))
        return f"{self.sector}({','.join(self.paulis)}{where})"


def parse_label(label: Any) -> Term:
    """Read a string, a tuple or a pyGSTi label object."""
    return _parse_text(label if isinstance(label, str) else _as_text(label))


def _as_text(label: Any) -> str:
    if isinstance(label, Term):
        return str(label)
    if hasattr(label, "errorgen_type"):
        sector, paulis, qubits = (
            label.errorgen_type,
            label.basis_element_labels,
            getattr(label, "sslbls", None),
        )
    elif isinstance(label, tuple) and len(label) > 1:
        sector, paulis, qubits = label[0], label[1:], None
        if len(paulis) == 1 and isinstance(paulis[0], tuple | list):
            paulis = paulis[0]
    else:
        raise ValueError(f"Cannot read the error label {label!r}. {_FORMS}")
    return str(Term(sector, tuple(map(str, paulis)), qubits))


@functools.lru_cache(maxsize=2**16)
def _parse_text(text: str) -> Term:
    match = _LABEL.fullmatch("".join(text.split()).upper())
    if match is None or match[1] not in _PAULI_COUNT:
        raise ValueError(f"Cannot read the error label {text!r}. {_FORMS}")
    paulis = tuple(pauli.removeprefix("+").replace("_", "I") for pauli in match[2].split(","))
    _check_paulis(text, match[1], paulis)
    return Term(match[1], paulis, None if match[3] is None else _parse_qubits(text, match[3], len(paulis[0])))


def _check_paulis(text: str, sector: str, paulis: tuple[str, ...]) -> None:
    if len(paulis) != _PAULI_COUNT[sector]:
        raise ValueError(f"Label {text!r}: {sector} takes {_PAULI_COUNT[sector]} Pauli string(s). {_FORMS}")
    if not all(re.fullmatch("[IXYZ]+", pauli) for pauli in paulis):
        raise ValueError(f"Label {text!r}: write each Pauli with the letters I, X, Y and Z only.")
    if len(set(map(len, paulis))) > 1:
        raise ValueError(f"Label {text!r}: its Paulis differ in width. Pad the shorter one with I.")
    if not all(pauli.strip("I") for pauli in paulis):
        raise ValueError(f"Label {text!r}: the identity indexes no error generator. Remove the term.")
    if len(set(paulis)) < len(paulis):
        raise ValueError(f"Label {text!r}: its two Paulis must differ. C(P,P) is 2 S(P), and A(P,P) is zero.")


def _parse_qubits(text: str, listed: str, width: int) -> tuple[int, ...]:
    qubits = parse_qubits(listed.split(","), f"Label {text!r}")
    if len(qubits) != width:
        raise ValueError(
            f"Label {text!r} has {width} letter(s) for {len(qubits)} qubit(s). Give one for each."
        )
    return qubits


def parse_qubits(words: list[str], owner: str) -> tuple[int, ...]:
    """Read distinct qubit indices; `owner` begins any error message."""
    for word in words:
        if not re.fullmatch("[0-9]{1,8}", word) or int(word) > MAX_QUBIT_INDEX:
            raise ValueError(f"{owner}: {word!r} is not a qubit. Use the circuit's integer qubit indices.")
    qubits = tuple(map(int, words))
    if len(set(qubits)) < len(qubits):
        raise ValueError(f"{owner} names a qubit twice. List each qubit once.")
    return qubits
