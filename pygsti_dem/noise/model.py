"""`NoiseModel`: which error goes with which operation."""

from collections.abc import Iterator, Mapping
from typing import Any, Self

import stim

from pygsti_dem.noise import files
from pygsti_dem.noise.generator import ErrorGenerator
from pygsti_dem.noise.keys import ROLES, Key, label_width, parse_key
from pygsti_dem.textfiles import PathLike, read_text, write_text

_SYMMETRIC = {
    name for name, gate in stim.gate_data().items() if gate.is_two_qubit_gate and gate.is_symmetric_gate
}


class NoiseModel(Mapping[str, ErrorGenerator]):
    """Errors by operation, as a read-only mapping.

    Parameters
    ----------
    entries
        An `ErrorGenerator`, or its rates by label, for each key. A key is a stim gate name or one of
        ``measure``, ``reset``, ``idle``, ``measure_idle``, ``instrument``, ``instrument_reset`` and ``readout``.
        Qubits may follow (``"CX 3 4"``); that entry then replaces the general one there.
    native
        The device has only the gates listed, so circuits are rewritten into them first.
    virtual_z
        That rewriting may also use noiseless Z rotations.
    native_rules
        What else that rewriting must know of a pyGSTi model. `from_pygsti` fills it in.

    Examples
    --------
    >>> noise = NoiseModel({"CX": {"H(ZX)": 0.01}, "measure": {"S(X)": 1e-3}})
    >>> noise.scaled(4)["CNOT"]
    ErrorGenerator({'H(ZX)': 0.02})
    """

    def __init__(
        self,
        entries: Mapping[str, Mapping[Any, float]] | None = None,
        *,
        native: bool = False,
        virtual_z: bool = False,
        native_rules: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(entries, Mapping | None):
            raise ValueError(
                f"Expected entries like {{'CX': {{'H(ZX)': 0.01}}}}, but got a {type(entries).__name__}. "
                "Use NoiseModel.load for a file and NoiseModel.from_pygsti for a pyGSTi model."
            )
        self._rules = files.read_rules(native_rules)
        self._options: dict[str, Any] = {"native": bool(native), "virtual_z": bool(virtual_z)}
        self._options["native_rules"] = {name: rule for name, rule in self._rules._asdict().items() if rule}
        self._generators: dict[Key, ErrorGenerator] = {}
        self._spellings: dict[Key, str] = {}
        for text, terms in (entries or {}).items():
            key, spelling = parse_key(text)
            if key in self._generators:
                raise ValueError(
                    f"Noise keys {self._spellings[key]!r} and {text!r} mean the same. Merge them."
                )
            try:
                self._generators[key] = _checked(key, terms)
            except ValueError as error:
                raise ValueError(f"Noise entry {spelling!r}: {error}") from None
            self._spellings[key] = spelling

    @classmethod
    def from_pygsti(cls, source: Any, **options: Any) -> "NoiseModel":
        """The noise of a pyGSTi model or GST result, or of a file or directory that holds one.

        The options are `estimate`, `target`, `qubits`, `virtual_z`, `spectators` and `regauge`, as
        described by ``help(pygsti_dem.gst.noise_from_pygsti)``.
        """
        from pygsti_dem.gst import noise_from_pygsti  # Late, because gst/ builds on this folder.

        return noise_from_pygsti(source, **options)

    @classmethod
    def from_json(cls, text: str) -> Self:
        """Read the text of a noise file."""
        entries, options = files.parse(text)
        return cls(entries, **options)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a noise file."""
        text = read_text(path)
        try:
            return cls.from_json(text)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None

    def to_json(self) -> str:
        """The text of a noise file, at full precision."""
        return files.dump(self, self._options)

    def save(self, path: PathLike) -> None:
        """Write a noise file, atomically."""
        write_text(path, self.to_json())

    @property
    def native(self) -> bool:
        """Whether circuits are rewritten into the gates that have entries."""
        return self._options["native"]

    @property
    def virtual_z(self) -> bool:
        """Whether that rewriting may use noiseless Z rotations."""
        return self._options["virtual_z"]

    def scaled(self, factor: float) -> Self:
        """Scale every infidelity: H rates by the square root of `factor`, and the others by `factor`."""
        return type(self)({key: error.scaled(factor) for key, error in self.items()}, **self._options)

    def twirled(self) -> Self:
        """Replace each error by the Pauli channel with the same process-matrix diagonal."""
        entries = {}
        for key, error in self._generators.items():
            placed = error._on_qubits(key.qubits) if error._layout.named_qubits else error
            entries[self._spellings[key]] = placed.twirled()
        return type(self)(entries, **self._options)

    def _match(self, name: str, qubits: tuple[int, ...]) -> tuple[Key, tuple[int, ...]] | None:
        """The entry for an operation, and the qubits in the order of that entry's letters."""
        if (name, qubits) in self._generators:
            return Key(name, qubits), qubits
        if name in _SYMMETRIC and (name, qubits[::-1]) in self._generators:
            return Key(name, qubits[::-1]), qubits[::-1]
        return (Key(name), qubits) if (name, ()) in self._generators else None

    def __getitem__(self, key: str) -> ErrorGenerator:
        try:
            return self._generators[parse_key(key)[0]]
        except (KeyError, ValueError):
            raise KeyError(key) from None

    def __iter__(self) -> Iterator[str]:
        return iter(self._spellings.values())

    def __len__(self) -> int:
        return len(self._generators)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, NoiseModel):
            return NotImplemented
        return (self._generators, self._options) == (other._generators, other._options)

    def __repr__(self) -> str:
        options = "".join(f", {name}={value!r}" for name, value in self._options.items() if value)
        return f"NoiseModel({ {key: dict(error) for key, error in self.items()} }{options})"


def as_noise_model(noise: Mapping[str, Mapping[Any, float]] | None) -> NoiseModel:
    """Accept a plain dictionary or None wherever a noise model is asked for."""
    return noise if isinstance(noise, NoiseModel) else NoiseModel(noise)


def _checked(key: Key, terms: Mapping[Any, float]) -> ErrorGenerator:
    error = terms if isinstance(terms, ErrorGenerator) else ErrorGenerator(terms)
    layout = error._layout
    if layout.named_qubits and (not key.qubits or ROLES.get(key.name) == 2):
        label = next(term for term in layout.terms if term.qubits)
        raise ValueError(
            f"Label '{label}' names circuit qubits, which needs a key with qubits (like 'CX 3 4') that is "
            "not an instrument. For the operation's own targets, leave out the colon and the qubits."
        )
    expected = label_width(key.name) or len(key.qubits)
    if layout.width and expected and layout.width != expected:
        label = next(term for term in layout.terms if not term.qubits)
        raise ValueError(
            f"Label '{label}' has {layout.width} letter(s) per Pauli, but {key.name} needs {expected}. "
            "Give one letter per target, padding with I."
        )
    return error
