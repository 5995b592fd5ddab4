"""Keys of a noise model: what an entry is attached to."""

import difflib
import functools
from typing import NamedTuple

import stim

from pygsti_dem.noise.labels import parse_qubits

# The number of letters in each role's labels. An instrument's second letter is its record.
ROLES = {
    "measure": 1,
    "readout": 1,
    "reset": 1,
    "idle": 1,
    "measure_idle": 1,
    "instrument": 2,
    "instrument_reset": 2,
}
PRODUCT_GATES = ("MPP", "SPP", "SPP_DAG")
NON_CLIFFORD = ("T", "T_DAG", "CCX", "CCZ", "TOFFOLI", "CS", "CH", "U3", "R_X", "R_Y", "R_Z")

_OPERATIONS = {
    alias: gate
    for gate in stim.gate_data().values()
    for alias in gate.aliases
    if gate.is_unitary or gate.is_reset or (gate.name.startswith("M") and gate.name != "MPAD")
}


class Key(NamedTuple):
    """A canonical gate name or role, and the qubits it is limited to (none for a general entry)."""

    name: str
    qubits: tuple[int, ...] = ()


def label_width(name: str) -> int | None:
    """How many letters the labels of an entry have, or None where that depends on the targets."""
    if name in PRODUCT_GATES:
        return None
    return ROLES.get(name) or (2 if _OPERATIONS[name].is_two_qubit_gate else 1)


@functools.lru_cache(maxsize=2**16)
def parse_key(text: str) -> tuple[Key, str]:
    """The key, and its tidied spelling, which keeps a gate's alias."""
    if not isinstance(text, str) or not text.split():
        raise ValueError(f"The noise key {text!r} names nothing. Use text like 'CX', 'CX 3 4' or 'measure'.")
    word, *rest = text.split()
    spelling = word.lower() if word.lower() in ROLES else word.upper()
    if spelling not in ROLES and spelling not in _OPERATIONS:
        raise ValueError(f"Noise key {text!r}: {unknown_gate_advice(word, list(ROLES))}")
    name = spelling if spelling in ROLES else _OPERATIONS[spelling].name
    qubits = parse_qubits(rest, f"Noise key {text!r}")
    expected = 1 if name in ROLES else label_width(name)
    if qubits and expected not in (None, len(qubits)):
        raise ValueError(
            f"Noise key {text!r}: {spelling} acts on {expected} qubit(s). Write one entry for each such group."
        )
    return Key(name, qubits), " ".join([spelling, *map(str, qubits)])


def unknown_gate_advice(word: str, other_names: list[str]) -> str:
    if word.upper() in NON_CLIFFORD:
        return f"{word!r} is not a Clifford gate. Put a Clifford stand-in, such as S for T, in its place."
    names = {name.upper(): name for name in [*other_names, *_OPERATIONS]}
    close = difflib.get_close_matches(word.upper(), names, n=1)
    advice = f"Did you mean {names[close[0]]!r}?" if close else "Use stim's gate names, such as 'CX' or 'H'."
    return f"{word!r} is not a stim gate, measurement or reset. {advice}"
